"""A market's curves, each built on those before it. A quote that cannot serve is skipped."""

import re
from collections import defaultdict
from typing import NamedTuple

import QuantLib as ql

from .conventions import ACT365, IndexSpec
from .curve_quotes import OVERNIGHT_CURVE, CurveQuote
from .forwards import WildForward, roughness, wild_forwards
from .legs import Index
from .notices import MarketNotices
from .rate_helpers import UnusableQuoteError, basis_helper, helper_for

_Pillars = dict[int, tuple[CurveQuote, ql.RateHelper]]


class _Attempt(NamedTuple):
    """One set of quotes, bootstrapped. `skipped` holds each that was left out, with its reason."""

    curve: "ql.YieldTermStructure | None"
    pillars: _Pillars
    skipped: list[tuple[CurveQuote, str]]
    wild: list[WildForward]
    roughness: float = 0.0


def is_much_shorter(days: int, longest: int) -> bool:
    """Whether a curve of so many days is too short to discount in the place of the longest."""
    return 2 * days < longest


class Curves:
    """A market's curves. The first one discounts, and is the overnight curve or else the longest.

    Attributes:
        quotes: The outright rates in use, by label.
        spreads: The basis spreads in use, by label.
        links: Each curve, and the handle through which everything else sees it.
    """

    def __init__(self, quotes: list[CurveQuote], today: ql.Date, notices: MarketNotices) -> None:
        self._today, self._notices = today, notices
        self.discounting = ql.YieldTermStructureHandle()
        self.indexes: dict[str, Index] = {}
        self.links: list[tuple[ql.RelinkableYieldTermStructureHandle, ql.YieldTermStructure]] = []
        self._values = {quote.label: ql.SimpleQuote(quote.value) for quote in quotes}
        self._used: set[str] = set()
        self._build_all(quotes)
        used = [quote for quote in quotes if quote.label in self._used]
        self.quotes = {q.label: self._values[q.label] for q in used if q.other is None}
        self.spreads = {q.label: self._values[q.label] for q in used if q.other is not None}
        if not self.links:
            label, _, reason = notices.skipped[-1]
            row = next((q.row for q in quotes if q.label == label), quotes[0].row)
            raise row.error("quote", f"no quote can build a curve. For {label}, {reason}")

    def _build_all(self, quotes: list[CurveQuote]) -> None:
        outright: dict[str, list[CurveQuote]] = defaultdict(list)
        for quote in quotes:
            if quote.other is None:
                outright[quote.curve].append(quote)
        basis = [quote for quote in quotes if quote.other is not None]

        days = {
            name: max(quote.rough_end(self._today) - self._today for quote in own)
            for name, own in outright.items()
        }

        def rank(name: str) -> tuple[bool, bool, bool, int]:
            short = is_much_shorter(days[name], max(days.values()))
            has_swaps = any(quote.kind == "swap" for quote in outright[name])
            return name != OVERNIGHT_CURVE, short, not has_swaps, -days[name]

        waiting = sorted(outright, key=rank)
        while name := waiting.pop(0) if waiting else self._reached_by(basis):
            own = [quote for quote in basis if self._wanted(quote) == name]
            basis = [quote for quote in basis if self._wanted(quote) != name]
            self._build(outright[name] + own)
        for quote in basis:
            both = self._known(quote) is not None
            reason = "both of its curves are built on other quotes"
            self._skip(quote, reason if both else "neither of its indexes has a curve")

    def _known(self, quote: CurveQuote) -> Index | None:
        assert quote.other is not None
        return self.indexes.get(quote.spec.name) or self.indexes.get(quote.other.name)

    def _wanted_index(self, quote: CurveQuote) -> IndexSpec | None:
        """The index whose curve a quote builds. A basis swap needs its other curve first."""
        if quote.other is None:
            return quote.spec
        lacking = [spec for spec in (quote.spec, quote.other) if spec.name not in self.indexes]
        return lacking[0] if len(lacking) == 1 else None

    def _wanted(self, quote: CurveQuote) -> str | None:
        spec = self._wanted_index(quote)
        return spec.name if spec else None

    def _reached_by(self, basis: list[CurveQuote]) -> str | None:
        return next(filter(None, map(self._wanted, basis)), None)

    def _skip(self, quote: CurveQuote, reason: str) -> None:
        self._notices.skip(quote.label, quote.row, reason)

    def _attempt(self, quotes: list[CurveQuote]) -> _Attempt:
        pillars: _Pillars = {}
        skipped = []
        for quote in quotes:
            try:
                self._add(quote, pillars)
            except UnusableQuoteError as reason:
                skipped.append((quote, str(reason)))
            except RuntimeError:
                skipped.append(
                    (quote, "QuantLib cannot build such an instrument from its dates or its tenor")
                )
        if (curve := self._bootstrap(pillars, skipped)) is None:
            return _Attempt(None, pillars, skipped, [])
        named = [
            (ql.Date(serial), f"{quote.label} (row {quote.row.position})")
            for serial, (quote, _) in sorted(pillars.items())
        ]
        spec = self._wanted_index(quotes[0])
        assert spec is not None
        wild = wild_forwards(curve, named, spec.bare.tenor())
        dates = [self._today, *(date for date, _ in named)]
        return _Attempt(curve, pillars, skipped, wild, roughness(curve, dates))

    def _best_attempt(self, quotes: list[CurveQuote]) -> _Attempt:
        """The curve with the guessed quotes, unless they are what makes a forward wild."""
        preferred = [quote for quote in quotes if quote.role != "reserve"]
        first, guesses = self._attempt(preferred), [q for q in quotes if q.role == "guess"]
        if first.wild and guesses:
            second = self._attempt([quote for quote in quotes if quote.role != "guess"])
            # A deposit may be the odd one out. It is then named in a note, and the guesses stay.
            rival = self._attempt([quote for quote in preferred if quote.kind != "deposit"])
            fewer = second.curve is not None and len(second.wild) < len(first.wild)
            if fewer and (len(second.wild), second.roughness) < (len(rival.wild), rival.roughness):
                worst = max(first.wild, key=lambda forward: forward.gap)
                reason = (
                    f"using it gives a wild forward of {worst.rate:.2%} between "
                    f"{' and '.join(worst.causes)}, so the swaps are used instead"
                )
                second.skipped.extend((quote, reason) for quote in guesses)
                return second
        reason = "FRAs or futures cover the same period"
        first.skipped.extend((quote, reason) for quote in quotes if quote.role == "reserve")
        return first

    def _build(self, quotes: list[CurveQuote]) -> None:
        curve, pillars, skipped, wild, _ = self._best_attempt(quotes)
        for quote, reason in skipped:
            self._skip(quote, reason)
        if curve is None:
            return
        link = ql.RelinkableYieldTermStructureHandle(curve)
        self.links.append((link, curve))
        for quote, _ in pillars.values():
            self._used.add(quote.label)
        specs = [self._wanted_index(quote) for quote, _ in pillars.values()]
        for spec in filter(None, dict.fromkeys(specs)):
            self.indexes[spec.name] = index = Index(spec, spec.make(link))
        for forward in wild:
            self._notices.add(forward.notice(index.spec.name))
        # The index hands out a plain handle on the same link, which a user cannot relink.
        self.discounting = self.discounting or index.index.forwardingTermStructure()

    def _add(self, quote: CurveQuote, pillars: _Pillars) -> None:
        # The helpers must not get the public handle, which holds the curves. C++ would then keep
        # them alive for good.
        discounting = self.links[0][0] if self.links else ql.YieldTermStructureHandle()
        value = self._values[quote.label]
        if quote.other is None:
            helper = helper_for(quote, ql.QuoteHandle(value), self._today, discounting)
        else:
            swaps = [q.rough_end(self._today) for q, _ in pillars.values() if q.kind == "swap"]
            if swaps and min(swaps) <= quote.rough_end(self._today) <= max(swaps):
                raise UnusableQuoteError("both of its curves are built on other quotes")
            known = self._known(quote)
            assert known is not None
            helper = basis_helper(quote, value, known, self._today, discounting)
        if self.discounting and quote.kind in ("swap", "ois", "basis"):
            last = max(leg[-1].date() for leg in map(helper.swap().leg, (0, 1)))
            if last > (end := self.discounting.maxDate()):
                raise UnusableQuoteError(
                    f"it outlasts the discounting curve, which ends on {end.ISO()}"
                )
        other, _ = pillars.setdefault(helper.pillarDate().serialNumber(), (quote, helper))
        if other is quote:
            return
        problem = f"ends on the same date as {other.label} in row {other.row.position}"
        same = (other.kind, str(other.end)) == (quote.kind, str(quote.end))
        if same and other.spec is not quote.spec and quote.other is None:
            raise _conflict(quote, problem)
        raise UnusableQuoteError(f"it {problem}")

    def _bootstrap(
        self, pillars: _Pillars, skipped: list[tuple[CurveQuote, str]]
    ) -> "ql.YieldTermStructure | None":
        """Build the curve. If QuantLib fails at a pillar, try again without that one."""
        while pillars:
            helpers = [helper for _, helper in pillars.values()]
            curve = ql.PiecewiseLogLinearDiscount(self._today, helpers, ACT365)
            try:
                curve.nodes()
            except RuntimeError as error:
                failed = re.search(r"failed at (\d+)", str(error))
                quote, _ = pillars.pop(sorted(pillars)[int(failed[1]) - 1 if failed else -1])
                reason = "no curve that fits the shorter quotes can also fit this one"
                skipped.append((quote, reason))
            else:
                return curve
        return None


def _conflict(quote: CurveQuote, problem: str) -> ValueError:
    """Two overnight indexes share a curve, so they cannot both quote one tenor."""
    return quote.row.error("tenor", f"{quote.label} {problem}; delete one")
