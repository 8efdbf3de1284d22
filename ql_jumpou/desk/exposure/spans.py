"""The spans of days over which CVA and DVA are summed. No date that the user asks for enters.

Payments need no span of their own, since each path has its own day of default within a span. The
market's state is that of the span's middle, which errs to second order where the exposure is smooth
in it. So spans end where it is not.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...adapters.native.casts import date_of
from ...adapters.native.feeds import PricingContext, Serials, dates_at
from ...core.checks import Floats, Integers
from ...core.dynamics import Dynamics
from ...core.exposure.schedule import Schedule
from ...core.pricing.flows import group_sums
from ...core.pricing.payoffs import REMEMBERED, Payoff
from .dates import Sighting, Timing, schedule_of, shifted
from .netting import Netting

# A span is an eighth as long as the time until it starts, within these lengths in days. Exposure
# grows about as the root of time, for which the error is then near 0.1%.
_SHORTEST, _LONGEST, _AGE_OVER_LENGTH = 2, 64, 8
# Sudden payments cut a span into at most so many parts, which bounds the work on many options.
_MOST_PARTS = 4
_BOTH_ENDS = 0.0, 1.0  # An event is at one end of the margin period, and then at the other.
_STEP = 0.02  # A smaller change in the model's variance from one day to the next needs no cut.
# The move over the margin period changes fast while that period passes a fixing, and fastest at
# both ends. Each key is a share of all of a set's moves. If a span's middle could miss more than
# that, spans end at these shares of the margin period before the fixing.
_CUTS = {0.003: _BOTH_ENDS, 0.01: (4 / 7,), 0.03: (1 / 7, 6 / 7)}
# A claim may be a digital, which moves most just before it fixes. So it is cut at a smaller share.
_CLAIM_CUT = 0.001


class Spans(NamedTuple):
    """In days from today. `edges` has each span's first day, and then the end of the last."""

    edges: Integers
    middles: Integers

    def schedule(self, context: PricingContext, timing: Timing | None) -> Schedule:
        """A close-out follows a default at once or, with collateral, a margin period later."""
        dates = context.today + np.arange(self.edges[-1], dtype=np.int32)

        def sightings(own: Serials) -> list[Sighting]:
            cutoffs = np.split(own, self.edges[1:-1])
            return [*map(Sighting, own[self.middles].tolist(), cutoffs)]

        if timing is None:
            return schedule_of(context, sightings(dates), [], None)
        close_outs = sightings(shifted(dates, ql.Period(timing.period)))
        return schedule_of(context, close_outs, sightings(dates), timing)


