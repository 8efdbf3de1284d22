"""The indexes and swap conventions that market and book files may name."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import QuantLib as ql

from .sheets import plain

IndexMaker = Callable[[ql.YieldTermStructureHandle], ql.IborIndex]
_BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)
YEAR = ql.Period(1, ql.Years)


class Currency(NamedTuple):
    """`fixed_tenor` and `fixed_day_counter` are those of IBOR swaps. OIS pay annually."""

    code: str
    calendar: ql.Calendar
    settlement_days: int
    ois_payment_lag: int
    fixed_tenor: ql.Period
    fixed_day_counter: ql.DayCounter

    def advance(self, date: ql.Date, by: ql.Period | int) -> ql.Date:
        """By a tenor, or by a number of business days."""
        if isinstance(by, int):
            return self.calendar.advance(date, by, ql.Days)
        return self.calendar.advance(date, by, ql.ModifiedFollowing)

    def spot(self, date: ql.Date) -> ql.Date:
        return self.advance(self.calendar.adjust(date), self.settlement_days)

    def schedule(self, start: ql.Date, end: ql.Date, tenor: ql.Period) -> ql.Schedule:
        """Rolled back from the end, so that any stub comes first."""
        rule = ql.ModifiedFollowing
        return ql.Schedule(
            start, end, tenor, self.calendar, rule, rule, ql.DateGeneration.Backward, False
        )


_EUR = Currency("EUR", ql.TARGET(), 2, 1, YEAR, _BOND_BASIS)
_USD = Currency("USD", ql.UnitedStates(ql.UnitedStates.SOFR), 2, 2, ql.Period("6M"), _BOND_BASIS)
_GBP = Currency("GBP", ql.UnitedKingdom(), 0, 0, ql.Period("6M"), ql.Actual365Fixed())
_CHF = Currency("CHF", ql.Switzerland(), 2, 2, YEAR, _BOND_BASIS)
_JPY = Currency("JPY", ql.Japan(), 2, 2, ql.Period("6M"), ql.Actual365Fixed())


class IndexSpec(NamedTuple):
    name: str
    currency: Currency
    make: IndexMaker
    overnight: bool


def _specs() -> dict[str, IndexSpec]:
    saron = partial(ql.OvernightIndex, "SARON", 0, ql.CHFCurrency(), _CHF.calendar, ql.Actual360())
    tona = partial(
        ql.OvernightIndex, "TONA", 0, ql.JPYCurrency(), _JPY.calendar, ql.Actual365Fixed()
    )
    overnight = [
        ("Estr", _EUR, ql.Estr),
        ("Eonia", _EUR, ql.Eonia),
        ("Sofr", _USD, ql.Sofr),
        ("FedFunds", _USD, ql.FedFunds),
        ("Sonia", _GBP, ql.Sonia),
        ("Saron", _CHF, saron),
        ("Tona", _JPY, tona),
    ]
    families = [
        ("Euribor", _EUR, ql.Euribor),
        ("USDLibor", _USD, ql.USDLibor),
        ("GBPLibor", _GBP, ql.GBPLibor),
        ("CHFLibor", _CHF, ql.CHFLibor),
        ("JPYLibor", _JPY, ql.JPYLibor),
        ("Tibor", _JPY, ql.Tibor),
    ]
    specs = [IndexSpec(name, currency, make, True) for name, currency, make in overnight]
    specs += [
        IndexSpec(name + tenor, currency, partial(make, ql.Period(tenor)), False)
        for name, currency, make in families
        for tenor in ("1M", "3M", "6M", "12M")
    ]
    return {spec.name.lower(): spec for spec in specs}


INDEXES = _specs()
CURRENCIES = {spec.currency.code: spec.currency for spec in INDEXES.values()}
_ALIASES = {"€str": "estr", "ester": "estr", "tonar": "tona", "effr": "fedfunds"}


def find_index(name: str) -> IndexSpec | None:
    key = re.sub(r"[\s_-]", "", plain(name))
    return INDEXES.get(_ALIASES.get(key, re.sub("1y$", "12m", key)))


class Index(NamedTuple):
    """An index on its forwarding curve."""

    spec: IndexSpec
    index: ql.IborIndex

    @property
    def fixed_tenor(self) -> ql.Period:
        return YEAR if self.spec.overnight else self.spec.currency.fixed_tenor

    @property
    def fixed_day_counter(self) -> ql.DayCounter:
        return (
            self.index.dayCounter() if self.spec.overnight else self.spec.currency.fixed_day_counter
        )

    @property
    def coupon_tenor(self) -> ql.Period:
        """Of a cap or a floating-rate bond."""
        return ql.Period("3M") if self.spec.overnight else self.index.tenor()

    def leg(
        self,
        schedule: ql.Schedule,
        nominals: Sequence[float],
        gearing: float = 1.0,
        spread: float = 0.0,
    ) -> Sequence[ql.CashFlow]:
        make = ql.OvernightLeg if self.spec.overnight else ql.IborLeg
        terms = nominals, schedule, self.index, self.index.dayCounter(), ql.ModifiedFollowing
        leg: Sequence[ql.CashFlow] = make(*terms, gearings=[gearing], spreads=[spread])
        return leg

    def swap(
        self,
        side: int,
        nominal: float,
        start: ql.Date,
        end: ql.Date,
        rate: float,
        spread: float = 0.0,
        tenor: ql.Period | None = None,
        day_counter: ql.DayCounter | None = None,
        payment_lag: int | None = None,
        amortising: bool = False,
    ) -> ql.Swap:
        """A market-standard swap, unless the last five arguments say otherwise."""
        currency, index = self.spec.currency, self.index
        fixed = currency.schedule(start, end, self.fixed_tenor if tenor is None else tenor)
        day_counter = self.fixed_day_counter if day_counter is None else day_counter
        nominals = notionals(nominal, fixed, amortising)
        if self.spec.overnight:
            lag = currency.ois_payment_lag if payment_lag is None else payment_lag
            return ql.OvernightIndexedSwap(
                side, nominals, fixed, rate, day_counter, index, spread, lag
            )
        floating = currency.schedule(start, end, index.tenor())
        if not amortising:
            return ql.VanillaSwap(
                side, nominal, fixed, rate, day_counter, floating, index, spread, index.dayCounter()
            )
        steps = list(fixed)[1:]
        outstanding = [
            nominals[sum(step <= date for step in steps)] for date in list(floating)[:-1]
        ]
        n = len(outstanding)
        return ql.NonstandardSwap(
            side,
            nominals,
            outstanding,
            fixed,
            [rate] * len(nominals),
            day_counter,
            floating,
            index,
            [1.0] * n,
            [spread] * n,
            index.dayCounter(),
        )


def notionals(nominal: float, schedule: ql.Schedule, amortising: bool) -> list[float]:
    """The notional of each period. An amortising one falls in equal steps."""
    periods = len(schedule) - 1
    return [nominal * (1 - amortising * j / periods) for j in range(periods)]
