"""One factor's evenly spaced grids on several dates, and its exact law on them.

Entry 0 of an axis is the state in which the factor has not yet jumped. That state has a probability
of its own, so it needs the exact value, while grid values are adjusted to integrate well across
a payoff's kink.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.polynomial.polynomial import Polynomial, polyval

from ..cache import keeping_results
from ..checks import Floats, Integers, Numbers
from ..factor import Factor
from ..laws import accumulation
from .gaussian import GaussianFactor

AnyFactor = Factor | GaussianFactor
# A grid has so many points beyond an end at which the law is steep, since the FFT rings that far.
MARGIN = 24
_MODEST_GROWTH = 2.5  # A grid on which no bond exceeds e^2.5 times its forward needs no damping.
_WINDOW_DEPTH = 20.0  # The highest frequency keeps e^(−20) of its size.


class Axis(NamedTuple):
    states: Floats
    spacing: float


class Grids(NamedTuple):
    """A row for each date.

    Attributes:
        dampings: The γ for which values times exp(γx) are of one size at both ends of the grid. The
            FFT joins the two ends. Without damping, the rare path that leaves the top of a wide
            grid would pick up the huge value that a long bond has at the bottom.
    """

    states: Floats
    spacings: Floats
    dampings: Floats

    @property
    def points(self) -> int:
        return int(self.states.shape[1] - 1)

    def axis(self, j: int) -> Axis:
        return Axis(self.states[j], float(self.spacings[j]))


def _has_two_tails(factor: AnyFactor) -> bool:
    """Whether the law may be steep at both ends. A Gaussian one is steep at neither."""
    return isinstance(factor, Factor) and not factor.has_floor


@keeping_results
def _ranges(
    factor: AnyFactor, weight: float, times: Floats, horizons: float | Floats, log_odds: float
) -> tuple[Floats, Floats, Floats]:
    """The lowest and highest state and the damping on each date, which serve any size of grid."""
    tilts = weight * accumulation(factor.reversion, np.maximum(horizons - times, 0.0))
    lows, highs = factor.support(times, weight, tilts, log_odds)
    # At the bottom the longest bond is worth exp(growth) times its forward price.
    logs = factor.loading_exponent(0.0, times, weight, np.stack([tilts, 0 * tilts]))
    growths = -tilts * lows - (logs[0] - logs[1])
    if _has_two_tails(factor):
        likely = factor.log_atom(0.0, times) > -2 * log_odds
        lows = np.where(likely, np.minimum(lows, 0.0), lows)
        highs = np.where(likely, np.maximum(highs, 0.0), highs)
    return lows, highs, np.where(growths > _MODEST_GROWTH, growths / (highs - lows), 0.0)


def make_grids(
    factor: AnyFactor,
    weight: float,
    times: Floats,
    horizons: float | Floats,
    points: int,
    log_odds: float,
    spanning: AnyFactor | None = None,
) -> Grids:
    """Grids that a path leaves with probability below e^(−log_odds).

    A horizon is the last payment, whose discounting draws the factor furthest down. `spanning` is
    that of a `Resolution`. A floor holds the grids in place without it.
    """
    sizing = spanning if spanning and _has_two_tails(factor) else factor
    lows, highs, dampings = _ranges(sizing, weight, times, horizons, log_odds)
    if sizing is not factor:
        drift = factor.cumulant(1, 0.0, times) - sizing.cumulant(1, 0.0, times)
        lows, highs = lows + drift, highs + drift
    spacings = (highs - lows) / (points - MARGIN * (2 if _has_two_tails(factor) else 1))
    states = lows[:, None] + spacings[:, None] * np.arange(-MARGIN - 1, points - MARGIN)
    states[:, 0] = np.clip(0.0, lows, highs)  # Away from zero, this state has no weight.
    return Grids(states, spacings, dampings)


def window(points: int, blur: float = 1.0) -> Floats:
    """A window that fades the highest frequencies, which keeps the density's jump at zero from
    ringing.
    """
    squares = np.square(np.linspace(0.0, blur, points // 2 + 1))
    return np.asarray(np.exp(-_WINDOW_DEPTH * (squares * squares) ** 2))


def transition_laws(
    factor: AnyFactor, weight: float, starts: Floats, ends: Floats, grids: Grids
) -> tuple[Floats, Numbers]:
    """For each period, the probability of no jump and the spectrum of the rest of the law.

    Both are under the forward measure of the period's end. The spectrum is that of the damped
    density, at the frequencies of that date's grid.
    """
    angles = np.linspace(0.0, np.pi, grids.points // 2 + 1)
    loadings = grids.dampings[:, None] - 1j * angles / grids.spacings[:, None]
    norms = factor.exponent(starts, ends, weight, 0.0) if isinstance(factor, Factor) else 0 * ends
    atoms = np.exp(factor.log_atom(starts, ends) - norms)
    exponents = factor.loading_exponent(starts[:, None], ends[:, None], weight, loadings)
    return atoms, (np.exp(exponents) - atoms[:, None]) * window(grids.points)


def masses_from_today(atoms: Floats, spectra: Numbers, grids: Grids) -> Floats:
    """The weight of each state in an expectation from today, for laws that start then."""
    angles = np.linspace(0.0, np.pi, grids.points // 2 + 1)
    origins = (grids.states[:, 1] / grids.spacings)[:, None]
    damped = np.fft.irfft(spectra.conj() * np.exp(1j * angles * origins), grids.points)
    return np.column_stack([atoms, damped * np.exp(grids.dampings[:, None] * grids.states[:, 1:])])


_Cells = tuple[Integers, ...]
_Share = TypeVar("_Share", float, Floats)


def _half_bernoulli(share: _Share) -> _Share:
    return (share * (share - 1) + 1 / 6) / 2


def _kinks(gain: Floats) -> tuple[_Cells, _Cells, Floats, Floats, Floats]:
    """Where the gain changes sign along the last axis.

    Returns the points to the left and to the right, the gain's rise between them, the share of the
    way at which it is zero, and half the second Bernoulli polynomial of that share.
    """
    positive = gain > 0
    changes = positive[..., :-1] != positive[..., 1:]
    left = np.unravel_index(np.flatnonzero(changes), changes.shape)  # It is quicker than `nonzero`.
    right = (*left[:-1], left[-1] + 1)
    rise = gain[right] - gain[left]
    share = -gain[left] / rise
    return left, right, rise, share, _half_bernoulli(share)


def _lines(along_last: bool, *grids: Floats) -> Iterator[list[Floats]]:
    """Views of the grids' lines along which a kink is corrected for."""
    turned = [grid if along_last else grid.T for grid in grids]
    yield [grid[..., 1:] for grid in turned]
    if grids[0].ndim == 2:  # Where the steeper factor has not jumped, only the other one varies.
        yield [grid[1:, 0] for grid in turned]


