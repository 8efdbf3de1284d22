"""A market file's swaption and cap quotes, and the calibration targets made of them."""

import re
from itertools import product
from typing import NamedTuple

import QuantLib as ql

from ...adapters.targets import Target
from .cells import Row
from .conventions import Index
from .sheets import plain

_STANDARD_CUBE = set(
    product(
        ("1Y", "2Y", "5Y", "10Y"), ("2Y", "5Y", "10Y"), (-0.02, -0.01, -0.005, 0, 0.005, 0.01, 0.02)
    )
)
_FEWEST_STANDARD = 6
SELECTIONS = ("standard", "swaptions", "caps", "all")


class OptionQuote(NamedTuple):
    """`strike` is a distance from the forward if `relative`. A cap has no expiry."""

    kind: str
    index_name: str
    expiry: str
    tenor: str
    relative: bool
    strike: float
    normal: bool
    volatility: float
    shift: float

    @property
    def key(self) -> tuple[object, ...]:
        return self[:-2]

    def target(
        self, index: Index, today: ql.Date, curve: ql.YieldTermStructureHandle
    ) -> Target | None:
        """None where the curves end too soon, or a cap has no caplet left."""
        currency = index.spec.currency
        expiry = currency.advance(today, ql.Period(self.expiry)) if self.expiry else today
        start = currency.spot(expiry)
        end = start + ql.Period(self.tenor)
        if end + 10 > min(curve.maxDate(), index.index.forwardingTermStructure().maxDate()):
            return None
        if self.kind == "swaption":
            strike = self.strike
            if self.relative:
                swap = index.swap(ql.Swap.Payer, 1.0, start, end, 0.0)
                swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
                strike += swap.fairRate()
            swap = index.swap(ql.Swap.Payer, 1.0, start, end, strike)
            instrument = ql.Swaption(swap, ql.EuropeanExercise(expiry))
        else:  # A quoted IBOR cap leaves out the caplet that fixes today.
            leg = index.leg(currency.schedule(start, end, index.coupon_tenor), [1.0])
            leg = leg if index.spec.overnight else leg[1:]
            if not leg:
                return None
            forward = ql.Cap(leg, [0.0]).atmRate(curve.currentLink()) if self.relative else 0.0
            instrument = ql.Cap(leg, [forward + self.strike])
        if self.normal:
            return Target(instrument, normal_volatility=self.volatility)
        return Target(instrument, lognormal_volatility=self.volatility, shift=self.shift)


def read_option_quote(row: Row, kind: str, index: str) -> OptionQuote:
    normal = row.choice("unit", {"normal": True, "lognormal": False})
    volatility = row.rate("quote", largest=0.05 if normal else 3.0)
    if volatility <= 0:
        raise row.error("quote", "a volatility must be positive")
    expiry = _length(row, "expiry") if kind == "swaption" else ""
    text = plain(row.text("strike")).replace("−", "-")
    match = re.fullmatch(r"atm\s*([+-].+)?", text)
    if match is None:
        strike = row.rate("strike")
    else:
        offset, power = row.parsed("strike", match[1] or 0)
        strike = float(offset.scaleb(-4 if power is None else power))
    shift = 0.0 if normal else row.rate("shift", 0.0)
    return OptionQuote(
        kind, index, expiry, _length(row, "tenor"), bool(match), strike, normal, volatility, shift
    )


def _length(row: Row, column: str) -> str:
    tenor = row.tenor(column).normalized()
    if not 0 < tenor.length() <= (100 if tenor.units() == ql.Years else 1200):
        raise row.error(column, f"{tenor} is not between a day and 100 years")
    return str(tenor)


def select(quotes: list[OptionQuote], selection: str) -> list[OptionQuote]:
    if selection not in SELECTIONS:
        raise ValueError(f"selection must be one of {SELECTIONS}, not {selection!r}")
    if selection == "standard":
        cube = [q for q in quotes if q.relative and (q.expiry, q.tenor, q.strike) in _STANDARD_CUBE]
        return cube if len(cube) >= _FEWEST_STANDARD else quotes
    return [quote for quote in quotes if selection in ("all", f"{quote.kind}s")]
