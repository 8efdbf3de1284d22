"""The yield of some flows, also where they are due so soon that QuantLib's solver fails."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import QuantLib as ql

_WIDEST = 700.0  # The search runs over sinh(x), which is a float up to about this x.
_HALVINGS = 64


def yield_of(
    flows: Sequence[ql.CashFlow],
    value: float,
    conventions: Sequence[Any],
    settlement: ql.Date,
    *solver: float,
) -> float:
    """`conventions` are a day counter, a compounding and a frequency.

    `solver` is what QuantLib's own takes: an accuracy, a number of iterations and a guess.

    If no time passes until the flows, a gain has an infinite yield, and a loss the lowest there is.
    """
    dates = False, settlement, settlement
    with suppress(RuntimeError):
        return float(ql.CashFlows.yieldRate(flows, value, *conventions, *dates, *solver))
    if value <= 0:
        raise RuntimeError("no yield gives a price that is not positive")

    def is_too_low(rate: float) -> bool:
        try:
            worth = ql.CashFlows.npv(flows, ql.InterestRate(rate, *conventions), *dates)
        except RuntimeError:
            return True
        return not 0 <= worth < value

    # This raises QuantLib's own error if the conventions are at fault.
    ql.CashFlows.npv(flows, ql.InterestRate(0.0, *conventions), *dates)
    lowest = -float(conventions[2]) if conventions[1] == ql.Compounded else -math.inf
    low, high = max(math.asinh(lowest), -_WIDEST), _WIDEST
    if is_too_low(math.sinh(high)):
        return math.inf
    first = low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_too_low(math.sinh(middle)) else (low, middle)
    return lowest if low == first else math.sinh(high)
