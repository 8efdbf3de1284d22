"""A payoff's value on exact paths of the factors and on no grid."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ....core.dynamics import Dynamics
from ....core.laws import Exponential
from ....core.pricing.claims import claim_functions
from ....core.pricing.fixings import with_convexity
from ....core.pricing.monte_carlo import least_squares
from ....core.pricing.payoffs import Payoff
from ....core.pricing.placing import lone_claims, sweep_of, swept_claims
from ....core.pricing.pricer import Pricer
from ....core.pricing.runs import exercise_values
from ....core.pricing.states import PathStates
from ....core.simulation import moves_of

SEED = 1
"""It is not the engine's, so that a price by Monte Carlo is checked on other paths."""
_MOST_PATHS, _FEWEST_PATHS = 200_000, 5_000
# So many states, and so many single jumps, are drawn for one trade. More would hold up the report.
_MOST_STATES, _MOST_JUMPS = 600_000, 10_000_000


class Estimate(NamedTuple):
    """`by_rule` is the part of the value that rests on a fitted rule of exercise."""

    value: float
    standard_error: float
    by_rule: float


def paths_for(dynamics: Dynamics, payoff: Payoff) -> int:
    """As many as a report has time for, or 0 if those are too few or no path shows the payoff.

    An option on a compounded rate depends on the path between dates, which is not drawn here.
    """
    expiries = *payoff.options.expiries, *payoff.rights.expiries
    times = np.unique([*expiries, *(claim.time for claim in payoff.claims)])
    if payoff.options.accruing.any() or not times.any():
        return 0
    pieces = [x for factor in dynamics.factors for x in factor.pieces]
    slow = [x for x in pieces if type(x.law) is not Exponential]  # Each such jump is drawn.
    jumps = sum(float(x.intensity * x.within(0.0, times)[0].sum()) for x in slow)
    paths = int(min(_MOST_PATHS, _MOST_STATES / len(times), _MOST_JUMPS / max(jumps, 1.0)))
    return paths // 1000 * 1000 if paths >= _FEWEST_PATHS else 0


def simulated(dynamics: Dynamics, payoff: Payoff, paths: int) -> Estimate:
    payoff, _ = with_convexity(dynamics, payoff)
    if payoff.options.early_fixings().any():
        payoff = payoff.all_swept()
    value, variance = _without_a_rule(dynamics, payoff, paths)
    value += float(payoff.certain.values.sum())
    if not (payoff.swept or swept_claims(dynamics, payoff)):
        return Estimate(value, math.sqrt(variance), 0.0)
    # The Europeans take out most of the noise, and no grid prices them.
    controls = {} if payoff.irregular else Pricer(dynamics).controls(payoff)
    sweep = sweep_of(dynamics, payoff, on_paths=True)
    rights = least_squares(
        dynamics, sweep, controls, paths, np.random.default_rng(SEED), False, False
    )
    error = math.sqrt(variance + (rights.standard_error or 0.0) ** 2)
    return Estimate(value + rights.value, error, rights.value if payoff.swept else 0.0)


def _without_a_rule(dynamics: Dynamics, payoff: Payoff, paths: int) -> tuple[float, float]:
    """The mean of its Europeans and of the claims that it holds outright, and that mean's variance.

    Each date has paths of its own, under its own forward measure.
    """
    options, signs, rng = payoff.options, payoff.signs, np.random.default_rng(SEED)
    chosen = lone_claims(dynamics, payoff)
    times = [payoff.claims[i].time for i in chosen]
    europeans, claims = defaultdict(list), defaultdict(list)
    if len(signs):
        underlyings = exercise_values(dynamics, options)
        for time, sign, flows in zip(options.expiries.tolist(), signs, underlyings, strict=True):
            europeans[time].append((sign, flows))
    for time, claim in zip(times, claim_functions(dynamics, payoff, chosen), strict=True):
        claims[time].append(claim)
    mean = variance = 0.0
    for time in sorted({*europeans, *claims}):
        states = PathStates(moves_of(dynamics, 0.0, time, 1.0, paths, rng).T)
        paid = np.zeros(paths)
        for sign, flows in europeans[time]:
            paid += sign * np.maximum(states.values(flows), 0.0)
        for claim in claims[time]:
            paid += claim.value(states)
        mean, variance = mean + float(paid.mean()), variance + float(paid.var(ddof=1)) / paths
    return mean, variance
