"""How a flow depends on the factors at its fixings, and the convexity that follows from that.

A term rate is set by the factors on one date. Daily rates add up to the factors' integral over
their period, which a few samples give. Either way the growth's log is a weighted sum of states.
"""

from typing import NamedTuple

import numpy as np

from ..cache import keeping_results
from ..checks import Floats
from ..dynamics import Dynamics
from ..laws import accumulation
from .exercise import log_norms, require_finite
from .flows import Flows
from .payoffs import Payoff

# A convexity takes sixteen samples of a daily rate, by Gauss's rule on each eighth of its period.
_PLACES = (np.arange(8)[:, None] + 0.5 + np.array([-1, 1]) / np.sqrt(12)).ravel() / 8
_MOST_SAMPLES = 20_000  # So many are worked out at once, which bounds the memory.


class Samples(NamedTuple):
    """Some sums of the factors' states, as Σ weights·X(times).

    Attributes:
        times: As [sum, sample], in order.
        weights: As [factor, sum, sample].
    """

    times: Floats
    weights: Floats


def log_means(dynamics: Dynamics, samples: Samples, times: Floats, loadings: Floats) -> Floats:
    """log E[exp(sum − loadings·X(time))] of each sum, under the forward measure of its time.

    No sample is later than that time, and `loadings` is [factor, sum].
    """
    if len(times) > 1 and samples.times.size > _MOST_SAMPLES:
        halves = slice(len(times) // 2), slice(len(times) // 2, None)
        parts = (
            (Samples(samples.times[x], samples.weights[:, x]), times[x], loadings[:, x])
            for x in halves
        )
        return np.concatenate([log_means(dynamics, *part) for part in parts])
    rates, weights = np.array([(f.reversion, c) for f, c, _ in dynamics.each]).T
    ends = np.column_stack([samples.times, times])
    starts = np.column_stack([np.zeros(len(times)), samples.times])
    # A move is felt by all later samples, as far as it has not decayed.
    felt = np.concatenate([-samples.weights, loadings[..., None]], axis=-1)
    decays = np.exp(-rates[:, None, None] * (ends - starts))
    for i in reversed(range(samples.times.shape[1])):
        felt[..., i] += felt[..., i + 1] * decays[..., i + 1]
    bonds = weights[:, None, None] * accumulation(rates[:, None, None], times[:, None] - ends)
    whole, alone = (log_norms(dynamics, ends, x, starts) for x in (bonds + felt, bonds))
    return np.asarray((whole - alone).sum(axis=(0, 2)))


def term_weights(dynamics: Dynamics, flows: Flows, times: Floats) -> Floats:
    """As [factor, flow], each factor's weight in the log of a growth that is set at these times."""
    spans = np.maximum(flows.times[1:3] - times, 0.0)
    return np.array(
        [
            flows.growth_weights(c, d) * np.subtract(*accumulation(f.reversion, spans[::-1]))
            for f, c, d in dynamics.each
        ]
    )


def samples_until(dynamics: Dynamics, flows: Flows, times: Floats) -> Samples:
    """The log of each growth, as far as it has fixed at these times."""
    _, starts, ends, fixings = flows.times
    set_at = np.minimum(fixings, times)
    lengths = np.maximum(np.minimum(ends, times) - starts, 0.0)
    days = np.minimum(starts, times)[:, None] + lengths[:, None] * _PLACES
    by_day = np.array([lengths * flows.growth_weights(c, d) for _, c, d in dynamics.each])
    daily, at_once = flows.daily, term_weights(dynamics, flows, set_at)
    weights = np.where(daily, by_day, at_once)[..., None].repeat(len(_PLACES), axis=-1) / len(
        _PLACES
    )
    return Samples(np.where(daily[:, None], days, set_at[:, None]), weights)


@keeping_results
def _log_convexities(dynamics: Dynamics, flows: Flows) -> Floats:
    """A growth's forecast is its mean under the measure of its own date, and not of its payment.

    A forecast that is paid before its fixing is uncertain only until then.
    """
    payments, none = flows.times[0], np.zeros((len(dynamics.factors), len(flows.ibor)))
    samples = samples_until(dynamics, flows, payments)
    # Each rate of an average has its own date. Together they give the whole growth's forecast.
    powers = np.where(flows.quoted, 1.0, flows.powers)
    whole = samples._replace(weights=samples.weights / powers[:, None])
    own = log_means(dynamics, whole, np.maximum(flows.own_dates, samples.times[:, -1]), none)
    return np.asarray(log_means(dynamics, samples, payments, none) - powers * own)


def with_convexity(dynamics: Dynamics, payoff: Payoff) -> tuple[Payoff, Floats | float]:
    """The payoff with the model's convexity in its `present_values`, and what scaled each."""
    if not payoff.lacks_convexity:
        return payoff, 1.0
    flows = payoff.every_flow()
    scales, late = np.ones(len(flows.values)), flows.take(flows.own_dates > 0)
    require_finite(dynamics, late)
    logs = _log_convexities(dynamics, late._replace(values=np.zeros(0)))
    scales[flows.own_dates > 0] = np.exp(logs)
    return payoff.revalued(flows.values * scales)._replace(lacks_convexity=False), scales
