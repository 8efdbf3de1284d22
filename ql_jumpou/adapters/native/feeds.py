"""Market data, asked of QuantLib once per date and change, and shared by all trades."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any, Protocol, TypeVar
from weakref import WeakValueDictionary

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray

from ...core.cache import Cache
from ...core.checks import Floats
from . import UnsupportedError
from .casts import curve_handle, date_of, owned
from .constructors import averages_its_fixings
from .observers import Signal, Watch
from .open_days import OpenDays
from .pointers import address
from .unannounced import ANY_CHANGE, TERMS_CHANGE

Serials = NDArray[np.int32]
"""Dates as QuantLib serial numbers."""
_Result = TypeVar("_Result")
# No book has so many periods. The limit bounds the memory of a loop over evaluation dates.
_MOST_RESULTS = 50_000
_ANY_DAY_COUNTER, _ONE_DAY = ql.Actual365Fixed(), ql.Period(1, ql.Days)
_FIXING_CHANGE = Signal()
_numbers = count(1)


class DateTable:
    """A function of the date that is evaluated on arrays and remembers its answers."""

    def __init__(self, function: Callable[[ql.Date], float]) -> None:
        self._function = function
        self._first = np.int32(0)
        # NaN marks a date not yet asked. Both ends stay NaN, and catch dates outside the table.
        self._values = np.full(1, np.nan)

    def __call__(self, dates: Serials) -> Floats:
        values = self._values.take(dates - self._first, mode="clip")
        flat = values.ravel()
        if math.isnan(flat.dot(flat) if len(flat) < 1000 else flat.sum()):
            self._fill(dates[np.isnan(values)])
            values = self._values[dates - self._first]
        return values

    def _fill(self, dates: Serials) -> None:
        first, size = int(self._first), len(self._values)
        low, high = int(dates.min()), int(dates.max())
        if low <= first or high >= first + size - 1:
            start = min(low - 400, first or low)
            grown = np.full(max(high + 4000, first + size) - start, np.nan)
            if first:
                grown[first - start : first - start + size] = self._values
            self._values, self._first, first = grown, np.int32(start), start
        wanted = np.flatnonzero(np.bincount(dates - low)) + low
        self._values[wanted - first] = [self._function(date_of(d)) for d in wanted.tolist()]


class CurveFeed:
    """The discount factors of one handle.

    Attributes:
        number: It is this feed's alone, and stands for it in a table of flows.
    """

    def __init__(self, handle: ql.YieldTermStructureHandle) -> None:
        self.handle, self.watch, self.number = handle, Watch(handle.asObservable()), next(_numbers)
        self._table: Cache[DateTable] = Cache()
        self._checked: Cache[PricingContext] = Cache()
        self._context: Cache[PricingContext] = Cache()

    def discounts(self, dates: Serials) -> Floats:
        version = self.watch.signal.version + TERMS_CHANGE.version
        return self._table.get(version, DateTable, self.handle.discount)(dates)

    def forget(self) -> None:
        self._table = Cache()

    def payment_discounts(self, dates: Serials) -> Floats:
        """A bond can settle before a spot-dated curve begins. Its first rate applies there."""
        try:
            return self.discounts(dates)
        except RuntimeError:
            reference = np.int32(self.handle.referenceDate().serialNumber())
        discounts = self.discounts(np.maximum(dates, reference))
        for i in np.flatnonzero(dates < reference).tolist():
            time = self.handle.timeFromReference(date_of(int(dates[i])))
            discounts[i] = math.exp(-self.handle.zeroRate(0.0, ql.Continuous).rate() * time)
        return discounts

    def context(self) -> "PricingContext":
        """The context in which this curve discounts. It stays the same when a quote moves."""
        version = self.watch.signal.version + ANY_CHANGE.version + _FIXING_CHANGE.version
        return self._checked.get(version, self._checked_context)

    def _checked_context(self) -> "PricingContext":
        if (guard := _guards.get(address(self.handle.asObservable()))) is not None:
            guard.require_current()
        handle = curve_handle("the model's curve", self.handle)
        dates = today_serial(), handle.referenceDate().serialNumber()
        stamp = dates, handle.dayCounter().name(), ANY_CHANGE.version, _FIXING_CHANGE.version
        return self._context.get(stamp, PricingContext, self, *dates)


@contextmanager
def extrapolated(handles: Iterable[ql.YieldTermStructureHandle]) -> Iterator[None]:
    """For so long, the curves reach any date. Afterwards a date beyond them is an error again."""
    ending = [handle for handle in handles if handle and not handle.allowsExtrapolation()]
    for handle in ending:
        handle.enableExtrapolation()
    try:
        yield
    finally:
        for handle in ending:
            handle.disableExtrapolation()
        for feed in _curves.values() if ending else ():
            feed.forget()


class IndexFeed:
    """One index on its curve.

    Attributes:
        ibor: False for an overnight index, which a dual-curve model's spread does not move.
        curve: The forwarding curve or, of a swap index, the curve that discounts its swap.
        watch: Fires when that curve or the index's fixings change.
    """

    def __init__(
        self,
        index: ql.InterestRateIndex,
        curve: ql.YieldTermStructureHandle,
        without_curves: ql.InterestRateIndex,
    ) -> None:
        self.index, self.name, self.ibor = index, index.name(), index.tenor() != _ONE_DAY
        self.curve, self.number = curve_feed(curve), next(_numbers)
        self.watch = Watch(self.curve.watch.signal.quote, without_curves)
        self._observer = ql.Observer(_FIXING_CHANGE)
        self._observer.registerWith(without_curves)
        self._results: Cache[dict[Hashable, Any]] = Cache()
        self.fixing_days, self.day_counter = index.fixingDays(), owned(index.dayCounter())
        self._open_days: Cache[OpenDays] = Cache()

    def open_days(self) -> OpenDays:
        """Those of the index's fixing calendar."""
        return self._open_days.get(TERMS_CHANGE.version, self._new_open_days)

    def _new_open_days(self) -> OpenDays:
        return OpenDays(self.index.fixingCalendar())

    def remembered(self, work: Callable[..., _Result], *arguments: Hashable) -> _Result:
        """`work(self, *arguments)`, which all trades share until a calendar changes."""
        results, key = self._results.get(TERMS_CHANGE.version, dict), (work, arguments)
        if key not in results:
            if len(results) > _MOST_RESULTS:
                results.clear()
            results[key] = work(self, *arguments)
        result: _Result = results[key]
        return result

    def is_published(self, date: int, today: int) -> bool:
        """Whether a fixing must come from the index's history, and not from its curve."""
        if date != today:
            return date < today
        enforced = ql.Settings.instance().enforcesTodaysHistoricFixings
        return bool(enforced or self.index.hasHistoricalFixing(date_of(today)))

    def discounts(self, dates: Serials) -> Floats:
        try:
            return self.curve.discounts(dates)
        except RuntimeError:
            if self.curve.handle:
                raise
            role = "discounting" if isinstance(self.index, ql.SwapIndex) else "forwarding"
            raise ValueError(f"{self.name} has no {role} curve: its handle is empty") from None

    payment_discounts = discounts


