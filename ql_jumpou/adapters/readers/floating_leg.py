"""The floating leg under a swaption or a cap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...core.checks import Floats, Integers, Numbers
from ..feeds import IndexFeed, Serials, index_feed
from ..native import UnsupportedError, address, date_of
from ..trades import Rows
from .cashflows import Kind, floating_coupon, kind_of

# The rate is (P(start)/P(end) − 1)/span on the forwarding curve, unless it must be `asked` of the
# coupon. `fixing` is the last date on which it is uncertain. `size` is nominal times accrual.
_COUPON = np.dtype(
    [(name, "i4") for name in ("accrual_start", "fixing", "start", "end", "payment")]
    + [(name, "f8") for name in ("span", "size", "gearing", "spread")]
    + [("asked", "?")]
)

_MANY = 200


class Forecast(NamedTuple):
    """Some coupons' index rates, each as growth/span − 1/span with `scales` times the growth.

    Attributes:
        dates: As in `Rows`. A known rate has an empty growth period.
        live: Whether the scales depend on the forwarding curve.
    """

    dates: Serials
    scales: Floats
    live: bool


class FloatingLeg:
    """IBOR coupons or compounded overnight coupons, all on one index.

    Attributes:
        coupons: A record for each coupon.
        notional: The largest nominal.
        daily: Whether each coupon is a single overnight rate.
    """

    coupons: Numbers

    def __init__(self, flows: Sequence[ql.CashFlow], swap: ql.Swap | None = None) -> None:
        self._source, self.daily, self.notional = swap or ql.Leg(flows), False, 0.0
        if isinstance(swap, ql.FixedVsFloatingSwap) and len(flows) > _MANY:
            self._read_each(flows[:1])
            self.daily = self.overnight and self._read_daily(flows, swap.floatingSchedule())
        if not self.daily:
            self._read_each(flows)

    @property
    def flows(self) -> Sequence[ql.CashFlow]:
        source = self._source
        flows: Sequence[ql.CashFlow] = (
            source.floatingLeg() if isinstance(source, ql.Swap) else source
        )
        return flows

    def _read_daily(self, flows: Sequence[ql.CashFlow], schedule: ql.Schedule) -> bool:
        """Read one-day overnight coupons in bulk, if QuantLib's value confirms the result.

        `ql.SwaptionHelper` builds such a leg, with thousands of coupons that differ only in date.
        """
        dates = _business_days(self.index.index.fixingCalendar(), schedule)
        if len(dates) != len(flows) + 1:
            return False
        coupons, first = np.repeat(self.coupons, len(flows)), self.coupons[0]
        coupons["accrual_start"] = coupons["fixing"] = coupons["start"] = dates[:-1]
        coupons["end"] = coupons["payment"] = dates[1:]
        for column in ("span", "size"):
            coupons[column] = first[column] * np.diff(dates) / (dates[1] - dates[0])
        try:
            expected = ql.CashFlows.npv(flows, self.index.curve.handle, False)
            discounts = self.index.curve.discounts(dates)
        except RuntimeError:
            return False
        rates = (discounts[:-1] / discounts[1:] - 1) / coupons["span"] + coupons["spread"]
        self.coupons, value = coupons, (coupons["size"] * rates) @ discounts[1:]
        return bool(expected and abs(value - expected) < 1e-12 * self.notional)

    def _read_each(self, flows: Sequence[ql.CashFlow]) -> None:
        kinds = {kind_of(flow) for flow in flows}
        for kind in kinds & {Kind.PAYMENT, Kind.FIXED}:
            raise UnsupportedError(f"{kind.value} in the floating leg is not supported")
        if len(kinds) != 1:
            raise UnsupportedError(
                "the floating leg must hold IBOR or overnight coupons, not both or none"
            )
        self.overnight = Kind.OVERNIGHT in kinds
        coupons = [floating_coupon(flow) for flow in flows]
        indexes = {address(index): index for index in (coupon.index() for coupon in coupons)}
        feeds = {index_feed(ql.as_iborindex(i), not self.overnight) for i in indexes.values()}
        if len(feeds) > 1:
            raise UnsupportedError("a leg on several indexes or forwarding curves is not supported")
        (self.index,) = feeds
        self.coupons = np.array([self._read(coupon) for coupon in coupons], dtype=_COUPON)

    def _read(self, coupon: ql.FloatingRateCoupon) -> tuple[float, ...]:
        begin, finish = (
            coupon.accrualStartDate().serialNumber(),
            coupon.accrualEndDate().serialNumber(),
        )
        fixing, nominal = coupon.fixingDate().serialNumber(), coupon.nominal()
        if self.overnight:
            period, asked = _overnight_period(self.index, coupon, begin, finish)
        else:
            period, asked = _ibor_period(self.index, coupon, fixing, finish)
        dates = begin, fixing, period.start, period.end, coupon.date().serialNumber()
        self.notional = max(self.notional, abs(nominal))
        sizes = nominal * coupon.accrualPeriod(), coupon.gearing(), coupon.spread()
        return *dates, period.span, *sizes, asked

    def forecast(self, chosen: Integers, today: int) -> Forecast:
        """A missing past fixing raises QuantLib's error, which names the index and the date."""
        coupons = self.coupons[chosen]
        dates = np.array([coupons["payment"], coupons["start"], coupons["end"]])
        scales, live = np.ones(len(coupons)), False
        begun = coupons["start" if self.overnight else "fixing"] <= today
        special = np.flatnonzero(begun | coupons["asked"])
        flows = self.flows if len(special) else ()
        for j in special:
            coupon, fixing = ql.as_floating_rate_coupon(flows[int(chosen[j])]), coupons["fixing"][j]
            published = fixing < today or (fixing == today and _is_published(self.index, today))
            if not (published or self.overnight or coupons["asked"][j]):
                continue
            scales[j] = 1 + coupons["span"][j] * _index_rate(coupon, self.overnight)
            live = live or not published
            if fixing <= today:
                dates[1, j] = dates[2, j]
                continue
            if begun[j]:  # Overnight rates up to today's are known. The rest still compounds.
                dates[1, j] = (
                    self.index.index.fixingCalendar().adjust(date_of(today + 1)).serialNumber()
                )
            scales[j] /= self.index.growth(dates[1:, j])
        return Forecast(dates, scales, live)

    def rows(self, chosen: Integers, forecast: Forecast) -> tuple[Rows, Rows]:
        """The coupons as two flows each: one that grows with the index, and a fixed remainder."""
        coupons = self.coupons[chosen]
        unit = coupons["size"] * coupons["gearing"] / coupons["span"]
        remainder = Rows(forecast.dates[[0, 2, 2]], coupons["size"] * coupons["spread"] - unit)
        return Rows(forecast.dates, unit * forecast.scales), remainder


