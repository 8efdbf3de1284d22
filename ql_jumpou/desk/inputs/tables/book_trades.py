"""One function for each type of trade in a book file."""

from collections.abc import Callable

import QuantLib as ql

from ....adapters.native import UnsupportedError
from ...market.conventions import fra_start
from .book_bonds import bond, bond_option, callable_bond, floating_bond, note
from .book_legs import basis_swap, lone_leg, swap
from .book_rights import LONGEST_NOTICE, later_exercises
from .book_structured_swaps import structured_swap
from .book_terms import Terms
from .vocabulary import POSITIONS, SIDES

_SETTLEMENTS = {
    "physical": (ql.Settlement.Physical, ql.Settlement.PhysicalOTC),
    "collateralized_cash": (ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice),
    "par_yield_cash": (ql.Settlement.Cash, ql.Settlement.ParYieldCurve),
}
_BROKEN_PERIOD = 20  # An FRA's period may differ from its index's by so many days.


def _fra(terms: Terms) -> ql.ForwardRateAgreement:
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
    side, notional = ql.Position.Long if pays else ql.Position.Short, terms.single_notional()
    return ql.ForwardRateAgreement(
        index, start, end, side, terms.rate("rate"), notional, terms.market.discounting
    )


def _swaption(terms: Terms, style: str = "european") -> ql.Instrument:
    calendar = terms.index().calendar
    dates, onwards = terms.dates("expiry", calendar)
    underlying = swap(terms, dates[0])
    starts = list(underlying.fixedSchedule())[:-1]
    if style == "american":
        if onwards or len(dates) > 2:
            raise ValueError(
                "the `expiry` of an american must be its last day, or else its first day and its "
                "last"
            )
        exercise = ql.AmericanExercise(
            min(dates[0], terms.market.date) if len(dates) == 1 else dates[0], dates[-1]
        )
    else:
        if onwards or (style == "bermudan" and len(dates) == 1):
            dates += later_exercises(calendar, dates[-1], starts)
        exercise = ql.BermudanExercise(dates) if len(dates) > 1 else ql.EuropeanExercise(dates[0])
    _check_exercise(terms, dates, underlying, style == "american")
    kind, method = terms.row.choice("settlement", _SETTLEMENTS, "physical")
    if not isinstance(underlying, ql.NonstandardSwap):
        return ql.Swaption(underlying, exercise, kind, method)
    if method == ql.Settlement.ParYieldCurve:
        raise UnsupportedError("ParYieldCurve cash settlement needs a swap with standard terms")
    return ql.NonstandardSwaption(underlying, exercise, kind, method)


def _check_exercise(
    terms: Terms, dates: list[ql.Date], underlying: ql.Swap, american: bool
) -> None:
    starts, last = list(underlying.fixedSchedule())[:-1], list(underlying.floatingSchedule())[-2]
    if not american and dates[0] > max(last, starts[-1]):
        raise ValueError(
            f"the expiry {dates[0].ISO()} is after the swap's last period begins, so exercise "
            "delivers nothing"
        )
    if dates[-1] <= terms.market.date:
        terms.notices.doubt(
            "expired", f"it expired on {dates[-1].ISO()}", "If it was exercised, book its swap"
        )
    # A Bermudan's dates, each shortly before a period, are meant to deliver the rest of the swap.
    late = [
        date
        for date in dates
        if date > starts[0]
        and (len(dates) == 1 or not any(0 <= start - date <= LONGEST_NOTICE for start in starts))
    ]
    if late and not american:
        terms.notices.doubt(
            "late_exercise",
            f"the expiry {late[0].ISO()} is after the swap's start on {starts[0].ISO()}, so "
            "exercise drops the coupons that have begun by then",
        )


def _strike(terms: Terms, own_column: str) -> list[float]:
    columns = [column for column in ("rate", "strike", own_column) if column in terms.row]
    return [terms.rate(columns[0] if columns else "rate")]


def _collar(terms: Terms) -> ql.CapFloor:
    cap, floor = _strike(terms, "cap_rate"), [terms.rate("floor_rate")]
    if floor > cap:
        terms.notices.doubt("odd_term", "its floor_rate is above its cap's strike")
    return ql.Collar(lone_leg(terms, False), cap, floor)


TYPES: dict[str, Callable[[Terms], ql.Instrument]] = {
    "swap": swap,
    "basis_swap": basis_swap,
    "fra": _fra,
    "swaption": _swaption,
    "bermudan": lambda terms: _swaption(terms, "bermudan"),
    "american": lambda terms: _swaption(terms, "american"),
    "cap": lambda terms: ql.Cap(lone_leg(terms, False), _strike(terms, "cap_rate")),
    "floor": lambda terms: ql.Floor(lone_leg(terms, False), _strike(terms, "floor_rate")),
    "collar": _collar,
    "floating_bond": floating_bond,
    "bond": bond,
    "callable_bond": callable_bond,
    "bond_option": bond_option,
    "note": note,
    "structured_swap": structured_swap,
}
