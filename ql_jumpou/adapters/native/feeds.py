"""Market data, asked of QuantLib once per date and change, and shared by all trades."""

import math
from collections.abc import Callable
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
        self._version = -1

    def discounts(self, dates: Serials) -> Floats:
        version = self.watch.signal.version + TERMS_CHANGE.version
        if self._version != version:
            self._table, self._version = DateTable(self.handle.discount), version
        return self._table(dates)


class IndexFeed:
    """One index on one forwarding handle. `ibor` is false for compounded overnight coupons."""

    def __init__(self, index: ql.IborIndex, ibor: bool) -> None:
        self.index, self.name, self.ibor = index, index.name(), ibor
        self.curve = curve_feed(index.forwardingTermStructure())
        self.fixings = Watch(index.clone(ql.YieldTermStructureHandle()))
        self.watch = Watch(self.curve.watch.signal.quote, self.fixings.signal.quote)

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


def curve_feed(handle: ql.YieldTermStructureHandle) -> CurveFeed:
    key = address(handle.asObservable())
    return _curves.get(key) or _curves.setdefault(key, CurveFeed(handle))


def index_feed(index: ql.IborIndex, ibor: bool) -> IndexFeed:
    conventions = index.fixingDays(), index.businessDayConvention(), index.endOfMonth()
    curve = address(index.forwardingTermStructure().asObservable())
    key = index.name(), index.fixingCalendar().name(), conventions, curve, ibor
    return _indexes.get(key) or _indexes.setdefault(key, IndexFeed(index, ibor))


class PricingContext:
    """Today's date, and the discounting curve with its measure of time.

    Attributes:
        calendar_key: It changes whenever dates could count or convert to times differently.
        times: Years on the curve until each date, and zero from today backwards.
        signed_times: Years from the curve's reference date, negative before it.
    """

    def __init__(self, curve: CurveFeed) -> None:
        self.curve = curve
        self._version = -1
        self.calendar_key: tuple[object, ...] = ()

    def current(self) -> "PricingContext":
        version, handle = self.curve.watch.signal.version + ANY_CHANGE.version, self.curve.handle
        if self._version != version:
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
