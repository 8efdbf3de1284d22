"""Where a payoff changes sign.

With one factor, or with two terms (a bond option, a caplet), the payoff is a function of one
variable Y and its boundaries are exact. Otherwise the boundary is replaced by its tangent at its
likeliest point, which defines Y.
"""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats
from .contour import Terms
from .elementary import exp
from .jit import inlined, kernel, runtime_int, spliced
from .transform import Transform, add_exponent, line_exponent, moments

# Where the payoff's sign is sampled, in standard deviations. The first point is the floor.
_SCAN = np.array(
    [-math.inf, -11, -6, -3.6, -2.2, -1.2, -0.4, 0.4, 1.2, 2.2, 3.6, 6, 11, 20, 38, 150]
)
POINTS, _CENTRE = len(_SCAN), 6
# Past this variance of a log bond price, the terms overflow. Real models stay below 25.
_WIDEST = 100.0
FAILED = -1


class Ridge(NamedTuple):
    """The curve X(t) = means·(t / (ratios + (1 − ratios)t))², along which the density is highest.

    It runs from the floor at t = 0 through the mean at t = 1. The other rows hold results:
    the terms' `values` at one t, and the `positions` and `payoff` at the scanned `points`.
    Each boundary has a level of Y, and a sign that is +1 if the payoff is positive below it.
    """

    loadings: Floats
    means: Floats
    ratios: Floats
    values: Floats
    points: Floats
    positions: Floats
    payoff: Floats
    levels: Floats
    signs: Floats


@inlined
def _position(ridge: Ridge, k: int, t: float) -> tuple[float, float]:
    """X_k(t) and its derivative."""
    inverse = 1.0 / (ridge.ratios[k] + (1.0 - ridge.ratios[k]) * t)
    common = ridge.means[k] * t * inverse * inverse
    return common * t, 2.0 * common * ridge.ratios[k] * inverse


@kernel
def _terms_at(terms: Terms, ridge: Ridge, t: float) -> None:
    """Set `ridge.values` to the value of each term at X(t)."""
    values = ridge.values[: terms.problem[0].count]
    for i in range(len(values)):
        values[i] = -terms.norms[i]
    for k in range(len(ridge.loadings)):
        x = _position(ridge, k, t)[0]
        for i in range(len(values)):
            values[i] -= ridge.loadings[k, i] * x
    for i in range(len(values)):
        values[i] = terms.amounts[i] * exp(values[i])


