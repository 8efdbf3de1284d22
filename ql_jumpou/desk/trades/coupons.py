"""A leg's coupons: QuantLib's own where it has them, and otherwise a `FormulaLeg`."""

from typing import Any

import QuantLib as ql

from ...adapters.formula_leg import FormulaLeg, PaidEarly
from ...adapters.native import UnsupportedError
from ...adapters.native.coupon_pricers import make_it_average
from ...adapters.readers.rates import divides_by_its_accrual, runs_between_business_days
from ..market.legs import is_overnight
from .legs import Fixed, Floating, Formulas, Leg

Flows = list[Any]
"""QuantLib's cash flows, and any legs of our own."""


PAID_EARLY = "an overnight coupon that is paid before its end is priced only in a swap or swaption"


def flows_of(leg: Leg) -> Flows:
    """Its coupons, and its other payments, in the order of their dates."""
    if isinstance(leg.coupons, Formulas):
        return [_formula_leg(leg, leg.coupons), *leg.amounts()]
    if is_paid_early(leg):
        payment = leg.periods.payment._replace(convention=ql.Following)
        coupons = coupons_of(leg._replace(periods=leg.periods._replace(payment=payment)))
        return [PaidEarly(leg.periods.fixed(leg.notionals, [0.0]), coupons), *leg.amounts()]
    coupons, amounts = coupons_of(leg), leg.amounts()
    return sorted([*coupons, *amounts], key=lambda flow: flow.date()) if amounts else coupons


def coupons_of(leg: Leg) -> list[ql.CashFlow]:
    terms = leg.coupons
    if isinstance(terms, Fixed):
        return leg.periods.fixed(leg.notionals, terms.rates) if leg.notionals else []
    assert isinstance(terms, Floating)
    terms.limits.check()
    if terms.compounded:
        return _compounded_coupons(leg, terms)
    if isinstance(terms.source, ql.SwapIndex):
        return _swap_rate_coupons(leg, terms)
    if is_paid_early(leg):
        raise UnsupportedError(PAID_EARLY)
    if is_overnight(terms.source):
        return _overnight_coupons(leg, terms)
    return leg.periods.floating(leg.notionals, terms.source, **_scaling(terms), **_fixing(terms))


def _formula_leg(leg: Leg, terms: Formulas) -> FormulaLeg:
    schedule, counter, payment = leg.periods
    # A FormulaLeg pays by its schedule's calendar. Among listed dates it would also look for stubs
    # by the tenor, which only a fixed leg does.
    if payment.calendar != schedule.calendar() or not schedule.hasIsRegular():
        regular = [*schedule.isRegular()] if schedule.hasIsRegular() else []
        tenor = schedule.tenor() if regular and schedule.hasTenor() else None
        month_end = schedule.hasEndOfMonth() and schedule.endOfMonth()
        rules = schedule.businessDayConvention(), None, tenor, None, month_end, regular
        schedule = ql.Schedule(schedule.dates(), payment.calendar, *rules)
    return FormulaLeg(
        *(schedule, leg.notionals, counter, terms.rates),
        observed=terms.observed,
        in_arrears=terms.in_arrears,
        fixing_days=terms.fixing_days,
        payment_lag=payment.lag,
        payment_convention=payment.convention,
    )


def _scaling(terms: Floating) -> dict[str, Any]:
    """Keywords of QuantLib's legs. Only those in use are given, since older releases lack some."""
    caps, floors, naked = terms.limits
    found = {"gearings": terms.gearings, "spreads": terms.spreads, "caps": caps, "floors": floors}
    return {name: x for name, x in (found | {"nakedOption": naked}).items() if x}


def _fixing(terms: Floating) -> dict[str, Any]:
    days = [] if terms.fixing_days is None else [terms.fixing_days]
    return {"fixingDays": days, "isInArrears": terms.in_arrears}


def _swap_rate_coupons(leg: Leg, terms: Floating) -> list[ql.CashFlow]:
    """`ql.CmsLeg` takes no payment lag, so each of its coupons is made again on its own date."""
    (schedule, counter, _), index, found = leg.periods, terms.source, []
    flows = ql.CmsLeg(leg.notionals, schedule, index, counter, **_scaling(terms), **_fixing(terms))
    for i, (flow, paid) in enumerate(zip(flows, leg.paid, strict=True)):
        coupon, own = ql.as_coupon(flow), ql.as_floating_rate_coupon(flow)
        period = coupon.accrualStartDate(), coupon.accrualEndDate()
        reference = coupon.referencePeriodStart(), coupon.referencePeriodEnd()
        if own is None:  # A gearing of zero makes a fixed coupon.
            found.append(
                ql.FixedRateCoupon(
                    paid, coupon.nominal(), coupon.rate(), counter, *period, *reference
                )
            )
            continue
        rate = paid, own.nominal(), *period, own.fixingDays(), index, own.gearing(), own.spread()
        limits = [leg.for_each(x)[i] if x else ql.nullDouble() for x in terms.limits[:2]]
        make, limits = (
            (ql.CappedFlooredCmsCoupon, limits) if any(terms.limits) else (ql.CmsCoupon, [])
        )
        found.append(make(*rate, *limits, *reference, counter, terms.in_arrears))
    return found