def spans_of(netting: Netting, dynamics: Dynamics) -> Spans:
    """They run from today until the last payment."""
    context, sudden, cuts = netting.context, set[int](), set[int]()
    end, today = max(int(netting.ends.max()) - context.today, 1), date_of(context.today)
    steps = _volatility_steps(
        dynamics, context.times(context.today + np.arange(end, dtype=np.int32))
    )

    def days(*times: Floats) -> Integers:
        dates = dates_at(context, np.concatenate([np.zeros(0), *times]))
        return dates.astype(np.int64) - context.today

    def before(events: Integers, lag: int, shares: Sequence[float]) -> list[int]:
        lags = np.round(lag * np.array(shares)).astype(int)
        return [*map(int, np.subtract.outer(events, lags).ravel())]

    for own in netting.sets:
        lag = today + own.collateral.margin_period - today if own.collateral else 0
        payments = days(*(times for i in own.trades for times in _sudden(netting.payoffs[i])))
        sudden.update(before(payments, lag, _BOTH_ENDS))
        cuts.update(before(steps, lag, _BOTH_ENDS))
        times, sizes = _fixings(netting, own.trades)
        fixings, weights = _weighed(days(times), sizes)
        # Without collateral a fixing only bends the exposure, so only the weightiest matter.
        for least in _CUTS if lag else [max(_CUTS)]:
            cuts.update(before(fixings[weights > least], lag, _CUTS[least]))
        if lag and (claims := [x.time for i in own.trades for x in netting.payoffs[i].claims]):
            weighty = np.intersect1d(fixings[weights > _CLAIM_CUT], days(np.array(claims)))
            cuts.update(before(weighty, lag, _BOTH_ENDS))
    stops = sorted(day for day in cuts.union(_thinned(sudden)) if 0 < day < end)
    edges = np.array([*_edges([*stops, end])])
    # A span's state must know each sudden payment within it.
    known = np.array([0, *sorted(day for day in sudden if day > 0)])
    latest = known[np.searchsorted(known, edges[1:]) - 1]
    return Spans(edges, np.maximum((edges[:-1] + edges[1:]) // 2, latest))


def _length(day: int) -> int:
    """That of a span which starts on this day. It is even, so that its middle is a whole day."""
    return min(max(day // _AGE_OVER_LENGTH // 2 * 2, _SHORTEST), _LONGEST)


def _thinned(days: Iterable[int]) -> list[int]:
    kept = [0]
    for day in sorted(days):
        if _MOST_PARTS * (day - kept[-1]) >= _length(day):
            kept.append(day)
    return kept


def _edges(stops: Iterable[int]) -> Iterator[int]:
    yield (day := 0)
    for stop in stops:
        while day < stop:
            yield (day := min(day + _length(day), stop))


def _volatility_steps(dynamics: Dynamics, times: Floats) -> Integers:
    """The days, of those at these times, on which a factor begins to move by more or by less."""
    factors = (factor for factor, _, _ in dynamics.each)
    variances = np.array([factor.cumulant(2, times, times + 1 / 366) for factor in factors])
    stepped = np.abs(np.diff(variances)) > _STEP * variances[:, 1:]
    return np.flatnonzero(stepped.any(axis=0)) + 1


def _sudden(payoff: Payoff) -> Iterator[Floats]:
    """The payments that are decided so shortly before that a span's middle may not know them."""
    payoff, soon = payoff.all_swept(), _LONGEST / 2 / 360
    options, rights = payoff.options, payoff.rights
    if payoff.in_cash:
        yield rights.expiries
        return
    payments = options.flows.times[0]
    yield payments[payments - np.repeat(options.expiries, options.sizes) <= soon]
    payments = rights.flows.times[0]
    yield payments[payments - rights.expiries[rights.lasts] <= soon]
    paying = np.array([claim.last != REMEMBERED for claim in payoff.claims], bool)
    payments, fixings = payoff.claimed.times[0, payoff.units()], [x.time for x in payoff.claims]
    yield payments[paying & (payments - fixings <= soon)]


def _fixings(netting: Netting, trades: Sequence[int]) -> tuple[Floats, Floats]:
    """When the positions' rates fix, and roughly what a unit of each rate is worth until then."""
    times, sizes = [np.zeros(0)], [np.zeros(0)]
    for i in trades:
        payoff, quantity = netting.payoffs[i].all_swept(), netting.book.quantities[i]
        options, rights = payoff.options, payoff.rights
        if payoff.in_cash:  # All that its rights are on fixes when one is used.
            times.append(rights.expiries)
            sizes.append(quantity * _durations(payoff) / len(rights.signs))
            continue
        # The first right delivers all that the later ones do.
        weights = 1.0, np.repeat(payoff.signs, options.sizes), rights.firsts == 0
        for flows, weight in zip(
            (payoff.certain, options.flows, rights.flows), weights, strict=True
        ):
            _, starts, ends, fixings = flows.times
            times.append(fixings)
            sizes.append(quantity * weight * flows.values * flows.powers * (ends - starts))
        times.append(np.array([claim.time for claim in payoff.claims]))
        sizes.append(quantity * payoff.claimed.values[payoff.units()])
    return np.concatenate(times), np.concatenate(sizes)


def _durations(payoff: Payoff) -> Floats:
    """What a unit rise in all rates adds to the flows of each right, and to any claims."""
    options = payoff.rights.options(np.arange(len(payoff.rights.signs)))
    values, (payments, starts, ends, _), _, powers, *_ = options.flows
    waits = payments - np.repeat(options.expiries, options.sizes)
    flows = group_sums(values * (powers * (ends - starts) - waits), options.sizes)
    return np.asarray(payoff.rights.signs * flows + payoff.claimed.values[payoff.units()].sum())


def _weighed(days: Integers, sizes: Floats) -> tuple[Integers, Floats]:
    """Each day of fixing, and the share of all moves that half a span at that step stands for."""
    fixing = np.bincount(days, sizes, 1)
    moving = np.abs(np.cumsum(fixing[:0:-1])).sum()
    # Trades that offset each other exactly leave nothing but rounding.
    found = np.flatnonzero(np.abs(fixing) > 1e-9 * np.abs(sizes).max(initial=0.0))
    missed = np.abs(fixing[found]) * [_length(day) / 2 for day in found.tolist()]
    return found, missed / (moving or np.inf)
