"""A leg's notional in each period, after its amortisations."""

from collections.abc import Sequence

import QuantLib as ql

from .. import values
from ..document import Node
from .schedules import by_period

_KINDS = "FixedAmount", "RelativeToInitialNotional", "RelativeToPreviousNotional", "Annuity"
_kind = values.one_of("amortisation", {name: name for name in _KINDS})
_SLACK = 4  # ORE lets an instalment come so many days early, since holidays move the periods.


def read_notionals(leg: Node, schedule: ql.Schedule, interest: Sequence[float] = ()) -> list[float]:
    """`interest` is what a unit earns in each period, which only a fixed leg knows."""
    if not (notionals := by_period(leg, "Notionals", schedule)):
        raise leg.error("it needs a <Notional>")
    starts, last_end = schedule.dates()[:-1], ql.Date.minDate()
    for node in leg.listed("Amortizations", "AmortizationData"):
        first = node.get("StartDate", values.date, ql.Date.minDate())
        if first < last_end:
            raise node.error("it starts before the previous amortisation ends")
        end = node.get("EndDate", values.date, None)
        last_end, end = end or ql.Date.minDate(), end or ql.Date.maxDate()
        due = [i for i, start in enumerate(starts) if i and first <= start < end]
        notionals = _amortised(node, notionals, starts, due, interest)
    return notionals


def _amortised(
    node: Node,
    notionals: list[float],
    starts: Sequence[ql.Date],
    due: list[int],
    interest: Sequence[float],
) -> list[float]:
    """`due` are the periods at whose start an instalment may fall."""
    kind, size = node.get("Type", _kind), node.get("Value", values.number)
    gap = node.get("Frequency", values.period, ql.Period(0, ql.Days))
    may_overshoot = node.get("Underflow", values.flag, False)
    if kind == "Annuity" and not interest:
        raise node.refusal("an annuity is supported only on a fixed leg")
    if kind == "RelativeToPreviousNotional" and size > 1:
        raise node.error("its <Value> is a share of the notional, so it cannot be above 1")
    paid: list[int] = []
    for i in due:
        if kind == "Annuity" or not paid or starts[i] > starts[paid[-1]] + gap - _SLACK:
            paid.append(i)
    result = [*notionals]
    for i in range(paid[0] if paid else len(result), len(result)):
        left = result[i - 1]
        if kind == "RelativeToPreviousNotional":
            instalment = size * left
        elif kind == "Annuity":
            instalment = size - interest[i - 1] * left
        else:
            instalment = size * (notionals[0] if kind == "RelativeToInitialNotional" else 1.0)
        if kind != "RelativeToPreviousNotional" and not may_overshoot and instalment > left:
            instalment = max(left, 0.0)
        result[i] = left - instalment if i in paid else left
    return result
