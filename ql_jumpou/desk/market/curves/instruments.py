"""The instruments that a curve reprices. A curve of None is the one that is being built."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ....core.checks import Floats
from ..legs import Periods
from ..notices import Quoted
from .live import Curve
from .quoted_legs import Coupons, Interest, Published, Resets, days_after
from .shapes import Discounts, Timeline

Curves = Callable[[Curve | None], Discounts]
"""Each curve as it stands during a bootstrap."""
Handles = Callable[[Curve | None], ql.YieldTermStructureHandle]
"""Each curve as trades see it."""


class Instrument(NamedTuple):
    """A quoted instrument. Its dates are days after the market's.

    Attributes:
        rate: Its quote as a rate, as it may later be set.
        last: The last day that it needs on the curve that is being built.
        implied: That rate on some curves.
        by_quantlib: The same from QuantLib's own coupons, where it has them.
    """

    quote: Quoted
    rate: Callable[[], float]
    start: int
    maturity: int
    last: int
    implied: Callable[[Curves], Floats]
    by_quantlib: Callable[[Handles], float] | None = None


class ZeroRate(NamedTuple):
    """A quote that gives its own pillar, so that nothing has to be solved for it.

    Attributes:
        last: Its day. A rate for today is taken as that for the first day.
        compounding: Its day counter, compounding and frequency.
    """

    quote: Quoted
    rate: Callable[[], float]
    last: int
    compounding: tuple[ql.DayCounter, int, int]

    def continuous(self, timeline: Timeline) -> float:
        today, day = timeline.today, max(self.last, 1)
        growth = ql.InterestRate(self.rate(), *self.compounding).compoundFactor(today, today + day)
        return math.log(growth) / timeline(day)

    def by_quantlib(self, handles: Handles) -> float:
        curve = handles(None)
        return float(curve.zeroRate(curve.referenceDate() + self.last, *self.compounding).rate())


def period_rate(
    today: ql.Date,
    quote: Quoted,
    rate: Callable[[], float],
    period: Sequence[ql.Date],
    interest: "Interest | ql.DayCounter",
) -> Instrument:
    """A deposit, an FRA or a future. With only a day counter, it earns the curve's own growth."""
    days = days_after(today, period)
    counter = interest.index.dayCounter() if isinstance(interest, Interest) else interest
    accrual = counter.yearFraction(*period)

    def implied(curves: Curves) -> Floats:
        if isinstance(interest, Interest):
            return np.asarray(interest(curves(None))[..., 0] / accrual)
        discounts = curves(None)(days)
        return np.asarray((discounts[..., 0] / discounts[..., 1] - 1) / accrual)

    def by_quantlib(handles: Handles) -> float:
        return float(handles(None).forwardRate(*period, counter, ql.Simple).rate())

    start, end = days.tolist()
    check = None if isinstance(interest, Interest) else by_quantlib
    return Instrument(quote, rate, start, end, end, implied, check)


class Leg(NamedTuple):
    """A swap's leg. Without `interest` it is a fixed one, which is worth nothing but its quote."""

    coupons: Coupons
    interest: Interest | None = None
    forwarding: Curve | None = None

    @classmethod
    def floating(
        cls,
        today: ql.Date,
        periods: Periods,
        index: ql.IborIndex,
        published: Published,
        forwarding: Curve | None = None,
        resets: Resets = Resets.SINGLE,
    ) -> "Leg":
        coupons = Coupons(today, periods)
        return cls(coupons, Interest(today, coupons.dates, index, published, resets), forwarding)

    def value(self, curves: Curves, discounting: Discounts) -> "Floats | float":
        if self.interest is None:
            return 0.0
        earned = self.interest(curves(self.forwarding)) * discounting(self.coupons.payments)
        return np.asarray(earned.sum(axis=-1))

    def flows(self, handles: Handles) -> list[ql.CashFlow]:
        periods = self.coupons.periods
        if self.interest is None:
            return periods.fixed([1.0], [0.0])
        return periods.floating([1.0], self.interest.index.clone(handles(self.forwarding)))

    @property
    def last(self) -> int:
        """The last day that it needs on the curve that is being built."""
        forecast = self.interest.last if self.interest and self.forwarding is None else 0
        return max(self.coupons.last, forecast)


def span_of(*legs: Leg) -> tuple[int, int, int]:
    """The `start`, the `maturity` and the `last` day of an instrument with these legs."""
    edges = [int(leg.coupons.edges[i]) for leg in legs for i in (0, -1)]
    return min(edges), max(edges), max(leg.last for leg in legs)


class Swap(NamedTuple):
    """Its quote is paid on the first leg, as a fixed rate or as a spread.

    Attributes:
        spread: One that the other leg pays.
    """

    quoted: Leg
    other: Leg
    discounting: Curve | None
    spread: Callable[[], float] | None = None

    def implied(self, curves: Curves) -> Floats:
        discounts = curves(self.discounting)
        gap = self.other.value(curves, discounts) - self.quoted.value(curves, discounts)
        if self.spread:
            gap = gap + self.spread() * self.other.coupons.annuity(discounts)
        return np.asarray(gap / self.quoted.coupons.annuity(discounts))

    def by_quantlib(self, handles: Handles) -> float:
        swap = ql.Swap(self.quoted.flows(handles), self.other.flows(handles))
        swap.setPricingEngine(ql.DiscountingSwapEngine(handles(self.discounting)))
        return float(-1e-4 * swap.NPV() / swap.legBPS(0))

    def instrument(self, quote: Quoted, rate: Callable[[], float]) -> Instrument:
        legs = self.quoted, self.other
        plain = all(leg.interest.resets == Resets.SINGLE for leg in legs if leg.interest)
        check = self.by_quantlib if plain else None
        return Instrument(quote, rate, *span_of(*legs), self.implied, check)
