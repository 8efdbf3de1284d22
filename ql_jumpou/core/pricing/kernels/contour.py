"""The Fourier integral: the expectation of a sum of exponentials on one side of a level of Y.

    E[f; Y < h] = 1/(2πi) ∫ exp(zh) Σ aᵢ E[exp(−bᵢ·X − zY)] dz/z

The law of Y has an atom, so on a vertical line the integrand oscillates and hardly decays. A
hyperbola through the saddle point, with the trapezoid rule in a sinh variable, converges
exponentially (after Boyarchenko and Levendorskii). Laws whose transform grows on the left keep the
vertical line, and a smooth filter removes the atom's oscillation.
"""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Numbers
from .elementary import complex_exp, exp
from .jit import kernel, spliced
from .transform import Transform, add_exponent, line_exponent, moments, reciprocal

MOST_NODES = 32768
BLOCK = 32
# The hyperbola: its lean from the vertical, its scale in saddle widths, and the first step tried.
ANGLE, REACH, STEP = 0.35, 2.5, 0.1

# `count` terms. On a `line` all are functions of Y alone, with loadings `poles` up to `top`.
# `origin` is the exponent at zero, `mean` and `variance` are those of Y, and `density` asks for
# the derivative in h. `tolerance` is the absolute error allowed on the vertical line.
PROBLEM = np.dtype(
    [(name, "f8") for name in ("top", "origin", "mean", "variance", "tolerance")]
    + [(name, "i8") for name in ("count", "line", "density")]
)


class Terms(NamedTuple):
    """f = Σ amounts·exp(−loadings·X − norms), and scratch rows for its integrand."""

    problem: Numbers
    amounts: Floats
    loadings: Floats
    norms: Floats
    poles: Floats
    z: Numbers
    logs: Numbers
    values: Numbers


@kernel
def _integrand(transform: Transform, terms: Terms, h: float, out: Numbers) -> None:
    """The integrand at the first len(out) points of `terms.z`."""
    problem, z, logs, n = terms.problem[0], terms.z, terms.logs, len(out)
    for j in range(n):
        out[j] = 0.0
    if problem.line:
        # Shifting z by each term's loading leaves one transform and a pole for each term.
        for i in range(problem.count):
            pole = terms.poles[i]
            residue = terms.amounts[i] * exp(-pole * h - terms.norms[i])
            for j in range(n):
                inverse = reciprocal(z[j] - pole)
                out[j] += complex(residue * inverse.real, residue * inverse.imag)
        line_exponent(transform, z, logs[:n])
        origin = problem.origin
        for j in range(n):
            out[j] *= complex_exp(logs[j] + complex(z[j].real * h - origin, z[j].imag * h))
        if problem.density:
            for j in range(n):
                out[j] *= z[j]
        return
    for i in range(problem.count):
        row, constant = logs[i * n :], terms.norms[i] + problem.origin
        for j in range(n):
            row[j] = complex(z[j].real * h - constant, z[j].imag * h)
    for k in range(len(transform.factors)):
        direction = transform.factors[k].direction
        for i in range(problem.count):
            row, shift = transform.u[i * n :], transform.factors[k].tilt + terms.loadings[k, i]
            for j in range(n):
                row[j] = complex(shift + direction * z[j].real, direction * z[j].imag)
        add_exponent(transform, k, logs[: problem.count * n])
    for i in range(problem.count):
        row, amount = logs[i * n :], terms.amounts[i]
        for j in range(n):
            out[j] += amount * complex_exp(row[j])
    for j in range(n):
        out[j] *= reciprocal(z[j])


