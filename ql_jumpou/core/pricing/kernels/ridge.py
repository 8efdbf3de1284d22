"""The curve through the factors' states along which a payoff's sign is searched."""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats
from .contour import Terms
from .elementary import exp
from .jit import inlined, kernel
from .transform import TINY, Transform, accumulation

# Where the payoff's sign is sampled, in standard deviations. With upward jumps alone, the first
# point is the floor. The points thin out, since a boundary far away needs only to be bracketed.
_SCAN = np.array(
    [-math.inf, -11, -6, -3.6, -2.2, -1.2, -0.4, 0.4, 1.2, 2.2, 3.6, 6, 11, 20, 38, 150]
)
_TWO_SIDED_SCAN = np.array(
    [-2500, -60, -6, -3.6, -2.2, -1.2, -0.4, 0.4, 1.2, 2.2, 3.6, 6, 15, 60, 300, 2500]
)
POINTS = len(_SCAN)
CENTRE = 6  # The mean lies between this point and the next.
LIKELY = 4  # So many points to either side of it cover six standard deviations.
_LARGEST_EXPONENT = 400.0  # `exp` saturates not far beyond, and could then show a false sign.
_LAST_STEP = 1e-7  # A price errs by the square of its boundary's error, and Newton squares that.
_RESOLUTION = 1e-15  # Two floats that are closer than this have no point between them.
_MOST_STEPS = 200  # Halving alone reaches that resolution in fewer steps.
_LEAST_RATIO = 1e-12  # It keeps a factor that does not move the payoff from dividing by zero.
# On the ridge, a diffusion counts as so many exponential jumps in each direction. More would hide
# the factor's real jumps, whose moments they join.
_JUMPS_FOR_A_DIFFUSION = 4.0


class Ridge(NamedTuple):
    """The curve X(t) = means·(t / (ratios + (1 − ratios)t))², along which the density is highest.

    It runs from the floor at t = 0 through the mean at t = 1. With downward jumps, each factor has
    a second such part, whose mean and ratio are negative and follow those of all the upward parts.
    Then `balance` is added to t above and to the ratio below, `shifts` are added to the factors,
    and the curve falls without bound as t goes to zero.

    The other rows hold results: the terms' `values` at one t, and the `positions` and `payoff` at
    the scanned `points`. Each boundary has a level of Y, and a sign that is +1 if the payoff is
    positive below it.
    """

    loadings: Floats
    means: Floats
    ratios: Floats
    shifts: Floats
    balance: Floats
    values: Floats
    points: Floats
    positions: Floats
    payoff: Floats
    levels: Floats
    signs: Floats


@inlined
def _part(mean: float, ratio: float, balance: float, t: float) -> tuple[float, float]:
    inverse = 1.0 / (ratio + balance + (1.0 - ratio) * t)
    common = mean * (t + balance) * inverse * inverse
    return common * (t + balance), 2.0 * common * ratio * (1.0 + balance) * inverse


@inlined
def position(ridge: Ridge, k: int, t: float) -> tuple[float, float]:
    """X_k(t) and its derivative."""
    balance = ridge.balance[0]
    x, speed = _part(ridge.means[k], ridge.ratios[k], balance, t)
    if balance == 0.0:
        return x, speed
    down = len(ridge.loadings) + k
    fall, fall_speed = _part(ridge.means[down], ridge.ratios[down], balance, t)
    return x + fall + ridge.shifts[k], speed + fall_speed


@kernel
def terms_at(terms: Terms, ridge: Ridge, t: float) -> None:
    """Set `ridge.values` to the value of each term at X(t)."""
    values = ridge.values[: terms.problem[0].count]
    for i in range(len(values)):
        values[i] = -terms.norms[i]
    for k in range(len(ridge.loadings)):
        x = position(ridge, k, t)[0]
        for i in range(len(values)):
            values[i] -= ridge.loadings[k, i] * x
    for i in range(len(values)):
        values[i] = terms.amounts[i] * exp(values[i])


