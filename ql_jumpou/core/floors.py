"""A floor μ(t) that the user gives, and its integral."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from .checks import ConvergenceError, Floats, finite
from .piecewise import Piecewise

Floor = float | Piecewise | Callable[[float], float]

# Lobatto's rule samples both ends of an interval. Unlike SciPy's `quad`, it therefore cannot
# overlook a step that lies close to one.
_POLYNOMIAL = legendre.Legendre.basis(6)
_NODES = np.concatenate([[-1.0], _POLYNOMIAL.deriv().roots().real, [1.0]])
_RULE = list(
    zip(((_NODES + 1) / 2).tolist(), (1 / (42 * _POLYNOMIAL(_NODES) ** 2)).tolist(), strict=True)
)
_TOLERANCE = 1e-15
# One year may have so many panels. A step takes about 80, so a floor may step every day.
_MOST_PANELS = 50_000
# A function is integrated year by year, and no trade runs for more years than this.
_LONGEST = 1000


class GivenFloor:
    """A number, a `Piecewise`, or a function of one year fraction."""

    def __init__(self, floor: Floor) -> None:
        self.given = floor if callable(floor) else finite("floor", floor)
        self._function = floor if callable(floor) else Piecewise((), (floor,))
        self._yearly = [0.0]
        self._at(0.0)

    @property
    def limit(self) -> float | None:
        """The limit of μ(t), which is not known for a function."""
        return self._function.values[-1] if isinstance(self._function, Piecewise) else None

    def value(self, t: Floats) -> Floats:
        if isinstance(self._function, Piecewise):
            return self._function(t)
        return for_each_time(self._at, t)

    def integral(self, t: Floats) -> Floats:
        """∫μ from 0 to t."""
        if isinstance(self._function, Piecewise):
            return self._function.integral(0.0, t)
        return for_each_time(self._integral_to, t)

    def _at(self, t: float) -> float:
        value = float(self._function(t))
        if not math.isfinite(value):
            raise ValueError(f"the floor must be finite, but is {value} at time {t}")
        return value

    def _integral_to(self, t: float) -> float:
        if t > _LONGEST:
            raise ValueError(f"a floor function is integrated up to {_LONGEST} years, not {t:.6g}")
        while (year := len(self._yearly)) <= t:
            self._yearly.append(self._yearly[-1] + self._refined(year - 1.0, float(year)))
        return self._yearly[int(t)] + self._refined(float(int(t)), t)

    def _rule(self, a: float, b: float) -> float:
        return (b - a) * math.fsum(weight * self._at(a + (b - a) * x) for x, weight in _RULE)

    def _refined(self, a: float, b: float) -> float:
        """The integral, by halving each panel until its halves agree with it."""
        panels, parts = [(a, b, self._rule(a, b))], []
        for _ in range(_MOST_PANELS):
            left, right, whole = panels.pop()
            middle = (left + right) / 2
            first, second = self._rule(left, middle), self._rule(middle, right)
            if abs(first + second - whole) <= _TOLERANCE * max(1.0, abs(whole)):
                parts += [first, second]
            else:
                panels += [(left, middle, first), (middle, right, second)]
            if not panels:
                return math.fsum(parts)
        raise ConvergenceError(
            f"the floor function is too rough to integrate between {a:.6g} and {b:.6g} years"
        )


def for_each_time(function: Callable[[float], float], times: Floats) -> Floats:
    """A scalar function on an array, called once for each distinct time."""
    if np.ndim(times) == 0:
        return np.asarray(function(float(times)))
    # NumPy finds distinct integers several times faster than distinct floats.
    distinct = np.sort(np.unique(np.asarray(times, float).view(np.int64)).view(float))
    values = np.array([function(t) for t in distinct.tolist()])
    return np.asarray(values[np.searchsorted(distinct, times)])


def lowest_daily_forwards(times: Floats, log_discounts: Floats) -> Floats:
    """The least instantaneous forward rate within each day, from daily discount factors.

    A day's average is lowered by half its slope. The gentler of the two neighbouring slopes is
    used, which is exact both for a straight line and next to a step.
    """
    averages = -np.diff(log_discounts) / np.diff(times)
    slopes = np.pad(np.abs(np.diff(averages)), 1, mode="edge")
    return np.asarray(averages - np.minimum(slopes[1:], slopes[:-1]) / 2)
