"""A claim as a function of the factors: its value on some states, and its gradient."""

from collections.abc import Sequence
from itertools import accumulate, chain, islice, pairwise
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from ..formula import Formula, Slopes, Step
from .exercise import Affine, AnyDynamics, exercise_values, flow_values, require_finite
from .payoffs import Options, Payoff
from .states import States


class ClaimFunction(NamedTuple):
    """What a claim is worth on one date, if its rates are set then.

    Attributes:
        runs: The value of each of the claim's runs of flows.
        rows: Where those flows stand among the payoff's `claimed` ones.
        horizon: Its last payment, or that of a rate.
    """

    formula: Formula
    runs: Sequence[Affine]
    rows: slice
    horizon: float

    def parts(self, states: States) -> list[Floats]:
        return [states.values(run) for run in self.runs]

    def value(self, states: States, parts: list[Floats] | None = None) -> Floats:
        unit, *lines = parts or self.parts(states)
        return unit * self.formula.value(_ratios(lines), states).adjusted

    def rate(self, states: States) -> Floats:
        """The formula's own value, which is what the coupon pays for each unit."""
        lines = [states.values(run) for run in self.runs[1:]]
        return self.formula.value(_ratios(lines), states).exact

    def gradient(self, states: States, weights: Floats) -> Floats:
        """The derivative of Σ weights·value in the amount of each term of the runs."""
        unit, *lines = self.parts(states)
        rates = _ratios(lines)
        slopes = self._slopes(states, rates, weights * unit).rates
        on_runs = [weights * self.formula.value(rates, states).adjusted]
        for slope, rate, below in zip(slopes, rates, lines[1::2], strict=True):
            on_runs += [slope / below, -slope * rate / below]
        pairs = zip(self.runs, on_runs, strict=True)
        return np.concatenate([states.weighted_terms(run, on_run) for run, on_run in pairs])

    def steps(self, states: States) -> list[tuple[Step, Floats, Floats]]:
        """Each step of the formula, with its own value, and the claim's change across it."""
        unit, *lines = self.parts(states)
        sizes = self._slopes(states, rates := _ratios(lines), unit).steps
        return [(step, step.value(rates, states).adjusted, size) for step, size in sizes.items()]

    def _slopes(self, states: States, rates: list[Floats], weights: Floats) -> Slopes:
        slopes = Slopes([np.zeros_like(rate) for rate in rates], {})
        self.formula.add_gradient(rates, states, weights, slopes)
        return slopes


def _ratios(lines: Sequence[Floats]) -> list[Floats]:
    return [above / below for above, below in zip(lines[::2], lines[1::2], strict=True)]


def claim_functions(
    dynamics: AnyDynamics,
    payoff: Payoff,
    chosen: Sequence[int] | Integers,
    times: Sequence[float] | Floats,
    by_flow: bool = False,
) -> list[ClaimFunction]:
    """The chosen claims, each on the date given for it.

    If a rate's period has begun by then, one of the same length and forward starts on that date. A
    gradient needs them `by_flow`, with a term for each flow. Otherwise equal terms are merged.
    """
    if not len(chosen):
        return []
    edges = [0, *accumulate(sum(claim.sizes) for claim in payoff.claims)]
    claims, rows = [payoff.claims[i] for i in chosen], [slice(*edges[i : i + 2]) for i in chosen]
    sizes = np.array([*chain.from_iterable(claim.sizes for claim in claims)])
    expiries = np.repeat(times, [len(claim.sizes) for claim in claims])
    flows = payoff.claimed.take(np.concatenate([np.arange(r.start, r.stop) for r in rows]))
    firsts = [0, *accumulate(sum(claim.sizes) for claim in claims)]
    for claim, time, (first, end) in zip(claims, times, pairwise(firsts), strict=True):
        if time > claim.time:
            of_rates = flows.times[:3, first + claim.sizes[0] : end]
            of_rates += max(time - of_rates.min(), 0.0)
            of_rates *= claim.time > 0  # A rate that is set today stays as it is.
    options = Options(flows, sizes, expiries, np.zeros(len(sizes), dtype=bool))
    require_finite(dynamics, flows)
    runs = iter((flow_values if by_flow else exercise_values)(dynamics, options))
    horizons = np.maximum.reduceat(flows.times[0], firsts[:-1]).tolist()
    return [
        ClaimFunction(claim.formula, [*islice(runs, len(claim.sizes))], own, horizon)
        for claim, own, horizon in zip(claims, rows, horizons, strict=True)
    ]
