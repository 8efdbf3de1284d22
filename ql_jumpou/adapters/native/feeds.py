"""Market data, asked of QuantLib once per date and change, and shared by all trades."""

import math
from collections import deque
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar
from weakref import WeakValueDictionary

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray

from ...core.checks import Floats
from .casts import curve_handle, date_of
from .observers import Watch
from .pointers import address
from .unannounced import ANY_CHANGE, TERMS_CHANGE

Serials = NDArray[np.int32]
"""Dates as QuantLib serial numbers."""
_Result = TypeVar("_Result")
# No book has so many periods. The limit bounds the memory of a loop over evaluation dates.
_MOST_RESULTS = 50_000
_RECENT_INDEXES = 8  # A loop over trades seldom takes more indexes than this in turn.
_ANY_DAY_COUNTER = ql.Actual365Fixed()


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
    """The discount factors of one handle."""

    def __init__(self, handle: ql.YieldTermStructureHandle) -> None:
        self.handle, self.watch = handle, Watch(handle.asObservable())
        self.key, self._version = address(handle.asObservable()), -1

    def discount(self, date: int) -> float:
        return float(self.handle.discount(date_of(date)))

    def discounts(self, dates: Serials) -> Floats:
        version = self.watch.signal.version + TERMS_CHANGE.version
        if self._version != version:
            self._table, self._version = DateTable(self.handle.discount), version
        return self._table(dates)


class IndexFeed:
    """One index on its curves.

    Attributes:
        ibor: False for overnight coupons, which a dual-curve model's spread does not move.
        curve: The forwarding curve or, of a swap index, the curve that discounts its swap.
        fixings: Fires when the index's fixings change.
    """

    def __init__(
        self,
        index: ql.InterestRateIndex,
        ibor: bool,
        curve: ql.YieldTermStructureHandle,
        without_curves: ql.InterestRateIndex,
        forecast_index: "IndexFeed | None" = None,
    ) -> None:
        self.index, self.name, self.ibor = index, index.name(), ibor
        self.curve, self.fixings = curve_feed(curve), Watch(without_curves)
        self.watch = Watch(self.curve.watch.signal.quote, self.fixings.signal.quote)
        self._forecast_index, self._version = forecast_index, -1

    @property
    def forecast_index(self) -> "IndexFeed":
        """The index itself or, of a swap index, that of its floating leg."""
        return self._forecast_index or self

    def remembered(self, work: Callable[..., _Result], *arguments: Hashable) -> _Result:
        """`work(index, *arguments)`, which all trades share until a calendar changes."""
        if self._version != TERMS_CHANGE.version or len(self._results) > _MOST_RESULTS:
            self._results: dict[Hashable, Any] = {}
            self._version = TERMS_CHANGE.version
        key = work, arguments
        if key not in self._results:
            self._results[key] = work(self.index, *arguments)
        result: _Result = self._results[key]
        return result

    def growth(self, periods: Serials) -> Floats:
        """P(start)/P(end) on the forwarding curve, for the two rows of `periods`."""
        try:
            discounts = self.curve.discounts(periods)
        except RuntimeError:
            if self.curve.handle:
                raise
            raise ValueError(f"{self.name} has no forwarding curve: its handle is empty") from None
        return np.asarray(discounts[0] / discounts[1])


_curves: WeakValueDictionary[int, CurveFeed] = WeakValueDictionary()
_indexes: WeakValueDictionary[tuple[object, ...], IndexFeed] = WeakValueDictionary()


class Guard(Protocol):
    def require_current(self) -> None:
        """Raise an error if nothing may be priced on the curve now."""


_guards: WeakValueDictionary[int, Guard] = WeakValueDictionary()


def guard_curve(handle: ql.YieldTermStructureHandle, guard: Guard) -> None:
    """While it lives, the guard is asked after each change. It must hold the handle's link."""
    _guards[address(handle.asObservable())] = guard


def curve_feed(handle: ql.YieldTermStructureHandle) -> CurveFeed:
    key = address(handle.asObservable())
    return _curves.get(key) or _curves.setdefault(key, CurveFeed(handle))


def index_feed(index: ql.IborIndex, ibor: bool) -> IndexFeed:
    """The index's feed.

    A feed holds its first index, so that index's address is a safe and quick key.
    """
    if (feed := _indexes.get((address(index), ibor))) is not None:
        return feed
    conventions = index.fixingDays(), index.businessDayConvention(), index.endOfMonth()
    curve = address(index.forwardingTermStructure().asObservable())
    key = index.name(), index.fixingCalendar().name(), conventions, curve, ibor
    if (feed := _indexes.get(key)) is None:
        without_curves = index.clone(ql.YieldTermStructureHandle())
        feed = _indexes[key] = IndexFeed(
            index, ibor, index.forwardingTermStructure(), without_curves
        )
        _indexes[address(index), ibor] = feed
    return feed


def swap_index_feed(index: ql.SwapIndex) -> IndexFeed:
    """The swap index's feed. It holds the index, so the index's address is a safe key."""
    if (feed := _indexes.get((address(index),))) is None:
        overnight = ql.as_overnight_swap_index(index)
        floating = index_feed(index.iborIndex(), overnight is None or not address(overnight))
        curve = index.discountingTermStructure() or index.forwardingTermStructure()
        without_curves = index.clone(*[ql.YieldTermStructureHandle()] * 2)
        feed = IndexFeed(index, floating.ibor, curve, without_curves, floating)
        _indexes[address(index),] = feed
    return feed


class PricingContext:
    """Today's date, and the discounting curve with its measure of time.

    Attributes:
        calendar_key: It changes whenever dates could count or convert to times differently.
        times: Years on the curve until each date, and zero from today backwards.
        signed_times: Years from the curve's reference date, negative before it.
        recent_indexes: It keeps the last feeds alive, so that a loop which builds, prices and drops
            one trade at a time does not work out the same periods again.
    """

    def __init__(self, curve: CurveFeed) -> None:
        self.curve = curve
        self._version = -1
        self.calendar_key: tuple[object, ...] = ()
        self.recent_indexes: deque[IndexFeed] = deque(maxlen=_RECENT_INDEXES)

    def current(self) -> "PricingContext":
        version, handle = self.curve.watch.signal.version + ANY_CHANGE.version, self.curve.handle
        if self._version != version:
            if (guard := _guards.get(self.curve.key)) is not None:
                guard.require_current()
            curve_handle("the model's curve", handle)
            today = ql.Settings.instance().evaluationDate.serialNumber()
            reference = handle.referenceDate().serialNumber()
            key = today, reference, handle.dayCounter().name(), ANY_CHANGE.version
            if key != self.calendar_key:

                def time(date: ql.Date) -> float:
                    future = date.serialNumber() > today
                    return float(max(handle.timeFromReference(date), 0.0)) if future else 0.0

                self.calendar_key, self.times = key, DateTable(time)
                self.signed_times = DateTable(handle.timeFromReference)
                self.today: int = today
                self.reference: int = reference
            self._version = version
        return self

    def first_exercise(self) -> int:
        """The earliest date on which an option can still be exercised."""
        return self.today + (0 if ql.Settings.instance().includeReferenceDateEvents else 1)

    def first_payment(self) -> int:
        """The earliest payment that counts, by the rule of QuantLib's discounting engines."""
        return first_payment_from(self.reference, ql.Settings.instance().includeReferenceDateEvents)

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
