"""A market file's swaption and cap quotes, and the calibration targets made of them."""

import re
from itertools import product
from typing import NamedTuple

import QuantLib as ql

from ...adapters.targets import Target, strike_label
from .cells import LOGNORMAL_VOLATILITY, NORMAL_VOLATILITY, Row
from .legs import Index, Rolling
from .rate_helpers import UnusableQuoteError
from .sheets import plain

_STANDARD_CUBE = set(
    product(
        ("1Y", "2Y", "5Y", "10Y"), ("2Y", "5Y", "10Y"), (-0.02, -0.01, -0.005, 0, 0.005, 0.01, 0.02)
    )
)
_FEWEST_STANDARD = 6
_PAYMENT_SLACK = 10  # Holidays and a payment lag delay the last payment by no more days than this.
_WIDEST_OFFSET = 0.02  # A strike with a plus sign may be a distance, unless it is larger than this.
_SMALLEST_OFFSET = 5  # A bare offset of fewer basis points than this was probably meant in percent.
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
    row: Row

    @property
    def key(self) -> tuple[object, ...]:
        return self[:7]

    @property
    def label(self) -> str:
        term = f"{self.expiry}×{self.tenor}" if self.expiry else f"{self.tenor} cap"
        return f"{term} {strike_label(self.strike, self.relative)}"

    def target(self, index: Index, today: ql.Date, curve: ql.YieldTermStructureHandle) -> Target:
        spec, expiry = index.spec, today
        if self.expiry:
            expiry = spec.calendar.advance(today, ql.Period(self.expiry), ql.ModifiedFollowing)
        start = spec.spot(expiry)
        last = min(curve.maxDate(), index.index.forwardingTermStructure().maxDate())
        if start > last or (end := start + ql.Period(self.tenor)) + _PAYMENT_SLACK > last:
            raise UnusableQuoteError("it outlasts the curves")
        if self.kind == "swaption":
            swap = index.standard_swap(start, end, 0.0)
            swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
            forwards = [swap.fairRate()]
            strike = self.strike + self.relative * forwards[0]
            swap = index.standard_swap(start, end, strike)
            instrument = ql.Swaption(swap, ql.EuropeanExercise(expiry))
        else:  # A quoted IBOR cap leaves out the caplet that fixes today.
            leg = index.leg(
                Rolling(spec.calendar, spec.convention).schedule(start, end, spec.coupon_tenor)
            )
            if not (leg := leg if spec.overnight else leg[1:]):
                raise UnusableQuoteError("the cap has no caplet left to fix")
            forward = ql.Cap(leg, [0.0]).atmRate(curve.currentLink()) if self.relative else 0.0
            forwards = [] if self.normal else [ql.as_coupon(flow).rate() for flow in leg]
            instrument = ql.Cap(leg, [strike := forward + self.strike])
        if self.normal:
            return Target(instrument, normal_volatility=self.volatility, label=self.label)
        if min(strike, *forwards) + self.shift <= 0:
            raise UnusableQuoteError(
                "the volatility is lognormal, but the strike or a forward rate is not above zero"
            )
        quote = {"lognormal_volatility": self.volatility, "shift": self.shift}
        return Target(instrument, **quote, label=self.label)


def read_option_quote(row: Row, kind: str, index: str) -> OptionQuote:
    normal = row.choice("unit", {"normal": True, "lognormal": False})
    volatility = row.rate("quote", scale=NORMAL_VOLATILITY if normal else LOGNORMAL_VOLATILITY)
    if volatility <= 0:
        raise row.error("quote", "a volatility must be positive")
    expiry, tenor = _length(row, "expiry") if kind == "swaption" else "", _length(row, "tenor")
    shift = 0.0 if normal else row.rate("shift", 0.0)
    return OptionQuote(kind, index, expiry, tenor, *_strike(row), normal, volatility, shift, row)


def _strike(row: Row) -> tuple[bool, float]:
    """Whether the strike is a distance from the forward, and its value."""
    text = plain(row.text("strike")).replace("−", "-")
    if match := re.fullmatch(r"atmf?\s*([+-].+)?", text):
        offset, power = row.written("strike", match[1] or 0)
        if power is None and 0 < abs(offset) < _SMALLEST_OFFSET:
            meant = f"ATM{offset:+}%" if abs(offset) >= 0.05 else f"ATM{float(offset) * 1e4:+g}bp"
            problem = f"{row.text('strike')!r} would be only {abs(offset)} bp from the forward"
            raise row.error("strike", f"{problem}; write {meant}, or ATM{offset:+}bp if it is")
        return True, float(offset.scaleb(-4 if power is None else power))
    if text.startswith("+") and 0 < (strike := row.rate("strike")) <= _WIDEST_OFFSET:
        problem = f"{row.text('strike')!r} could be a rate or a distance from the forward"
        raise row.error("strike", f"{problem}; write ATM{text} or {100 * strike:g}%")
    return False, row.rate("strike")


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
