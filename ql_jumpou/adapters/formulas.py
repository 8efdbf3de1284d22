"""Formulas of index fixings, as users write them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import NoReturn, TypeAlias

import QuantLib as ql

from ..core.checks import finite
from .contracts.expressions import PREVIOUS, Expression, Fixing, number
from .native import UnsupportedError

Operand: TypeAlias = "RateFormula | float"


class RateFormula:
    """A coupon's rate, as a function of index fixings. `rate(index)` makes the simplest.

    Formulas take `+`, `-` and `*` with numbers and with each other, and `/` by a number. They are
    not built directly from an `expression`.
    """

    __array_ufunc__ = None  # A NumPy number on the left then leaves the operation to this class.

    def __init__(self, expression: Expression) -> None:
        self._expression = expression

    def __add__(self, other: Operand) -> RateFormula:
        return _operation("+", self, other)

    def __radd__(self, other: float) -> RateFormula:
        return _operation("+", other, self)

    def __sub__(self, other: Operand) -> RateFormula:
        return _operation("-", self, other)

    def __rsub__(self, other: float) -> RateFormula:
        return _operation("-", other, self)

    def __mul__(self, other: Operand) -> RateFormula:
        return _operation("*", self, other)

    def __rmul__(self, other: float) -> RateFormula:
        return _operation("*", other, self)

    def __truediv__(self, other: float) -> RateFormula:
        if not isinstance(other, Real) or not other:
            raise ValueError(f"a formula is divided only by a number other than 0, not by {other}")
        return _operation("/", self, other)

    def __neg__(self) -> RateFormula:
        return _operation("negative", self)

    def __bool__(self) -> NoReturn:
        raise TypeError("a formula is neither true nor false: use its between or its clip")

    def __repr__(self) -> str:
        return str(self._expression)

    def clip(self, low: Operand | None = None, high: Operand | None = None) -> RateFormula:
        """The value, floored at `low` and then capped at `high`.

        Args:
            low: A number or a formula. None stands for no limit.
            high: The same.

        Raises:
            ValueError: If the upper limit is a number below the lower one.
        """
        return RateFormula(Expression("clip", (self._expression, *_limits(low, high))))

    def between(self, low: Operand | None = None, high: Operand | None = None) -> RateFormula:
        """1 if the value lies between the limits or on one of them, and otherwise 0.

        Args:
            low: A number or a formula. None stands for no limit.
            high: The same.

        Raises:
            ValueError: If the upper limit is a number below the lower one.
        """
        return RateFormula(Expression("between", (self._expression, *_limits(low, high))))

    def with_indexes(self, indexes: Iterable[ql.InterestRateIndex]) -> RateFormula:
        """The same formula on these indexes, each of which replaces the one that has its name.

        A pickle holds no curves, so a formula needs this in another process.

        Args:
            indexes: IBOR, overnight or swap indexes, with their curves.
        """
        given = {index.name(): index for index in indexes}

        def replace(part: Expression) -> Expression | None:
            if part.form != "rate" or (fixing := part.parts[0]).index_name not in given:
                return None
            return expression_of(rate(given[fixing.index_name], fixing.name))

        return RateFormula(self._expression.replaced(replace))


def rate(index: ql.InterestRateIndex, name: str | None = None) -> RateFormula:
    """The fixing of an IBOR, overnight or swap index, as a formula.

    Args:
        index: It brings its own curves and past fixings.
        name: How it prints. By default it is the index's name, without the day count.

    Raises:
        TypeError: If it is no interest rate index.
        UnsupportedError: If it is one of another kind, such as a swap spread index.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> long, short = (jo.rate(ql.EuriborSwapIsdaFixA(ql.Period(t)), t) for t in ("10Y", "2Y"))
        >>> (4 * (long - short)).clip(0, 0.06)
        (4 * (10Y - 2Y)).clip(0, 0.06)
    """
    if not isinstance(index, ql.InterestRateIndex):
        raise TypeError(f"rate needs an IBOR, overnight or swap index, not {index!r}")
    if (known := ql.as_swap_index(index) or ql.as_iborindex(index)) is None:
        raise UnsupportedError(
            f"{index.name()} is no IBOR, overnight or swap index. Write a spread as "
            "rate(first) - rate(second)"
        )
    name = name or known.name().removesuffix(f" {known.dayCounter().name()}")
    return RateFormula(Expression("rate", (Fixing(known, known.name(), str(name)),)))


def previous_rate() -> RateFormula:
    """The rate of the leg's coupon before, as a formula. It makes a snowball or a ratchet.

    A leg's first coupon has none before it, so give a list of formulas that starts with another.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> [0.04, (jo.previous_rate() + 0.03 - jo.rate(ql.Euribor6M())).clip(0, None)]
        [0.04, (previous + 0.03 - Euribor6M).clip(0, None)]
    """
    return RateFormula(PREVIOUS)


def expression_of(operand: Operand) -> Expression:
    if isinstance(operand, RateFormula):
        return operand._expression  # noqa: SLF001 (the class is this module's own)
    if not isinstance(operand, Real):
        raise TypeError(f"a formula is made of numbers and of rate(index), not of {operand!r}")
    value = finite("a number in a formula", operand)
    return number(int(value) if isinstance(operand, Integral) else value)


def _operation(form: str, *operands: Operand) -> RateFormula:
    return RateFormula(Expression(form, tuple(map(expression_of, operands))))


def _limits(low: Operand | None, high: Operand | None) -> list[Expression | None]:
    if isinstance(low, Real) and isinstance(high, Real) and high < low:
        raise ValueError(f"the lower limit {low} is above the upper limit {high}")
    pairs = (low, -math.inf), (high, math.inf)
    return [None if x is None or x == endless else expression_of(x) for x, endless in pairs]
