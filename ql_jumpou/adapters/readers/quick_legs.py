"""A plain swap's legs, worked out from its two schedules, which is far quicker than each coupon.

The result is what `LegReader` gives. QuantLib's value of the real coupons must confirm it, on a
curve that would show a difference. Otherwise, or if anything is unusual, it is declined.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise

import QuantLib as ql

from ...core.cache import Cache
from ...core.formula import Formula, line
from ..contracts.contract import Leg, Period, PeriodRate
from ..contracts.overnight import OvernightTerms, business_days
from ..native.casts import date_of
from ..native.coupon_pricers import SHOWS_ITS_PRICER, note_unasked, pricer_terms
from ..native.curve_quotes import ON_ITS_OWN_DATE, WEEK
from ..native.feeds import CurveFeed, IndexFeed, index_feed
from ..native.pointers import cpp_class
from ..native.unannounced import HISTORY
from ..native.wrapping import original
from .cashflows import Kind
from .rates import (
    VISIBLE_RATE,
    Forecast,
    if_available,
    indexed_period,
    is_telling,
    overnight_terms,
    par_period,
)

_ROUNDING = 1e-15  # Rounding moves a coupon's value by less than this share of the notional.
_FEWEST_ROUNDINGS = 20  # So much room is left for the rounding of even a short swap.
_DISTINCT_RATES = 1e-10  # A value tells two forecasts apart if they differ by more than this.
_MANY = 200  # An overnight leg with more coupons than this may be one of daily coupons.
_serial, _leg_value = ql.Date.serialNumber, original(ql.Swap, "legNPV")
_Accrual = tuple[int, int]
_Conventions = tuple[Kind, str, int, int]
"""A leg's kind of coupon, the name of its day counter, and its payments' convention and lag."""
_Valued = tuple[Period, float, float]
"""A period, and the values on the forwarding curve of a rate of 1 and of the index's rate."""


class _Periods:
    """The periods that all the legs with one index and the same conventions share.

    It must not keep a leg's day counter, whose proxy points into the swap and dies with it.
    """

    def __init__(self, feed: IndexFeed, conventions: _Conventions) -> None:
        self._feed, self._conventions = feed, conventions
        self._advance = feed.open_days().advance
        self._periods: dict[_Accrual, Period] = {}
        self._valued: Cache[dict[_Accrual, _Valued]] = Cache()

    def _afresh(self) -> dict[_Accrual, _Valued]:
        """A day count such as 30/360 gives two days one discount factor, and confirms neither."""
        name = self._feed.curve.handle.dayCounter().name()
        self._tells_days_apart = name.startswith("Actual") and "No Leap" not in name
        return {}

    def of(self, dates: list[int], counter: ql.DayCounter) -> tuple[list[Period], float, float]:
        """A leg's periods, and the sums of their two values."""
        valued = self._valued.get(self._feed.curve.watch.signal.version, self._afresh)
        periods, annuity, forecasts = [], 0.0, 0.0
        for accrual in pairwise(dates):
            if (found := valued.get(accrual)) is None:
                found = valued[accrual] = self._value(accrual, counter)
            periods.append(found[0])
            annuity += found[1]
            forecasts += found[2]
        return periods, annuity, forecasts

    def _value(self, accrual: _Accrual, counter: ql.DayCounter) -> _Valued:
        """A NaN stands for a value that could not confirm the period."""
        period = self.period(accrual, counter)
        annuity = period.accrual * self._feed.curve.handle.discount(date_of(period.payment))
        if HISTORY.has_moved_near(*accrual) or not self._tells_days_apart:
            return period, math.nan, math.nan
        if not period.rates:
            return period, annuity, 0.0
        (own,) = period.rates
        assert isinstance(own, PeriodRate)
        rate = Forecast(own.start, own.end, own.span).rate(self._feed)
        if not SHOWS_ITS_PRICER and self._conventions[0] is Kind.IBOR:
            indexed = indexed_period(self._feed.index, own.fixing)
            if indexed.end != own.end and abs(indexed.rate(self._feed) - rate) < _DISTINCT_RATES:
                rate = math.nan
        return period, annuity, rate * annuity if abs(rate) > VISIBLE_RATE else math.nan

    def period(self, accrual: _Accrual, counter: ql.DayCounter) -> Period:
        if (period := self._periods.get(accrual)) is None:
            period = self._periods[accrual] = self._new_period(*accrual, counter)
        return period

    def _new_period(self, begin: int, finish: int, counter: ql.DayCounter) -> Period:
        (kind, _, rule, lag), advance, feed = self._conventions, self._advance, self._feed
        first, last = date_of(begin), date_of(finish)
        payment = advance(finish, lag, rule)
        terms = begin, payment, counter.yearFraction(first, last)
        if kind is Kind.FIXED:
            return Period(*terms)
        fixing = advance(begin, -feed.fixing_days, ql.Preceding)
        rate = PeriodRate(
            feed, fixing, *par_period(feed, fixing, finish, feed.fixing_days), payment
        )
        if kind is Kind.OVERNIGHT and (final := advance(finish, -1)) > begin:
            source, daily = partial(_compounded, feed, first, last), OvernightTerms(begin, finish)
            rate = rate._replace(fixing=final, source=source, daily=daily, telescopes=True)
        return Period(*terms, (rate,))


