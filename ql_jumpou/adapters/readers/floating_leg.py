"""The floating leg under a swaption or a cap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...core.checks import Floats, Integers, Numbers
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.coupon_pricers import pricer_feeds
from ..native.feeds import IndexFeed, Serials, index_feed
from ..native.pointers import address
from ..native.unannounced import TERMS_CHANGE
from .cashflows import Kind, floating_coupon, kind_of
from .periods import ibor_period, index_rate, overnight_period
from .trades import Rows

# The rate is (P(start)/P(end) − 1)/span on the forwarding curve, unless it must be `asked` of the
# coupon. `fixing` is the last date on which it is uncertain. `size` is nominal times accrual.
_COUPON = np.dtype(
    [(name, "i4") for name in ("accrual_start", "fixing", "start", "end", "payment")]
    + [(name, "f8") for name in ("span", "size", "gearing", "spread")]
    + [("asked", "?")]
)

_MANY = 200  # A leg with more coupons than this is worth trying to read as daily ones.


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

    __slots__ = (
        "_adjusted",
        "_pricers",
        "_source",
        "_version",
        "coupons",
        "daily",
        "index",
        "notional",
        "overnight",
    )
    coupons: Numbers

    def __init__(self, flows: Sequence[ql.CashFlow], swap: ql.Swap | None = None) -> None:
        self._source = swap or ql.Leg(flows)
        self._read_all(flows)

    def refresh(self) -> None:
        """Read the coupons again if a calendar or a coupon's pricer has changed since."""
        if self._version != TERMS_CHANGE.version:
            self._read_all(self.flows)

    def _read_all(self, flows: Sequence[ql.CashFlow]) -> None:
        swap, self.daily, self.notional = self._source, False, 0.0
        if isinstance(swap, ql.FixedVsFloatingSwap) and len(flows) > _MANY:
            self._read_each(flows[:1])
            self.daily = self.overnight and self._read_daily(flows, swap.floatingSchedule())
        if not self.daily:
            self._read_each(flows)
        self._version = TERMS_CHANGE.version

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
        self._pricers = pricer_feeds(coupons, not self.overnight)
        self._adjusted = any(pricer.adjusts for pricer in self._pricers)
        self.coupons["asked"] |= self._adjusted

    def _read(self, coupon: ql.FloatingRateCoupon) -> tuple[float, ...]:
        begin = coupon.accrualStartDate().serialNumber()
        finish = coupon.accrualEndDate().serialNumber()
        fixing, nominal = coupon.fixingDate().serialNumber(), coupon.nominal()
        if self.overnight:
            period, asked = overnight_period(self.index, coupon, begin, finish)
        else:
            period, asked = ibor_period(self.index, coupon, fixing, finish)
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
        for pricer in self._pricers:
            pricer.listen()
        for j in special:
            coupon = ql.as_floating_rate_coupon(flows[int(chosen[j])])
            fixing = coupons["fixing"][j]
            published = fixing < today or (fixing == today and _is_published(self.index, today))
            if not (published or self.overnight or coupons["asked"][j]):
                continue
            scales[j] = 1 + coupons["span"][j] * index_rate(
                coupon, self.overnight or self._adjusted
            )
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