def positive_part(gain: Floats, along_last: bool) -> Floats:
    """max(gain, 0) on a grid of one or two factors, adjusted to integrate well across its kink.

    The adjustment is what the Euler-Maclaurin formula says that a plain sum misses.
    """
    result = np.maximum(gain, 0.0)
    if gain.ndim == 1:  # A line has a kink or two, for which plain numbers are quicker than arrays.
        positive = gain[1:] > 0
        for left in (positive[:-1] != positive[1:]).nonzero()[0].tolist():
            before, after = gain[left + 1 : left + 3].tolist()
            share = before / (before - after)
            missed = abs(after - before) * _half_bernoulli(share)
            result[left + 1] += missed * (1 - share)
            result[left + 2] += missed * share
        return result
    for out, line in _lines(along_last, result, gain):
        left, right, rise, share, bernoulli = _kinks(line)
        missed = np.abs(rise) * bernoulli
        out[left] += missed * (1 - share)
        out[right] += missed * share
    return result


def positive_part_gradient(gain: Floats, masses: Floats, along_last: bool) -> Floats:
    """The derivative of Σ masses·positive_part(gain) in the gain at each point."""
    result = masses * (gain > 0)
    for out, line, weights in _lines(along_last, result, gain, masses):
        left, right, rise, share, bernoulli = _kinks(line)
        slope = weights[right] - weights[left]
        mass = weights[left] + share * slope
        moving = (share - 0.5) * mass + bernoulli * slope
        out[left] += np.sign(rise) * ((share - 1) * moving - bernoulli * mass)
        out[right] += np.sign(rise) * (bernoulli * mass - share * moving)
    return result


# Keys' cubic interpolation weighs a point at a distance below 1, and one from 1 to 2, by these
# polynomials. A step that their integrals spread sums like the true one against smooth masses.
_NEAR, _FAR = Polynomial([1, 0, -2.5, 1.5]), Polynomial([2, -4, 2.5, -0.5])
_NEAR_AREA, _FAR_AREA = _NEAR.integ(), _FAR.integ(lbnd=2, k=0.5)


def spread_step(x: Floats, along_last: bool, slope: bool = False) -> Floats:
    """The step of x at zero, adjusted to integrate well across it, or that step's `slope` in x."""
    reach = np.zeros_like(x)  # The step is spread over two points to each side.
    for out, line in _lines(along_last, reach, x):
        np.abs(line[..., 2:] - line[..., :-2], out=out[..., 1:-1])
    beside, result = np.nonzero(np.abs(x) < reach), np.where(x > 0, 1.0 - slope, 0.0)
    rises = reach[beside] / 2
    distances = np.abs(x[beside]) / rises
    near, far = (_NEAR, _FAR) if slope else (_NEAR_AREA, _FAR_AREA)
    found = np.where(distances < 1, polyval(distances, near.coef), polyval(distances, far.coef))
    result[beside] = found / rises if slope else 0.5 + np.sign(x[beside]) * found
    return result
