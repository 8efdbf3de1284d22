"""European options: find where the payoff changes sign, and integrate up to there.

With one factor, or with two terms (a bond option, a caplet), the boundary is a level of one
variable and the price is exact. Otherwise it is replaced by its tangent at its likeliest point.
"""

import math
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers, Numbers
from .contour import BLOCK, MOST_NODES, PROBLEM, Terms, tail
from .elementary import exp, expm1
from .jit import entry, inlined, kernel, spliced
from .transform import FRAME, Law, add_exponent, line_exponent, moments, set_expiry

# Where the payoff's sign is sampled, in standard deviations. The first point is the floor.
_SCAN = np.array(
    [-math.inf, -11, -6, -3.6, -2.2, -1.2, -0.4, 0.4, 1.2, 2.2, 3.6, 6, 11, 20, 38, 150]
)
_POINTS = len(_SCAN)
_PRICE_TOLERANCE = 4e-9
# Past this variance of a log bond price, the terms overflow. Real models stay below 25.
_WIDEST = 100.0


class Path(NamedTuple):
    """The curve X(t) = means·(t / (ratios + (1 − ratios)t))² of the likeliest states.

    It runs from the floor at t = 0 through the mean at t = 1. The other rows hold results:
    the terms' `values` at one t, and the `positions` and `payoff` at the scanned `points`.
    """

    loadings: Floats
    means: Floats
    ratios: Floats
    values: Floats
    points: Floats
    positions: Floats
    payoff: Floats


@inlined
def _position(path: Path, k: int, t: float) -> tuple[float, float]:
    """X_k(t) and its derivative."""
    inverse = 1.0 / (path.ratios[k] + (1.0 - path.ratios[k]) * t)
    common = path.means[k] * t * inverse * inverse
    return common * t, 2.0 * common * path.ratios[k] * inverse


@kernel
def _terms_at(terms: Terms, path: Path, t: float) -> None:
    """Set `path.values` to the value of each term at X(t)."""
    values = path.values[: terms.problem[0].count]
    for i in range(len(values)):
        values[i] = -terms.norms[i]
    for k in range(len(path.loadings)):
        x = _position(path, k, t)[0]
        for i in range(len(values)):
            values[i] -= path.loadings[k, i] * x
    for i in range(len(values)):
        values[i] = terms.amounts[i] * exp(values[i])


