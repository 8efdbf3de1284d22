"""Where one factor's points lie on each date of a sweep.

A grid moves with the factor's decay: a path on which nothing happens stays on its point, and a step
is a pure convolution. The dates that share one such grid are an *era*. An earlier era begins where
the factor's range is so much narrower that the later grid would be too coarse for it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..cache import keeping_results
from ..checks import Flags, Floats, Integers
from ..factor import Factor
from ..laws import VANISHING, accumulation

# The law is steep beside the state without jumps, and the FFT rings around the ends of a grid. So
# that state stays this many points from them, or this share of all points if that is less.
_MARGIN, _MARGIN_SHARE = 32, 1 / 4
# Jumps that decay quickly leave a factor near zero, however many there have been. A range that
# comes within this share of its width is taken to reach it.
_NEAR_ZERO = 0.1
_MODEST_GROWTH = 2.5  # A grid on which no bond exceeds e^2.5 times its forward needs no damping.
# With more jumps in a year, hardly a path stays on its point. Once as many are expected to have
# come, the grid follows their drift.
_MANY_JUMPS = 20.0
# An era's grid may be this much wider than a date's own range, or more if it is still fine enough.
_SLACK = 1.25
# Where nothing smooths the values, no spacing is fine enough. A grid may then be this much wider.
_ROUGH_SLACK = 2.0
# Beyond a date's own range, a bond may grow by e^10. More would cost the FFT too many digits.
_MOST_GROWTH = 10.0


class Axis(NamedTuple):
    """One factor's states on one date.

    The first is the *resting* state, of a path on which nothing has happened. It has a probability
    of its own, so it holds an exact value. The rest are evenly spaced, and their values are
    adjusted to add up well across a kink.

    Attributes:
        smooth: Whether the law is smooth from point to point, as under a diffusion.
    """

    states: Floats
    spacing: float
    smooth: bool = False


class Ranges(NamedTuple):
    """The states that a factor is likely to reach on some dates.

    Attributes:
        growths: At the bottom, the longest bond is worth exp(growth) times its forward price.
        tilts: That bond's loading.
        resting: Whether the factor may be at zero, or gather there. The range then includes it.
    """

    lows: Floats
    highs: Floats
    growths: Floats
    tilts: Floats
    resting: Flags


@keeping_results
def ranges_of(
    factor: Factor, weight: float, times: Floats, horizons: float | Floats, log_odds: float
) -> Ranges:
    """A path leaves each range with a probability below e^(−log_odds).

    A horizon is the last payment, whose discounting draws the factor furthest down.
    """
    tilts = weight * accumulation(factor.reversion, np.maximum(horizons - times, 0.0))
    lows, highs = factor.support(times, weight, tilts, log_odds)
    unmoved, near = factor.log_atom(0.0, times), _NEAR_ZERO * (highs - lows)
    resting = (unmoved > -log_odds) | (np.isfinite(unmoved) & (lows < near) & (highs > -near))
    lows = np.where(resting, np.minimum(lows, 0.0), lows)
    highs = np.where(resting, np.maximum(highs, 0.0), highs)
    growths = -tilts * lows - factor.loading_exponent(0.0, times, weight, tilts)
    return Ranges(lows, highs, growths, tilts, resting)


class Grids(NamedTuple):
    """One factor's grids. Each array has an entry for each date.

    Attributes:
        centres: The resting state. It is zero, unless the grid follows a drift.
        zeros: Which of the even points lies on that state.
        dampings: The γ for which values times exp(γx) are of one size at both ends of the grid. The
            FFT joins the two ends. Without damping, the rare path that leaves the top of a wide
            grid would pick up the huge value that a long bond has at the bottom.
    """

    points: int
    centres: Floats
    zeros: Integers
    spacings: Floats
    dampings: Floats

    @classmethod
    def over(cls, ranges: Ranges, points: int, centres: Floats) -> "Grids":
        """The grids of so many points that just cover these ranges."""
        lows, highs = ranges.lows - centres, ranges.highs - centres
        margins = ranges.resting * min(_MARGIN, int(_MARGIN_SHARE * points))
        reaches = ranges.resting * np.maximum(-lows, highs) / (points - margins)
        spacings = np.maximum((highs - lows) / points, reaches)
        zeros = np.rint(-lows / spacings).astype(np.int64)
        zeros = np.where(ranges.resting, np.clip(zeros, margins, points - margins), zeros)
        dampings = (ranges.growths > _MODEST_GROWTH) * ranges.growths / (highs - lows)
        return cls(points, centres, zeros, spacings, dampings)

    def offsets(self, j: int | slice = slice(None)) -> Floats:
        """The even points less the resting state, on one date or on several."""
        places = np.arange(self.points) - self.zeros[j, None]
        return np.asarray(places * self.spacings[j, None])

    def states(self, j: int | slice = slice(None)) -> Floats:
        """The resting state, and then the even points."""
        places = np.arange(-1.0, self.points) - self.zeros[j, None]
        places[..., 0] = 0.0
        return np.asarray(self.centres[j, None] + places * self.spacings[j, None])

    def part(self, dates: slice) -> "Grids":
        points, centres, zeros, spacings, dampings = self
        return Grids(points, centres[dates], zeros[dates], spacings[dates], dampings[dates])


class Layout(NamedTuple):
    """One factor's eras, which serve any number of points.

    Attributes:
        ranges: Those of the eras' grids, on each date.
        eras: Each date's era, as the position of its last date.
        drifting: Whether the grid follows the factor's mean in the step to each date.
        points: As many as the values seem to need.
        resolved: Whether those points give the usual dates the spacings that they need.
    """

    ranges: Ranges
    eras: Integers
    drifting: Flags
    centres: Floats
    points: int
    resolved: bool


def centres_of(factor: Factor, times: Floats, drifting: Flags) -> Floats:
    """The resting state on each date, if it follows the mean in the `drifting` steps."""
    if not drifting.any():
        return np.zeros(len(times))
    starts, centres = np.append(0.0, times[:-1]), [0.0]
    drifts = drifting * factor.cumulant(1, starts, times)
    decays = np.exp(-factor.reversion * (times - starts))
    for drift, decay in zip(drifts.tolist(), decays.tolist(), strict=True):
        centres.append(decay * centres[-1] + drift)
    return np.array(centres[1:])


def layout_of(
    factor: Factor,
    ranges: Ranges,
    times: Floats,
    spacings: Floats,
    usual: slice,
    limits: tuple[int, int],
) -> Layout:
    """Divide the dates into eras.

    Args:
        spacings: One on each date that is fine enough, or zero where none is.
        usual: The dates that decide the number of points, which stays within the `limits`.
    """
    starts, widths = np.append(0.0, times[:-1]), ranges.highs - ranges.lows
    smooth = factor.log_atom(starts, times) < -_MANY_JUMPS * (times - starts)
    drifting = smooth & (factor.log_atom(0.0, times) < -_MANY_JUMPS)
    centres = centres_of(factor, times, drifting)
    needed = (widths / (spacings + VANISHING))[usual].max()
    # A factor that may rest has margins, which take their share of the points.
    points = math.ceil(min(max(needed, limits[0], ranges.resting[-1] * 3 * _MARGIN), limits[1]))
    widest = np.maximum(points * spacings, np.where(spacings > 0, _SLACK, _ROUGH_SLACK) * widths)
    widest = np.minimum(widest, widths + _MOST_GROWTH / (ranges.tilts + VANISHING))
    eras, lows, highs = _eras(
        factor.reversion * times, ranges.lows - centres, ranges.highs - centres, widest
    )
    lows, highs = lows + centres, highs + centres
    growths = ranges.growths + ranges.tilts * (ranges.lows - lows)
    resting = np.bincount(eras, ranges.resting & ~drifting)[eras] > 0
    ranges = Ranges(lows, highs, growths, ranges.tilts, resting)
    return Layout(ranges, eras, drifting, centres, points, needed <= points)


def _eras(
    decays: Floats, lows: Floats, highs: Floats, widest: Floats
) -> tuple[Integers, Floats, Floats]:
    """Each date's era, and the range of its grid, which may be no wider than the `widest`.

    `decays` is the reversion times each date. Eras grow backwards from their last dates.
    """
    eras, spans = np.empty(len(lows), np.int64), np.empty((len(lows), 2))
    last, low, high, room = len(lows) - 1, math.inf, -math.inf, math.inf
    rows = zip(decays.tolist(), lows.tolist(), highs.tolist(), widest.tolist(), strict=True)
    for j, (decay, own_low, own_high, own_room) in reversed([*enumerate(rows)]):
        # The range of this date, once it has decayed until the last date of its era.
        scale = math.exp(decay - decays[last])
        low, high = min(low, scale * own_low), max(high, scale * own_high)
        if high - low > (room := min(room, scale * own_room)):
            last, low, high, room = j, own_low, own_high, own_room
        eras[j], spans[last] = last, (low, high)
    lows, highs = spans[eras].T * np.exp(decays[eras] - decays)
    return eras, lows, highs
