"""Swaptions and callable swaps."""

from collections.abc import Sequence

import QuantLib as ql

from .....adapters.structured_swap import StructuredSwap
from .....core.notices import Notice, doubt, routine
from ....market.legs import is_overnight
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from .booking import Booking, Part, booked, joined, with_premiums
from .exercise import Rights, read_rights
from .floating_legs import BROKEN_PERIOD
from .leg_terms import Leg
from .swaps import read_legs, swap_of, two_sides

_SETTLEMENT = ql.Settlement
_in_cash = values.one_of("settlement", {"Physical": False, "Cash": True})
_method = values.one_of(
    "settlement method",
    {
        "PhysicalOTC|PhysicalCleared": _SETTLEMENT.PhysicalOTC,
        "CollateralizedCashPrice": _SETTLEMENT.CollateralizedCashPrice,
        "ParYieldCurve": _SETTLEMENT.ParYieldCurve,
    },
)


def _settlement(option: Node, rights: Rights) -> tuple[int, list[Notice]]:
    """The method, and a notice if that is not the trade's own."""
    in_cash = option.get("Settlement", _in_cash)
    usual = _SETTLEMENT.ParYieldCurve if in_cash else _SETTLEMENT.PhysicalOTC
    method = option.get("SettlementMethod", _method, usual)
    if in_cash == (method == _SETTLEMENT.PhysicalOTC):
        raise option.error("its <SettlementMethod> does not fit its <Settlement>")
    if method == _SETTLEMENT.ParYieldCurve and rights.style != "European":
        note = "as in ORE, early exercise settles at the swap's value and not at the par yield"
        return _SETTLEMENT.CollateralizedCashPrice, [routine("settlement", note)]
    return method, []


def swaption(trade: Node, market: RatesMarket) -> Booking:
    data = trade.needed("SwaptionData")
    return _swaption(data, read_legs(data, market), market)


def straddle(trade: Node, market: RatesMarket) -> Booking:
    """A swaption, and the same on the opposite legs."""
    data = trade.needed("SwaptionStraddleData")
    option, legs = data.needed("OptionData"), read_legs(data, market)
    if data.get("LongShort", values.position, None) not in (
        None,
        option.get("LongShort", values.position),
    ):
        raise data.refusal("its two <LongShort> differ, and ORE's code reads only the option's")
    sides = legs, [leg._replace(payer=not leg.payer) for leg in legs]
    bookings = [_swaption(data, own, market) for own in sides]
    if any(part.name == "premium" for part in bookings[0].parts):
        raise option.refusal(
            "a straddle's premium is not supported, since ORE's code pays it twice"
        )
    return joined(bookings, "swaption")


def _swaption(data: Node, legs: Sequence[Leg], market: RatesMarket) -> Booking:
    option = data.needed("OptionData")
    rights = read_rights(option, legs, market)
    method, notices = _settlement(option, rights)
    parts = []
    if not rights.dates:
        instrument = ql.Swap([[ql.SimpleCashFlow(0.0, market.today - 1)]], [False])
        notices = [doubt("expired", "it has expired", "If it was exercised, book its swap")]
    elif (instrument := _on_a_fixed_rate(legs, rights, method)) is None:
        if method == _SETTLEMENT.ParYieldCurve:
            raise option.refusal(
                "ParYieldCurve settlement, the default for cash, needs a swap with standard terms"
            )
        # To enter a swap is to hold it, and to cancel the opposite one.
        legs = [_from(rights.dates[0], leg) for leg in legs]
        paid, received = two_sides(legs, data)
        instrument = StructuredSwap(received, paid, rights.exercise(), fee=rights.fees)
        parts = [Part("underlying", swap_of(legs, data), rights.sign)]
        notices.append(
            routine(
                "split_trade", "this row is the opposite of its swap, with the right to cancel that"
            )
        )
        if method != _SETTLEMENT.PhysicalOTC:
            notices.append(
                routine("physical_exposure", "its exposure is that of physical settlement")
            )
    elif method == _SETTLEMENT.ParYieldCurve and not _start_together(legs, rights.dates[0]):
        raise option.refusal(
            "ParYieldCurve settlement, the default for cash, needs legs that start together"
        )
    booking = booked(instrument, rights.sign, legs)._replace(dates=[], parts=parts, notices=notices)
    return with_premiums(booking, option, market, rights.sign)


def _start_together(legs: Sequence[Leg], date: ql.Date) -> bool:
    """Whether only holidays part the days on which the legs begin after an exercise."""
    starts = ((coupon.accrualStartDate() for coupon in leg.coupons) for leg in legs)
    firsts = [next((x for x in own if x >= date), ql.Date.maxDate()) for own in starts]
    return bool(max(firsts) - min(firsts) <= BROKEN_PERIOD)


def _from(date: ql.Date, leg: Leg) -> Leg:
    """Coupons that no exercise delivers would only ask for their past fixings."""
    if leg.formulas or leg.exchanges or not leg.coupons:
        return leg
    return leg._replace(flows=[x for x in leg.flows if ql.as_coupon(x).accrualStartDate() >= date])