@inlined
def _slope(path: Path, k: int, values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total -= path.loadings[k, i] * values[i]
    return total


@kernel
def _scan(terms: Terms, path: Path, spread: float) -> None:
    """Set `path.points` to values of t, and `path.payoff` to the payoff at each."""
    points, payoff, powers = path.points, path.payoff, path.values
    for j in range(_POINTS):
        points[j], payoff[j] = max(1.0 + _SCAN[j] * spread, 0.0), 0.0
    for k in range(len(path.loadings)):
        for j in range(_POINTS):
            path.positions[k, j] = _position(path, k, points[j])[0]
    for i in range(terms.problem[0].count):
        amount, norm = terms.amounts[i], terms.norms[i]
        for j in range(_POINTS):
            powers[j] = -norm
        for k in range(len(path.loadings)):
            loading = path.loadings[k, i]
            for j in range(_POINTS):
                powers[j] -= loading * path.positions[k, j]
        for j in range(len(payoff)):
            payoff[j] += amount * exp(powers[j])


@kernel
def _root(terms: Terms, path: Path, j: int) -> float:
    """The zero of the payoff between scan points j and j + 1, by safeguarded Newton steps."""
    low, high, rising = path.points[j], path.points[j + 1], path.payoff[j + 1] > 0.0
    t, tolerance = 0.5 * (low + high), 1e-7 * (high - low)
    values = path.values[: terms.problem[0].count]
    for _ in range(200):
        _terms_at(terms, path, t)
        value = slope = 0.0
        for term in values:
            value += term
        for k in range(len(path.loadings)):
            slope += _slope(path, k, values) * _position(path, k, t)[1]
        low, high = (low, t) if (value > 0.0) == rising else (t, high)
        step = -value / slope
        if abs(step) <= min(tolerance, 1e-7 * t) or high - low <= 1e-15 * high:
            return float(min(max(t + step, low), high))
        t = t + step if low < t + step < high else 0.5 * (low + high)
    return float(t)


@kernel
def _measure_line(law: Law, terms: Terms) -> None:
    """Normalise the terms, whose loadings are the poles, and find the moments of Y."""
    problem, n, guess = terms.problem[0], terms.problem[0].count, 0.0
    for factor in law.factors:
        guess += factor.direction**2 * factor.variance_guess
    step = 0.01 / math.sqrt(guess)
    for factor in law.factors:
        step = min(step, 0.05 / (factor.direction * factor.scale * (1.0 + factor.dispersion)))
    for i in range(n):
        terms.z[i] = terms.poles[i]
    terms.z[n], terms.z[n + 1] = 0.0, complex(0.0, step)
    line_exponent(law, terms.z, terms.logs[: n + 2])
    problem.line, problem.origin = 1, terms.logs[n].real
    problem.mean, problem.variance = moments(terms.logs[n], terms.logs[n + 1], step)
    for i in range(n):
        terms.norms[i] = terms.logs[i].real - problem.origin


@inlined
def _time_value(total: float, wholes: float, tails: float) -> float:
    """From price = wholes·total + tails, in the order that keeps a tiny value's digits."""
    value = (wholes * total - max(total, 0.0)) + tails
    return 0.0 if value < 0.0 else value


@spliced
def _on_one_variable(law: Law, terms: Terms, path: Path, total: float) -> float:
    problem, amounts = terms.problem[0], terms.amounts
    problem.top = 1.0
    _measure_line(law, terms)
    if not problem.variance < _WIDEST:
        return math.nan
    if problem.count == 2:
        gap = terms.poles[1] - terms.poles[0]
        h = (math.log(-amounts[1] / amounts[0]) + terms.norms[0] - terms.norms[1]) / gap
        if h <= 0.0:
            return 0.0
        rising = (amounts[1] > 0.0) != (gap > 0.0)
        lower, value = tail(law, terms, h)
        return _time_value(total, 0.0 if lower != rising else 1.0, -value if rising else value)
    line = Path(path.loadings[:1], *path[1:])
    line.means[0], line.ratios[0] = problem.mean, 1.0
    for i in range(problem.count):
        line.loadings[0, i] = terms.poles[i]
    _scan(terms, line, 0.5 * math.sqrt(problem.variance) / problem.mean)
    payoff = path.payoff
    wholes, tails = 1.0 if payoff[-1] > 0.0 else 0.0, 0.0
    for j in range(_POINTS - 1):
        if (payoff[j] > 0.0) != (payoff[j + 1] > 0.0):
            sign = 1.0 if payoff[j] > 0.0 else -1.0
            h = problem.mean * _root(terms, line, j) ** 2
            lower, value = tail(law, terms, h) if h > 0.0 else (True, 0.0)
            wholes, tails = wholes + (0.0 if lower else sign), tails + sign * value
    return _time_value(total, wholes, tails)


@spliced
def _measure_factors(law: Law, terms: Terms) -> None:
    """Normalise the terms, and find the moments of each factor."""
    problem, n, logs = terms.problem[0], terms.problem[0].count, terms.logs
    problem.line, problem.top, problem.origin = 0, 0.0, 0.0
    for i in range(n):
        terms.norms[i] = 0.0
    for k in range(len(law.factors)):
        factor = law.factors[k]
        step = min(
            0.01 / math.sqrt(factor.variance_guess),
            0.05 / (factor.scale * (1.0 + factor.dispersion)),
        )
        for i in range(n):
            law.u[i], logs[i] = factor.tilt + terms.loadings[k, i], 0.0
        law.u[n], law.u[n + 1], logs[n], logs[n + 1] = factor.tilt, complex(factor.tilt, step), 0, 0
        add_exponent(law, k, logs[: n + 2])
        factor.mean, factor.variance = moments(logs[n], logs[n + 1], step)
        problem.origin += logs[n].real
        for i in range(n):
            terms.norms[i] += logs[i].real - logs[n].real


@kernel
def _aim(law: Law, terms: Terms, path: Path) -> float:
    """Bend the path to the factors' `direction`, and return the standard deviation of its t."""
    problem, widest, speed = terms.problem[0], 0.0, 0.0
    problem.mean = problem.variance = 0.0
    for factor in law.factors:
        widest = max(widest, factor.direction * factor.variance / factor.mean)
        problem.mean += factor.direction * factor.mean
        problem.variance += factor.direction**2 * factor.variance
    for k in range(len(law.factors)):
        factor = law.factors[k]
        path.means[k] = factor.mean
        path.ratios[k] = max(factor.direction * factor.variance / factor.mean / widest, 1e-12)
        speed += 2.0 * factor.direction * factor.mean * path.ratios[k]
    return float(math.sqrt(problem.variance) / speed)


@spliced
def _on_tangent(law: Law, terms: Terms, path: Path, total: float) -> float:
    _measure_factors(law, terms)
    _aim(law, terms, path)
    if not terms.problem[0].variance < _WIDEST:
        return math.nan
    for k in range(len(law.factors)):
        for i in range(terms.problem[0].count):
            path.loadings[k, i] = terms.loadings[k, i]
        law.factors[k].direction = abs(_slope(path, k, terms.amounts[: terms.problem[0].count]))
    _scan(terms, path, _aim(law, terms, path))
    payoff, nearest, likely = path.payoff, np.int64(-1), 0
    for j in range(_POINTS - 1):
        if (payoff[j] > 0.0) != (payoff[j + 1] > 0.0):
            likely += 2 <= j <= 10
            nearest = j if nearest < 0 or abs(j - 6) < abs(nearest - 6) else nearest
    if nearest < 0:
        return 0.0
    sign = 1.0 if payoff[nearest] > 0.0 else -1.0
    t = _root(terms, path, nearest)
    _terms_at(terms, path, t)
    values, h, along, against = path.values[: terms.problem[0].count], 0.0, 0.0, 0.0
    for k in range(len(law.factors)):
        factor, slope = law.factors[k], -sign * _slope(path, k, values)
        factor.direction = max(slope, 0.0)
        h += factor.direction * _position(path, k, t)[0]
        along += factor.direction**2 * factor.variance
        against += min(slope, 0.0) ** 2 * factor.variance
    if likely > 1 or (likely == 1 and against > 1e-8 * along):
        return math.nan  # No single half-space describes the exercise region.
    if h <= 0.0:
        return 0.0
    _aim(law, terms, path)
    lower, value = tail(law, terms, h)
    return _time_value(total, 0.0 if lower == (sign > 0.0) else 1.0, sign * value)


@spliced
def _load(law: Law, terms: Terms, values: Floats, times: Floats, ibor: Numbers, first: int) -> int:
    """Turn flows into terms, merging neighbours that move together. Returns the terms' number."""
    loadings, amounts, expiry = terms.loadings, terms.amounts, law.frame[0].expiry
    pay, start, end = times[0, first:], times[1, first:], times[2, first:]
    for k in range(len(law.factors)):
        factor, row = law.factors[k], loadings[k]
        rate, weight, ibor_weight = factor.reversion, factor.weight, factor.ibor_weight
        for i in range(len(values)):
            growth = expm1(-rate * max(end[i] - expiry, 0.0))
            growth -= expm1(-rate * max(start[i] - expiry, 0.0))
            growth *= ibor_weight if ibor[i] else weight
            row[i] = (growth - weight * expm1(-rate * max(pay[i] - expiry, 0.0))) / rate
    n, largest = 0, 0.0
    for i in range(len(values)):
        same = n > 0
        for k in range(len(law.factors)):
            same = same and abs(loadings[k, i] - loadings[k, n - 1]) <= 1e-13
        largest = max(largest, abs(values[i]))
        if same:
            amounts[n - 1] += values[i]
        elif values[i] != 0.0:
            for k in range(len(law.factors)):
                loadings[k, n] = loadings[k, i]
            amounts[n] = values[i]
            n += 1
    terms.problem[0].count, terms.problem[0].tolerance = n, _PRICE_TOLERANCE * largest
    return n


@spliced
def _price(law: Law, terms: Terms, path: Path, total: float) -> float:
    """The time value of the loaded option."""
    n, loadings = terms.problem[0].count, terms.loadings
    gains = losses = False
    for i in range(n):
        gains, losses = gains or terms.amounts[i] > 0.0, losses or terms.amounts[i] < 0.0
        terms.poles[i] = 0.0
    if not (gains and losses):
        return 0.0
    # Move to the measure that makes the smallest loading on each factor zero.
    reach = 0.0
    for k in range(len(law.factors)):
        low = high = loadings[k, 0]
        for i in range(n):
            low, high = min(low, loadings[k, i]), max(high, loadings[k, i])
        for i in range(n):
            loadings[k, i] -= low
            terms.poles[i] += loadings[k, i]
        law.factors[k].tilt, law.factors[k].direction = low, high - low
        reach += high - low
    for i in range(n):
        terms.poles[i] /= reach
    if len(law.factors) == 1 or (n == 2 and terms.poles[0] * terms.poles[1] == 0.0):
        return _on_one_variable(law, terms, path, total)
    return _on_tangent(law, terms, path, total)


@entry
def _workspace(
    factors: Numbers, pieces: Numbers, callback: int, start: float, size: int
) -> tuple[Law, Terms, Path]:
    frame = np.zeros(1, FRAME)
    frame[0].start, frame[0].callback = start, callback
    k, width = len(factors), size + _POINTS
    real, nodes = np.empty((8 + 3 * k, width + k)), np.empty((4, BLOCK * width), np.complex128)
    return (
        Law(frame, factors.copy(), pieces.copy(), nodes[0], nodes[1]),
        Terms(
            np.zeros(1, PROBLEM),
            real[0],
            real[8 : 8 + k],
            real[1],
            real[2],
            nodes[2],
            nodes[3],
            np.empty(MOST_NODES, np.complex128),
        ),
        Path(
            real[8 + k : 8 + 2 * k],
            real[3],
            real[4],
            real[5],
            real[6],
            real[8 + 2 * k :],
            real[7, :_POINTS],
        ),
    )


@entry
def price_options(
    factors: Numbers,
    pieces: Numbers,
    callback: int,
    start: float,
    values: Floats,
    times: Floats,
    ibor: Numbers,
    sizes: Integers,
    expiries: Floats,
    accruing: Numbers,
    intrinsic: bool,
) -> Floats:
    """Each option's time value, plus its intrinsic value if asked. NaN marks a failure."""
    most = np.int64(0)
    for size in sizes:
        most = max(most, size)
    law, terms, path = _workspace(factors, pieces, callback, start, most)
    prices, first = np.empty(len(sizes)), 0
    for j in range(len(sizes)):
        last, total = first + sizes[j], 0.0
        for i in range(first, last):
            total += values[i]
        prices[j] = max(total, 0.0) if intrinsic else 0.0
        accrual_end = payment = expiries[j]
        for i in range(first, last if accruing[j] else first):
            if times[2, i] > times[1, i]:
                accrual_end, payment = times[2, i], max(times[0, i], times[2, i])
        if accrual_end > start:
            set_expiry(law, expiries[j], accrual_end, payment)
            _load(law, terms, values[first:last], times, ibor[first:last], first)
            prices[j] += _price(law, terms, path, total)
        first = last
    return prices


@entry
def law_at(
    factors: Numbers,
    pieces: Numbers,
    callback: int,
    start: float,
    end: float,
    levels: Floats,
    density: bool,
) -> Floats:
    """The distribution function or density of Y = Σ ibor_weight·X(end), at positive levels."""
    law, terms, _ = _workspace(factors, pieces, callback, start, len(factors))
    set_expiry(law, end, end, end)
    for factor in law.factors:
        factor.direction = factor.ibor_weight
    problem = terms.problem[0]
    problem.count, problem.density, terms.amounts[0], terms.poles[0] = 1, density, 1.0, 0.0
    _measure_line(law, terms)
    problem.tolerance = 1e-4 / math.sqrt(problem.variance) if density else 1e-6
    values = np.empty(len(levels))
    for j in range(len(levels)):
        lower, value = tail(law, terms, levels[j])
        values[j] = value if lower or density else 1.0 + value
    return values