@spliced
def _saddle(
    transform: Transform, terms: Terms, h: float, edge: float, lower: bool, barrier: float
) -> tuple[float, float]:
    """Where the contour crosses the real axis, and the width of the integrand there.

    The lower tail crosses to the right of the poles. The upper tail crosses between `edge`, where
    the transform ends, and zero. `barrier` sets how hard the poles repel the crossing.
    """
    problem = terms.problem[0]
    mean, variance = problem.mean, problem.variance
    pole = problem.top if lower else 0.0
    # Start from the saddle point of a compound Poisson law with these two moments.
    z = 2.0 * mean / variance * (math.sqrt(mean / h) - 1.0)
    push = math.sqrt(barrier / variance)
    if lower:
        low, high = pole, math.inf
        z = max(z - pole, 0.0)
        z = pole + max(
            math.sqrt(z * z + min(push, barrier / max(h - mean, 1e-300)) ** 2), barrier / h
        )
    else:
        low, high = edge, 0.0
        z = max(-math.sqrt(z * z + push * push), 0.6 * edge)
    width = 0.0
    for _ in range(60):
        force, stiffness = barrier / (z - pole), barrier / (z - pole) ** 2
        if not lower:
            force, stiffness = force + 1.0 / (z - edge), stiffness + 1.0 / (z - edge) ** 2
        step = 0.05 / math.sqrt(stiffness + variance)
        terms.z[0], terms.z[1] = z, complex(z, step)
        line_exponent(transform, terms.z, terms.logs[:2])
        mean, variance = moments(terms.logs[0], terms.logs[1], step)
        width, excess = 1.0 / math.sqrt(stiffness + variance), mean + force - h
        if not abs(excess) * width > 0.5:
            break
        low, high = (z, high) if excess > 0.0 else (low, z)
        if lower:  # Newton's step in logarithms, as the mean falls like a power of z.
            ratio = math.log1p(excess / h) * (h + excess) * width**2 / (z - pole)
            z = pole + (z - pole) * math.exp(min(max(ratio, -2.0), 2.0))
        else:
            z += excess * width**2
        if not low < z < high:
            z = 0.5 * (low + high)
    return z, width


@spliced
def on_hyperbola(
    transform: Transform,
    terms: Terms,
    h: float,
    crossing: float,
    reach: float,
    angle: float,
    step: float,
) -> float:
    """The integral, or NaN if this contour and step cannot be trusted."""
    z, values = terms.z, terms.values
    across, up = reach * math.sin(angle), reach * math.cos(angle)
    total = coarse = coarser = size = 0.0
    done, first = 0, 0.0
    # The closed form is cheap enough to get even a tiny price right to many digits.
    allowed = terms.problem[0].tolerance / step
    slack = allowed * (1e-2 if transform.frame[0].callback else 1e-7)
    while done < MOST_NODES // 8:
        n = BLOCK if done == 0 else BLOCK // (2 if transform.frame[0].callback else 4)
        for j in range(n):
            rise = exp((done + j) * step)
            z[j] = complex(
                crossing - across * (0.5 * (rise + 1.0 / rise) - 1.0),
                up * 0.5 * (rise - 1.0 / rise),
            )
        _integrand(transform, terms, h, values[:n])
        last = 0.0
        for j in range(n):
            tangent = complex(-z[j].imag * across / up, up + (crossing - z[j].real) * up / across)
            value = values[j] * tangent * (0.5 if done + j == 0 else 1.0)
            total += value.imag
            coarse += 2.0 * value.imag if j % 2 == 0 else 0.0
            coarser += 4.0 * value.imag if j % 4 == 0 else 0.0
            size += abs(value.real) + abs(value.imag)
            last += abs(value.real) + abs(value.imag) if j >= n - 2 else 0.0
            first = size if done + j < 8 else first
        done += n
        if not size <= 300.0 * first + 1e-250:  # The transform grows along this contour.
            return math.nan
        if last <= 1e-12 * size + 1e-250 + (1e-2 * slack if transform.frame[0].callback else 0.0):
            # Halving the step squares the error, so two coarser sums vouch for this one.
            settled = abs(total - coarse) <= 2e-6 * min(size, 1e8 * allowed) + slack
            if settled and abs(total - coarser) <= 2e-2 * size + slack:
                return total * step / math.pi if 1e-13 * size < allowed else math.nan
            break
    return math.nan


@spliced
def _remove_atom(terms: Terms, h: float, atom: float, out: Numbers) -> None:
    """Subtract the integrand that the event of no jump would give alone."""
    problem = terms.problem[0]
    for i in range(problem.count):
        pole = terms.poles[i] if problem.line else 0.0
        residue = atom * terms.amounts[i] * exp(-pole * h - terms.norms[i])
        for j in range(len(out)):
            z = terms.z[j]
            out[j] -= (
                residue * complex_exp(z * h) * (1.0 if problem.density else reciprocal(z - pole))
            )


