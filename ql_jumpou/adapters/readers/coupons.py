"""The one place where a coupon's terms are read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import QuantLib as ql

from ...core.formula import Formula, Mix, strip
from ..contracts.contract import (
    NEVER,
    PAYMENT,
    PLAIN_RATE,
    Coupon,
    Leg,
    Period,
    PeriodRate,
    Rate,
    SwapRate,
)
from ..native.coupon_pricers import PricerTerms, note_read, pricer_terms
from ..native.feeds import IndexFeed, index_feed, swap_index_feed, today_serial
from ..native.pointers import address
from . import quick_legs
from .cashflows import CERTAIN, Kind, Limited, ex_date, kind_of, limited
from .daily_limits import with_daily_limits
from .rates import (
    between,
    check_for_an_option,
    ibor_rate,
    overnight_rate,
    rate_in_arrears,
)
from .resets import reset_rate

_ONE = Formula(1.0)


class FloatingCoupon(NamedTuple):
    period: Period
    nominal: float
    gearing: float
    spread: float
    limits: Limited
    mix: Mix

    def formula(self) -> Formula:
        """A floor is held and a cap is written.

        QuantLib gives a naked coupon's only option the sign of its gearing instead.
        """
        _, _, floor, cap, naked, daily = self.limits
        if daily:  # The period's observations pay the rest.
            return Formula(self.spread)
        weights = 1.0 - naked, -1.0, 1.0
        if naked and math.isfinite(floor) != math.isfinite(cap):
            weights = 0.0, math.copysign(1.0, self.gearing), math.copysign(1.0, self.gearing)
        return strip(self.gearing, self.spread, cap, floor, weights, self.mix)


class LegReader:
    """It reads the flows of one leg.

    Attributes:
        provisional: As on `Leg`, for the flows read so far.
    """

    def __init__(self, optional: bool = False) -> None:
        """A leg is `optional` if it lies under a swaption or a cap."""
        self._optional, self.provisional, self._today = optional, False, today_serial()
        self._indexes: dict[int, tuple[ql.IborIndex, IndexFeed]] = {}
        self._pricers: dict[int | None, PricerTerms] = {}

    def leg(self, flows: Sequence[ql.CashFlow], sign: float = 1.0) -> Leg:
        coupons = [self.coupon(flow, sign) for flow in flows]
        return Leg.of(coupons, self.provisional)

    def coupon(self, flow: ql.CashFlow, sign: float) -> Coupon:
        if (kind := kind_of(flow)) not in CERTAIN:
            floating = self.floating(flow, kind)
            return floating.period, sign * floating.nominal, floating.formula()
        if kind is Kind.PAYMENT:
            date = flow.date().serialNumber()
            return Period(date, date, 1.0), sign * flow.amount(), PAYMENT
        coupon = ql.as_coupon(flow)
        period, nominal = self._period(coupon), coupon.nominal()
        size = nominal * period.accrual  # A compounded rate pays more than itself times this.
        return period, sign * nominal, Formula(coupon.amount() / size if size else coupon.rate())

    def floating(self, flow: ql.CashFlow, kind: Kind) -> FloatingCoupon:
        """A coupon with limits has dates of its own. The coupon inside it has the rate."""
        limits = limited(flow, kind)
        outer = limits.coupon
        if limits.kind is not kind:
            note_read(outer := ql.as_floating_rate_coupon(flow))
        terms = outer.nominal(), outer.gearing(), outer.spread(), limits
        if limits.kind is Kind.CMS_SPREAD:
            index = ql.as_swap_spread_index(limits.coupon.index())
            rates = (
                self._swap_rate(x, limits.coupon) for x in (index.swapIndex1(), index.swapIndex2())
            )
            mix = index.gearing1(), index.gearing2()
            return FloatingCoupon(self._period(outer, *rates), *terms, mix)
        if kind is Kind.RESETS:
            note_read(outer)
            found = reset_rate(outer, index_feed(ql.as_iborindex(outer.index())), self._today)
            self.provisional |= found.guessed
            coupon = FloatingCoupon(self._period(outer, *found.rates), *terms, found.mix)
            return coupon._replace(spread=coupon.spread + coupon.gearing * found.spread)
        rate = self._rate(limits.coupon, limits.kind, self._optional or limits.kind is not kind)
        period = self._period(outer, rate)
        if limits.daily:
            period = with_daily_limits(period, outer.gearing(), limits.floor, limits.cap)
        elif isinstance(rate, PeriodRate) and rate.source is None:
            period = rate.feed.remembered(_shared, period)
        return FloatingCoupon(period, *terms, (1.0,))

    def _period(self, coupon: ql.Coupon, *rates: Rate) -> Period:
        """QuantLib's engines for options take no notice of an ex-coupon date."""
        dates = coupon.accrualStartDate().serialNumber(), coupon.date().serialNumber()
        ex_coupon = NEVER if self._optional else ex_date(coupon)
        return Period(*dates, coupon.accrualPeriod(), rates, ex_coupon)

    def _swap_rate(self, index: ql.SwapIndex, coupon: ql.FloatingRateCoupon) -> SwapRate:
        rate = swap_rate(index, coupon.fixingDate().serialNumber())
        self.provisional |= rate.above.provisional
        return rate

    def _rate(self, coupon: ql.FloatingRateCoupon, kind: Kind, optional: bool) -> Rate:
        if kind is Kind.CMS:
            return self._swap_rate(ql.as_swap_index(coupon.index()), coupon)
        if (key := address(own := coupon.index())) not in self._indexes:
            self._indexes[key] = (index := ql.as_iborindex(own)), index_feed(index)
        index, feed = self._indexes[key]
        if kind is Kind.IN_ARREARS:
            return rate_in_arrears(coupon, index, feed)
        pricer = note_read(coupon)
        if kind is Kind.OVERNIGHT:
            overnight = ql.as_overnight_indexed_coupon(coupon)
            if optional:
                check_for_an_option(overnight)
            return overnight_rate(overnight, feed, self._today, optional)
        if pricer is None or pricer not in self._pricers:
            self._pricers[pricer] = pricer_terms(coupon)
        found, guessed = ibor_rate(coupon, index, feed, self._pricers[pricer], self._today)
        self.provisional |= guessed
        return found


