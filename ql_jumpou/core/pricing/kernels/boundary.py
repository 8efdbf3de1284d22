"""Where a payoff changes sign.

With one factor, or with two terms (a bond option, a caplet), the payoff is a function of one
variable Y and its boundaries are exact. Otherwise the boundary is replaced by its tangent at its
likeliest point, which defines Y.
"""

import math

from .contour import Terms
from .jit import kernel, runtime_int, spliced
from .ridge import (
    CENTRE,
    LIKELY,
    POINTS,
    Ridge,
    aim,
    aim_both_ways,
    place_both_ways,
    place_upwards,
    position,
    root,
    scan,
    slope_along,
    terms_at,
)
from .transform import Transform, add_exponent, line_exponent, moments, variance_along

# Past this variance of a log bond price, the terms overflow. Real models stay below 25.
_WIDEST = 100.0
FAILED = -1  # It stands in place of the number of boundaries where none can be trusted.
# Moments are read from the transform at a small imaginary step: at most this share of the inverse
# standard deviation, and this share of the inverse jump. Higher cumulants then add under 1%.
_MOMENT_STEP, _JUMP_STEP = 0.01, 0.05
# At most this share of the boundary's variance may come from a factor that pulls the other way.
_AGAINST = 1e-8
# The ridge's value grows like t², so a change in t is this share of the relative change in Y.
_T_FOR_Y = 0.5
# Negative coupons can cancel a factor's slope at today's rates, though not at the boundary. If the
# flows change sign once, the ridge gives it at least this share of its steepest term's.
_LEAST_SLOPE = 0.25
# Under a correlation the tangent is laid so many times, unless it is so many deviations away.
_ROUNDS, _FARTHEST = 4, 12.0


@kernel
def measure_line(transform: Transform, terms: Terms) -> None:
    """Normalise the terms, whose loadings are the poles, and find the moments of Y."""
    problem, n, guess = terms.problem[0], terms.problem[0].count, 0.0
    for factor in transform.factors:
        guess += factor.direction**2 * factor.variance_guess
    step = _MOMENT_STEP / math.sqrt(guess)
    for factor in transform.factors:
        step = min(step, _JUMP_STEP / (factor.direction * factor.scale * (1.0 + factor.dispersion)))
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
            _MOMENT_STEP / math.sqrt(factor.variance_guess),
            _JUMP_STEP / (factor.scale * (1.0 + factor.dispersion)),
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
        if factor.shared != 0.0:
            other = transform.factors[k - 1]
            factor.mean -= factor.shared * other.tilt
            other.mean -= factor.shared * factor.tilt
            origin = factor.shared * other.tilt * factor.tilt
            problem.origin += origin
            for i in range(n):
                u, v = other.tilt + terms.loadings[k - 1, i], factor.tilt + terms.loadings[k, i]
                terms.norms[i] += factor.shared * u * v - origin


@spliced
def _on_one_variable(transform: Transform, terms: Terms, ridge: Ridge, two_sided: bool) -> int:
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
    # Y takes the first row of the ridge. Any rising curve will do for one variable.
    size = len(transform.factors)
    for k in range(size):
        ridge.means[k], ridge.ratios[k] = problem.mean, 1.0
        for i in range(problem.count):
            ridge.loadings[k, i] = terms.poles[i] if k == 0 else 0.0
    if not two_sided:
        place_upwards(ridge, _T_FOR_Y * math.sqrt(problem.variance) / problem.mean)
    else:
        scale = math.sqrt(problem.variance)  # Where jumps are rare, one jump is larger than this.
        for factor in transform.factors:
            scale += factor.direction * factor.scale
        ridge.balance[0] = 1.0
        for k in range(size):
            ridge.means[k], ridge.means[size + k], ridge.ratios[size + k] = scale, -scale, -1.0
            ridge.shifts[k] = problem.mean
        for i in range(problem.count):
            if not terms.norms[i] + terms.poles[i] * problem.mean < _WIDEST:
                return FAILED
        place_both_ways(terms, ridge, _T_FOR_Y)
    scan(terms, ridge)
    found = 0
    for j in range(POINTS - 1):
        if (ridge.payoff[j] > 0.0) != (ridge.payoff[j + 1] > 0.0):
            ridge.levels[found] = position(ridge, 0, root(terms, ridge, j))[0]
            ridge.signs[found] = 1.0 if ridge.payoff[j] > 0.0 else -1.0
            found += 1
    return found


@kernel
def _moved_to_the_likeliest(transform: Transform, ridge: Ridge, variance: float) -> bool:
    """The ridge knows no correlation. So shrink it to the factors' regression on Y at its level."""
    factors, distance = transform.factors, ridge.levels[0]
    for factor in factors:
        distance -= factor.direction * factor.mean
    if not distance**2 < _FARTHEST**2 * variance:
        return False
    for k in range(len(factors)):
        ridge.means[k] = ridge.means[len(factors) + k] = 0.0
        pull = distance / variance
        ridge.shifts[k] = factors[k].mean + pull * factors[k].direction * factors[k].variance
        if factors[k].shared != 0.0:
            ridge.shifts[k] += pull * factors[k - 1].direction * factors[k].shared
            ridge.shifts[k - 1] += pull * factors[k].direction * factors[k].shared
    return True


