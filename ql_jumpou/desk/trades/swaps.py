"""Swaps, caps and floors. Each is of QuantLib's narrowest class that has all of its terms."""

from collections.abc import Sequence

import QuantLib as ql

from ...adapters.native import UnsupportedError
from ...adapters.structured_swap import StructuredSwap
from ..market.legs import Payment, is_overnight
from .coupons import Flows, check_overnight, coupons_of, flows_of, is_paid_early
from .legs import Fixed, Floating, Formulas, Leg, Limits


def swap(legs: Sequence[Leg]) -> ql.Instrument:
    if any(isinstance(leg.coupons, Formulas) or is_paid_early(leg) for leg in legs):
        return StructuredSwap(*two_sides(legs))
    return fixed_for_floating(legs) or ql.Swap([*map(flows_of, legs)], [x.payer for x in legs])


def two_sides(legs: Sequence[Leg]) -> tuple[Flows, Flows]:
    """What is received, and what is paid."""
    received, paid = (
        [flow for leg in legs if leg.payer == side for flow in flows_of(leg)]
        for side in (False, True)
    )
    return received, paid


def plain_pair(legs: Sequence[Leg]) -> tuple[Leg, Fixed, Leg, Floating] | None:
    """The fixed leg and the floating one, if they are opposite and have only ordinary coupons."""
    if len(legs) != 2 or legs[0].payer == legs[1].payer or any(leg.payments for leg in legs):
        return None
    fixed, floating = legs if isinstance(legs[0].coupons, Fixed) else legs[::-1]
    rates, terms = fixed.coupons, floating.coupons
    if not (isinstance(rates, Fixed) and isinstance(terms, Floating)):
        return None
    unusual = terms.in_arrears, terms.daily.in_advance, terms.compounded, *terms.limits
    if any(unusual) or isinstance(terms.source, ql.SwapIndex) or not all(terms.gearings):
        return None
    own_days = terms.fixing_days in (None, terms.source.fixingDays())
    return (fixed, rates, floating, terms) if own_days else None


def is_level(fixed: Leg, rates: Fixed, floating: Leg, terms: Floating) -> bool:
    """Whether such a pair has one rate and one spread, and no gearing or exchange."""
    steps = len({*rates.rates}) > 1 or len({*terms.spreads}) > 1
    return not (steps or fixed.exchanges or floating.exchanges) and {*terms.gearings} == {1.0}


def fixed_for_floating(legs: Sequence[Leg]) -> "ql.Swap | None":
    """One of the classes that QuantLib's swaptions can hold, if any has exactly these coupons."""
    if (pair := plain_pair(legs)) is None:
        return None
    (fixed, rates, floating, terms), level = pair, is_level(*pair)
    (dates, counter, _), (other_dates, other_counter, payment) = fixed.periods, floating.periods
    side, index, daily = (
        ql.Swap.Payer if fixed.payer else ql.Swap.Receiver,
        terms.source,
        terms.daily,
    )
    if is_overnight(index):
        on_time = _pays_by(fixed, payment) and not is_paid_early(floating)
        if daily.is_lagged_average or not (
            level and on_time and other_counter == index.dayCounter()
        ):
            return None
        check_overnight(floating, terms)
        return ql.OvernightIndexedSwap(
            *(side, fixed.notionals, dates, rates.rates[0], counter),
            *(floating.notionals, other_dates, index, terms.spreads[0]),
            *(payment.lag, payment.convention, payment.calendar, False),
            ql.RateAveraging.Simple if daily.averaged else ql.RateAveraging.Compound,
            *(
                ql.nullInt() if daily.lookback is None else daily.lookback,
                daily.lockout,
                daily.shifted,
            ),
        )

    def both_pay_by(convention: int) -> bool:
        return all(_pays_by(x, Payment(x.periods.schedule.calendar(), convention)) for x in legs)

    bullet = len({*fixed.notionals, *floating.notionals}) == 1
    if level and bullet and both_pay_by(other_dates.businessDayConvention()):
        paid = other_dates, index, terms.spreads[0], other_counter
        return ql.VanillaSwap(side, fixed.notionals[0], dates, rates.rates[0], counter, *paid)
    exchanged = fixed.exchanges is not None
    if not both_pay_by(payment.convention) or any(
        leg.exchanges != ((leg.periods.payment, False, True, True) if exchanged else None)
        for leg in legs
    ):
        return None
    return ql.NonstandardSwap(
        *(side, fixed.notionals, floating.notionals, dates, fixed.for_each(rates.rates), counter),
        *(
            other_dates,
            index,
            floating.for_each(terms.gearings),
            floating.for_each(terms.spreads),
        ),
        *(other_counter, exchanged, exchanged, payment.convention),
    )


def _pays_by(leg: Leg, payment: Payment) -> bool:
    """Another rule will do if it gives the same dates."""
    periods = leg.periods
    return periods.payment == payment or leg.paid == [
        *map(payment.date, periods.schedule.dates()[1:])
    ]


def cap_floor(leg: Leg, limits: Limits) -> ql.Instrument:
    """A collar holds the cap and has written the floor."""
    caps, floors, _ = limits
    if leg.exchanges:
        raise UnsupportedError("exchanges of the notional under a cap are not supported")
    if isinstance(leg.coupons, Formulas):
        terms, options = leg.coupons, list[Leg]()
        for side in (Limits(caps, naked=True), Limits(floors=floors, naked=True)):
            if side.caps or side.floors:
                own = terms._replace(rates=side.on(terms.rates))
                options.append(leg._replace(coupons=own, payer=bool(options)))
        return swap(options)
    make = ql.Collar if caps and floors else ql.Cap if caps else ql.Floor
    return make(coupons_of(leg), *filter(None, (caps, floors)))