_curves: WeakValueDictionary[int, CurveFeed] = WeakValueDictionary()
_indexes: WeakValueDictionary[Hashable, IndexFeed] = WeakValueDictionary()


class Guard(Protocol):
    def require_current(self) -> None:
        """Raise an error if nothing may be priced on the curve now."""


_guards: WeakValueDictionary[int, Guard] = WeakValueDictionary()


def guard_curve(handle: ql.YieldTermStructureHandle, guard: Guard) -> None:
    """While it lives, the guard is asked after each change. It must hold the handle's link."""
    _guards[address(handle.asObservable())] = guard


def curve_feed(handle: ql.YieldTermStructureHandle) -> CurveFeed:
    key = address(handle.asObservable())
    return _curves.get(key) or _curves.setdefault(key, CurveFeed(owned(handle)))


def index_feed(index: ql.IborIndex) -> IndexFeed:
    """The index's feed, which it shares with any index that has its name, dates and curve.

    A feed holds its first index, so the addresses of that index and of its calendar are safe keys.
    Indexes that share a feed may still differ in their value and maturity calendars.
    """
    if (feed := _indexes.get(address(index))) is not None:
        return feed
    calendar, curve = index.fixingCalendar(), index.forwardingTermStructure()
    conventions = index.fixingDays(), index.businessDayConvention(), index.endOfMonth()
    holidays = calendar.name(), address(calendar)
    key = index.name(), holidays, conventions, address(curve.asObservable())
    if (feed := _indexes.get(key)) is None:
        without_curves = index.clone(ql.YieldTermStructureHandle())
        feed = _indexes[key] = _indexes[address(index)] = IndexFeed(index, curve, without_curves)
    return feed