def _on_a_fixed_rate(legs: Sequence[Leg], rights: Rights, method: int) -> ql.Instrument | None:
    """One of QuantLib's swaptions, if one of its swaps has exactly these coupons."""
    if len(legs) != 2 or legs[0].payer == legs[1].payer:
        return None
    fixed, floating = sorted(legs, key=lambda leg: leg.ibor is not None)
    if fixed.ibor or not floating.ibor or any(not x.plain or x.exchanges for x in legs):
        return None
    if not all(map(ql.as_floating_rate_coupon, floating.flows)):  # Without gearing one is fixed.
        return None
    kind = _SETTLEMENT.Physical if method == _SETTLEMENT.PhysicalOTC else _SETTLEMENT.Cash
    wanted = [_described(leg.flows) for leg in (fixed, floating)]

    def fits(swap: ql.Swap | None) -> bool:
        return swap is not None and [_described(swap.leg(j)) for j in (0, 1)] == wanted

    if not any(rights.fees) and fits(standard := _standard_swap(fixed, floating)):
        return ql.Swaption(standard, rights.exercise(), kind, method)
    # Before QuantLib 1.44 such a swaption hides its dates.
    if method == _SETTLEMENT.ParYieldCurve or not hasattr(ql.NonstandardSwaption, "exercise"):
        return None
    if is_overnight(floating.ibor) or not fits(stepping := _stepping_swap(fixed, floating)):
        return None
    exercise = rights.exercise()
    if any(rights.fees):
        exercise = ql.RebatedExercise(ql.BermudanExercise(rights.dates), [-x for x in rights.fees])
    return ql.NonstandardSwaption(stepping, exercise, kind, method)


def _described(flows: Sequence[ql.CashFlow]) -> list[tuple[object, ...]]:
    """All that decides what each plain coupon on a given index pays."""
    found: list[tuple[object, ...]] = []
    for flow in flows:
        coupon, floating = ql.as_coupon(flow), ql.as_floating_rate_coupon(flow)
        if coupon is None:
            found.append((flow.date(), flow.amount()))
            continue
        dates = coupon.accrualStartDate(), coupon.accrualEndDate(), coupon.date()
        terms: tuple[object, ...] = (*dates, coupon.nominal(), coupon.accrualPeriod())
        if floating is None:
            terms += (coupon.rate(),)
        else:
            terms += floating.fixingDate(), floating.gearing(), floating.spread()
        if (daily := ql.as_overnight_indexed_coupon(flow)) is not None:
            terms += daily.fixingDates(), daily.valueDates(), daily.averagingMethod()
            terms += (hasattr(daily, "compoundSpreadDaily") and daily.compoundSpreadDaily(),)
        found.append(terms)
    return found


def _standard_swap(fixed: Leg, floating: Leg) -> ql.Swap | None:
    """The swap with the first coupons' terms."""
    assert fixed.plain is not None
    assert floating.plain is not None
    first, terms = fixed.coupons[0], floating.plain
    spread = ql.as_floating_rate_coupon(floating.flows[0]).spread()
    side = ql.Swap.Payer if fixed.payer else ql.Swap.Receiver
    shared = side, first.nominal(), fixed.plain.schedule, first.rate(), fixed.plain.day_counter
    if is_overnight(floating.ibor):
        payments = terms.lag, terms.convention, terms.calendar
        return ql.OvernightIndexedSwap(*shared, floating.ibor, spread, *payments)
    return ql.VanillaSwap(*shared, terms.schedule, floating.ibor, spread, terms.day_counter)


def _stepping_swap(fixed: Leg, floating: Leg) -> ql.Swap:
    assert fixed.plain is not None
    assert floating.plain is not None
    coupons, terms = [*map(ql.as_floating_rate_coupon, floating.flows)], floating.plain
    return ql.NonstandardSwap(
        ql.Swap.Payer if fixed.payer else ql.Swap.Receiver,
        *([coupon.nominal() for coupon in leg.coupons] for leg in (fixed, floating)),
        *(fixed.plain.schedule, [x.rate() for x in fixed.coupons], fixed.plain.day_counter),
        *(terms.schedule, floating.ibor, [x.gearing() for x in coupons]),
        *([x.spread() for x in coupons], terms.day_counter, False, False, terms.convention),
    )


def callable_swap(trade: Node, market: RatesMarket) -> Booking:
    data = trade.needed("CallableSwapData")
    option, legs = data.needed("OptionData"), read_legs(data, market)
    rights = read_rights(option, legs, market)
    method, notices = _settlement(option, rights)
    if method == _SETTLEMENT.ParYieldCurve:
        raise option.refusal("a right to cancel with ParYieldCurve settlement is not supported")
    if method != _SETTLEMENT.PhysicalOTC:
        notices.append(routine("physical_exposure", "its exposure is that of physical settlement"))
    if rights.dates:
        owner = "holder" if rights.sign > 0 else "counterparty"
        sides = two_sides(legs, data)
        instrument = StructuredSwap(*sides, rights.exercise(), owner=owner, fee=rights.fees)
    else:
        instrument, notices = (
            swap_of(legs, data),
            [routine("expired", "its right to cancel has expired")],
        )
    booking = booked(instrument, 1.0, legs)._replace(notices=notices)
    return with_premiums(booking, option, market, rights.sign)
