"""The swaps that the market quotes on each index, and the names by which tables know an index."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import QuantLib as ql

from ...adapters.day_counters import ACT360, ACT365, ACT_ACT_ISDA, BOND_BASIS
from ..messages import chosen, plain
from .calendars import CALENDARS
from .families import IBOR, OVERNIGHT, Family
from .legs import Payment, Periods, Rolling, is_overnight

YEAR, HALF_YEAR, QUARTER, DAY = map(ql.Period, ("1Y", "6M", "3M", "1D"))
TENORS = "1M", "3M", "6M", "12M"


class Currency(NamedTuple):
    """A currency's conventions, which an index does not give itself.

    Attributes:
        settlement_days: Those of OIS and bonds.
        fixed_tenor: That of IBOR swaps, as is `fixed_day_counter`. OIS pay annually.
        usual_index: The IBOR index of a swaption that names none.
    """

    code: str
    settlement_days: int
    ois_payment_lag: int
    fixed_tenor: ql.Period
    fixed_day_counter: ql.DayCounter
    usual_index: str

    @property
    def calendar(self) -> ql.Calendar:
        """That of bonds. Dollar bonds trade on the days on which SOFR is published."""
        return chosen(CALENDARS, "SOFR" if self.code == "USD" else self.code)

    def spot(self, date: ql.Date) -> ql.Date:
        return self.calendar.advance(self.calendar.adjust(date), self.settlement_days, ql.Days)


CURRENCIES = {
    currency.code: currency
    for currency in (
        Currency("EUR", 2, 1, YEAR, BOND_BASIS, "Euribor6M"),
        Currency("USD", 2, 2, HALF_YEAR, BOND_BASIS, "USDLibor3M"),
        Currency("GBP", 0, 0, HALF_YEAR, ACT365, "GBPLibor6M"),
        Currency("CHF", 2, 2, YEAR, BOND_BASIS, "CHFLibor6M"),
        Currency("JPY", 2, 2, HALF_YEAR, ACT365, "JPYLibor6M"),
        Currency("AUD", 1, 2, HALF_YEAR, ACT365, "Bbsw6M"),
        Currency("CAD", 1, 1, HALF_YEAR, ACT365, "Cdor3M"),
        Currency("SEK", 2, 1, YEAR, BOND_BASIS, "Stibor3M"),
        Currency("NOK", 2, 2, YEAR, BOND_BASIS, "Nibor6M"),
        Currency("DKK", 2, 1, YEAR, BOND_BASIS, "Cibor6M"),
        Currency("PLN", 2, 1, YEAR, ACT_ACT_ISDA, "Wibor6M"),
    )
}


@dataclass(frozen=True, eq=False)
class IndexSpec:
    """An index, with the conventions of the swaps that are quoted on it.

    Attributes:
        index: It has no curve until the spec is put `on` one.
        rolling: That of the floating leg. The fixed one differs only in its `fixed_convention`.
        coupon_tenor: The length of a coupon in a cap, a floating-rate bond or a basis swap.
        family: Where the index is one of our own tables', the family that it belongs to.
    """

    name: str
    index: ql.IborIndex
    settlement_days: int
    rolling: Rolling
    payment: Payment
    fixed_tenor: ql.Period
    fixed_convention: int
    fixed_day_counter: ql.DayCounter
    coupon_tenor: ql.Period
    family: Family | None = None

    @classmethod
    def of(cls, name: str, index: ql.IborIndex, calendar: ql.Calendar) -> "IndexSpec":
        """With the conventions that follow from the index alone."""
        overnight = is_overnight(index)
        convention = ql.ModifiedFollowing if overnight else index.businessDayConvention()
        payment = Payment(calendar, ql.Following if overnight else convention)
        dates = index.fixingDays(), Rolling(calendar, convention), payment
        fixed = YEAR, convention, index.dayCounter()
        return cls(name, index, *dates, *fixed, QUARTER if overnight else index.tenor())

    def __repr__(self) -> str:
        return f"<IndexSpec {self.name}>"

    @property
    def overnight(self) -> bool:
        return is_overnight(self.index)

    @property
    def calendar(self) -> ql.Calendar:
        return self.rolling.calendar

    @cached_property
    def currency(self) -> str:
        return str(self.index.currency().code())

    def on(self, index: ql.IborIndex) -> "IndexSpec":
        """The same conventions, with the index on its curve."""
        return replace(self, index=index)

    def spot(self, date: ql.Date) -> ql.Date:
        """The start of a swap that is traded on a date, or on the next business day."""
        traded = self.index.fixingCalendar().adjust(date)
        if self.overnight:
            return self.calendar.advance(traded, self.settlement_days, ql.Days)
        return self.index.valueDate(traded)

    def swap_periods(self, start: ql.Date, end: ql.Date) -> tuple[Periods, Periods]:
        """Those of a quoted swap's fixed leg, and of its floating one."""
        rolling = self.rolling._replace(convention=self.fixed_convention)
        fixed = rolling.schedule(start, end, self.fixed_tenor)
        floating = fixed if self.overnight else self.rolling.schedule(start, end, self.coupon_tenor)
        return (
            Periods(fixed, self.fixed_day_counter, self.payment),
            Periods(floating, self.index.dayCounter(), self.payment),
        )

    def coupon_periods(self, start: ql.Date, end: ql.Date, rolling: Rolling) -> Periods:
        """Those of a quoted cap, or of one leg of a basis swap."""
        schedule = rolling.schedule(start, end, self.coupon_tenor)
        payment = Payment(rolling.calendar, rolling.convention)
        return Periods(schedule, self.index.dayCounter(), payment)

    def standard_swap(self, start: ql.Date, end: ql.Date, rate: float) -> ql.Swap:
        """The payer swap on a unit of notional that the market quotes."""
        fixed, floating = self.swap_periods(start, end)
        terms = ql.Swap.Payer, 1.0, fixed.schedule, rate, fixed.day_counter
        if self.overnight:
            calendar, convention, lag = self.payment
            return ql.OvernightIndexedSwap(*terms, self.index, 0.0, lag, convention, calendar)
        return ql.VanillaSwap(*terms, floating.schedule, self.index, 0.0, floating.day_counter)

    def swap_index(
        self, tenor: ql.Period, discounting: ql.YieldTermStructureHandle | None = None
    ) -> ql.SwapIndex:
        """The rate of this index's standard swap, for CMS coupons and their fixings."""
        index = self.index
        terms = f"{self.name}Swap", tenor.normalized(), self.settlement_days, index.currency()
        if self.overnight:
            return ql.OvernightIndexedSwapIndex(*terms, index)
        fixed = self.fixed_tenor, self.fixed_convention, self.fixed_day_counter
        curves = [] if discounting is None else [discounting]
        return ql.SwapIndex(*terms, self.calendar, *fixed, index, *curves)


