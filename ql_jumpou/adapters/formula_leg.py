"""A leg of coupons that pay a formula."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeAlias, TypeVar, cast

import QuantLib as ql

from ..core.checks import count, finite
from ..core.pickling import Unpicklable
from .contracts.expressions import PREVIOUS
from .formulas import Operand, expression_of
from .native import UnsupportedError
from .native.casts import owned
from .readers.formula_coupons import FormulaTerms, Written, needs_previous

_Item = TypeVar("_Item")


class FormulaLeg(Unpicklable):
    """Coupons at a formula's rate, for a `Note` or a `StructuredSwap`.

    Args:
        schedule: The dates of accrual.
        notional: A number, or one for each period. The last of a short list is repeated.
        day_counter: That of the coupons.
        formula: A formula or a fixed rate, or a list of those like that of `notional`.
        observed: The rate is then the formula's mean over dates this far apart, from each period's
            start. Days are calendar days, and a holiday has the fixing of the day before it.
        thinned: Whether Monte Carlo may set a week's observations on one date. Grids never do.
        in_arrears: Fix the rates for each period's end, and not for its start.
        fixing_days: The business days by which each index fixes ahead. By default they are its own.
        payment_lag: The business days from a period's end to its payment.
        payment_convention: How a payment is moved off a holiday of the schedule's calendar.

    Raises:
        TypeError: If an argument is of another type.
        ValueError: If a list is longer than the schedule, `observed` meets `in_arrears`, or the
            first formula has a `previous_rate`.
    """

    _instead_of_pickling = "Send its formula, which does pickle, and build the leg again"

    def __init__(
        self,
        schedule: ql.Schedule,
        notional: float | Sequence[float],
        day_counter: ql.DayCounter,
        formula: Operand | Sequence[Operand],
        *,
        observed: ql.Period | None = None,
        thinned: bool = True,
        in_arrears: bool = False,
        fixing_days: int | None = None,
        payment_lag: int = 0,
        payment_convention: int = ql.Following,
    ) -> None:
        if not isinstance(schedule, ql.Schedule) or len(schedule) < 2:
            raise TypeError(
                f"schedule must be a ql.Schedule of one period or more, not {schedule!r}"
            )
        if not isinstance(day_counter, ql.DayCounter):
            raise TypeError(f"day_counter must be a ql.DayCounter, not {day_counter!r}")
        if observed is not None and not (isinstance(observed, ql.Period) and observed.length() > 0):
            raise TypeError(f"observed must be a positive ql.Period, not {observed!r}")
        if observed is not None and in_arrears:
            raise ValueError("a rate is either observed through its period or fixed in arrears")
        periods, calendar = len(schedule) - 1, owned(schedule.calendar())
        nominals = [finite("a notional", x) for x in _for_each("notional", notional, periods)]
        formulas: list[Operand] = _for_each("formula", formula, periods)
        expressions = [*map(expression_of, formulas)]
        if PREVIOUS in expressions[0].walk():
            raise ValueError(
                "the first coupon has no previous rate: give a list of formulas that starts with "
                "that coupon's own, such as [0.04, formula]"
            )
        calendar = ql.NullCalendar() if calendar.empty() else calendar
        flows = ql.FixedRateLeg(
            *(schedule, day_counter, nominals, [0.0], payment_convention),
            paymentCalendar=calendar,
            paymentLag=count("payment_lag", payment_lag, 0),
        )
        lag = fixing_days if fixing_days is None else count("fixing_days", fixing_days, 0)
        terms = [
            FormulaTerms(x, owned(observed), bool(in_arrears), lag, bool(thinned))
            for x in expressions
        ]
        self._written = Written(flows, calendar, terms)
        text = ", ".join(dict.fromkeys(map(str, expressions)))
        self._text = f"{text} from {schedule[0].ISO()} to {schedule[periods].ISO()}"

    def __repr__(self) -> str:
        return f"<FormulaLeg of {self._text}>"


class PaidEarly(FormulaLeg):
    """Overnight coupons, of which QuantLib lets none be paid before the end of its period.

    Each of the `dates` is a coupon at a rate of zero, which is paid when one of the `coupons` is.
    """

    def __init__(self, dates: Sequence[ql.CashFlow], coupons: Sequence[ql.CashFlow]) -> None:
        self._written, self._text = Written(dates, terms=coupons), "overnight coupons"


AnyLeg: TypeAlias = "FormulaLeg | Sequence[ql.CashFlow | FormulaLeg]"


def written(name: str, leg: AnyLeg) -> Written:
    """A leg of either kind, or a list that mixes them, as readers take it."""
    try:
        parts = [leg] if isinstance(leg, FormulaLeg) else [*leg]
        flows = tuple(ql.Leg([part for part in parts if not isinstance(part, FormulaLeg)]))
    except TypeError:
        raise TypeError(f"{name} must be a FormulaLeg or a QuantLib leg, not {leg!r}") from None
    formulas = [x._written for x in parts if isinstance(x, FormulaLeg)]  # noqa: SLF001 (our own)
    if not formulas:
        return Written(flows)
    terms = [own for part in formulas for own in part.terms]
    if len(formulas) > 1 and any(map(needs_previous, terms)):
        raise UnsupportedError("a formula with a previous rate cannot share a leg with another")
    return Written(
        [*(x for part in formulas for x in part.flows), *flows], formulas[0].calendar, terms
    )


def _for_each(name: str, given: _Item | Sequence[_Item], periods: int) -> list[_Item]:
    """As in QuantLib, the last of a short list is repeated."""
    items = [*given] if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not 0 < len(items) <= periods:
        raise ValueError(f"{name} has {len(items)} entries, but the schedule has {periods} periods")
    return cast("list[_Item]", items + items[-1:] * (periods - len(items)))