@inlined
def _slope(ridge: Ridge, k: int, values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total -= ridge.loadings[k, i] * values[i]
    return total


@kernel
def _scan(terms: Terms, ridge: Ridge, spread: float) -> None:
    """Set `ridge.points` to values of t, and `ridge.payoff` to the payoff at each."""
    points, payoff, powers = ridge.points, ridge.payoff, ridge.values
    for j in range(POINTS):
        points[j], payoff[j] = max(1.0 + _SCAN[j] * spread, 0.0), 0.0
    for k in range(len(ridge.loadings)):
        for j in range(POINTS):
            ridge.positions[k, j] = _position(ridge, k, points[j])[0]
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
def _root(terms: Terms, ridge: Ridge, j: int) -> float:
    """The zero of the payoff between scan points j and j + 1, by safeguarded Newton steps."""
    low, high, rising = ridge.points[j], ridge.points[j + 1], ridge.payoff[j + 1] > 0.0
    t, tolerance = 0.5 * (low + high), 1e-7 * (high - low)
    values = ridge.values[: terms.problem[0].count]
    for _ in range(200):
        _terms_at(terms, ridge, t)
        value = slope = 0.0
        for term in values:
            value += term
        for k in range(len(ridge.loadings)):
            slope += _slope(ridge, k, values) * _position(ridge, k, t)[1]
        low, high = (low, t) if (value > 0.0) == rising else (t, high)
        step = -value / slope
        if abs(step) <= min(tolerance, 1e-7 * t) or high - low <= 1e-15 * high:
            return float(min(max(t + step, low), high))
        t = t + step if low < t + step < high else 0.5 * (low + high)
    return float(t)


@spliced
def measure_line(transform: Transform, terms: Terms) -> None:
    """Normalise the terms, whose loadings are the poles, and find the moments of Y."""
    problem, n, guess = terms.problem[0], terms.problem[0].count, 0.0
    for factor in transform.factors:
        guess += factor.direction**2 * factor.variance_guess
    step = 0.01 / math.sqrt(guess)
    for factor in transform.factors:
        step = min(step, 0.05 / (factor.direction * factor.scale * (1.0 + factor.dispersion)))
    for i in range(n):
        terms.z[i] = terms.poles[i]
    terms.z[n], terms.z[n + 1] = 0.0, complex(0.0, step)
    line_exponent(transform, terms.z, terms.logs[: n + 2])
    problem.line, problem.origin = 1, terms.logs[n].real
    problem.mean, problem.variance = moments(terms.logs[n], terms.logs[n + 1], step)
    for i in range(n):
        terms.norms[i] = terms.logs[i].real - problem.origin


@spliced
def _measure_factors(transform: Transform, terms: Terms) -> None:
    """Normalise the terms, and find the moments of each factor."""
    problem, n, logs = terms.problem[0], terms.problem[0].count, terms.logs
    problem.line, problem.top, problem.origin = 0, 0.0, 0.0
    for i in range(n):
        terms.norms[i] = 0.0
    for k in range(len(transform.factors)):
        factor = transform.factors[k]
        step = min(
            0.01 / math.sqrt(factor.variance_guess),
            0.05 / (factor.scale * (1.0 + factor.dispersion)),
        )
        for i in range(n):
            transform.u[i], logs[i] = factor.tilt + terms.loadings[k, i], 0.0
        transform.u[n] = factor.tilt
        transform.u[n + 1] = complex(factor.tilt, step)
        logs[n] = 0
        logs[n + 1] = 0
        add_exponent(transform, k, logs[: n + 2])
        factor.mean, factor.variance = moments(logs[n], logs[n + 1], step)
        problem.origin += logs[n].real
        for i in range(n):
            terms.norms[i] += logs[i].real - logs[n].real


@kernel
def _aim(transform: Transform, terms: Terms, ridge: Ridge) -> float:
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
        ridge.ratios[k] = max(factor.direction * factor.variance / factor.mean / widest, 1e-12)
        speed += 2.0 * factor.direction * factor.mean * ridge.ratios[k]
    return float(math.sqrt(problem.variance) / speed)


@spliced
def _on_one_variable(transform: Transform, terms: Terms, ridge: Ridge) -> int:
    problem, amounts = terms.problem[0], terms.amounts
    problem.top = 1.0
    measure_line(transform, terms)
    if not problem.variance < _WIDEST:
        return FAILED
    if problem.count == 2:
        gap = terms.poles[1] - terms.poles[0]
        ridge.levels[0] = (
            math.log(-amounts[1] / amounts[0]) + terms.norms[0] - terms.norms[1]
        ) / gap
        ridge.signs[0] = 1.0 if (amounts[1] > 0.0) == (gap > 0.0) else -1.0
        return 1
    ridge.means[0], ridge.ratios[0] = problem.mean, 1.0
    for i in range(problem.count):
        ridge.loadings[0, i] = terms.poles[i]
    _scan(terms, ridge, 0.5 * math.sqrt(problem.variance) / problem.mean)
    found = 0
    for j in range(POINTS - 1):
        if (ridge.payoff[j] > 0.0) != (ridge.payoff[j + 1] > 0.0):
            ridge.levels[found] = problem.mean * _root(terms, ridge, j) ** 2
            ridge.signs[found] = 1.0 if ridge.payoff[j] > 0.0 else -1.0
            found += 1
    return found


@spliced
def _on_tangent(transform: Transform, terms: Terms, ridge: Ridge) -> int:
    n = terms.problem[0].count
    _measure_factors(transform, terms)
    _aim(transform, terms, ridge)
    if not terms.problem[0].variance < _WIDEST:
        return FAILED
    for k in range(len(transform.factors)):
        for i in range(n):
            ridge.loadings[k, i] = terms.loadings[k, i]
        transform.factors[k].direction = abs(_slope(ridge, k, terms.amounts[:n]))
    _scan(terms, ridge, _aim(transform, terms, ridge))
    nearest, likely = runtime_int(-1), 0
    for j in range(POINTS - 1):
        if (ridge.payoff[j] > 0.0) != (ridge.payoff[j + 1] > 0.0):
            likely += abs(j - _CENTRE) <= 4
            nearest = j if nearest < 0 or abs(j - _CENTRE) < abs(nearest - _CENTRE) else nearest
    if nearest < 0:
        return 0
    ridge.levels[0], ridge.signs[0] = 0.0, 1.0 if ridge.payoff[nearest] > 0.0 else -1.0
    t, along, against = _root(terms, ridge, nearest), 0.0, 0.0
    _terms_at(terms, ridge, t)
    for k in range(len(transform.factors)):
        factor = transform.factors[k]
        slope = -ridge.signs[0] * _slope(ridge, k, ridge.values[:n])
        factor.direction = max(slope, 0.0)
        ridge.levels[0] += factor.direction * _position(ridge, k, t)[0]
        along += factor.direction**2 * factor.variance
        against += min(slope, 0.0) ** 2 * factor.variance
    if likely > 1 or (likely == 1 and against > 1e-8 * along):
        return FAILED  # No single half-space describes the exercise region.
    _aim(transform, terms, ridge)
    return 1


@kernel
def find_boundaries(transform: Transform, terms: Terms, ridge: Ridge) -> int:
    """Define Y and fill in the ridge's rising `levels` and `signs`. Returns their number."""
    n, loadings = terms.problem[0].count, terms.loadings
    gains = losses = False
    for i in range(n):
        gains, losses = gains or terms.amounts[i] > 0.0, losses or terms.amounts[i] < 0.0
        terms.poles[i] = 0.0
    if not (gains and losses):
        return 0
    # Move to the measure that makes the smallest loading on each factor zero.
    reach = 0.0
    for k in range(len(transform.factors)):
        low = high = loadings[k, 0]
        for i in range(n):
            low, high = min(low, loadings[k, i]), max(high, loadings[k, i])
        for i in range(n):
            loadings[k, i] -= low
            terms.poles[i] += loadings[k, i]
        transform.factors[k].tilt, transform.factors[k].direction = low, high - low
        reach += high - low
    for i in range(n):
        terms.poles[i] /= reach
    if len(transform.factors) == 1 or (n == 2 and terms.poles[0] * terms.poles[1] == 0.0):
        return _on_one_variable(transform, terms, ridge)
    return _on_tangent(transform, terms, ridge)
