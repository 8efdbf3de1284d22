"""The swaps of a book's rows that pay a formula, or that one side may cancel."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import QuantLib as ql

from ....adapters.formula_leg import AnyLeg
from ....adapters.native import UnsupportedError
from ....adapters.structured_swap import StructuredSwap
from ...market.conventions import basis_leader
from ...messages import word
from .book_formulas import FormulaCell
from .book_legs import basis_swap, floating_leg, swap
from .book_rights import cancellation
from .book_terms import Terms, position_near, spread_over
from .vocabulary import SIDES

_OWNERS = {"holder": "holder", "counterparty": "counterparty"}
# A fee below this share of the notional was probably meant in percent or in basis points.
_SMALLEST_FEE = 1e-5


class _Legs(NamedTuple):
    """A payer pays the `first`. On each of the `starts`, both begin a period."""

    first: AnyLeg
    second: AnyLeg
    starts: list[ql.Date]
    calendar: ql.Calendar


def structured_swap(terms: Terms) -> StructuredSwap:
    """Without a `formula`, its legs are those of a basis_swap or of a swap."""
    row = terms.row
    if "calls" in row or "puts" in row:
        raise UnsupportedError("the dates on which a swap may be cancelled belong in `expiry`")
    if "other_formula" in row and "formula" not in row:
        raise row.error("formula", "a value is needed, since the row has an other_formula")
    legs = _formula_legs(terms) if "formula" in row else _plain_legs(terms)
    pays = row.choice("side", SIDES) == ql.Swap.Payer
    receive, pay = (legs.second, legs.first) if pays else (legs.first, legs.second)
    if "expiry" not in row:
        if word(row.text("type")).startswith("cancel"):
            raise row.error("expiry", "a cancellable swap needs the dates of its right")
        return StructuredSwap(receive, pay)
    cancel = cancellation(terms, legs.calendar, legs.starts)
    owner = row.choice("cancelled_by", _OWNERS)
    return StructuredSwap(receive, pay, cancel, owner=owner, fee=_fees(terms))


def _fees(terms: Terms) -> list[float]:
    fees = terms.amounts("fee") if "fee" in terms.row else [0.0]
    for fee in fees:
        if 0 < abs(fee) < _SMALLEST_FEE * terms.notionals[0]:
            terms.notices.doubt(
                "odd_amount", f"its fee of {fee:g} is read as money, and is very small"
            )
    return fees


def _shared(first: Sequence[ql.Date], second: Sequence[ql.Date]) -> list[ql.Date]:
    return [date for date in first if date in second]


def _plain_legs(terms: Terms) -> _Legs:
    plain = basis_swap(terms) if "other_index" in terms.row else swap(terms)
    first, second = plain.leg(0), plain.leg(1)
    starts = (
        [coupon.accrualStartDate() for coupon in map(ql.as_coupon, leg) if coupon is not None]
        for leg in (first, second)
    )
    return _Legs(first, second, _shared(*starts), terms.index().calendar)


def _formula_legs(terms: Terms) -> _Legs:
    row, cell = terms.row, FormulaCell(terms)
    if "other_formula" not in row and "other_index" not in row:
        raise row.error("other_index", "the other leg needs an `other_index` or an `other_formula`")
    other_cell = FormulaCell(terms, "other_") if "other_formula" in row else None
    other_index = other_cell.index if other_cell else terms.index("other_index")
    specs = [index for index in (cell.index, other_index) if index]
    leader = basis_leader(specs[0], specs[-1]) if specs else None
    rolling, period = terms.rolling(leader), terms.period(leader)
    own = cell.schedule(rolling, period)
    nominals = terms.nominals(own)
    second: AnyLeg
    if other_cell:
        other = other_cell.schedule(rolling, period)
        second = other_cell.leg(other, spread_over(nominals, own, other))
    else:
        index = terms.index("other_index")
        tenor = terms.floating_tenor(index, index.coupon_tenor, "other_frequency")
        other = rolling.schedule(*period, tenor)
        found = {
            "spreads": [terms.spread("other_spread")],
            "paymentLag": row.days("payment_lag") or 0,
            "paymentDayCounter": terms.day_counter("other_day_count", index.index.dayCounter()),
        }
        second = floating_leg(terms, index, other, spread_over(nominals, own, other), found)
    steps = (
        date for date, (a, b) in zip(list(own)[1:], pairwise(nominals), strict=False) if a != b
    )
    if any(not position_near(other, date) for date in steps):
        terms.notices.doubt(
            "notional_steps",
            "its notional steps on the dates of its formula, and the other leg follows only "
            "when its own period ends",
        )
    starts = _shared(list(own)[:-1], list(other)[:-1])
    return _Legs(cell.leg(own, nominals), second, starts, rolling.calendar)