def _shared(feed: IndexFeed, period: Period) -> Period:
    """Equal periods are one object, which keeps a large book small."""
    return period


def swap_legs(swap: "ql.FixedVsFloatingSwap", optional: bool) -> tuple[Leg, Leg]:
    """The fixed leg and the floating one, signed for the swap's holder."""
    if (legs := quick_legs.quick_legs(swap)) is not None:
        return legs
    side = 1.0 if swap.type() == ql.Swap.Payer else -1.0
    fixed = LegReader(optional).leg(swap.fixedLeg(), -side)
    return fixed, LegReader(optional).leg(swap.floatingLeg(), side)


def swap_rate(index: ql.SwapIndex, fixing: int) -> SwapRate:
    """The index's rate on a date. Python cannot ask for its swap, so a twin is built."""
    feed = swap_index_feed(index)
    rate = feed.remembered(_swap_rate, fixing)
    return _swap_rate(feed, fixing) if rate.above.provisional else rate


def _swap_rate(feed: IndexFeed, fixing: int) -> SwapRate:
    index = feed.index
    floating = index_feed(forecasting := index.iborIndex())
    # On their own curve, daily coupons add up to the value of a single one over the whole swap.
    as_one = not floating.ibor and floating.curve is feed.curve
    # An overnight swap's legs end on the same day, whatever its index's own convention.
    rule = forecasting.businessDayConvention() if floating.ibor else index.fixedLegConvention()
    swap = ql.MakeVanillaSwap(
        *(index.tenor(), forecasting, 1.0, ql.Period(0, ql.Days)),
        effectiveDate=index.valueDate(ql.Date(fixing)),
        fixedLegCalendar=index.fixingCalendar(),
        fixedLegDayCount=index.dayCounter(),
        fixedLegTenor=index.fixedLegTenor(),
        fixedLegConvention=index.fixedLegConvention(),
        fixedLegTerminationDateConvention=index.fixedLegConvention(),
        floatingLegTerminationDateConvention=rule,
        **{"floatingLegTenor": index.tenor()} if as_one else {},
    )
    fixed, above = swap_legs(swap, False)
    if as_one:
        # The first day stands apart, since its fixing can be published before the swap rate's.
        start, *_, end = swap.floatingSchedule().dates()
        second = forecasting.fixingCalendar().advance(start, 1, ql.Days)
        parts = between(forecasting, start, second), between(forecasting, second, end)
        periods = [Period(*x, (PeriodRate(floating, x.start, *x, x.end),)) for x in parts]
        above = Leg.level(periods, 1.0, PLAIN_RATE)
    return SwapRate(feed, fixing, above, Leg.level(fixed.periods, 1.0, _ONE))
