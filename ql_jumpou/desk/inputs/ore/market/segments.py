"""What the instruments of one segment of a curve are built from."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import QuantLib as ql

from .....adapters.day_counters import ACT365
from ....market.conventions import IndexSpec
from ....market.curves.instruments import Leg
from ....market.curves.live import Curve
from ....market.curves.quoted_legs import Resets
from ....market.curves.shapes import INTERPOLATIONS, Interpolation, Timeline
from ....market.legs import Periods
from ....market.notices import MarketNotices
from .. import values
from ..document import Node
from ..quotes.lines import Quote
from .conventions import Conventions
from .fallbacks import Fallbacks
from .quotes import Quotes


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
        counter = node.get("YieldCurveDayCounter", values.day_counter, ACT365)
        self.timeline = Timeline(self.today, counter)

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
        self.live_quotes[quote.label] = found
        read: Callable[[], float] = found.value
        return read

    def day(self, date: ql.Date) -> int:
        return int(date - self.today)

    def floating(
        self, spec: IndexSpec, periods: Periods, forwarding: Curve | None, resets: Resets
    ) -> Leg:
        if resets in (Resets.AVERAGED, Resets.TAKADA):
            self._sources.averaged.add(spec.name)
        published = partial(self.quotes.fixing, spec.name)
        return Leg.floating(self.today, periods, spec.index, published, forwarding, resets)

    def interpolation(self) -> Interpolation:
        node = self.node
        variable = node.get("InterpolationVariable", str, "Discount")
        method = node.get(
            "InterpolationMethod", str, "Linear" if variable == "Zero" else "LogLinear"
        )
        if (variable, method) not in INTERPOLATIONS:
            where = node.child("InterpolationMethod") or node
            raise where.refusal(f"{method!r} interpolation of {variable!r} is not supported")
        found = Interpolation(
            self.timeline, variable, method, node.get("Extrapolation", values.flag, True)
        )
        if not found.is_log_linear:  # There, ORE's two ways to extrapolate agree.
            node.only("ExtrapolationMethod", str, "ContinuousForward")
        node.pass_over("ExtrapolationMethod", "MixedInterpolationCutoff")
        node.only("ExcludeT0FromInterpolation", values.flag, False)
        return found

    def spot(self, calendar: ql.Calendar, days: int) -> ql.Date:
        return calendar.advance(calendar.adjust(self.today), days, ql.Days)