def _compounded_coupons(leg: Leg, terms: Floating) -> list[ql.CashFlow]:
    """In every release of QuantLib, only a zero-coupon swap makes such a coupon."""
    (schedule, counter, payment), index = leg.periods, terms.source
    unusual = *terms.spreads, *terms.limits, terms.in_arrears, terms.fixing_days is not None
    if isinstance(index, ql.SwapIndex):
        raise UnsupportedError("a swap rate that compounds until the end is not supported")
    if any(unusual) or {*terms.gearings} != {1.0} or counter != index.dayCounter():
        raise UnsupportedError(
            "an IBOR that compounds until the end takes no spread, gearing, limit, fixing term or "
            "day count of its own"
        )
    periods = zip(leg.notionals, leg.starts, schedule.dates()[1:], strict=True)
    return [
        ql.ZeroCouponSwap(ql.Swap.Payer, *x, 0.0, index, *payment).floatingLeg()[0] for x in periods
    ]


def _overnight_coupons(leg: Leg, terms: Floating) -> list[ql.CashFlow]:
    check_overnight(leg, terms)
    daily, own, counter = terms.daily, _scaling(terms), terms.source.dayCounter()
    if leg.periods.day_counter != counter and (daily.averaged or divides_by_its_accrual()):
        # Here QuantLib divides the interest by the coupon's own count of days, and not by the
        # index's.
        if daily.limited:
            raise UnsupportedError("limits on each daily rate need the day count of their index")
        pairs = (
            x.fixed([1.0], [1.0]) for x in (leg.periods, leg.periods._replace(day_counter=counter))
        )
        scales = [a.amount() / b.amount() for a, b in zip(*pairs, strict=True)]
        own["gearings"] = [
            x * scale for x, scale in zip(leg.for_each(terms.gearings), scales, strict=True)
        ]
    given = {
        "averagingMethod": (
            daily.averaged and not daily.is_lagged_average,
            ql.RateAveraging.Simple,
        ),
        "lookbackDays": (daily.lookback is not None, daily.lookback),
        "lockoutDays": (daily.lockout, daily.lockout),
        "applyObservationShift": (daily.shifted, True),
        "inArrears": (daily.in_advance, False),
        "dailyCapFloor": (daily.limited, True),
    }
    own |= {name: value for name, (is_used, value) in given.items() if is_used}
    try:
        flows = leg.periods.floating(leg.notionals, terms.source, **own)
    except TypeError:
        raise UnsupportedError("these overnight coupons need a later release of QuantLib") from None
    if daily.is_lagged_average:
        # With a gearing of zero, QuantLib has made a fixed coupon.
        for coupon in filter(None, map(ql.as_floating_rate_coupon, flows)):
            make_it_average(coupon)
    return flows


def is_paid_early(leg: Leg) -> bool:
    """Whether an overnight coupon's payment rolls back from a holiday on which its period ends."""
    (schedule, _, payment), terms = leg.periods, leg.coupons
    if not (isinstance(terms, Floating) and is_overnight(terms.source)) or payment.lag:
        return False
    return any(payment.date(end) < end for end in schedule.dates()[1:])


def check_overnight(leg: Leg, terms: Floating) -> None:
    """Refuse what QuantLib's coupons would get wrong."""
    index, daily, dates = terms.source, terms.daily, leg.periods.schedule.dates()
    if daily.is_lagged_average and (any(terms.limits) or daily.shifted):
        raise UnsupportedError(
            "an average with a lockout or a lookback is not supported with limits or an "
            "observation shift"
        )
    if daily.in_advance:
        refused = {
            "an average": daily.averaged,
            "an observation shift": daily.shifted,
            "periods that begin on holidays": not all(map(index.isValidFixingDate, dates[:-1])),
        }
        for term in filter(refused.get, refused):
            raise UnsupportedError(
                f"an overnight rate that is fixed in advance, with {term}, is not supported"
            )
    ahead = (date for date in dates if date > ql.Settings.instance().evaluationDate)
    if runs_between_business_days() and not all(map(index.isValidFixingDate, ahead)):
        raise UnsupportedError(
            "overnight periods that end on holidays need a later release of QuantLib"
        )