def fra_start(index: ql.IborIndex, today: ql.Date, wait: ql.Period) -> ql.Date:
    """The value date of the fixing that lies so far after spot."""
    calendar = index.fixingCalendar()
    spot = calendar.advance(calendar.adjust(today), index.fixingDays(), ql.Days)
    start = calendar.advance(spot, wait, index.businessDayConvention(), index.endOfMonth())
    return index.valueDate(index.fixingDate(start))


def basis_leader(one: IndexSpec, other: IndexSpec) -> IndexSpec:
    """The index whose spot date and calendar a basis swap follows: an IBOR one if it has any."""
    return other if one.overnight and not other.overnight else one


def _usual(family: Family, tenor: str = "") -> IndexSpec:
    index = family.make(ql.Period(tenor) if tenor else None)
    spec = replace(
        IndexSpec.of(family.name + tenor, index, family.payment_calendar()), family=family
    )
    currency = CURRENCIES[spec.currency]
    if spec.overnight:
        payment = spec.payment._replace(lag=currency.ois_payment_lag)
        return replace(spec, settlement_days=currency.settlement_days, payment=payment)
    if family.name == "TermSofr":  # Its swaps have the fixed leg of an OIS.
        return replace(spec, fixed_day_counter=ACT360)
    # An Australian swap on three months pays both legs on the same days.
    fixed_tenor = QUARTER if spec.name == "Bbsw3M" else currency.fixed_tenor
    return replace(spec, fixed_tenor=fixed_tenor, fixed_day_counter=currency.fixed_day_counter)


INDEXES = {
    spec.name.lower(): spec
    for spec in (
        *(_usual(family) for family in OVERNIGHT if family.name),
        *(_usual(family, tenor) for family in IBOR if family.name for tenor in TENORS),
    )
}
# These are other names of overnight indexes: ORE's, ISDA's, and the tickers of terminals.
_ALIASES = {
    alias: name
    for name, aliases in {
        "estr": "€str ester eurostr estron",
        "sofr": "sofrrate",
        "fedfunds": "effr fedl01 federalfunds federalfundsh15",
        "sonia": "wmbasonia sonion",
        "saron": "srfxon3",
        "tona": "tonar mutkcalm",
        "aonia": "rbacor",
        "corra": "caonrepo",
    }.items()
    for alias in aliases.split()
}
# A ticker has one of these stems, and then the number of months.
_TICKERS = {
    "eur0": "euribor",
    "us0": "usdlibor",
    "bp0": "gbplibor",
    "sf0": "chflibor",
    "jy0": "jpylibor",
    "stib": "stibor",
    "cibo": "cibor",
    "wibr": "wibor",
    "cdor": "cdor",
    "tsfr": "termsofr",
}
_TICKER = re.compile(rf"({'|'.join(_TICKERS)})0*(\d+)m?")
# ISDA's names add the rate's source to an IBOR, and the word "compound" to an overnight index.
_SOURCE = re.compile(
    r"(?<=or)(reuters|telerate|bba|ice|side|nibr|oibor|dkna13|wibo)|bbr|(?<=cad)ba"
)
# Without the word "term", SOFR 3M could be a compounded rate that is paid quarterly.
_TERM_SOFR = re.compile(r"cmetermsofr|sofr(cme)?term")
_COMPOUND = re.compile(r"(ois)?compound$")


@lru_cache(maxsize=256)  # A book names the same few indexes in every row.
def find_index(name: str) -> IndexSpec | None:
    """Look up an index by our name, by ORE's or ISDA's as in EUR-EURIBOR-6M, or by its ticker."""
    key = re.sub(r"[\s_./-]", "", plain(name)).removesuffix("index" if " " in name else "")
    if ticker := _TICKER.fullmatch(key):
        key = f"{_TICKERS[ticker[1]]}{ticker[2]}m"
    key = re.sub(r"^(\d+[my])(.+)", r"\2\1", _TERM_SOFR.sub("termsofr", key))
    key = re.sub("1y$", "12m", _COMPOUND.sub("", _SOURCE.sub("", key)))
    spec, prefixed = (INDEXES.get(_ALIASES.get(text, text)) for text in (key, key[3:]))
    return spec or (prefixed if prefixed and prefixed.currency.lower() == key[:3] else None)


def lacks_tenor(name: str) -> bool:
    """Whether this names a family of IBOR indexes, as ISDA's names do, and not one of them."""
    return find_index(name) is None and find_index(f"{name} {QUARTER}") is not None


def known_indexes() -> str:
    overnight, families = (", ".join(x.name for x in own if x.name) for own in (OVERNIGHT, IBOR))
    return f"{overnight}, or of {families} with a tenor of {', '.join(TENORS)}"
