"""A curve that reprices the instruments of its segments."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from scipy.optimize import approx_fprime

from ....core.checks import Floats
from ...market.notices import MarketNotices
from . import cross_currency, money_market, quoted_swaps, values
from .document import Node
from .live_curves import Curve
from .segments import Definition, Instrument
from .shapes import Interpolation, Shape, Timeline

_instruments_of = values.one_of(
    "segment",
    {
        "Deposit": money_market.deposits,
        "FRA": money_market.fras,
        "Future": money_market.futures,
        "OIS": quoted_swaps.overnight_swaps,
        "Swap": quoted_swaps.ibor_swaps,
        "Average OIS": quoted_swaps.average_swaps,
        "Tenor Basis Swap": quoted_swaps.basis_swaps,
        "Tenor Basis Two Swaps": quoted_swaps.swap_pairs,
        "FX Forward": cross_currency.fx_forwards,
        "Cross Currency Basis Swap": cross_currency.currency_swaps,
    },
)
# Each choice gives the fields of an instrument whose days become pillars. The first is its own.
_pillar_fields = values.one_of(
    "choice of pillar",
    {
        "LastRelevantDate|LastRelevantPillarDate": ("last",),
        "MaturityDate|MaturityPillarDate": ("maturity",),
        "StartDate|StartPillarDate": ("start",),
        "StartDateAndMaturityDate": ("maturity", "start"),
        "StartDateAndLastRelevantDate": ("last", "start"),
        "NoPillar": (),
    },
)
_keeps_last = values.one_of("policy for pillars", {"KeepLast": True, "KeepFirst": False})
_FIRST_RATE = 0.02  # The search starts from a flat curve at this rate.
_SLOPE_STEP = 1e-7
_LARGEST_STEP = 0.05  # A longer step in a rate could leave the range in which the slopes hold.
_SETTLED = 1e-14  # The search ends when a step moves no discount factor by more than this share.
_ROUNDING = 1e-11  # Below this share, a step that is no smaller than the last is only rounding.
_SLOW = 0.1  # The slopes are measured again when a step is more than this share of the last.
_MOST_STEPS = 40


class _Placed(NamedTuple):
    instrument: Instrument
    pillars: tuple[int, ...]


class _Segment(NamedTuple):
    """Of two neighbours that overlap, the one with the higher `priority` number gives way."""

    placed: list[_Placed]
    priority: int
    distance: int

    def span(self) -> tuple[float, float]:
        days = [day for _, pillars in self.placed for day in pillars]
        return min(days, default=np.inf), max(days, default=-np.inf)


def _segment(curve: Definition, node: Node, notices: MarketNotices) -> _Segment:
    fields: tuple[str, ...] = node.get("PillarChoice", _pillar_fields, ("last",))
    keeps_last, placed = node.get("DuplicatePillarPolicy", _keeps_last, True), list[_Placed]()
    for instrument in node.get("Type", _instruments_of)(curve, node):
        new = _Placed(instrument, tuple(getattr(instrument, field) for field in fields))
        if fields and placed and placed[-1].pillars[0] == new.pillars[0]:
            dropped, placed[-1] = (placed[-1], new) if keeps_last else (new, placed[-1])
            quote = dropped.instrument.quote
            notices.skip(quote.key, quote.row, "another quote of its segment has the same pillar")
        else:
            placed.append(new)
    priority = node.get("Priority", values.count, 0)
    return _Segment(placed, priority, node.get("MinDistance", values.count, 1))


def _without_overlaps(segments: list[_Segment], notices: MarketNotices) -> list[list[_Placed]]:
    kept: list[list[_Placed]] = []
    for i, own in enumerate(segments):
        earliest, latest = -np.inf, np.inf
        if i > 0 and (before := segments[i - 1]).priority < own.priority:
            earliest = before.span()[1] + before.distance
        if i + 1 < len(segments) and (after := segments[i + 1]).priority < own.priority:
            latest = after.span()[0] - own.distance
        kept.append([])
        for placed in own.placed:
            if all(earliest <= day <= latest for day in placed.pillars):
                kept[-1].append(placed)
            else:
                quote = placed.instrument.quote
                notices.skip(quote.key, quote.row, "a segment that has priority covers its dates")
    return kept


def bootstrapped(
    curve: Definition, nodes: list[Node], timeline: Timeline, notices: MarketNotices
) -> Curve:
    interpolation = Interpolation(curve.node, timeline)
    segments = _without_overlaps([_segment(curve, node, notices) for node in nodes], notices)
    instruments = [instrument for segment in segments for instrument, _ in segment]
    days, linear = _pillars(segments), _pillars(segments[: interpolation.linear_segments])
    if not instruments:
        raise curve.node.error("none of its quotes is in the market")
    if len(days) != len(instruments):
        raise curve.node.refusal(
            f"{len(instruments)} quotes cannot fix a curve with {len(days)} different pillars"
        )
    times = np.array([*map(timeline, days)])
    search = _Search(instruments, curve.parents, interpolation.through(days, len(linear)), times)
    # A quote that was dropped moves nothing, and so has no risk.
    dropped = {key for key, *_ in notices.skipped} - {x.quote.key for x in instruments}
    quotes = {key: quote for key, quote in curve.live_quotes.items() if key not in dropped}
    end = None if curve.node.get("Extrapolation", values.flag, True) else curve.today + days[-1]
    built = Curve(timeline, search, quotes, curve.parents, end)
    built.pillars = {day: x.quote for segment in segments for x, own in segment for day in own}
    built.misses = partial(_misses, instruments, curve.parents, timeline, built.link)
    return built


def _misses(
    instruments: list[Instrument],
    parents: list[Curve],
    timeline: Timeline,
    link: ql.YieldTermStructureHandle,
) -> dict[str, float]:
    """The discount factors come from the handles that trades use, and not from the search."""

    def seen(times: Timeline, handle: ql.YieldTermStructureHandle) -> Shape:
        return Shape(times, lambda t: handle.discount(t, True))

    shapes: dict[Curve | None, Shape] = {x: seen(x.timeline, x.link) for x in parents}
    shapes[None] = seen(timeline, link)
    return {x.quote.key: float(x.error(shapes.__getitem__)) for x in instruments}


def _pillars(segments: list[list[_Placed]]) -> list[int]:
    return sorted({day for segment in segments for _, days in segment for day in days if day > 0})


class _Search:
    """Newton's method on all pillars at once, since a quote may depend on later pillars too.

    Each search after the first starts from the first's result and its slopes. So a bumped curve
    takes a few steps, and does not depend on earlier bumps.
    """

    def __init__(
        self,
        instruments: list[Instrument],
        parents: list[Curve],
        shape_of: Callable[[Floats], Shape],
        times: Floats,
    ) -> None:
        self._instruments, self._parents = instruments, set(parents)
        self._shape_of, self._times = shape_of, times
        self._first: tuple[Floats, Floats] | None = None

    def __call__(self) -> Shape:
        shapes: dict[Curve | None, Shape] = {parent: parent.shape() for parent in self._parents}

        def errors(rates: Floats) -> Floats:
            shapes[None] = self._shape_of(rates)
            return np.array([x.error(shapes.__getitem__) for x in self._instruments])

        rates, slopes = self._first or (np.full(len(self._times), _FIRST_RATE), None)
        last = np.inf
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                if not np.isfinite(missed := errors(rates)).all():
                    break
                if slopes is None:
                    slopes = np.atleast_2d(approx_fprime(rates, errors, _SLOPE_STEP))
                try:
                    step = np.linalg.solve(slopes, missed)
                except np.linalg.LinAlgError:
                    break
                rates = rates - np.clip(step, -_LARGEST_STEP, _LARGEST_STEP)
                size = float(np.abs(step * self._times).max())
                if size < _SETTLED or _SLOW * last < size < _ROUNDING:
                    self._first = self._first or (rates, slopes)
                    return self._shape_of(rates)
                slopes, last = (None if size > _SLOW * last else slopes), size
        worst = self._instruments[int(np.nan_to_num(np.abs(missed), nan=np.inf).argmax())]
        raise worst.quote.error("cannot be fitted together with the curve's other quotes")
