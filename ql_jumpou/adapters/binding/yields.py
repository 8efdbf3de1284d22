"""The yield of some flows, also where they are due so soon that QuantLib's solver fails."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import QuantLib as ql

_WIDEST = 700.0  # The search runs over sinh(x), which is a float up to about this x.
_HALVINGS = 64


def yield_of(
    flows: Sequence[ql.CashFlow], value: float, conventions: Sequence[Any], settlement: ql.Date
) -> float:
    """`conventions` are a day counter, a compounding and a frequency.

    If no time passes until the flows, a gain has an infinite yield, and a loss the lowest there is.
    """
    dates = False, settlement, settlement
    with suppress(RuntimeError):
        return float(ql.CashFlows.yieldRate(flows, value, *conventions, *dates))
    if value <= 0:
        raise RuntimeError("no yield gives a price that is not positive")

    def is_too_low(rate: float) -> bool:
        try:
            return (
                not 0
                <= ql.CashFlows.npv(flows, ql.InterestRate(rate, *conventions), *dates)
                < value
            )
        except RuntimeError:
            return True

    ql.CashFlows.npv(
        flows, ql.InterestRate(0.0, *conventions), *dates
    )  # It checks the conventions.
    lowest = -float(conventions[2]) if conventions[1] == ql.Compounded else -math.inf
    low, high = max(math.asinh(lowest), -_WIDEST), _WIDEST
    if is_too_low(math.sinh(high)):
        return math.inf
    first = low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_too_low(math.sinh(middle)) else (low, middle)
    return lowest if low == first else math.sinh(high)
