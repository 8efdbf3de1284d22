"""Sums over an even grid of a function that is cut off where another one crosses zero.

The plain sum of f over the points where x is positive errs by about the spacing. So each point gets
a *share* in place of 0 or 1. The shares of the eight points around a crossing are chosen to
integrate the polynomial through them exactly, from the crossing on.

Every array is [line, point]. The first point of a line lies apart from the even grid.
"""

import numpy as np
from numpy.polynomial import Polynomial

from ...checks import Floats
from .jit import entry, inlined

_REACH = 4  # So many points on each side of a crossing have a share of their own.
_NEWTON_STEPS = 3  # They start from a straight line, and leave only rounding.
_FLAT = 0.1  # A slope below this share of one two cells away belongs to a flat part.
_CUBIC = 2  # No straight line is named by this number.


def _corrections() -> Floats:
    """What each point adds to a rising step, in falling powers of the crossing's place."""
    points, rows, passed = np.arange(1 - _REACH, _REACH + 1), [], 0.0
    for point in points:
        through_the_others = Polynomial.fromroots(points[points != point])
        area = (through_the_others / through_the_others(point)).integ()
        passed += area(1.0)
        rows.append((passed - (point > 0) - area).coef[::-1])
    return np.array(rows)


_CORRECTIONS = _corrections()


@inlined
def _crossing(x: Floats, i: int) -> tuple[float, float, int]:
    """Where x is zero between point i and the next, its slope there, and how they were found.

    A smooth x is taken as the cubic through four points. Any other is taken as a straight line
    through two neighbours. Beside a flat part, as where a rate is floored, those lie on the steep
    side. The last result is then the first of the two, counted from point i.
    """
    before, rise, after = x[i] - x[i - 1], x[i + 1] - x[i], x[i + 2] - x[i + 1]
    left, right, place = rise - before, after - rise, -x[i] / rise
    if abs(before) < _FLAT * abs(after) and after / rise > 1.0:
        return 1.0 - x[i + 1] / after, after, 1
    if abs(after) < _FLAT * abs(before) and before / rise > 1.0:
        return -x[i] / before, before, -1
    if not abs(left) + abs(right) < abs(rise):
        return place, rise, 0
    cube, square = (right - left) / 6, left / 2
    linear = slope = rise - square - cube
    for _ in range(_NEWTON_STEPS):
        slope = (3 * cube * place + 2 * square) * place + linear
        place -= (((cube * place + square) * place + linear) * place + x[i]) / slope
    return place, slope, _CUBIC


@entry
def weigh_by_shares(lines: Floats, values: Floats, out: Floats) -> None:
    """Set `out` to the values times each point's share of where its line is positive."""
    for line in range(len(lines)):
        x, own, weighed = lines[line], values[line], out[line]
        for i in range(len(x)):
            weighed[i] = own[i] if x[i] > 0 else 0.0 * x[i]  # A NaN must not pass as a zero.
        for i in range(_REACH, len(x) - _REACH):
            if (x[i] > 0) == (x[i + 1] > 0):
                continue
            place, sign = _crossing(x, i)[0], 1.0 if x[i + 1] > 0 else -1.0
            for k in range(2 * _REACH):
                share = 0.0
                for power in range(2 * _REACH + 1):
                    share = share * place + _CORRECTIONS[k, power]
                weighed[i + 1 - _REACH + k] += sign * share * own[i + 1 - _REACH + k]


@entry
def slopes_of_shares(lines: Floats, values: Floats, out: Floats) -> None:
    """Set `out` to the derivative in each point of a line of the sum that those shares give."""
    for line in range(len(lines)):
        x, own, slopes = lines[line], values[line], out[line]
        for i in range(len(x)):
            slopes[i] = 0.0
        for i in range(_REACH, len(x) - _REACH):
            if (x[i] > 0) == (x[i + 1] > 0):
                continue
            (t, slope, pair), gained = _crossing(x, i), 0.0
            for k in range(2 * _REACH):
                share = 0.0
                for power in range(2 * _REACH):
                    share = share * t + (2 * _REACH - power) * _CORRECTIONS[k, power]
                gained -= share * own[i + 1 - _REACH + k] / abs(slope)
            # Each point moves the crossing in proportion to its weight in the interpolation.
            if pair == _CUBIC:
                slopes[i - 1] -= gained * t * (t - 1) * (t - 2) / 6
                slopes[i] += gained * (t + 1) * (t - 1) * (t - 2) / 2
                slopes[i + 1] -= gained * (t + 1) * t * (t - 2) / 2
                slopes[i + 2] += gained * (t + 1) * t * (t - 1) / 6
            else:
                slopes[i + pair] += gained * (1 + pair - t)
                slopes[i + pair + 1] += gained * (t - pair)