def swap_index_feed(index: ql.SwapIndex) -> IndexFeed:
    """The swap index's feed. It holds the index, so the index's address is a safe key."""
    if (feed := _indexes.get(address(index))) is None:
        if averages_its_fixings(index):
            raise UnsupportedError(
                f"{index.name()} is the rate of a swap that averages its fixings"
            )
        # A discounting handle may be empty now. It is the index's own if a clone shares it.
        empty, own = ql.YieldTermStructureHandle(), index.discountingTermStructure()
        copied = index.clone(empty).discountingTermStructure()
        given = address(own.asObservable()) == address(copied.asObservable())
        curve = own if given else index.forwardingTermStructure()
        feed = _indexes[address(index)] = IndexFeed(index, curve, index.clone(empty, empty))
    return feed


def today_serial() -> int:
    return int(ql.Settings.instance().evaluationDate.serialNumber())


class PricingContext:
    """Today's date, and the discounting curve with its measure of time.

    A new context replaces it when a date, a setting, a calendar, a pricer or a fixing changes.

    Attributes:
        times: Years on the curve until each date, and zero from today backwards.
        signed_times: Years from the curve's reference date, negative before it.
        first_exercise: The earliest date on which an option can still be exercised.
        first_payment: The earliest payment that QuantLib's discounting engines count.
    """

    def __init__(self, curve: CurveFeed, today: int, reference: int) -> None:
        self.curve, self.today, self.reference, handle = curve, today, reference, curve.handle

        def time(date: ql.Date) -> float:
            future = date.serialNumber() > today
            return float(max(handle.timeFromReference(date), 0.0)) if future else 0.0

        self.times, self.signed_times = DateTable(time), DateTable(handle.timeFromReference)
        included = ql.Settings.instance().includeReferenceDateEvents
        self.first_exercise = today + (0 if included else 1)
        self.first_payment = first_payment_from(reference, included)

    def has_expired(self, last_payment: int) -> bool:
        """Whether QuantLib values a trade that ends on this date at zero, whatever its engine."""
        if last_payment != self.today:
            return last_payment < self.today
        return bool(ql.SimpleCashFlow(1.0, date_of(last_payment)).hasOccurred())


def first_payment_from(date: int, included: bool) -> int:
    """`date` if a payment due then is `included`, and otherwise the day after.

    On the evaluation date `includeTodaysCashFlows` overrides the choice, so QuantLib is asked.
    """
    day, no_interest = date_of(date), ql.InterestRate(0.0, _ANY_DAY_COUNTER, ql.Simple, ql.Annual)
    counted = ql.CashFlows.npv([ql.SimpleCashFlow(1.0, day)], no_interest, included, day, day)
    return date + (0 if counted else 1)


def dates_at(context: PricingContext, times: Floats) -> Serials:
    """The first date that is at each time on the curve, from today on."""
    latest, last = times.max(initial=0.0), ql.Date.maxDate().serialNumber()
    end = min(context.reference + math.ceil(366 * latest) + 1, last)
    while end < last and context.times(np.array([end], np.int32))[0] < latest:
        end = min(end + 366, last)
    dates = np.arange(context.today, max(end, context.today) + 1, dtype=np.int32)
    return np.asarray(dates[np.searchsorted(context.times(dates), times)])
