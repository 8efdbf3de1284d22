"""The Laplace transform of the factors at an option's expiry, under its forward measure.

Exponential jumps and a diffusion are evaluated here in closed form. For any other law the kernel
calls back into Python, so every law goes through one pricing algorithm.
"""

import ctypes
import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Numbers
from ...dynamics import Dynamics
from ...factor import has_closed_form
from .elementary import atan2, log_ratio
from .jit import call, inlined, kernel


def _record(floats: str, integers: str) -> np.dtype[np.void]:
    return np.dtype([(n, "f8") for n in floats.split()] + [(n, "i8") for n in integers.split()])


# The fields from `scale` to `variance` are set for each option. `scale` is σ times the mean jump,
# and `dispersion` the jump's variance over its squared mean, each the largest that can arrive.
# `tail_rate` and `down_tail_rate` bound the transform's argument. `widest` is the largest loading
# of a term. The diffusion adds `drift`·u + `diffused`·u²/2 to the exponent. `shared` is its
# covariance with the factor before. That adds a drift too, which cancels from every price.
# `sideways` is a part of the diffusion that has been taken out, as `sideways.py` explains.
_SET_FOR_EACH_OPTION = (
    "scale dispersion tail_rate down_tail_rate drift diffused shared sideways "
    "tilt direction widest variance_guess mean variance opens closes"
)
# Where a rate fixes before the option's expiry, each factor is split in two. The `early` one has
# the moves until that fixing, and the other those after it. Each `opens` and `closes` accordingly.
FACTOR = _record(
    f"reversion weight ibor_weight {_SET_FOR_EACH_OPTION}",
    "diffusive exponential bends down_bends early",
)
# A factor's jumps in one direction, until they next step: `scale` is negative for downward jumps.
# Their part of the transform is ((1 + far·u)/(1 + near·u))^power, where far = near − gap, and
# `jumps` is their expected number. A step of a diffusion has no scale, and η² as its intensity.
# One that is `paired` has instead the covariance with the factor before.
PIECE = _record(
    "begin end intensity scale dispersion tail_rate jumps power near gap", "factor paired"
)
# `accrual_end` is the expiry, unless the option's rate goes on compounding after it. It is then the
# last fixing, `period` is the rate's length, and `power` the exponent on its growth. `rough` asks
# for a quick approximation where several factors meet.
FRAME = _record("start expiry accrual_end payment period power", "callback rough")

TINY = 1e-100  # It keeps a divisor away from zero, and is far below any number that matters.
# Beyond this value of reversion times age, a jump has no effect left, and its growth would
# overflow.
_FULL_DECAY = 100.0
_NO_JUMPS = 0.0, 0.0, math.inf, 0.0, 0.0, 0.0, 0.0  # A diffusion's `PIECE`, from `scale` to `gap`.

CALLBACK = ctypes.CFUNCTYPE(
    None, ctypes.c_int64, ctypes.c_double, ctypes.c_double, *[ctypes.c_int64] * 4
)
"""(factor, start, end, size, then the addresses of weights, loadings and the sum to add to).

A negative size asks for jumps whose loading is the same all through the period, with no decay.
"""


def tables_of(dynamics: Dynamics, split: bool) -> tuple[Floats, Floats]:
    """The model's `FACTOR` and `PIECE` records, each as one row of floats.

    If they are `split`, an early copy of each factor follows them all.
    """
    factors, pieces, blank = [], [], (0.0,) * len(_SET_FOR_EACH_OPTION.split())
    for k, factor in enumerate(dynamics.factors * (2 if split else 1)):
        early, own = divmod(k, len(dynamics.factors))
        for sign, begin, end, intensity, law in factor.pieces:
            mean, sigma = law.moment(1), factor.sigma
            sizes = sign * (sigma * mean), law.moment(2) / mean**2 - 1, law.tail_rate / sigma
            pieces.append((begin, end, intensity, *sizes, 0.0, 0.0, 0.0, 0.0, k, False))
        for begin, end, level in factor.brownian.volatility.pieces() if factor.brownian else ():
            pieces.append((begin, end, level**2, *_NO_JUMPS, k, False))
        if dynamics.pair and own == 1:
            pieces += [(*x, *_NO_JUMPS, k, True) for x in dynamics.pair.covariance_rate.pieces()]
        rates = factor.reversion + TINY, dynamics.weights[own], dynamics.ibor_weights[own]
        up, down = factor.jumps.at(0.0), factor.down_jumps
        bends = up.bends, down is None or down.at(0.0).bends
        factors.append(
            (*rates, *blank, bool(factor.brownian), has_closed_form(factor), *bends, early)
        )
    return np.array(factors, FACTOR).view(float), np.array(pieces, PIECE).view(float)


