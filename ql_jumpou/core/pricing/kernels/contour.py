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
from .jit import inlined, kernel, spliced
from .transform import Transform, add_exponent, add_shared, line_exponent, reciprocal

MOST_NODES = 32768  # An integral that needs more nodes than this on one contour fails.
BLOCK = 32  # So many nodes are evaluated together, which lets the compiler use vector instructions.

_MOST_BENT_NODES = 4096  # Even at the shortest step, they reach 1e11 times the scale.
# After the first block, nodes are added so many at a time. A call into Python is worth more of
# them.
_MORE, _MORE_BY_CALLBACK = 8, 16
_FIRST_NODES = 8  # They cover the saddle's peak, where a sound integrand has most of its size.
# A sum that is so many times larger than that of those first nodes is growing, and not decaying.
_MOST_GROWTH = 300.0
_FADED = 1e-12  # The sum ends where the last two nodes add less than this share of it.
_UNDERFLOW = 1e-250  # A sum below this is zero, and is not held to a relative accuracy.
# Halving the step squares the error. So sums at twice and four times the step that agree with the
# full one to these shares show that its own error is near 1e-11.
_AT_TWICE_THE_STEP, _AT_FOUR_TIMES = 2e-6, 2e-2
_LARGEST_SCALE = 1e8  # A sum of more than so many tolerances is judged as if it were of this size.
# The share of the tolerance that an integral may use. The closed form is cheap enough to get even
# a tiny price right to many digits, and a callback is not.
_CALLBACK_SLACK, _CLOSED_FORM_SLACK = 1e-2, 1e-7
# Rounding leaves this share of a sum's parts. If that exceeds the tolerance, the parts have
# cancelled and the sum means nothing.
_ROUNDING = 1e-13

# The filter is erfc(steepness·(x − middle))/2 for x from 0 to 1. With these it is within 1e-13 of 1
# at the start, and below 1e-9 at the end.
_FILTER_STEEPNESS, _FILTER_MIDDLE = 9.5, 0.55
# Sums over these percentages of the nodes check the full one. Both will not agree with it by
# chance.
_SHORT, _SHORTER = 80, 60
# Nearly equal jumps make the transform almost periodic. Its echoes matter with more than a few
# jumps whose sum is blurred by less than about one jump, until they have faded by e^(−20).
_FEW_JUMPS, _MOST_BLUR, _ECHO_DEPTH = 3.0, 2.0, 40.0
_DECAY_BLUR = 24.0  # Decay adds about drift²/24 to a jump's relative variance, or more.

# `count` terms. On a `line` all are functions of Y alone, with loadings `poles` up to `top`.
# `origin` is the exponent at zero, `mean` and `variance` are those of Y, and `density` asks for
# the derivative in h. `tolerance` is the absolute error allowed on the vertical line.
PROBLEM = np.dtype(
    [(name, "f8") for name in ("top", "origin", "mean", "variance", "tolerance")]
    + [(name, "i8") for name in ("count", "line", "density")]
)


class Terms(NamedTuple):
    """f = Σ amounts·exp(−loadings·X − norms), and scratch rows for its integrand.

    Attributes:
        poles: Each term's loading on Y, where all are functions of Y alone.
        z: The nodes of the contour that are being evaluated.
        logs: The transform's exponent at those nodes.
        values: The integrand at them.
    """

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
        for i in range(problem.count if transform.factors[k].shared != 0.0 else 0):
            first, second = terms.loadings[k - 1, i], terms.loadings[k, i]
            add_shared(transform, k, first, second, z, logs[i * n : (i + 1) * n])
    for i in range(problem.count):
        row, amount = logs[i * n :], terms.amounts[i]
        for j in range(n):
            out[j] += amount * complex_exp(row[j])
    for j in range(n):
        out[j] *= reciprocal(z[j])