@spliced
def _on_tangent(transform: Transform, terms: Terms, ridge: Ridge, two_sided: bool) -> int:
    n, variance, turns = terms.problem[0].count, variance_along(transform), 0
    for i in range(1, n):
        turns += (terms.amounts[i] > 0.0) != (terms.amounts[i - 1] > 0.0)
    for i in range(n):
        convexity = terms.norms[i]
        for k in range(len(transform.factors)):
            convexity += terms.loadings[k, i] * transform.factors[k].mean
        if not max(variance, convexity) < _WIDEST:
            return FAILED
    for k in range(len(transform.factors)):
        steepest = 0.0
        for i in range(n):
            ridge.loadings[k, i] = terms.loadings[k, i]
            steepest = max(steepest, abs(terms.amounts[i]) * terms.loadings[k, i])
        slope = abs(slope_along(ridge, k, terms.amounts[:n]))
        transform.factors[k].direction = max(slope, _LEAST_SLOPE * steepest * (turns == 1))
    if not two_sided:
        place_upwards(ridge, aim(transform, terms, ridge))
    else:
        place_both_ways(terms, ridge, aim_both_ways(transform, terms, ridge))
    scan(terms, ridge)
    nearest, likely = runtime_int(-1), 0
    for j in range(POINTS - 1):
        if (ridge.payoff[j] > 0.0) != (ridge.payoff[j + 1] > 0.0):
            likely += abs(j - CENTRE) <= LIKELY
            nearest = j if nearest < 0 or abs(j - CENTRE) < abs(nearest - CENTRE) else nearest
    if nearest < 0:
        return 0
    ridge.signs[0] = 1.0 if ridge.payoff[nearest] > 0.0 else -1.0
    t, against, along, rounds = root(terms, ridge, nearest), 0.0, 0.0, 1
    for factor in transform.factors:
        rounds = _ROUNDS if factor.shared != 0.0 else rounds
    for done in range(rounds):
        if done and not _moved_to_the_likeliest(transform, ridge, along):
            break
        terms_at(terms, ridge, t)
        ridge.levels[0] = against = 0.0
        for i in range(n if done else 0):  # The point has left the boundary by so much.
            ridge.levels[0] += ridge.signs[0] * ridge.values[i]
        for k in range(len(transform.factors)):
            factor = transform.factors[k]
            slope = -ridge.signs[0] * slope_along(ridge, k, ridge.values[:n])
            factor.direction = slope if slope > 0.0 else 0.0  # A negative zero would turn a limit.
            ridge.levels[0] += factor.direction * position(ridge, k, t)[0]
            against += min(slope, 0.0) ** 2 * factor.variance
        along = variance_along(transform)
    if likely > 1 or (likely == 1 and against > _AGAINST * along):
        return FAILED  # No single half-space describes the exercise region.
    problem = terms.problem[0]
    problem.mean, problem.variance = 0.0, along
    for factor in transform.factors:
        problem.mean += factor.direction * factor.mean
    return 1


@kernel
def _project(transform: Transform, terms: Terms) -> None:
    """Replace each term's loadings by their regression on the payoff's steepest direction.

    The payoff keeps its slope in every factor, so only its curvature changes.
    """
    n, top, squares = terms.problem[0].count, 0.0, 0.0
    for i in range(n):
        terms.poles[i] = 0.0
    for k in range(len(transform.factors)):
        factor, slope = transform.factors[k], 0.0
        for i in range(n):
            slope += terms.amounts[i] * terms.loadings[k, i]
        factor.direction = abs(slope)
        squares += slope * slope * factor.variance_guess
        for i in range(n):
            terms.poles[i] += abs(slope) * factor.variance_guess * terms.loadings[k, i]
    for i in range(n):
        top = max(top, terms.poles[i])
    for i in range(n):
        terms.poles[i] /= top
    for factor in transform.factors:
        factor.direction *= top / squares


@kernel
def find_boundaries(transform: Transform, terms: Terms, ridge: Ridge, two_sided: bool) -> int:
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
        factor = transform.factors[k]
        factor.tilt, factor.direction, factor.widest = low, high - low, high - low
        reach += high - low
    for i in range(n):
        terms.poles[i] /= reach
    exact = len(transform.factors) == 1 or (n == 2 and terms.poles[0] * terms.poles[1] == 0.0)
    if exact or transform.frame[0].rough:
        if not exact:
            _project(transform, terms)
        return _on_one_variable(transform, terms, ridge, two_sided)
    _measure_factors(transform, terms)
    return _on_tangent(transform, terms, ridge, two_sided)
