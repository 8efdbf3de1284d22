"""A claim as a function of the factors: its value on some states, and its gradient."""

from collections.abc import Sequence
from itertools import accumulate, chain, islice
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from ..formula import Formula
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
        slopes = [np.zeros_like(rate) for rate in rates]
        self.formula.add_gradient(rates, states, weights * unit, slopes)
        on_runs = [weights * self.formula.value(rates, states).adjusted]
        for slope, rate, below in zip(slopes, rates, lines[1::2], strict=True):
            on_runs += [slope / below, -slope * rate / below]
        pairs = zip(self.runs, on_runs, strict=True)
        return np.concatenate([states.weighted_terms(run, on_run) for run, on_run in pairs])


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

    A gradient needs them `by_flow`, with a term for each flow. Otherwise equal terms are merged.
    """
    if not len(chosen):
        return []
    edges = [0, *accumulate(sum(claim.sizes) for claim in payoff.claims)]
    claims, rows = [payoff.claims[i] for i in chosen], [slice(*edges[i : i + 2]) for i in chosen]
    sizes = np.array([*chain.from_iterable(claim.sizes for claim in claims)])
    expiries = np.repeat(times, [len(claim.sizes) for claim in claims])
    flows = payoff.claimed.take(np.concatenate([np.arange(r.start, r.stop) for r in rows]))
    options = Options(flows, sizes, expiries, np.zeros(len(sizes), dtype=bool))
    require_finite(dynamics, options)
    runs = iter((flow_values if by_flow else exercise_values)(dynamics, options))
    payments = payoff.claimed.times[0]
    return [
        ClaimFunction(claim.formula, [*islice(runs, len(claim.sizes))], own, payments[own].max())
        for claim, own in zip(claims, rows, strict=True)
    ]
