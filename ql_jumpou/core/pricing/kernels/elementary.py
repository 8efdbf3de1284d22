"""Elementary functions without calls or branches, good to a few units in the last place.

A loop that calls the C library's exp, log or sin cannot be vectorised. Over these it can, and the
Fourier integrand runs several times faster. Each reduces its argument and sums a Taylor series.
"""

import math

import numpy as np

from .jit import bits_of, double_of, inlined, polynomial

_expm1_series = polynomial([1 / math.factorial(n + 1) for n in range(13)])
_sin_series = polynomial([(-1) ** n / math.factorial(2 * n + 1) for n in range(8)])
_cos_series = polynomial([(-1) ** n / math.factorial(2 * n) for n in range(9)])
_atanh_series = polynomial([1 / (2 * n + 1) for n in range(11)])

# Adding this rounds a double to an integer and leaves that integer in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
# Constants split in two, so that a multiple of the first part is exact.
_LOG2_HIGH, _LOG2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_HALF_PI_HIGH, _HALF_PI_LOW = 1.57079632673412561417e00, 6.07710050650619224932e-11
_LOG2 = math.log(2)
_TAN_1, _TAN_2, _TAN_3 = (math.tan(n * math.pi / 16) for n in (1, 2, 3))
_SATURATION = 600.0  # An exponent is clipped to this, well inside the range of a float.
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023  # The layout of an IEEE 754 double.


@inlined
def _split_exp(x: float) -> tuple[float, float]:
    """(p, q) with exp(x) = p(1 + q) and p a power of two. It saturates at ±600."""
    x = -_SATURATION if x < -_SATURATION else x
    x = _SATURATION if x > _SATURATION else x
    shifted = x * (1 / _LOG2) + _ROUNDER
    whole = shifted - _ROUNDER
    rest = x - whole * _LOG2_HIGH - whole * _LOG2_LOW
    return double_of((bits_of(shifted) + _EXPONENT_BIAS) << _MANTISSA_BITS), rest * _expm1_series(
        rest
    )


@inlined
def exp(x: float) -> float:
    power, excess = _split_exp(x)
    return power + power * excess


@inlined
def expm1(x: float) -> float:
    power, excess = _split_exp(x)
    return (power - 1.0) + power * excess


@inlined
def complex_exp(z: complex) -> complex:
    shifted = z.imag * (2 / math.pi) + _ROUNDER
    quarters, quadrant = shifted - _ROUNDER, bits_of(shifted)
    rest = z.imag - quarters * _HALF_PI_HIGH - quarters * _HALF_PI_LOW
    sine, cosine = rest * _sin_series(rest * rest), _cos_series(rest * rest)
    size = exp(z.real) * (-1.0 if quadrant & 2 else 1.0)
    return complex(
        size * (-sine if quadrant & 1 else cosine), size * (cosine if quadrant & 1 else sine)
    )


@inlined
def log_ratio(top: float, bottom: float, difference: float) -> float:
    """log(top / bottom), given top − bottom to full relative precision."""
    ratio = top / bottom
    power = (bits_of(ratio * math.sqrt(2.0)) >> _MANTISSA_BITS) - _EXPONENT_BIAS
    mantissa = double_of(bits_of(ratio) - (power << _MANTISSA_BITS))
    s = (difference if power == 0 else mantissa - 1.0) / (
        top + bottom if power == 0 else mantissa + 1.0
    )
    # Adding 0·ratio keeps a NaN or an infinity from passing as a number.
    return np.int32(power) * _LOG2 + 2.0 * s * _atanh_series(s * s) + 0.0 * ratio


@inlined
def atan2(y: float, x: float) -> float:
    steep = abs(y) > abs(x)
    short, long = (abs(x) if steep else abs(y)), (abs(y) if steep else abs(x))
    tangent = 1.0 if short > _TAN_3 * long else (_TAN_2 if short > _TAN_1 * long else 0.0)
    angle = math.pi / 4 if tangent == 1.0 else (math.pi / 8 if tangent > 0.0 else 0.0)
    rest = (short - tangent * long) / (long + tangent * short)
    angle += rest * _atanh_series(-rest * rest)
    angle = math.pi / 2 - angle if steep else angle
    return math.copysign(math.pi - angle if x < 0.0 else angle, y)