@inlined
def _size(value: complex) -> float:
    return abs(value.real) + abs(value.imag)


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
    lean, steepness = across / up, up / across
    total = coarse = coarser = size = first = 0.0
    done = 0
    allowed = terms.problem[0].tolerance / step
    slack = allowed * (_CALLBACK_SLACK if transform.frame[0].callback else _CLOSED_FORM_SLACK)
    while done < _MOST_BENT_NODES:
        n = BLOCK if done == 0 else _MORE_BY_CALLBACK if transform.frame[0].callback else _MORE
        for j in range(n):
            rise = exp((done + j) * step)
            z[j] = complex(
                crossing - across * (0.5 * (rise + 1.0 / rise) - 1.0),
                up * 0.5 * (rise - 1.0 / rise),
            )
        _integrand(transform, terms, h, values[:n])
        for j in range(n):
            tangent = complex(-z[j].imag * lean, up + (crossing - z[j].real) * steepness)
            values[j] *= tangent
        if done == 0:
            values[0] *= 0.5
        last = 0.0
        for j in range(0, n, 4):  # The sums at twice and four times the step skip nodes.
            a, b, c, d = values[j], values[j + 1], values[j + 2], values[j + 3]
            total += (a.imag + c.imag) + (b.imag + d.imag)
            coarse += 2.0 * (a.imag + c.imag)
            coarser += 4.0 * a.imag
            last = _size(c) + _size(d)
            size += _size(a) + _size(b) + last
            first = size if done + j < _FIRST_NODES else first
        done += n
        if not size <= _MOST_GROWTH * first + _UNDERFLOW:
            return math.nan
        small = _CALLBACK_SLACK * slack if transform.frame[0].callback else _UNDERFLOW
        if last <= _FADED * size + small:
            scale = min(size, _LARGEST_SCALE * allowed)
            settled = abs(total - coarse) <= _AT_TWICE_THE_STEP * scale + slack
            if settled and abs(total - coarser) <= _AT_FOUR_TIMES * size + slack:
                return total * step / math.pi if _ROUNDING * size < allowed else math.nan
            break
    return math.nan


@kernel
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
        total += (
            0.5 * math.erfc(_FILTER_STEEPNESS * (j / len(values) - _FILTER_MIDDLE)) * values[j].real
        )
    return float(total)


@kernel
def _last_echo(transform: Transform) -> float:
    """The height up to which a law of nearly equal jumps can make a faded integrand return."""
    height, span = 0.0, transform.frame[0].accrual_end - transform.frame[0].start
    alone = 1.0
    for piece in transform.pieces:  # Two diffusions that offset each other may blur nothing.
        alone *= piece.intensity >= 0.0
    for piece in transform.pieces:
        factor, jumps = transform.factors[piece.factor], 0.0
        for other in transform.pieces:  # Only jumps of the same size echo together.
            if other.factor == piece.factor and abs(other.scale) == abs(piece.scale):
                jumps += other.jumps
        blur = jumps * (
            piece.dispersion + min(abs(factor.reversion) * span, 1.0) ** 2 / _DECAY_BLUR
        )
        if factor.direction > 0.0 and jumps > _FEW_JUMPS and blur < _MOST_BLUR:
            faded = math.sqrt(_ECHO_DEPTH / (blur * piece.scale**2 + factor.diffused * alone))
            height = max(height, faded / factor.direction)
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
            abs(total - _filtered_sum(values[: done * _SHORTER // 100])),
            abs(total - _filtered_sum(values[: done * _SHORT // 100])),
        )
        if not error * step / math.pi > tolerance and done * step >= echo:
            cancelled = not _ROUNDING * abs(values[0].real) * step < tolerance
            without_jumps = 0.0  # This is the atom's part of the tail on the crossing's side.
            if not terms.problem[0].density and (h > 0.0) == (crossing > 0.0):
                for i in range(terms.problem[0].count if atom > 0.0 else 0):
                    without_jumps += (
                        math.copysign(atom, h) * terms.amounts[i] * exp(-terms.norms[i])
                    )
            return math.nan if cancelled else total * step / math.pi + without_jumps
        goal += goal // 2
    return math.nan