@kernel
def _filtered_sum(values: Numbers) -> float:
    total = -0.5 * values[0].real
    for j in range(len(values)):
        total += 0.5 * math.erfc(9.5 * (j / len(values) - 0.55)) * values[j].real
    return float(total)


@spliced
def _last_echo(transform: Transform) -> float:
    """The height up to which a law of nearly equal jumps can make a faded integrand return."""
    height = 0.0
    for factor in transform.factors:
        drift = min(
            factor.reversion * (transform.frame[0].accrual_end - transform.frame[0].start), 1.0
        )
        blur = factor.jumps * (factor.dispersion + drift**2 / 24.0)
        if factor.direction > 0.0 and factor.jumps > 3.0 and blur < 2.0:
            height = max(height, math.sqrt(40.0 / blur) / (factor.direction * factor.scale))
    return height


@spliced
def on_line(
    transform: Transform, terms: Terms, h: float, crossing: float, step: float, atom: float
) -> float:
    """The integral up a vertical line, or NaN if it does not settle.

    The filter cannot remove the atom's part where h is near zero, since that part then hardly
    oscillates. If `atom` is its probability and not zero, that part is taken out in closed form.
    """
    values, tolerance = terms.values, terms.problem[0].tolerance
    room = len(terms.z) // (1 if terms.problem[0].line else terms.problem[0].count)
    done, goal, echo = 0, 2 * BLOCK, _last_echo(transform)
    while goal <= MOST_NODES:
        while done < goal:
            n = min(goal - done, room)
            for j in range(n):
                terms.z[j] = complex(crossing, (done + j) * step)
            _integrand(transform, terms, h, values[done : done + n])
            if atom > 0.0:
                _remove_atom(terms, h, atom, values[done : done + n])
            done += n
        total = _filtered_sum(values[:done])
        error = max(
            abs(total - _filtered_sum(values[: done * 3 // 5])),
            abs(total - _filtered_sum(values[: done * 4 // 5])),
        )
        if not error * step / math.pi > tolerance and done * step >= echo:
            cancelled = not 1e-13 * abs(values[0].real) * step < tolerance
            without_jumps = 0.0  # The atom's part of the tail on the crossing's side
            if not terms.problem[0].density and (h > 0.0) == (crossing > 0.0):
                for i in range(terms.problem[0].count if atom > 0.0 else 0):
                    without_jumps += (
                        math.copysign(atom, h) * terms.amounts[i] * exp(-terms.norms[i])
                    )
            return math.nan if cancelled else total * step / math.pi + without_jumps
        goal += goal // 2
    return math.nan


@kernel
def tail(transform: Transform, terms: Terms, h: float) -> tuple[bool, float]:
    """(True, E[f; Y < h]) or (False, −E[f; Y > h]), whichever is the smaller tail. Needs h > 0."""
    problem = terms.problem[0]
    edge, bends = -math.inf, True
    for factor in transform.factors:
        if factor.direction > 0.0:
            edge = max(edge, -(factor.tail_rate + factor.tilt) / factor.direction)
            bends = bends and factor.bends == 1
    jump = 0.5 * problem.variance / problem.mean
    far = problem.mean + 10.0 * math.sqrt(problem.variance) + 30.0 * max(jump, -1.0 / edge)
    for contour in range(0 if bends else 1, 2):
        bent = contour == 0
        if not bent and h > far:
            return False, 0.0
        lower = h < problem.mean + jump or not bent
        crossing, width = _saddle(transform, terms, h, edge, lower, 2.0 if bent else 6.0)
        chernoff = crossing * h + terms.logs[0].real - problem.origin
        if chernoff < (-500.0 if bent else -60.0):
            return lower, 0.0
        if not bent:
            return True, on_line(transform, terms, h, crossing, 0.6 * width, 0.0)
        angle, step = ANGLE, STEP
        for attempt in range(5):
            value = on_hyperbola(transform, terms, h, crossing, REACH * width, angle, step)
            if math.isfinite(value):
                return lower, value
            angle, step = angle * (0.7 if attempt else 1.0), step / 2
    return True, math.nan