class Transform(NamedTuple):
    """The model, and scratch rows `u` and `weights` for the arguments of its transform.

    `profile` is that of the option at hand, if it is on an overnight rate.
    """

    frame: Numbers
    factors: Numbers
    pieces: Numbers
    u: Numbers
    weights: Numbers
    profile: Numbers


@inlined
def _ask_python(
    transform: Transform, k: int, start: float, end: float, size: int, out: Numbers
) -> None:
    addresses = (transform.weights.ctypes.data, transform.u.ctypes.data, out.ctypes.data)
    call(transform.frame[0].callback, (k, start, end, size, *addresses))


@inlined
def accumulation(rate: float, time: float) -> float:
    return -math.expm1(-rate * time) / rate


@kernel
def set_expiry(
    transform: Transform, split: float, expiry: float, accrual_end: float, payment: float
) -> None:
    """`split` is where the early factors close. Without any, it is the frame's start."""
    frame = transform.frame[0]
    frame.expiry, frame.accrual_end, frame.payment = expiry, accrual_end, payment
    for factor in transform.factors:
        factor.scale = factor.dispersion = factor.variance_guess = 0.0
        factor.drift = factor.diffused = factor.shared = factor.sideways = 0.0
        factor.opens, factor.closes = (frame.start, split) if factor.early else (split, expiry)
        factor.tail_rate = factor.down_tail_rate = math.inf
    for piece in transform.pieces:
        factor = transform.factors[piece.factor]
        rate, m = factor.reversion, piece.scale
        begin, stop = max(piece.begin, factor.opens), min(piece.end, factor.closes)
        length = max(stop - begin, 0.0)
        accruing = max(min(piece.end, accrual_end) - max(begin, expiry), 0.0)
        piece.jumps = piece.gap = 0.0
        if length + accruing == 0.0:
            continue
        if piece.paired:
            rate += transform.factors[piece.factor - 1].reversion
            decay = math.exp(-rate * (expiry - stop))
            factor.shared += piece.intensity * decay * accumulation(rate + TINY, length)
            continue
        lag, span = accumulation(rate, expiry - stop), accumulation(rate, length)
        decay = math.exp(-rate * (expiry - stop))
        exposure = piece.intensity * (decay**2 * span + accruing)
        if m == 0.0:
            factor.drift += (
                factor.weight * piece.intensity * decay * span * (lag + decay * span / 2)
            )
            factor.diffused += piece.intensity * decay**2 * accumulation(2.0 * rate, length)
            factor.variance_guess += exposure
            continue
        near = 1.0 + m * factor.weight * lag
        far = near + m * factor.weight * decay * span
        # For downward jumps the speed can be zero. Only power × gap matters then, and it is finite.
        speed = rate + factor.weight * m + TINY
        piece.jumps, piece.power = piece.intensity * (length + accruing), piece.intensity / speed
        piece.near, piece.gap = m * decay / near, m * decay * span * speed / (near * far)
        factor.variance_guess += exposure * m * m * (1.0 + piece.dispersion)
        factor.scale = max(factor.scale, abs(m))
        factor.dispersion = max(factor.dispersion, piece.dispersion)
        # A jump has decayed by the expiry, but has also been discounted. Either end may bind first.
        for age in (expiry - stop, expiry - stop + length):
            discounted = math.copysign(factor.weight * accumulation(rate, age), m)
            limit = (piece.tail_rate + discounted) * math.exp(min(rate * age, _FULL_DECAY))
            if m > 0.0:
                factor.tail_rate = min(factor.tail_rate, limit)
            else:
                factor.down_tail_rate = min(factor.down_tail_rate, limit)


@kernel
def add_exponent(transform: Transform, k: int, out: Numbers) -> None:
    """Add log E[exp(−u X_k)] at the first len(out) points of `transform.u`, up to a constant."""
    factor, u = transform.factors[k], transform.u
    if factor.diffusive:
        drift, half = factor.drift, 0.5 * factor.diffused
        for i in range(len(out)):
            out[i] += u[i] * complex(drift + half * u[i].real, half * u[i].imag)
    if not factor.exponential:
        lag = transform.frame[0].expiry - factor.closes
        discounting = factor.weight * accumulation(factor.reversion, lag)
        for i in range(len(out)):
            transform.weights[i] = factor.weight
            u[i] = discounting + u[i] * math.exp(-factor.reversion * lag)
        _ask_python(transform, k, factor.opens, factor.closes, len(out), out)
        return
    for piece in transform.pieces:
        if piece.factor != k or piece.gap == 0.0:
            continue
        power, near, gap = piece.power, piece.near, piece.gap
        far = near - gap if (near - gap) * near > 0.0 else 0.0
        for i in range(len(out)):
            x, y = u[i].real, u[i].imag
            top, bottom = 1.0 + far * x, 1.0 + near * x
            modulus = log_ratio(
                top * top + (far * y) ** 2,
                bottom * bottom + (near * y) ** 2,
                -gap * (x * (top + bottom) + (near + far) * y * y),
            )
            angle = atan2(-gap * y, top * bottom + near * far * y * y)
            out[i] += complex(0.5 * power * modulus, power * angle)


