"""What a sweep must remember of the growths that have begun to fix when they are valued.

The log of such a growth is a sum of the factors' earlier states. A term rate has one such state,
and daily rates have a sample every few days. Growths that share their past share its memory.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..dynamics import Dynamics
from .fixings import Samples, log_means, term_weights
from .flows import Flows

_DAY = 1 / 365
# Daily rates are sampled so often in a span of them, but at no shorter and no longer gaps than
# these. A sample misses a twelfth of the variance within its gap, which costs under 1e-6.
_SAMPLES, _SHORTEST_GAP, _LONGEST_GAP = 12, 2 * _DAY, 14 * _DAY
# A lookback leaves at most so many days fixed but not yet earned. One sample serves them.
_LONGEST_LOOKBACK = 14 * _DAY
_MOST_ENDS = 2  # With more ends within that time, each would need a remembered number of its own.


class Sum(NamedTuple):
    """A number that is remembered from this time on: weights·X, plus some earlier such numbers.

    Attributes:
        daily: Whether it stands for some days' rates, and not for a term rate.
    """

    time: float
    weights: tuple[float, ...]
    earlier: tuple[int, ...] = ()
    daily: bool = False


class Past(NamedTuple):
    """Of each begun growth: which sums it needs, the power on them, and its loadings and norm."""

    numbers: list[tuple[int, ...]]
    powers: Floats
    loadings: Floats
    norms: Floats


def past_of(
    dynamics: Dynamics, flows: Flows, times: Floats, loadings: Floats, first: int
) -> tuple[Past, list[Sum]]:
    """The past of these flows at these times, and the sums behind it, numbered from `first` on.

    The `loadings`, as [factor, flow], are those of what is still to come.
    """
    count, sums = len(times), list[Sum]()
    daily = flows.daily | (
        (flows.steps > 0) & (flows.times[2] <= times)
    )  # Or just their first day.
    found = Past([()] * count, np.where(daily, flows.powers, 1.0), loadings.copy(), np.zeros(count))
    for chosen, add in ((~daily, _add_terms), (daily, _add_days)):
        if len(rows := np.flatnonzero(chosen)):
            own = loadings[:, rows]
            numbers, samples = add(dynamics, flows.take(rows), times[rows], own, sums)
            found.loadings[:, rows] = own
            found.norms[rows] = log_means(dynamics, samples, times[rows], own)
            for row, places in zip(rows.tolist(), numbers, strict=True):
                found.numbers[row] = tuple(first + place for place in places)
    return found, [own._replace(earlier=tuple(first + x for x in own.earlier)) for own in sums]


def _add_terms(
    dynamics: Dynamics, flows: Flows, times: Floats, loadings: Floats, sums: list[Sum]
) -> tuple[list[tuple[int, ...]], Samples]:
    fixings = flows.times[3]
    weights = term_weights(dynamics, flows, fixings)
    each = [*map(Sum, fixings.tolist(), map(tuple, weights.T.tolist()))]
    places = {own: len(sums) + i for i, own in enumerate(dict.fromkeys(each))}
    sums += places
    return [(places[own],) for own in each], Samples(fixings[:, None], weights[..., None])


def _add_days(
    dynamics: Dynamics, flows: Flows, times: Floats, loadings: Floats, sums: list[Sum]
) -> tuple[list[tuple[int, ...]], Samples]:
    """It changes the `loadings` of a flow that needs only part of what is remembered."""
    rate = np.array([weight for _, weight, _ in dynamics.each])
    starts, ends = flows.times[1], np.minimum(flows.times[2], times)
    # In a window, a lookback would need each of its last days apart. Their rates are taken as that
    # of the right's own date, which leaves one number for all days.
    distinct = np.unique(ends)
    recent = np.searchsorted(distinct, times) - np.searchsorted(distinct, times - _LONGEST_LOOKBACK)
    sliding = (recent > _MOST_ENDS) & (times - ends <= _LONGEST_LOOKBACK)
    loadings += sliding * np.outer(rate, flows.powers * (times - ends))
    ends = np.where(sliding, times, ends)
    lows, highs = np.reshape([*_spans(starts, ends)], (-1, 2)).T
    # A rate is set as its day begins, and so half a step before the middle of the time it covers.
    lengths, step = highs - lows, flows.steps.mean()
    waits = (lengths + step) / 2
    # A span that stands alone gets the variance that its rates have against the state at its end.
    alone = np.isin(lows, [starts, ends]) & np.isin(highs, ends)
    waits[alone] *= ((2 * lengths + step) / (3 * lengths))[alone]
    sampled = np.maximum(highs - waits, lows)
    firsts, lasts = np.searchsorted(lows, starts), np.searchsorted(lows, ends)
    weights = np.outer(lengths, rate)
    numbers = _shared(sampled, weights, firsts.tolist(), lasts.tolist(), times, sums)
    places = firsts[:, None] + np.arange((lasts - firsts).max())
    inside, places = places < lasts[:, None], np.minimum(places, lasts[:, None] - 1)
    return numbers, Samples(sampled[places], weights.T[:, places] * inside * flows.powers[:, None])


def _spans(starts: Floats, ends: Floats) -> Iterator[tuple[float, float]]:
    """Short spans that cover the periods, of which none crosses an end of one."""
    cuts = np.unique([starts, ends])
    open_periods = np.searchsorted(np.sort(starts), cuts, "right") - np.searchsorted(
        np.sort(ends), cuts, "right"
    )
    for (low, high), covered in zip(pairwise(cuts.tolist()), open_periods.tolist(), strict=False):
        if covered:
            gap = min(max((high - low) / _SAMPLES, _SHORTEST_GAP), _LONGEST_GAP)
            gap = high - low if high - low <= _LONGEST_LOOKBACK else gap
            yield from pairwise(
                np.linspace(low, high, math.ceil((high - low) / gap - 1e-9) + 1).tolist()
            )


def _shared(
    sampled: Floats,
    weights: Floats,
    firsts: list[int],
    lasts: list[int],
    times: Floats,
    sums: list[Sum],
) -> list[tuple[int, ...]]:
    """Add a sum for each sample, and give those that each flow reads at its time.

    A sample is added to the sums that just the same flows still need. A set of flows is held as the
    bits of a whole number.
    """
    changes = [0] * (len(sampled) + 1)
    for flow, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        changes[first] ^= 1 << flow
        changes[last] ^= 1 << flow
    unread, needing = np.argsort(-times).tolist(), 0
    live, found = dict[int, int](), [tuple[int, ...]()] * len(times)
    for i, time in enumerate([*sampled.tolist(), math.inf]):
        while unread and times[unread[-1]] <= time:
            bit = 1 << (flow := unread.pop())
            found[flow] = tuple(place for place, flows in live.items() if flows & bit)
            live = {place: flows & ~bit for place, flows in live.items() if flows & ~bit}
        if i < len(sampled):
            needing ^= changes[i]
            earlier = tuple(place for place, flows in live.items() if flows == needing)
            live = {place: flows for place, flows in live.items() if flows != needing}
            live[len(sums)] = needing
            sums.append(Sum(time, tuple(weights[i].tolist()), earlier, daily=True))
    return found