@inlined
def slope_along(ridge: Ridge, k: int, values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total -= ridge.loadings[k, i] * values[i]
    return total


@kernel
def scan(terms: Terms, ridge: Ridge) -> None:
    """Set `ridge.payoff` to the payoff at each of `ridge.points`."""
    points, payoff, powers = ridge.points, ridge.payoff, ridge.values
    for j in range(POINTS):
        payoff[j] = 0.0
    for k in range(len(ridge.loadings)):
        for j in range(POINTS):
            ridge.positions[k, j] = position(ridge, k, points[j])[0]
    for i in range(terms.problem[0].count):
        amount, norm = terms.amounts[i], terms.norms[i]
        for j in range(POINTS):
            powers[j] = -norm
        for k in range(len(ridge.loadings)):
            loading = ridge.loadings[k, i]
            for j in range(POINTS):
                powers[j] -= loading * ridge.positions[k, j]
        for j in range(len(payoff)):
            payoff[j] += amount * exp(powers[j])


@kernel
def root(terms: Terms, ridge: Ridge, j: int) -> float:
    """The zero of the payoff between scan points j and j + 1, by safeguarded Newton steps."""
    low, high, rising = ridge.points[j], ridge.points[j + 1], ridge.payoff[j + 1] > 0.0
    t, tolerance = 0.5 * (low + high), _LAST_STEP * (high - low)
    values = ridge.values[: terms.problem[0].count]
    for _ in range(_MOST_STEPS):
        terms_at(terms, ridge, t)
        value = slope = 0.0
        for term in values:
            value += term
        for k in range(len(ridge.loadings)):
            slope += slope_along(ridge, k, values) * position(ridge, k, t)[1]
        low, high = (low, t) if (value > 0.0) == rising else (t, high)
        step = -value / slope
        if abs(step) <= min(tolerance, _LAST_STEP * t) or high - low <= _RESOLUTION * high:
            return float(min(max(t + step, low), high))
        t = t + step if low < t + step < high else 0.5 * (low + high)
    return float(t)


@kernel
def aim(transform: Transform, terms: Terms, ridge: Ridge) -> float:
    """Bend the ridge to the factors' `direction`, and return the standard deviation of its t."""
    problem, widest, speed = terms.problem[0], 0.0, 0.0
    problem.mean = problem.variance = 0.0
    for factor in transform.factors:
        widest = max(widest, factor.direction * factor.variance / factor.mean)
        problem.mean += factor.direction * factor.mean
        problem.variance += factor.direction**2 * factor.variance
    for k in range(len(transform.factors)):
        factor = transform.factors[k]
        ridge.means[k] = factor.mean
        ridge.ratios[k] = max(
            factor.direction * factor.variance / factor.mean / widest, _LEAST_RATIO
        )
        speed += 2.0 * factor.direction * factor.mean * ridge.ratios[k]
    return float(math.sqrt(problem.variance) / speed)


@kernel
def aim_both_ways(transform: Transform, terms: Terms, ridge: Ridge) -> float:
    """Do what `aim` does, with a part for each direction of each factor.

    The ridge only chooses where a tangent touches, so the parts' risk-neutral moments will do.
    """
    frame, problem, size = transform.frame[0], terms.problem[0], len(transform.factors)
    for k in range(2 * size):
        ridge.means[k] = ridge.ratios[k] = 0.0
    for piece in transform.pieces:
        factor = transform.factors[piece.factor]
        stop = min(piece.end, factor.closes)
        rate, length = factor.reversion, max(stop - max(piece.begin, factor.opens), 0.0)
        jump = piece.scale * math.exp(-rate * (frame.expiry - stop))
        k = piece.factor + (size if piece.scale < 0.0 else 0)
        ridge.means[k] += piece.intensity * jump * accumulation(rate, length)
        second_moment = jump * jump * (1.0 + piece.dispersion)
        ridge.ratios[k] += piece.intensity * second_moment * accumulation(2.0 * rate, length)
    for k in range(size):
        diffused = transform.factors[k].diffused
        mean = 0.5 * math.sqrt(_JUMPS_FOR_A_DIFFUSION * diffused)
        ridge.means[k], ridge.means[size + k] = ridge.means[k] + mean, ridge.means[size + k] - mean
        ridge.ratios[k] += 0.5 * diffused
        ridge.ratios[size + k] += 0.5 * diffused
    widest_up = widest_down = TINY
    for k in range(2 * size):
        if ridge.means[k] != 0.0:
            ridge.ratios[k] *= transform.factors[k % size].direction / (2.0 * ridge.means[k])
        widest_up, widest_down = max(widest_up, ridge.ratios[k]), max(widest_down, -ridge.ratios[k])
    for k in range(2 * size):
        ridge.ratios[k] /= widest_up
    ridge.balance[0], problem.mean, problem.variance = widest_down / widest_up, 0.0, 0.0
    for k in range(size):
        factor = transform.factors[k]
        ridge.shifts[k] = factor.mean - ridge.means[k] - ridge.means[size + k]
        problem.mean += factor.direction * factor.mean
        problem.variance += factor.direction**2 * factor.variance
    return float((widest_up + widest_down) / math.sqrt(problem.variance))


@kernel
def place_both_ways(terms: Terms, ridge: Ridge, spread: float) -> None:
    """Set `ridge.points` outwards from the mean, stopping short of where the terms overflow."""
    size = len(ridge.loadings)
    for k in range(size):
        ridge.values[k] = 0.0
        for i in range(terms.problem[0].count):
            ridge.values[k] = max(ridge.values[k], ridge.loadings[k, i])
    for order in range(POINTS):
        j = CENTRE - order if order <= CENTRE else order
        inner = 1.0 if j in (CENTRE, CENTRE + 1) else ridge.points[j + 1 if j < CENTRE else j - 1]
        t = 1.0 + abs(_TWO_SIDED_SCAN[j]) * spread
        t = t if j > CENTRE else 1.0 / t
        for _ in range(_MOST_STEPS):
            exponent = 0.0
            for k in range(size):
                exponent += ridge.values[k] * abs(
                    position(ridge, k, t)[0] - position(ridge, k, 1.0)[0]
                )
            if exponent <= _LARGEST_EXPONENT:
                break
            t = math.sqrt(t * inner)
        ridge.points[j] = t


@kernel
def place_upwards(ridge: Ridge, spread: float) -> None:
    """Set `ridge.points` from the floor up. `spread` is the standard deviation of t."""
    for j in range(POINTS):
        ridge.points[j] = max(1.0 + _SCAN[j] * spread, 0.0)