def settle_fixed_periods(rows: Rows) -> bool:
    """Keep rows without growth from asking the forwarding curve about dates it may not cover.

    Returns whether any row grows.
    """
    growing = rows.dates[1] != rows.dates[2]
    if growing.any():
        rows.dates[1:, ~growing] = rows.dates[2, growing][0]
    return bool(growing.any())


def _business_days(calendar: ql.Calendar, schedule: ql.Schedule) -> Serials:
    """From the schedule's start to its end. Listing holidays takes far fewer calls to QuantLib."""
    start, end = schedule.startDate(), schedule.endDate()
    days = np.arange(start.serialNumber(), end.serialNumber() + 1, dtype=np.int32)
    weekend = np.array([calendar.isWeekend(weekday or 7) for weekday in range(7)])
    holidays = [date.serialNumber() for date in calendar.holidayList(start, end)]
    return np.asarray(days[~weekend[days % 7] & ~np.isin(days, holidays)])


def _is_published(index: IndexFeed, today: int) -> bool:
    enforced = ql.Settings.instance().enforcesTodaysHistoricFixings
    return bool(enforced or index.index.hasHistoricalFixing(date_of(today)))


def _index_rate(coupon: ql.FloatingRateCoupon, overnight: bool) -> float:
    return float(coupon.adjustedFixing() if overnight else coupon.indexFixing())


