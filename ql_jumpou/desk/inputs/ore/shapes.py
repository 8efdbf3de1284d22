"""A curve's discount factors for one set of quotes, and the interpolations that make them."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray

from ....core.checks import Floats
from . import values
from .document import Node

Discount = Callable[[float], float]
"""The discount factor at a time on a curve's own day count."""
Days = NDArray[np.int64]
"""Dates, each as the number of days after the market's."""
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


class Timeline:
    """A curve's day count. Each date's time is worked out once."""

    def __init__(self, today: ql.Date, day_counter: ql.DayCounter) -> None:
        self.today, self.day_counter, self._times = today, day_counter, dict[int, float]()

    def __call__(self, day: int) -> float:
        if day not in self._times:
            self._times[day] = self.day_counter.yearFraction(self.today, self.today + day)
        return self._times[day]


class Shape:
    """Discount factors by time or by date. Many quoted swaps share their dates."""

    def __init__(self, timeline: Timeline, discount: Discount) -> None:
        self.discount, self._timeline, self._known = discount, timeline, np.empty(0)

    def __call__(self, days: Days) -> Floats:
        if (lacking := int(days.max()) + 1 - len(self._known)) > 0:
            self._known = np.append(self._known, np.full(lacking, np.nan))
        for day in days[np.isnan(self._known[days])].tolist():
            self._known[day] = self.discount(self._timeline(day))
        return self._known[days]

    def on(self, day: int) -> float:
        return self.discount(self._timeline(day))


class Interpolation:
    """How a curve runs between its pillars. Beyond the last, its forward rate stays flat."""

    def __init__(self, curve: Node, timeline: Timeline) -> None:
        self._timeline = timeline
        self.variable = curve.get("InterpolationVariable", str, "Discount")
        usual = "Linear" if self.variable == "Zero" else "LogLinear"
        self._method = curve.get("InterpolationMethod", str, usual)
        self.linear_segments = curve.get("MixedInterpolationCutoff", values.count, 1)
        pair = self.variable, self._method
        if pair not in (*_CURVES, *(("Discount", name) for name in (*_MIXED, "Linear"))):
            where = curve.child("InterpolationMethod") or curve
            raise where.refusal(f"{pair[1]!r} interpolation of {pair[0]!r} is not supported")
        if pair != ("Discount", "LogLinear"):  # There, ORE's two ways to extrapolate agree.
            curve.only("ExtrapolationMethod", str, "ContinuousForward")
        curve.pass_over("ExtrapolationMethod")
        curve.only("ExcludeT0FromInterpolation", values.flag, False)

    def through(self, days: Sequence[int], linear: int = 0) -> Callable[[Floats], Shape]:
        """The curve as a function of its rates at these pillars.

        They are continuous zero rates, unless the variable is the forward rate. A mixed
        interpolation is `linear` for so many pillars.
        """
        timeline, method = self._timeline, self._method
        pillars = days if days[0] == 0 else [0, *days]
        dates = ql.DateVector([timeline.today + day for day in pillars])
        times = np.array([*map(timeline, pillars)])
        extras = []
        if method in _MIXED:
            slopes, monotonic = getattr(ql.CubicInterpolation, _MIXED[method][0]), _MIXED[method][1]
            mixed = ql.LogMixedLinearCubic(
                linear, ql.MixedInterpolation.ShareRanges, slopes, monotonic
            )
            extras = [ql.NullCalendar(), mixed]

        def shape(rates: Floats) -> Shape:
            nodes = rates if days[0] == 0 else np.append(rates[0], rates)
            if self.variable == "Discount":
                nodes = np.exp(-nodes * times)
                if method == "Linear":
                    return Shape(timeline, partial(_linear_discount, times, nodes))
            make = ql.LogMixedLinearCubicDiscountCurve if extras else _CURVES[self.variable, method]
            curve = make(dates, nodes.tolist(), timeline.day_counter, *extras)
            curve.enableExtrapolation()
            return Shape(timeline, curve.discount)

        return shape


def _linear_discount(times: Floats, discounts: Floats, t: float) -> float:
    """QuantLib's wheel has no such curve."""
    if t <= times[-1]:
        return float(np.interp(t, times, discounts))
    forward = (discounts[-2] / discounts[-1] - 1) / (times[-1] - times[-2])
    return float(discounts[-1] * math.exp(-forward * (t - times[-1])))
