"""What the instruments of one segment of a curve are built from."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import QuantLib as ql

from ...market.notices import MarketNotices
from .conventions import Conventions
from .document import Node
from .fallbacks import Fallbacks
from .indexes import usual_name
from .live_curves import Curve
from .quoted_legs import Coupons, Floating, Interest, Rolling
from .quotes import Quote, Quotes
from .shapes import Shape

Shapes = Callable[[Curve | None], Shape]
"""Each curve as it stands during a bootstrap. None is the curve that is being built."""


class Instrument(NamedTuple):
    """A quoted instrument. Its dates are days after the market's.

    Attributes:
        last: The last day that it needs on the curve that is being built.
        error: By how much the curves miss its quote, as a rate.
    """

    quote: Quote
    start: int
    maturity: int
    last: int
    error: Callable[[Shapes], float]


class Sources(Protocol):
    """What a curve's definition may refer to."""

    today: ql.Date
    quotes: Quotes
    conventions: Conventions
    fallbacks: Fallbacks
    notices: MarketNotices
    averaged: set[str]

    def at_home(self, currency: str) -> Node | None: ...

    def curve(self, reference: Node) -> Curve: ...

    def live(self, quote: Quote, value: float) -> ql.SimpleQuote: ...


class Definition:
    """One curve while it is read. It collects the quotes and the other curves that it needs."""

    def __init__(self, node: Node, sources: Sources) -> None:
        self.node, self.name, self._sources = node, node.get("CurveId", str), sources
        self.today, self.quotes = sources.today, sources.quotes
        self.conventions, self.currency = sources.conventions, node.get("Currency", str)
        self.fallbacks, self.notices = sources.fallbacks, sources.notices
        self.live_quotes: dict[str, ql.SimpleQuote] = {}
        self.parents: list[Curve] = []

    def other(self, node: Node, *tags: str) -> Curve | None:
        """The curve that the first of these children names, unless it is this curve itself."""
        given = [child for child in map(node.child, tags) if child and child.text]
        if not given or given[0].text == self.name:
            return None
        self.parents.append(self._sources.curve(given[0]))
        return self.parents[-1]

    def needed(self, node: Node, tag: str) -> Curve:
        if (curve := self.other(node, tag)) is None:
            raise node.error(f"it needs another curve as its <{tag}>")
        return curve

    def foreign(self, segment: Node, currencies: list[str]) -> Curve:
        """The curve that discounts in the other of two currencies."""
        if curve := self.other(segment, "DiscountCurve"):
            return curve
        entries = (self._sources.at_home(code) for code in currencies if code != self.currency)
        if (entry := next(entries, None)) is None:
            raise segment.error("it needs the other currency's curve as its <DiscountCurve>")
        self.parents.append(self._sources.curve(entry))
        return self.parents[-1]

    def discounting(self) -> Curve | None:
        return self.other(self.node, "DiscountCurve")

    def live(self, quote: Quote, value: float | None = None) -> Callable[[], float]:
        """The quote as it may later be set. A price is first turned into a rate, its `value`."""
        found = self._sources.live(quote, quote.value if value is None else value)
        self.live_quotes[quote.key] = found
        read: Callable[[], float] = found.value
        return read

    def day(self, date: ql.Date) -> int:
        return int(date - self.today)

    def coupons(
        self, start: ql.Date, end: ql.Date, rolling: Rolling, counter: ql.DayCounter
    ) -> Coupons:
        return Coupons(self.today, start, end, rolling, counter)

    def floating(
        self,
        name: str,
        start: ql.Date,
        end: ql.Date,
        rolling: Rolling,
        averaged: bool = False,
        divided: bool = False,
    ) -> Floating:
        """A leg on the index with this name."""
        index = self.conventions.index(name)
        if averaged:
            self._sources.averaged.add(usual_name(name))
        coupons = self.coupons(start, end, rolling, index.dayCounter())
        terms = name, index, self.quotes, averaged, divided
        return Floating(coupons, Interest(self.today, coupons.dates, *terms))

    def spot(self, calendar: ql.Calendar, days: int) -> ql.Date:
        return calendar.advance(calendar.adjust(self.today), days, ql.Days)
