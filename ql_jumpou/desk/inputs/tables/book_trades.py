"""One function for each type of trade in a book file. It reads the row, and builds nothing yet."""

from collections.abc import Callable
from functools import partial

import QuantLib as ql

from ....adapters.native import UnsupportedError
from ....adapters.structured_swap import StructuredSwap
from ...market.conventions import fra_start
from ...messages import word
from ...trades import rights, swaps
from ...trades.legs import Fixed, Limits
from ...trades.plain_swaps import swap_to_price
from . import book_bonds
from .book_legs import floating_leg, swap_legs
from .book_rights import cancellation, later_exercises
from .book_terms import Build, Terms
from .vocabulary import POSITIONS, SIDES

_SETTLEMENTS = {
    "physical": rights.PHYSICAL,
    "collateralized_cash": rights.CASH,
    "par_yield_cash": rights.PAR_YIELD,
}
_OWNERS = {"holder": "holder", "counterparty": "counterparty"}
_BROKEN_PERIOD = 20  # An FRA's period may differ from its index's by so many days.


def _swap(terms: Terms) -> Build:
    row, is_basis = terms.row, terms.kind == "basis_swap"
    if is_basis:
        row.cell("other_index")
    elif "other_index" in row:
        raise UnsupportedError(f"this {terms.kind} has no term other_index (row {row.position})")
    return partial(swap_to_price if terms.book.only_to_price else swaps.swap, swap_legs(terms))


def _structured_swap(terms: Terms) -> Build:
    """Without a `formula`, its legs are those of a basis_swap or of a swap."""
    row = terms.row
    if "calls" in row or "puts" in row:
        raise UnsupportedError("the dates on which a swap may be cancelled belong in `expiry`")
    legs = swap_legs(terms)
    if "expiry" not in row:
        if word(row.text("type")).startswith("cancel"):
            raise row.error("expiry", "a cancellable swap needs the dates of its right")
        return lambda: StructuredSwap(*swaps.two_sides(legs))
    calendar = legs[0].periods.payment.calendar if "formula" in row else terms.index().calendar
    cancel = cancellation(terms, calendar, rights.shared_starts(legs))
    owner = row.choice("cancelled_by", _OWNERS)
    return partial(rights.cancellable_swap, legs, cancel, owner, terms.market.date, terms.notices)


def _fra(terms: Terms) -> Build:
    row, index = terms.row, (spec := terms.index()).index
    if spec.overnight:
        raise UnsupportedError("an FRA needs an IBOR index")
    start, end = map(spec.calendar.adjust, terms.period(spec))
    wait, length = row.moment("start") if "start" in row else ql.Period("0D"), row.moment("end")
    if isinstance(wait, ql.Period):
        start = fra_start(index, terms.traded(), wait)
    if isinstance(length, ql.Period) and start + length == start + index.tenor():
        end = index.maturityDate(start)
    if abs(end - index.maturityDate(start)) > _BROKEN_PERIOD:
        raise ValueError(
            f"the FRA runs for {(end - start) / 30.4:.0f} months, but {spec.name} runs for "
            f"{index.tenor()}. A tenor in `end` counts from the start, so write {index.tenor()}"
        )
    sides = {name: side == ql.Swap.Payer for name, side in SIDES.items()}
    pays = row.choice("side", sides | {name: sign > 0 for name, sign in POSITIONS.items()})
    deal = (
        ql.Position.Long if pays else ql.Position.Short,
        terms.rate("rate"),
        terms.single_notional(),
    )
    return partial(ql.ForwardRateAgreement, index, start, end, *deal, terms.market.discounting)


def _swaption(terms: Terms) -> Build:
    row, today, window = terms.row, terms.market.date, terms.kind == "american"
    named = (terms.index(column) for column in ("index", "other_index") if column in row)
    calendar = next(named, terms.currency).calendar
    dates, onwards = terms.dates("expiry", calendar)
    legs = swap_legs(terms, dates[0])
    if window:
        if onwards or len(dates) > 2:
            raise ValueError(
                "the `expiry` of an american must be its last day, or else its first day and its "
                "last"
            )
        dates = [min(dates[0], today), *dates][-2:]
    elif onwards or (terms.kind == "bermudan" and len(dates) == 1):
        starts = (
            legs[0].starts if isinstance(legs[0].coupons, Fixed) else rights.shared_starts(legs)
        )
        dates += later_exercises(calendar, dates[-1], starts)
    own = rights.Rights(
        dates, window, settlement=row.choice("settlement", _SETTLEMENTS, "physical")
    )
    return partial(rights.swaption, legs, own, today, terms.notices)


def _strike(terms: Terms, own_column: str) -> list[float]:
    columns = [column for column in ("rate", "strike", own_column) if column in terms.row]
    return [terms.rate(columns[0] if columns else "rate")]


def _cap_floor(terms: Terms) -> Build:
    limits = (
        Limits(floors=_strike(terms, "floor_rate"))
        if terms.kind == "floor"
        else Limits(_strike(terms, "cap_rate"))
    )
    if terms.kind == "collar":
        limits = limits._replace(floors=[terms.rate("floor_rate")])
        if limits.floors[0] > limits.caps[0]:
            terms.notices.doubt("odd_term", "its floor_rate is above its cap's strike")
    return partial(swaps.cap_floor, floating_leg(terms, has_limits=False), limits)


TYPES: dict[str, Callable[[Terms], Build]] = {
    **dict.fromkeys(("swap", "basis_swap", "zero_coupon_swap"), _swap),
    "fra": _fra,
    **dict.fromkeys(("swaption", "bermudan", "american"), _swaption),
    **dict.fromkeys(("cap", "floor", "collar"), _cap_floor),
    **dict.fromkeys(("floating_bond", "bond"), book_bonds.bond),
    "callable_bond": book_bonds.callable_bond,
    **dict.fromkeys(("bond_option", "bond_forward"), book_bonds.delivery),
    "note": book_bonds.note,
    "structured_swap": _structured_swap,
}