class _Period(NamedTuple):
    start: int
    end: int
    span: float


def _period(index: ql.IborIndex, start: ql.Date, end: ql.Date) -> _Period:
    return _Period(
        start.serialNumber(), end.serialNumber(), index.dayCounter().yearFraction(start, end)
    )


def _ibor_candidates(index: ql.IborIndex, fixing: int, finish: int, lag: int) -> list[_Period]:
    """The period of a par coupon, then that of an indexed coupon if it differs."""
    calendar, days = index.fixingCalendar(), index.fixingDays()
    start = calendar.advance(date_of(fixing), days, ql.Days)
    end = calendar.advance(calendar.advance(date_of(finish), -lag, ql.Days), days, ql.Days)
    par = _period(index, start, max(end, start + 1))
    indexed = _period(index, start, index.maturityDate(start))
    return [par] if par == indexed else [par, indexed]


def _ibor_period(
    feed: IndexFeed, coupon: ql.FloatingRateCoupon, fixing: int, finish: int
) -> tuple[_Period, bool]:
    """Python cannot read whether a coupon is par or indexed, so its forecast decides."""
    key = fixing, finish, coupon.fixingDays()
    candidates = feed.periods.get(key) or feed.periods.setdefault(
        key, _ibor_candidates(feed.index, *key)
    )
    matches = candidates if len(candidates) == 1 else _matching(feed, coupon, candidates, False)
    return (matches or candidates)[0], len(matches) != 1


def _overnight_period(
    feed: IndexFeed, coupon: ql.FloatingRateCoupon, begin: int, finish: int
) -> tuple[_Period, bool]:
    overnight, index = ql.as_overnight_indexed_coupon(coupon), feed.index
    refused = {
        "arithmetic averaging": overnight.averagingMethod() != ql.RateAveraging.Compound,
        "a lookback": overnight.fixingDays() > 0,
        "a lockout": overnight.lockoutDays() > 0,
        "a daily compounded spread": getattr(overnight, "compoundSpreadDaily", bool)()
        and coupon.spread(),
        "a rate period apart from the accrual period": _is_shifted(overnight, begin, finish),
        "rate rounding": _is_rounded(coupon),
    }
    for term in filter(refused.get, refused):
        raise UnsupportedError(f"an option on overnight coupons with {term} is not supported")
    period = _period(index, date_of(begin), date_of(finish))
    regular = all(index.isValidFixingDate(date_of(date)) for date in (begin, finish))
    return period, not (regular and _matching(feed, coupon, [period], True))


def _is_shifted(coupon: ql.OvernightIndexedCoupon, begin: int, finish: int) -> bool:
    if not hasattr(coupon, "rateComputationStartDate"):
        return False
    start, end = coupon.rateComputationStartDate(), coupon.rateComputationEndDate()
    return start.serialNumber() not in (0, begin) or end.serialNumber() not in (0, finish)


def _is_rounded(coupon: ql.FloatingRateCoupon) -> bool:
    try:
        exact = coupon.rate() * coupon.accrualPeriod() * coupon.nominal()
    except RuntimeError:  # Pricing reports the missing curve or fixing, if it needs this coupon.
        return False
    return bool(abs(coupon.amount() - exact) > 1e-14 * abs(coupon.nominal()))


def _matching(
    feed: IndexFeed, coupon: ql.FloatingRateCoupon, periods: list[_Period], overnight: bool
) -> list[_Period]:
    """The periods whose forward rate is the coupon's."""
    discount = feed.curve.handle.discount
    try:
        rate = _index_rate(coupon, overnight)
        growths = [
            discount(date_of(p.start), True) / discount(date_of(p.end), True) for p in periods
        ]
    except RuntimeError:  # No curve yet, or a coupon in the past. It will be asked when needed.
        return []
    return [p for p, g in zip(periods, growths, strict=True) if abs(1 + rate * p.span - g) < 2e-15]