@inlined
def _effect(transform: Transform, k: int, remaining: float, wait: float) -> float:
    """What a move of factor k adds to the log of a growth whose next fixing is after this wait."""
    rate, weight = transform.factors[k].reversion, transform.factors[k].weight
    lasting = accumulation(rate, remaining) * math.exp(-rate * wait)
    return float(weight * transform.frame[0].power * lasting)


@kernel
def add_shared(
    transform: Transform, k: int, first: float, second: float, z: Numbers, out: Numbers
) -> None:
    """Add the covariance of factor k and the one before, with these loadings beside those of Y."""
    one, two = transform.factors[k - 1], transform.factors[k]
    for i in range(len(out)):
        u, v = one.tilt + first + one.direction * z[i], two.tilt + second + two.direction * z[i]
        out[i] += two.shared * u * v


@inlined
def variance_along(transform: Transform) -> float:
    """That of Y = direction·X, once each factor has its own."""
    total = before = 0.0
    for factor in transform.factors:
        total += factor.direction * (
            factor.direction * factor.variance + 2.0 * before * factor.shared
        )
        before = factor.direction
    return total


@kernel
def _add_accrual_exponent(transform: Transform, k: int, z: Numbers, out: Numbers) -> None:
    """Add the part of moves that come while the rate compounds, block by block.

    A jump moves Y by what it adds to the fixings still to come. It also discounts the payment, of
    which the growing flow, whose measure this is, earns that much back.
    """
    frame, factor, profile = transform.frame[0], transform.factors[k], transform.profile
    rate, blocks, begin = factor.reversion, len(profile) // 3, frame.expiry
    for j in range(blocks):
        end = frame.expiry + frame.period * profile[j]
        if end <= begin:
            break
        remaining, wait = frame.period * profile[blocks + j], frame.period * profile[2 * blocks + j]
        effect = _effect(transform, k, remaining, wait)
        delay = factor.weight * accumulation(rate, frame.payment - 0.5 * (begin + end)) - effect
        if not factor.exponential:
            for i in range(len(out)):
                transform.u[i] = delay + effect * z[i]
            _ask_python(transform, k, begin, end, -len(out), out)
        for piece in transform.pieces:
            length = min(piece.end, end) - max(piece.begin, begin)
            if piece.factor != k or length <= 0.0:
                continue
            amount = piece.intensity * length
            if piece.paired:
                amount *= effect * _effect(transform, k - 1, remaining, wait)
                for i in range(len(out)):
                    out[i] += amount * z[i] * z[i]
            elif piece.scale == 0.0:
                for i in range(len(out)):
                    u = complex(delay + effect * z[i].real, effect * z[i].imag)
                    out[i] += 0.5 * amount * u * u
            elif factor.exponential:
                level, slope = piece.scale * delay, piece.scale * effect
                for i in range(len(out)):
                    u = complex(level + slope * z[i].real, slope * z[i].imag)
                    out[i] -= amount * u * reciprocal(1.0 + u)
        begin = end


@inlined
def reciprocal(z: complex) -> complex:
    inverse = 1.0 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * inverse, -z.imag * inverse)


@kernel
def line_exponent(transform: Transform, z: Numbers, out: Numbers) -> None:
    """log E[exp(−tilt·X − zY)] up to a constant, where Y = direction·X plus any accrual."""
    u = transform.u
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(len(transform.factors)):
        tilt, direction = transform.factors[k].tilt, transform.factors[k].direction
        if transform.factors[k].shared != 0.0:
            add_shared(transform, k, 0.0, 0.0, z, out)
        if direction == 0.0:
            continue
        for i in range(len(out)):
            u[i] = complex(tilt + direction * z[i].real, direction * z[i].imag)
        add_exponent(transform, k, out)
        if transform.frame[0].accrual_end > transform.frame[0].expiry:
            _add_accrual_exponent(transform, k, z, out)


@inlined
def moments(on_axis: complex, off_axis: complex, step: float) -> tuple[float, float]:
    """Mean and variance, from an exponent at a real point and at that point plus i·step."""
    return -off_axis.imag / step, max(2.0 * (on_axis.real - off_axis.real) / step**2, 0.0)
