"""Array types, and the checks that turn bad input into an error naming its cause."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Numbers = NDArray[Any]
"""Real or complex."""
Result = float | Floats
"""A float for scalar arguments, an array otherwise."""


class ConvergenceError(RuntimeError):
    """A numerical method could not reach its accuracy, so no number is returned."""


def finite(name: str, value: object) -> float:
    # A calibration checks millions of plain floats, and asking the abstract class is slow.
    if type(value) is not float and (
        isinstance(value, bool) or not isinstance(value, numbers.Real)
    ):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number}")
    return number


def count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def finite_array(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or an array of numbers: {values!r}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array


def non_negative_array(name: str, values: ArrayLike) -> Floats:
    array = finite_array(name, values)
    if (array < 0).any():
        raise ValueError(f"{name} must not be negative, but is {array.min()}")
    return array


def in_order(first_name: str, first: ArrayLike, second_name: str, second: ArrayLike) -> None:
    early, late = np.broadcast_arrays(first, second)
    wrong = late < early
    if wrong.any():
        raise ValueError(
            f"{second_name} ({late[wrong][0]}) is before {first_name} ({early[wrong][0]})"
        )


def result(values: Floats) -> Result:
    return float(values) if np.ndim(values) == 0 else values
