"""A curve's discount factors for one set of quotes, and the interpolations that make them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray

from ....core.checks import Floats

Discount = Callable[[float], float]
"""The discount factor at a time on a curve's own day count."""
Days = NDArray[np.int64]
"""Dates, each as the number of days after the market's."""
Discounts = Callable[[Days], Floats]
"""The discount factors of some days, on the last axis. An earlier axis runs over trial curves."""
_CURVES = {
    ("Discount", "LogLinear"): ql.DiscountCurve,
    ("Discount", "CubicSpline"): ql.NaturalCubicDiscountCurve,
    ("Discount", "LogCubicSpline"): ql.NaturalLogCubicDiscountCurve,
    ("Discount", "MonotonicLogCubicSpline"): ql.MonotonicLogCubicDiscountCurve,
    ("Discount", "LogNaturalCubic"): ql.KrugerLogDiscountCurve,
    ("Zero", "Linear"): ql.ZeroCurve,
    ("Zero", "LogLinear"): ql.LogLinearZeroCurve,
    ("Zero", "CubicSpline"): ql.NaturalCubicZeroCurve,
    ("Zero", "NaturalCubic"): ql.KrugerZeroCurve,
    ("Zero", "Hermite"): ql.ParabolicCubicZeroCurve,
    ("Forward", "BackwardFlat"): ql.ForwardCurve,
}
# For each, how the cubic part takes its slopes, and whether it is kept monotonic.
_MIXED = {
    "DefaultLogMixedLinearCubic": ("Kruger", False),
    "KrugerLogMixedLinearCubic": ("Kruger", False),
    "MonotonicLogMixedLinearCubic": ("Spline", True),
    "LogMixedLinearCubicNaturalSpline": ("Spline", False),
}
INTERPOLATIONS = *_CURVES, *(("Discount", method) for method in (*_MIXED, "Linear"))
"""Each pair of a variable and a method, by ORE's names."""


class Timeline:
    """A curve's day count. Each date's time is worked out once."""

    def __init__(self, today: ql.Date, day_counter: ql.DayCounter) -> None:
        self.today, self.day_counter, self._times = today, day_counter, dict[int, float]()

    def __call__(self, day: int) -> float:
        if day not in self._times:
            self._times[day] = self.day_counter.yearFraction(self.today, self.today + day)
        return self._times[day]


class Shape(NamedTuple):
    """A curve for one set of quotes."""

    timeline: Timeline
    discount: Discount

    def on(self, day: int) -> float:
        return self.discount(self.timeline(day))

    def discounts(self, days: Days) -> Floats:
        return np.array([*map(self.discount, map(self.timeline, days.tolist()))])


class Interpolation(NamedTuple):
    """How a curve runs between its pillars.

    Its rates at the pillars are continuous zero rates, unless the variable is the forward rate.

    Attributes:
        extrapolates: Whether it goes on beyond its last pillar, at a flat forward rate.
        linear_pillars: A mixed method is linear for so many pillars.
    """

    timeline: Timeline
    variable: str = "Discount"
    method: str = "LogLinear"
    extrapolates: bool = False
    linear_pillars: int = 0

    @property
    def is_log_linear(self) -> bool:
        return (self.variable, self.method) == ("Discount", "LogLinear")

    def through(self, pillars: Sequence[int]) -> Callable[[Floats], Shape]:
        """The curve as a function of its rates at these pillars."""
        timeline, method = self.timeline, self.method
        days = pillars if pillars[0] == 0 else [0, *pillars]
        dates = ql.DateVector([timeline.today + day for day in days])
        times, extras = np.array([*map(timeline, days)]), []
        if method in _MIXED:
            slopes, monotonic = getattr(ql.CubicInterpolation, _MIXED[method][0]), _MIXED[method][1]
            ranges = self.linear_pillars, ql.MixedInterpolation.ShareRanges
            extras = [ql.NullCalendar(), ql.LogMixedLinearCubic(*ranges, slopes, monotonic)]

        def shape(rates: Floats) -> Shape:
            nodes = rates if pillars[0] == 0 else np.append(rates[0], rates)
            if self.variable == "Discount":
                nodes = np.exp(-nodes * times)
                if method == "Linear":
                    return Shape(timeline, partial(_linear_discount, times, nodes))
            make = ql.LogMixedLinearCubicDiscountCurve if extras else _CURVES[self.variable, method]
            curve = make(dates, nodes.tolist(), timeline.day_counter, *extras)
            curve.enableExtrapolation()
            return Shape(timeline, curve.discount)

        return shape

    def trials(self, pillars: Sequence[int], days: Days) -> Callable[[Floats], Floats]:
        """From rates as [trial, pillar] to the discount factors of these days, as [trial, day]."""
        if not self.is_log_linear:
            shape = self.through(pillars)
            return lambda rates: np.array([shape(own).discounts(days) for own in rates])
        # Here a day's logarithm is a fixed sum of those at two pillars, which is far quicker.
        nodes, times = (np.array([*map(self.timeline, x)]) for x in ([0, *pillars], days.tolist()))
        after = np.searchsorted(nodes, times).clip(1, len(pillars))
        share = (times - nodes[after - 1]) / (nodes[after] - nodes[after - 1])
        weights, each = np.zeros((len(nodes), len(days))), np.arange(len(days))
        weights[after - 1, each], weights[after, each] = 1 - share, share
        exponents = -(nodes[:, None] * weights)[1:]
        return lambda rates: np.asarray(np.exp(rates @ exponents))


def _linear_discount(times: Floats, discounts: Floats, t: float) -> float:
    """QuantLib's wheel has no such curve."""
    if t <= times[-1]:
        return float(np.interp(t, times, discounts))
    forward = (discounts[-2] / discounts[-1] - 1) / (times[-1] - times[-2])
    return float(discounts[-1] * math.exp(-forward * (t - times[-1])))
