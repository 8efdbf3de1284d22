"""The floating leg under a swaption, a cap or capped coupons."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...core.checks import Floats, Integers, Numbers
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.coupon_pricers import PricerFeed, pricer_feeds
from ..native.feeds import IndexFeed, Serials, index_feed
from ..native.pointers import address
from ..native.unannounced import TERMS_CHANGE
from .cashflows import FLOATING, Kind, kind_of
from .overnight import Observation, OvernightTerms, business_days, observation, overnight_terms
from .periods import ibor_period, index_rate, overnight_period
from .trades import Rows, joined_rows

# The rate is (P(start)/P(end) − 1)/span on the forwarding curve, unless it must be `asked` of the
# coupon. `fixing` is the last date on which it is uncertain. `size` is nominal times accrual.
COUPON = np.dtype(
    [(name, "i4") for name in ("accrual_start", "fixing", "start", "end", "payment")]
    + [(name, "f8") for name in ("span", "size", "gearing", "spread")]
    + [("asked", "?")]
)
FIXED_COUPON = np.dtype(
    [("accrual_start", "i4"), ("payment", "i4"), ("amount", "f8"), ("size", "f8")]
)
_MANY = 200  # A leg with more coupons than this is worth trying to read as daily ones.
# An average of overnight rates is the sum of its parts. Over so many days, compounding a part in
# place of averaging it changes an option's price by under 0.2%.
_DAYS_IN_A_PART = 15


class Forecast(NamedTuple):
    """Some coupons' index rates, each as (scale·growth + offset − 1)/span.

    Attributes:
        dates: As in `Rows`. A known rate has an empty growth period.
        offsets: They are zero except for an average, which does not earn interest on interest.
        live: Whether the scales depend on the forwarding curve.
    """

    dates: Serials
    scales: Floats
    offsets: Floats
    live: bool


class KnownLeg(NamedTuple):
    """Plain IBOR coupons that need no reading. `feed` is their index, and the rest is as below."""

    feed: IndexFeed
    coupons: Numbers
    notional: float
    pricers: tuple[PricerFeed, ...]


class FloatingLeg:
    """IBOR coupons or overnight coupons, all on one index.

    Attributes:
        coupons: A record for each coupon.
        notional: The largest nominal.
        daily: Whether each coupon is a single overnight rate.
    """

    __slots__ = (
        "_adjusted",
        "_pricers",
        "_source",
        "_terms",
        "_version",
        "coupons",
        "daily",
        "index",
        "notional",
        "overnight",
    )
    coupons: Numbers
    index: IndexFeed
    _terms: tuple[OvernightTerms, ...]

    def __init__(
        self,
        flows: Sequence[ql.CashFlow],
        swap: "ql.FixedVsFloatingSwap | None" = None,
        known: KnownLeg | None = None,
    ) -> None:
        """A swap whose floating leg this is saves holding a copy of the leg."""
        self._source = swap or ql.Leg(flows)
        if known is None:
            self._read_all(flows)
            return
        self.index, self.coupons, self.notional, self._pricers = known
        self.daily = self.overnight = self._adjusted = False
        self._terms, self._version = (), TERMS_CHANGE.version

    def refresh(self) -> None:
        """Read the coupons again if a calendar or a coupon's pricer has changed since."""
        if self._version != TERMS_CHANGE.version:
            self._read_all(self.flows)

    def _read_all(self, flows: Sequence[ql.CashFlow]) -> None:
        swap, self.daily, self.notional = self._source, False, 0.0
        if isinstance(swap, ql.FixedVsFloatingSwap) and len(flows) > _MANY:
            self._read_each(flows[:1])
            plain = self.overnight and self._terms[0].plain
            self.daily = plain and self._read_daily(flows, swap.floatingSchedule())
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
        ends = schedule.startDate().serialNumber(), schedule.endDate().serialNumber()
        dates = business_days(self.index.index.fixingCalendar(), *ends)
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
        self._terms = ()
        return bool(expected and abs(value - expected) < 1e-12 * self.notional)

    def _read_each(self, flows: Sequence[ql.CashFlow]) -> None:
        kinds = {kind_of(flow) for flow in flows}
        for kind in kinds.difference(FLOATING):
            raise UnsupportedError(f"{kind.value} under this option is not supported")
        if len(kinds) != 1:
            raise UnsupportedError(
                "the floating leg must hold IBOR or overnight coupons, not both or none"
            )
        self.overnight = Kind.OVERNIGHT in kinds
        coupons = [ql.as_floating_rate_coupon(flow) for flow in flows]
        indexes = {address(index): index for index in (coupon.index() for coupon in coupons)}
        feeds = {index_feed(ql.as_iborindex(i), not self.overnight) for i in indexes.values()}
        if len(feeds) > 1:
            raise UnsupportedError("a leg on several indexes or forwarding curves is not supported")
        (self.index,) = feeds
        self._terms = ()
        self.coupons = np.array([self._read(coupon) for coupon in coupons], dtype=COUPON)
        self._pricers = pricer_feeds(coupons, not self.overnight)
        self._adjusted = any(pricer.adjusts for pricer in self._pricers)
        self.coupons["asked"] |= self._adjusted

    def _read(self, coupon: ql.FloatingRateCoupon) -> tuple[float, ...]:
        begin = coupon.accrualStartDate().serialNumber()
        finish = coupon.accrualEndDate().serialNumber()
        fixing, nominal = coupon.fixingDate().serialNumber(), coupon.nominal()
        if self.overnight:
            self._terms += (overnight_terms(coupon, begin, finish),)
            period, asked = overnight_period(self.index, coupon, self._terms[-1])
        else:
            period, asked = ibor_period(self.index, coupon, fixing, finish)
        dates = begin, fixing, period.start, period.end, coupon.date().serialNumber()
        self.notional = max(self.notional, abs(nominal))
        sizes = nominal * coupon.accrualPeriod(), coupon.gearing(), coupon.spread()
        return *dates, period.span, *sizes, asked

    def observation(self, j: int, today: int) -> Observation:
        """The uncertain fixings of an overnight coupon that has one after today."""
        return observation(self.index, self._terms[j], today)

    def forecast(self, chosen: Integers, today: int) -> Forecast:
        """Forecast the chosen coupons.

        A missing past fixing raises QuantLib's error, which names the index and the date.
        """
        coupons = self.coupons[chosen]
        dates = np.array([coupons["payment"], coupons["start"], coupons["end"]])
        scales, offsets, live = np.ones(len(coupons)), np.zeros(len(coupons)), False
        begun = coupons["start" if self.overnight else "fixing"] <= today
        special = np.flatnonzero(begun | coupons["asked"])
        flows = self.flows if len(special) else ()
        for pricer in self._pricers:
            pricer.listen()
        for j in special:
            position, fixing = int(chosen[j]), coupons["fixing"][j]
            published = fixing < today or (fixing == today and is_published(self.index, today))
            if not (published or self.overnight or coupons["asked"][j]):
                continue
            coupon = ql.as_floating_rate_coupon(flows[position])
            interest = coupons["span"][j] * index_rate(coupon, self.overnight or self._adjusted)
            scales[j], live = 1 + interest, live or not published
            if fixing <= today:
                dates[1, j] = dates[2, j]
                continue
            if begun[j]:  # Overnight rates up to today's are known. The rest still compounds.
                dates[1:, j] = self.observation(position, today)[:2]
            if self._terms and self._terms[position].averaged:
                scales[j], offsets[j] = 1.0, interest
            scales[j] /= self.index.growth(dates[1:, j])
        return Forecast(dates, scales, offsets, live)

    def rows(self, chosen: Integers, forecast: Forecast, spread: bool = True) -> tuple[Rows, Rows]:
        """The coupons as two flows each: one that grows with the index, and a fixed remainder."""
        coupons = self.coupons[chosen]
        unit = coupons["size"] * coupons["gearing"] / coupons["span"]
        fixed = coupons["size"] * coupons["spread"] * spread + unit * (forecast.offsets - 1)
        return Rows(forecast.dates, unit * forecast.scales), Rows(forecast.dates[[0, 2, 2]], fixed)

    def delivered(
        self, exercises: Sequence[int], today: int, spread: bool = True
    ) -> tuple[Rows, Serials, bool]:
        """The coupons that exercise can deliver, as rows whose growth begins after that exercise.

        Also returns the accrual start of each row's coupon, and whether the rows are `live`.
        """
        chosen = np.flatnonzero(self.coupons["accrual_start"] >= exercises[0])
        starts, forecast = self.coupons["accrual_start"][chosen], self.forecast(chosen, today)
        growing, fixed = self.rows(chosen, forecast, spread)
        if all(terms.plain for terms in self._terms) and not (self._terms and forecast.live):
            return joined_rows([growing, fixed]), np.concatenate([starts, starts]), forecast.live
        # A lookback reaches before the exercise. Those fixings are taken as made just after it.
        earliest = np.array(exercises)[np.searchsorted(exercises, starts, side="right") - 1]
        parts, counts = [], list[int]()
        for j, (payment, start, end) in enumerate(growing.dates.T.tolist()):
            averaged = self._terms[chosen[j]].averaged
            count = max(-((start - end) // _DAYS_IN_A_PART), 1) if averaged else 1
            edges = np.linspace(start, end, count + 1).round() + max(earliest[j] - start, 0)
            dates = np.array([[payment] * count, edges[:-1], edges[1:]], dtype=np.int32)
            value = growing.amounts[j] * self.index.growth(growing.dates[1:, j])
            parts.append(Rows(dates, value / self.index.growth(dates[1:])))
            fixed.amounts[j] -= (count - 1) * value
            counts.append(count)
        return joined_rows([*parts, fixed]), np.append(np.repeat(starts, counts), starts), True


def settle_fixed_periods(*batch: Rows) -> bool:
    """Keep rows without growth from asking the forwarding curve about dates it may not cover.

    Returns whether any row grows.
    """
    growing = [rows.dates[1] != rows.dates[2] for rows in batch]
    ends = np.concatenate([rows.dates[2, mask] for rows, mask in zip(batch, growing, strict=True)])
    for rows, mask in zip(batch, growing, strict=True) if len(ends) else ():
        rows.dates[1:, ~mask] = ends[0]
    return bool(len(ends))


def in_merging_order(rows: Rows) -> Integers:
    """In this order, flows that move together are neighbours, and the pricer merges them."""
    return np.argsort(rows.dates[0] + rows.dates[1] - rows.dates[2], kind="stable")


def is_published(index: IndexFeed, today: int) -> bool:
    enforced = ql.Settings.instance().enforcesTodaysHistoricFixings
    return bool(enforced or index.index.hasHistoricalFixing(date_of(today)))
