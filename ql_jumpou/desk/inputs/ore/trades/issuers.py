"""The curves that discount a bond, and what its holder recovers if its issuer defaults."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import QuantLib as ql

from .....adapters.day_counters import ACT365
from ....exposure.sets import Credit
from ....market.curves.live import Curve
from ....market.curves.shapes import Shape, Timeline
from ....trades.legs import Leg

_DIGITS_OF_A_DAY = 9  # Further digits are the rounding error of a date's time.


def _by_day(today: ql.Date, on: Callable[[int], float]) -> Shape:
    """A curve that is made of others. They meet by date, since their day counts may differ."""

    def discount(t: float) -> float:
        day, part = divmod(round(t * 365, _DIGITS_OF_A_DAY), 1)
        first = on(int(day))
        return float(first * (on(int(day) + 1) / first) ** part) if part else first

    return Shape(Timeline(today, ACT365), discount)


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
        today = timeline.today

        def build() -> Shape:
            safe = reference.shape()

            def on(day: int) -> float:
                survival = default_curve.survivalProbability(today + day) if default_curve else 1.0
                return float(safe.on(day) * math.exp(-spread * timeline(day)) * survival**power)

            return _by_day(today, on)

        ends = default_curve and not default_curve.allowsExtrapolation()
        end = (
            min(reference.end, default_curve.maxDate()) if default_curve and ends else reference.end
        )
        return Curve(Timeline(today, ACT365), build, [reference], end=end)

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
    today = discounting.timeline.today
    delivery = max(date - today, 0)

    def build() -> Shape:
        before, after = discounting.shape(), bond.shape()
        carry = before.on(delivery) / income.shape().on(delivery)
        return _by_day(
            today, lambda day: before.on(day) if day <= delivery else carry * after.on(day)
        )

    return Curve(Timeline(today, ACT365), build, [discounting, bond, income], end=bond.end)
