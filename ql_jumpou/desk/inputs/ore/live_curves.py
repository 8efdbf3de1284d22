"""A curve that follows its quotes, and the handle through which QuantLib sees it."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property

import QuantLib as ql

from ....adapters.native.clock import Clock, zero_rate_callback
from ....adapters.native.curve_quotes import note_averages
from ....adapters.native.observers import Watch
from .quotes import Quote
from .shapes import Shape, Timeline

_COPIED_YEARS = 100  # A stand-in for a curve without an end runs for so long.


class Curve:
    """A function of its quotes alone, so neither QuantLib's date nor its fixings can move it.

    Attributes:
        quotes: By key, with those of the curves on which it is built.
        end: Its last date. That is QuantLib's own last date if it extrapolates.
        pillars: By day, the quote that sets each of its own nodes.
        misses: By key, how far QuantLib's view of the curves is from each bootstrapped quote.
    """

    def __init__(
        self,
        timeline: Timeline,
        build: Callable[[], Shape],
        quotes: dict[str, ql.SimpleQuote],
        parents: "Iterable[Curve]",
        end: ql.Date | None = None,
    ) -> None:
        self.timeline, self.quotes, self.end = timeline, dict(quotes), end or ql.Date.maxDate()
        self.pillars: dict[int, Quote] = {}
        self.misses: Callable[[], dict[str, float]] = dict
        for parent in parents:
            self.quotes |= parent.quotes
        self.shape = _Remembered(build, [*self.quotes.values()])
        self.shape()  # A curve that cannot be built fails here, and not in the middle of a price.

    @cached_property
    def term_structure(self) -> "TermStructure":
        return TermStructure(self)

    @cached_property
    def link(self) -> ql.RelinkableYieldTermStructureHandle:
        return ql.RelinkableYieldTermStructureHandle(self.term_structure)


class _Remembered:
    """The shape for the quotes' present values. It holds no `Curve`, so a callback may hold it."""

    def __init__(self, build: Callable[[], Shape], quotes: list[ql.SimpleQuote]) -> None:
        self._build, self._quotes = build, quotes
        self._first = self._last = self._values(), build()

    def _values(self) -> list[float]:
        return [quote.value() for quote in self._quotes]

    def __call__(self) -> Shape:
        if (now := self._values()) != self._last[0]:
            self._last = self._first if now == self._first[0] else (now, self._build())
        return self._last[1]


class TermStructure(ql.CompositeZeroYieldStructure):  # type: ignore[misc]
    """QuantLib's view of a curve. After a quote has moved, the next question builds it again."""

    def __init__(self, curve: Curve) -> None:
        watch, shape, timeline = Watch(*curve.quotes.values()), curve.shape, curve.timeline
        seen = {watch.signal.version: shape()}

        def log_discount(t: float) -> float:
            if (version := watch.signal.version) not in seen:
                current = shape()
                seen.clear()
                seen[version] = current
            return math.log(seen[version].discount(t))

        # This curve has no interest. It gives the dates, and passes on the quotes' notifications.
        flat = ql.DiscountCurve([timeline.today, curve.end], [1.0, 1.0], timeline.day_counter)
        no_spread = ql.QuoteHandle(ql.DerivedQuote(watch.trigger, lambda _: 0.0))
        base = ql.ZeroSpreadedTermStructure(ql.YieldTermStructureHandle(flat), no_spread)
        base.enableExtrapolation()
        handle, callback = ql.YieldTermStructureHandle(base), zero_rate_callback(log_discount)
        super().__init__(handle, Clock().handle, callback)
        self.disableExtrapolation()
        self._callback = log_discount

    def note_averages(self) -> None:
        """Its index is quoted in swaps on an average, so its forecasts hold that convexity."""
        note_averages(self, life=self._callback)

    def nodes(self) -> list[tuple[ql.Date, float]]:
        """Yearly discount factors, for the copy that stands in while another market is active."""
        years = (self.referenceDate() + ql.Period(n, ql.Years) for n in range(_COPIED_YEARS + 1))
        dates = dict.fromkeys(min(date, self.maxDate()) for date in years)
        return [(date, self.discount(date)) for date in dates]
