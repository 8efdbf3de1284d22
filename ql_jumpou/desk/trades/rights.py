"""Swaptions and cancellable swaps, with the checks on their dates."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import QuantLib as ql

from ...adapters.leg_swaption import LegSwaption
from ...adapters.native import UnsupportedError
from ...adapters.structured_swap import StructuredSwap
from ...core.notices import Notices
from .coupons import flows_of
from .legs import Fixed, Leg
from .swaps import fixed_for_floating, is_level, plain_pair, two_sides

PHYSICAL, CASH = ql.Settlement.PhysicalOTC, ql.Settlement.CollateralizedCashPrice
PAR_YIELD = ql.Settlement.ParYieldCurve
# An exercise more days than this before a period is not meant for that period alone.
_LONGEST_NOTICE = 45


class Rights(NamedTuple):
    """When a right to some legs can be used.

    Attributes:
        dates: Those of notice, in order. A `window` has two, and is open from one to the other.
        fees: What the owner pays on each date, or else one fee for all.
        settlement: QuantLib's name for the method.
    """

    dates: Sequence[ql.Date]
    window: bool = False
    fees: Sequence[float] = (0.0,)
    settlement: int = PHYSICAL

    def exercise(self) -> ql.Exercise:
        if self.window:
            return ql.AmericanExercise(*self.dates)
        if len(self.dates) == 1:
            return ql.EuropeanExercise(self.dates[0])
        return ql.BermudanExercise(self.dates)


def first_from(dates: Sequence[ql.Date], date: ql.Date) -> ql.Date:
    """The first of some dates in order that is not before this one, or else the last of all."""
    place = bisect_left(dates, date)
    return dates[place] if place < len(dates) else ql.Date.maxDate()


def shared_starts(legs: Sequence[Leg]) -> list[ql.Date]:
    """The dates on which every leg with coupons begins a period."""
    return sorted(set.intersection(*({*leg.starts} for leg in legs if leg.notionals)))


def swaption(
    legs: Sequence[Leg], rights: Rights, today: ql.Date, notices: Notices
) -> ql.Instrument:
    """It is one of QuantLib's if any has these terms."""
    legs = sorted(legs, key=lambda leg: not isinstance(leg.coupons, Fixed))
    if not rights.window and rights.dates[0] > max(leg.starts[-1] for leg in legs if leg.notionals):
        raise ValueError(
            f"the expiry {rights.dates[0].ISO()} is after the swap's last period begins, so "
            "exercise delivers nothing"
        )
    # A Bermudan's dates, each shortly before a period, are meant to deliver the rest of the swap.
    _check(legs, rights, notices, legs[0].starts if len(rights.dates) > 1 else [])
    if rights.dates[-1] <= today:
        problem = f"it expired on {rights.dates[-1].ISO()}"
        notices.doubt("expired", problem, "If it was exercised, book its swap")
    method, exercise, has_fees = rights.settlement, rights.exercise(), any(rights.fees)
    kind = ql.Settlement.Physical if method == PHYSICAL else ql.Settlement.Cash
    underlying = fixed_for_floating(legs)
    if isinstance(underlying, ql.FixedVsFloatingSwap) and not has_fees:
        return ql.Swaption(underlying, exercise, kind, method)
    signed = [(-1.0 if leg.payer else 1.0, flows_of(leg)) for leg in legs]
    if method == PAR_YIELD:
        pair = plain_pair(legs)
        if (
            has_fees
            or not (pair and is_level(*pair))
            or len({x for leg in legs for x in leg.notionals}) > 1
        ):
            raise UnsupportedError("ParYieldCurve settlement needs a swap with standard terms")
        return LegSwaption(signed, exercise, par_yield=legs[0].periods.schedule)
    # Before QuantLib 1.44 such a swaption hides its dates.
    if (
        isinstance(underlying, ql.NonstandardSwap)
        and not has_fees
        and hasattr(ql.NonstandardSwaption, "exercise")
    ):
        return ql.NonstandardSwaption(underlying, exercise, kind, method)
    return LegSwaption(signed, exercise, in_cash=method == CASH, fees=rights.fees)


def cancellable_swap(
    legs: Sequence[Leg], rights: Rights, owner: str, today: ql.Date, notices: Notices
) -> StructuredSwap:
    """The `owner` is as on `StructuredSwap`."""
    if rights.settlement == PAR_YIELD:
        raise UnsupportedError("a right to cancel with ParYieldCurve settlement is not supported")
    if rights.settlement == CASH:
        notices.routine("physical_exposure", "its exposure is that of physical settlement")
    _check(legs, rights, notices, shared_starts(legs))
    if rights.dates[-1] <= today:
        notices.routine("expired", f"its right to cancel expired on {rights.dates[-1].ISO()}")
    return StructuredSwap(*two_sides(legs), rights.exercise(), owner=owner, fee=rights.fees)


def _check(legs: Sequence[Leg], rights: Rights, notices: Notices, starts: list[ql.Date]) -> None:
    """A date that comes before the first of the `starts`, or shortly before another, is usual."""
    dates = rights.dates
    if rights.window:
        if dates[-1] < dates[0]:
            raise ValueError("its window closes before it opens")
        return
    first = min(leg.starts[0] for leg in legs if leg.notionals)
    for date in (date for date in dates if date > first):
        if first_from(starts, date) - date > _LONGEST_NOTICE:
            notices.doubt(
                "late_exercise",
                f"the expiry {date.ISO()} is after the swap's start on {first.ISO()}, so exercise "
                "does not touch the coupons that have begun by then",
            )
            return
