"""The instruments of a curve's segments, and the pillars that they get."""

from typing import NamedTuple

import numpy as np

from ....market.curves.bootstrap import Bootstrapped
from ....market.curves.instruments import Instrument
from ....market.notices import MarketNotices, Quoted
from .. import values
from ..document import Node
from . import cross_currency, money_market, quoted_swaps
from .segments import Definition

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
            notices.skip(quote.label, quote.row, "another quote of its segment has the same pillar")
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
                notices.skip(quote.label, quote.row, "a segment that has priority covers its dates")
    return kept


def bootstrapped(curve: Definition, nodes: list[Node]) -> Bootstrapped:
    interpolation, notices = curve.interpolation(), curve.notices
    segments = _without_overlaps([_segment(curve, node, notices) for node in nodes], notices)
    instruments = [instrument for segment in segments for instrument, _ in segment]
    pillars = _pillars(segments)
    if not instruments:
        raise curve.node.error("none of its quotes is in the market")
    if len(pillars) != len(instruments):
        raise curve.node.refusal(
            f"{len(instruments)} quotes cannot fix a curve with {len(pillars)} different pillars"
        )
    linear = _pillars(segments[: curve.node.get("MixedInterpolationCutoff", values.count, 1)])
    # A quote that was dropped moves nothing, and so has no risk.
    dropped = {key for key, *_ in notices.skipped} - {x.quote.label for x in instruments}
    quotes = {key: quote for key, quote in curve.live_quotes.items() if key not in dropped}
    interpolation = interpolation._replace(linear_pillars=len(linear))
    return Bootstrapped(instruments, pillars, interpolation, curve.parents, quotes)


def _pillars(segments: list[list[_Placed]]) -> dict[int, Quoted]:
    return {day: x.quote for segment in segments for x, days in segment for day in days if day > 0}
