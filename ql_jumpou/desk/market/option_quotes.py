"""A market file's swaption and cap quotes, and the calibration targets made of them."""

from itertools import product
from typing import NamedTuple

import QuantLib as ql

from ...adapters.targets import Target, strike_label
from .legs import Index, Rolling
from .notices import Source
from .rate_helpers import UnusableQuoteError

_STANDARD_CUBE = set(
    product(
        ("1Y", "2Y", "5Y", "10Y"), ("2Y", "5Y", "10Y"), (-0.02, -0.01, -0.005, 0, 0.005, 0.01, 0.02)
    )
)
_FEWEST_STANDARD = 6
_PAYMENT_SLACK = 10  # Holidays and a payment lag delay the last payment by no more days than this.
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
    row: Source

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


def select(quotes: list[OptionQuote], selection: str) -> list[OptionQuote]:
    if selection not in SELECTIONS:
        raise ValueError(f"selection must be one of {SELECTIONS}, not {selection!r}")
    if selection == "standard":
        cube = [q for q in quotes if q.relative and (q.expiry, q.tenor, q.strike) in _STANDARD_CUBE]
        return cube if len(cube) >= _FEWEST_STANDARD else quotes
    return [quote for quote in quotes if selection in ("all", f"{quote.kind}s")]
