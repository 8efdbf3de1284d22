"""A market's curves, each built on those before it. A quote that cannot serve is skipped."""

from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import QuantLib as ql

from ....adapters.day_counters import ACT365
from ..conventions import IndexSpec
from ..curve_quotes import OVERNIGHT_CURVE, CurveQuote
from ..notices import MarketNotices, UnusableQuoteError
from .bootstrap import Bootstrapped, UnfittedError
from .forwards import WildForward, roughness, wild_forwards
from .instruments import Instrument, ZeroRate
from .live import Curve
from .shapes import Interpolation, Timeline
from .usual_instruments import UsualInstruments

_Pillars = dict[int, tuple[CurveQuote, Instrument | ZeroRate]]


class _Attempt(NamedTuple):
    """One set of quotes, bootstrapped. `skipped` holds each that was left out, with its reason."""

    curve: Curve | None
    pillars: _Pillars
    skipped: list[tuple[CurveQuote, str]]
    wild: list[WildForward]
    roughness: float = 0.0


def is_much_shorter(days: int, longest: int) -> bool:
    """Whether a curve of so many days is too short to discount in the place of the longest."""
    return 2 * days < longest


class UsualCurves:
    """The curves of quotes that come without a configuration.

    Attributes:
        curves: By index. The first one discounts, and is the overnight curve or else the longest.
    """

    def __init__(self, quotes: list[CurveQuote], today: ql.Date, notices: MarketNotices) -> None:
        self._today, self._notices, self.curves = today, notices, dict[str, Curve]()
        self._instrument = UsualInstruments(today, self.curves)
        self._values = {quote.label: ql.SimpleQuote(quote.value) for quote in quotes}
        self._interpolation = Interpolation(Timeline(today, ACT365))
        self._build_all(quotes)
        if not self.curves:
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
            both = quote.spec.name in self.curves
            reason = "both of its curves are built on other quotes"
            self._skip(quote, reason if both else "neither of its indexes has a curve")

    def _wanted_index(self, quote: CurveQuote) -> IndexSpec | None:
        """The index whose curve a quote builds. A basis swap needs its other curve first."""
        if quote.other is None:
            return quote.spec
        lacking = [spec for spec in (quote.spec, quote.other) if spec.name not in self.curves]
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
                skipped.append((quote, "no instrument can be built from its dates or its tenor"))
        if (curve := self._bootstrap(pillars, skipped)) is None:
            return _Attempt(None, pillars, skipped, [])
        spec = self._wanted_index(quotes[0])
        assert spec is not None
        wild = wild_forwards(curve, spec.index.tenor())
        return _Attempt(curve, pillars, skipped, wild, roughness(curve))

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
        names = [*filter(None, (self._wanted(quote) for quote, _ in pillars.values()))]
        self.curves |= dict.fromkeys(names, curve)
        for forward in wild:
            self._notices.add(forward.notice([*self.curves][-1]))

    def _add(self, quote: CurveQuote, pillars: _Pillars) -> None:
        rivals = pillars.values() if quote.other else ()
        swaps = [q.rough_end(self._today) for q, _ in rivals if q.kind == "swap"]
        if swaps and min(swaps) <= quote.rough_end(self._today) <= max(swaps):
            raise UnusableQuoteError("both of its curves are built on other quotes")
        instrument = self._instrument(quote, self._values[quote.label].value)
        if isinstance(instrument, Instrument) and instrument.start >= instrument.maturity:
            raise UnusableQuoteError("its period has no length")
        other, _ = pillars.setdefault(instrument.last, (quote, instrument))
        if other is quote:
            return
        problem = f"ends on the same date as {other.label} in row {other.row.position}"
        same = (other.kind, str(other.end)) == (quote.kind, str(quote.end))
        if same and other.spec is not quote.spec and quote.other is None:
            # Two overnight indexes share a curve, so they cannot both quote one tenor.
            raise quote.row.error("tenor", f"{quote.label} {problem}; delete one")
        raise UnusableQuoteError(f"it {problem}")

    def _bootstrap(self, pillars: _Pillars, skipped: list[tuple[CurveQuote, str]]) -> Curve | None:
        """If no curve fits all the quotes, they are taken one by one from the shortest."""
        with suppress(UnfittedError):
            return self._fitted(pillars) if pillars else None
        curve = None
        for day in sorted(pillars):
            try:
                curve = self._fitted({own: x for own, x in pillars.items() if own <= day})
            except UnfittedError:
                reason = "no curve that fits the shorter quotes can also fit this one"
                skipped.append((pillars.pop(day)[0], reason))
        return curve

    def _fitted(self, pillars: _Pillars) -> Curve:
        quotes = {day: quote for day, (quote, _) in pillars.items()}
        named = [x.name for quote in quotes.values() for x in (quote.spec, quote.other) if x]
        parents = {self.curves[x] for x in (*[*self.curves][:1], *named) if x in self.curves}
        values = {quote.label: self._values[quote.label] for quote in quotes.values()}
        instruments = [instrument for _, instrument in pillars.values()]
        return Bootstrapped(instruments, quotes, self._interpolation, parents, values)