def _is_telescopic(flow: ql.CashFlow, calendar: ql.Calendar) -> bool:
    coupon = ql.as_overnight_indexed_coupon(flow)
    days = calendar.businessDaysBetween(coupon.accrualStartDate(), coupon.accrualEndDate())
    return bool(len(coupon.dt()) < days)


def _compounded(feed: IndexFeed, start: ql.Date, end: ql.Date) -> float:
    """The rate of any plain overnight coupon over this period."""
    own = feed.index  # Python knows it only as an IBOR index, which no overnight coupon accepts.
    terms = own.currency(), own.fixingCalendar(), own.dayCounter(), feed.curve.handle
    index = ql.OvernightIndex(own.familyName(), own.fixingDays(), *terms)
    return float(ql.OvernightIndexedCoupon(end, 1.0, start, end, index).rate())


@cache
def _kinds() -> dict[int, Kind]:
    """The kind of floating coupon, by the C++ class of the swap."""
    dates = ql.MakeSchedule(ql.Date(2, 1, 2020), ql.Date(2, 7, 2020), ql.Period("6M"))
    fixed = ql.Swap.Payer, 1.0, dates, 0.0, ql.Actual360()
    vanilla = ql.VanillaSwap(*fixed, dates, ql.Euribor6M(), 0.0, ql.Actual360())
    overnight = ql.OvernightIndexedSwap(*fixed, ql.Estr())
    return {cpp_class(vanilla): Kind.IBOR, cpp_class(overnight): Kind.OVERNIGHT}


def _has_par_coupons(flows: Sequence[ql.CashFlow]) -> bool:
    """Until a pricer is set, the first coupon speaks for its leg."""
    coupons = map(ql.as_floating_rate_coupon, flows if HISTORY.pricers else flows[:1])
    return not any(any(pricer_terms(coupon)) for coupon in coupons)


