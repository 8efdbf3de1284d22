"""Market data, asked of QuantLib once per date and change, and shared by all trades."""

import math
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray

from ...core.checks import Floats
from .casts import curve_handle, date_of
from .observers import Watch
from .pointers import address

Serials = NDArray[np.int32]
"""Dates as QuantLib serial numbers."""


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
        if self._version != self.watch.signal.version:
            self._table = DateTable(self.handle.discount)
            self._version = self.watch.signal.version
        return self._table(dates)


class IndexFeed:
    """One index on one forwarding handle. `ibor` is false for compounded overnight coupons."""

    def __init__(self, index: ql.IborIndex, ibor: bool) -> None:
        self.index, self.name, self.ibor = index, index.name(), ibor
        self.periods: dict[tuple[int, int, int], Any] = {}
        """Forecast periods already worked out for this index's coupons."""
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
_indexes: WeakValueDictionary[tuple[Any, ...], IndexFeed] = WeakValueDictionary()


def curve_feed(handle: ql.YieldTermStructureHandle) -> CurveFeed:
    key = address(handle.asObservable())
    return _curves.get(key) or _curves.setdefault(key, CurveFeed(handle))


def index_feed(index: ql.IborIndex, ibor: bool) -> IndexFeed:
    conventions = index.fixingDays(), index.businessDayConvention(), index.endOfMonth()
    curve = address(index.forwardingTermStructure().asObservable())
    key = index.name(), index.fixingCalendar().name(), conventions, curve, ibor
    return _indexes.get(key) or _indexes.setdefault(key, IndexFeed(index, ibor))


class PricingContext:
    """Today's date, and the discounting curve with its measure of time."""

    def __init__(self, curve: CurveFeed) -> None:
        self.curve = curve
        self._version, self.calendar_key = -1, (0, 0, "")

    def current(self) -> "PricingContext":
        version, handle = self.curve.watch.signal.version, self.curve.handle
        if self._version != version:
            curve_handle("the model's curve", handle)
            today = ql.Settings.instance().evaluationDate.serialNumber()
            key = today, handle.referenceDate().serialNumber(), handle.dayCounter().name()
            if key != self.calendar_key:

                def time(date: ql.Date) -> float:
                    future = date.serialNumber() > today
                    return float(max(handle.timeFromReference(date), 0.0)) if future else 0.0

                self.calendar_key, self.times = key, DateTable(time)
                self.today: int = today
                self.reference: int = key[1]
            self._version = version
        return self

    def first_exercise(self) -> int:
        """The earliest date on which an option can still be exercised."""
        return self.today + (0 if ql.Settings.instance().includeReferenceDateEvents else 1)

    def first_payment(self) -> int:
        """The earliest payment that counts, by the rule of QuantLib's discounting engines."""
        date = date_of(self.reference)
        included = ql.Settings.instance().includeReferenceDateEvents
        counted = ql.CashFlows.npv(
            [ql.SimpleCashFlow(1.0, date)], self.curve.handle, included, date, date
        )
        return self.reference + (0 if counted else 1)
