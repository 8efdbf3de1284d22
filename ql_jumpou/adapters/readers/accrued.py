"""The interest that a bond's coupons have earned by some date, as coupons of its own."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import QuantLib as ql

from ...core.formula import line
from ..contracts.contract import NEVER, Coupon, Leg, Period, PeriodRate, payment
from ..contracts.overnight import OvernightTerms, daily_fixings, observation
from ..native.casts import date_of
from ..native.feeds import index_feed
from .cashflows import Kind, fixed_at, kind_of, limited
from .rates import rate_of_fixings
from .resets import earned_by_resets
from .target_notes import Sums


class Accruals:
    """A bond's flows, which are the coupons of a leg. With a target, its `sums` limit them."""

    def __init__(self, flows: Sequence[ql.CashFlow], leg: Leg, sums: Sums | None = None) -> None:
        self._sums = sums
        pairs = zip(flows, map(ql.as_coupon, flows), leg.coupons(), strict=True)
        self._coupons = [entry for entry in pairs if entry[1] is not None]
        self._starts = np.array([x.accrualStartDate().serialNumber() for _, x, _ in self._coupons])
        self._payments = np.array([period.payment for _, _, (period, _, _) in self._coupons])

    def on(self, day: int, first_unpaid: int | None = None) -> list[Coupon]:
        """What each unpaid coupon has earned by that day, which is negative if it trades ex-coupon.

        During a payment lag two coupons have: one its whole amount, and the next its first days.

        Args:
            first_unpaid: For a buyer, the earliest payment that counts. The interest is then paid
                with its coupon. Otherwise it is paid on that day, as by a call.
        """
        date, found = date_of(day), list[Coupon]()
        for i in np.flatnonzero(
            (self._starts < day) & (self._payments >= (first_unpaid or day + 1))
        ).tolist():
            flow, coupon, (period, nominal, formula) = self._coupons[i]
            paid = period.payment if first_unpaid else day
            # Fixed interest may compound within its period.
            if not (period.rates or period.observed or self._sums) and coupon.rate():
                found += payment(paid, coupon.accruedAmount(date)).coupons()
            elif accrual := _accrued_period(coupon, date):
                part = period._replace(payment=paid, accrual=accrual, ex_date=NEVER)
                earned = _until(day, flow, part, period.payment), nominal, formula
                if kind_of(flow) is Kind.RESETS and accrual > 0 and date < coupon.accrualEndDate():
                    earned = _by_its_resets(day, flow, part, nominal)
                own_rate = earned[0] is not part
                found.append(self._sums.earned(i, earned, own_rate) if self._sums else earned)
        return found


def _accrued_period(coupon: ql.Coupon, date: ql.Date) -> float:
    nominal = coupon.nominal()
    return float(fixed_at(coupon, 1.0).accruedAmount(date) / nominal) if nominal else 0.0


def _by_its_resets(day: int, flow: ql.CashFlow, period: Period, nominal: float) -> Coupon:
    coupon = ql.as_floating_rate_coupon(flow)
    averaged = isinstance(first := period.rates[0], PeriodRate) and first.averaged
    feed = index_feed(ql.as_iborindex(coupon.index()))
    rate = earned_by_resets(flow, feed, day, period.accrual, averaged)
    return period._replace(rates=(rate,)), nominal, line(coupon.gearing(), coupon.spread())


def _until(day: int, flow: ql.CashFlow, period: Period, due: int) -> Period:
    """An observed or an overnight coupon earns by its fixings so far, and not at its whole rate."""
    rate = period.rates[0] if period.rates else None
    if period.observed and period.accrual > 0:
        return period._replace(observed=period.observed._replace(until=day))
    if period.observed or not (
        isinstance(rate, PeriodRate) and isinstance(rate.daily, OvernightTerms)
    ):
        return period
    if rate.daily.begin < day < rate.daily.finish:
        coupon = limited(flow, kind_of(flow)).coupon
        return period._replace(
            rates=(_rate_until(day, coupon, rate, rate.payment == due, period.payment),)
        )
    return period


def _rate_until(
    day: int, coupon: ql.FloatingRateCoupon, rate: PeriodRate, on_time: bool, paid: int
) -> PeriodRate:
    """A rate that its coupon pays `on_time` has no convexity in its first days either."""
    whole = rate.daily
    assert isinstance(whole, OvernightTerms)
    terms = whole._replace(finish=day, lockout=0)
    start, end, *_ = observation(rate.feed, terms)
    rate = rate._replace(
        fixing=int(daily_fixings(rate.feed, terms)[0][-1]),
        start=start,
        end=end,
        span=rate.span * (day - whole.begin) / (whole.finish - whole.begin),
        payment=paid if on_time and not rate.averaged else end,
        source=partial(_accrued_rate, coupon, date_of(day)),
        daily=terms,
        telescopes=False,
    )
    if not rate.averaged:
        # With telescopic value dates, a coupon knows nothing of the days in its middle.
        known = len(ql.as_overnight_indexed_coupon(coupon).dt())
        telescopic = known < len(daily_fixings(rate.feed, whole)[0])
        return rate._replace(source=partial(rate_of_fixings, rate)) if telescopic else rate
    # An average spreads its interest over the coupon's own day count.
    span = coupon.dayCounter().yearFraction(coupon.accrualStartDate(), date_of(day))
    rate = rate._replace(span=span or rate.span)
    return rate._replace(source=partial(rate_of_fixings, rate))


def _accrued_rate(coupon: ql.FloatingRateCoupon, date: ql.Date) -> float:
    size = coupon.nominal() * _accrued_period(coupon, date)
    return float((coupon.accruedAmount(date) / size - coupon.spread()) / coupon.gearing())