def _overnight_layout(swap: ql.Swap, flows: Sequence[ql.CashFlow]) -> tuple[list[int], int] | None:
    """The accrual dates and the payment lag, if the coupons are plain and on business days.

    `ql.SwaptionHelper` builds a leg with a coupon for each business day.
    """
    first, schedule = ql.as_overnight_indexed_coupon(flows[0]), swap.floatingSchedule()
    calendar = swap.iborIndex().fixingCalendar()
    if not (overnight_terms(first).plain and is_telling(if_available(first.rate) or 0.0)):
        return None
    if any(_is_telescopic(flows[i], calendar) for i in {len(flows) // 2, len(flows) - 1}):
        return None
    if len(flows) > _MANY:
        dates = business_days(calendar, _serial(schedule.startDate()), _serial(schedule.endDate()))
        found = dates.tolist() if len(dates) == len(flows) + 1 else None
    else:
        days = schedule.dates()
        found = [*map(_serial, days)] if all(map(calendar.isBusinessDay, days)) else None
    lag = calendar.businessDaysBetween(first.accrualEndDate(), first.date())
    return (found, lag) if found and lag <= ON_ITS_OWN_DATE else None


def needs_no_model(swap: ql.Instrument) -> bool:
    """Whether a glance shows that discounting prices it, as each rate is paid on its own date.

    That spares reading a swap that would only be handed to QuantLib's engine.
    """
    if not (SHOWS_ITS_PRICER and isinstance(swap, ql.FixedVsFloatingSwap)):
        return False
    if (kind := _kinds().get(cpp_class(swap))) is not Kind.OVERNIGHT:
        return kind is Kind.IBOR and _has_par_coupons(swap.floatingLeg())
    coupons = [*map(ql.as_overnight_indexed_coupon, swap.floatingLeg())]
    on_time = all(0 <= x.date() - x.accrualEndDate() <= WEEK for x in coupons)
    asked = coupons if HISTORY.pricers else coupons[:1]
    return on_time and all(overnight_terms(coupon).plain for coupon in asked)


def quick_legs(swap: "ql.FixedVsFloatingSwap") -> tuple[Leg, Leg] | None:
    """The fixed leg and the floating one, signed for the swap's holder, or None."""
    kind = _kinds().get(cpp_class(swap))
    if kind is None or HISTORY.weekends or abs(rate := swap.fixedRate()) < VISIBLE_RATE:
        return None
    flows = swap.floatingLeg()
    if kind is Kind.IBOR and _has_par_coupons(flows):
        dates, lag = [*map(_serial, swap.floatingSchedule().dates())], 0
    elif kind is Kind.OVERNIGHT and (layout := _overnight_layout(swap, flows)):
        dates, lag = layout
    else:
        return None
    feed, rule, spread = index_feed(swap.iborIndex()), swap.paymentConvention(), swap.spread()

    def leg(
        kind: Kind, dates: list[int], counter: ql.DayCounter
    ) -> tuple[list[Period], float, float]:
        conventions = kind, counter.name(), rule, lag
        return feed.remembered(_Periods, conventions).of(dates, counter)

    try:
        nominal, fixed_dates = swap.nominal(), [*map(_serial, swap.fixedSchedule().dates())]
        counter = swap.floatingDayCount() if kind is Kind.IBOR else feed.index.dayCounter()
        floating, margin_annuity, forecasts = leg(kind, dates, counter)
        fixed, annuity, _ = leg(Kind.FIXED, fixed_dates, swap.fixedDayCount())
        value = nominal * (forecasts + spread * margin_annuity + rate * annuity)
        error = _ROUNDING * max(len(flows), _FEWEST_ROUNDINGS) * abs(nominal)
        if not _confirms(swap, flows, feed.curve, value, error):
            return None
    except RuntimeError:  # The nominal varies, or there is no curve yet, or a coupon is outside it.
        return None
    note_unasked()
    nominal *= swap.type()
    return Leg.level(fixed, -nominal, Formula(rate)), Leg.level(
        floating, nominal, line(1.0, spread)
    )


def plain_periods(
    index: ql.IborIndex,
    is_fixed: bool,
    schedule: ql.Schedule,
    counter: ql.DayCounter,
    rule: int,
    lag: int,
) -> list[Period]:
    """Those of a leg that is known to be plain, and that pays by its index's calendar."""
    feed = index_feed(index)
    kind = Kind.FIXED if is_fixed else Kind.IBOR if feed.ibor else Kind.OVERNIGHT
    shared = feed.remembered(_Periods, (kind, counter.name(), rule, lag))
    return [shared.period(x, counter) for x in pairwise(map(_serial, schedule.dates()))]


def _confirms(
    swap: ql.Swap, floating: tuple[ql.CashFlow, ...], curve: CurveFeed, value: float, error: float
) -> bool:
    """Whether the two legs add up to this value when they are discounted on the curve.

    `MakeVanillaSwap` leaves a swap with an engine on that curve, which answers in half the time.
    """
    if not HISTORY.pricers:  # Otherwise a frozen swap might hold an earlier pricer's value.
        with suppress(RuntimeError):  # It has no engine.
            if abs(swap.type() * (_leg_value(swap, 1) - _leg_value(swap, 0)) - value) < error:
                return True
    legs = ql.CashFlows.npv(floating + swap.fixedLeg(), curve.handle, False)
    return bool(abs(legs - value) < error)
