"""The curves that discount a bond, and what its holder recovers if its issuer defaults."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import QuantLib as ql

from ....exposure.sets import Credit
from ....market.curves.live import Curve
from ....market.curves.shapes import Shape, Timeline
from ....trades.legs import Leg

_FAR = 14_610  # Two counts of time are compared over so many days, which is forty years.


def _pace(counter: ql.DayCounter, timeline: Timeline) -> float:
    """A curve's own time for each year of another's. For counts of actual days this is exact."""
    return float(counter.yearFraction(timeline.today, timeline.today + _FAR) / timeline(_FAR))


class Issuer(NamedTuple):
    """`spread` is the security's, which adds to the rates of the `reference` curve."""

    reference: Curve
    spread: float
    credit: Credit | None
    recovery: float

    def curve(self, power: float = 1.0) -> Curve:
        """The reference curve, with the spread, and with this power of the chance of survival."""
        reference, spread, timeline = self.reference, self.spread, self.reference.timeline
        default_curve = self.credit.curve if self.credit else None
        if default_curve is None and not spread:
            return reference
        pace = _pace(default_curve.dayCounter(), timeline) if default_curve else 1.0

        def build() -> Shape:
            safe = reference.shape().discount

            def discount(t: float) -> float:
                survival = default_curve.survivalProbability(t * pace) if default_curve else 1.0
                return float(safe(t) * math.exp(-spread * t) * survival**power)

            return Shape(timeline, discount)

        ends = default_curve and not default_curve.allowsExtrapolation()
        end = (
            min(reference.end, default_curve.maxDate()) if default_curve and ends else reference.end
        )
        return Curve(timeline, build, [reference], end=end)

    def recoveries(self, legs: Sequence[Leg], today: ql.Date) -> list[ql.CashFlow]:
        """A default in a coupon's period recovers a share of the notional, in the period's middle.

        Each is a payment for those who survive until then, which is worth as much.
        """
        if not (self.credit and self.recovery):
            return []
        flows, survival = [], self.credit.curve.survivalProbability
        for leg in legs:
            periods = pairwise(leg.periods.schedule.dates())
            for (first, end), paid, notional in zip(periods, leg.paid, leg.notionals, strict=True):
                if (start := max(first, today)) < end and paid > today:
                    middle = start + max((end - start) // 2, 1)
                    share = (survival(start) - survival(end)) / survival(middle)
                    flows.append(ql.SimpleCashFlow(notional * self.recovery * share, middle))
        return flows


def delivered_curve(discounting: Curve, bond: Curve, income: Curve, date: ql.Date) -> Curve:
    """That of an option or a forward on a bond, which is delivered on this date.

    The bond's value on its own curve is carried to that date on the `income` curve. From there it
    is discounted like the strike.
    """
    timeline = discounting.timeline
    day, pace = max(date - timeline.today, 0), _pace(bond.timeline.day_counter, timeline)
    change = (timeline(day) + timeline(day + 1)) / 2

    def build() -> Shape:
        before, after = discounting.shape(), bond.shape()
        carry = before.on(day) / income.shape().on(day)
        return Shape(
            timeline,
            lambda t: before.discount(t) if t < change else carry * after.discount(t * pace),
        )

    return Curve(timeline, build, [discounting, bond, income], end=bond.end)
