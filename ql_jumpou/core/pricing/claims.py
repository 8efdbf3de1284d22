"""A claim as a function of the factors: its value on some states, and its gradient."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, islice, pairwise
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..dynamics import Dynamics
from ..formula import Curved, Formula, Positive, Slopes, Value
from .accruing import FINE, call_table
from .exercise import Affine
from .payoffs import RATE, UNUSED, Claim, Payoff
from .runs import Runs, run_values
from .states import States

_MOMENT = 1e-12  # A fixing that is moved to some date must not be left before it by rounding.


class Edge(NamedTuple):
    """One step in a formula, on some states.

    Attributes:
        share: The step as it is summed: 0 on one side, 1 on the other, and in between beside it.
        size: By how much it raises the value in question.
        claim: A claim whose formula is the step alone. It is set on `states`.
    """

    share: Value
    size: Floats
    claim: "ClaimFunction"
    states: States


class ClaimFunction(NamedTuple):
    """What a claim is worth on one date, if its rates are set then.

    Attributes:
        runs: The value of each of the claim's runs of flows.
        inputs: As on `Claim`.
    """

    formula: Formula
    runs: Sequence[Affine]
    inputs: tuple[int, ...] = ()

    def recalls(self) -> Iterator[int]:
        """The remembered numbers that it reads."""
        yield from (number for number in self.inputs if number >= 0)
        yield from (n for run in self.runs for recall in run.recalls for n in recall.numbers)

    def lines(self, states: States) -> list[Floats]:
        """The values above and below the line of each rate."""
        return [states.values(run) for run in self.runs[1:]]

    def _rates(self, states: States, lines: Sequence[Floats]) -> list[Value]:
        rates = (
            Value.of(above / below) for above, below in zip(lines[::2], lines[1::2], strict=True)
        )
        if not self.inputs:
            return [*rates]
        return [
            next(rates) if x == RATE else Value.of(0.0) if x == UNUSED else states.recalled(x).value
            for x in self.inputs
        ]

    def rate(self, states: States, lines: Sequence[Floats] | None = None) -> Value:
        """The formula's own value, which is what the coupon pays for each unit."""
        return self.formula.value(self._rates(states, lines or self.lines(states)), states)

    def value(self, states: States, exact: bool = False) -> Floats:
        """As it is to be summed over the states, unless it is to be `exact` on each."""
        rate = self.rate(states)
        return states.values(self.runs[0]) * (rate.exact if exact else rate.adjusted)

    def add_gradient(self, states: States, weights: Floats, gradient: Floats) -> None:
        """Add the derivative of Σ weights·value in the present value of each of its flows."""
        states.add_gradient(self.runs[0], weights * self.rate(states).adjusted, gradient)
        self.add_rate_gradient(states, weights * states.values(self.runs[0]), gradient)

    def add_rate_gradient(self, states: States, weights: Floats, gradient: Floats) -> None:
        """The same for Σ weights·rate."""
        rates = self._rates(states, lines := self.lines(states))
        slopes, place = self._slopes(states, rates, weights).rates, 0
        for own, rate, slope in zip(self.inputs or [RATE] * len(rates), rates, slopes, strict=True):
            if own == RATE:
                on_above = (slope + 0 * weights) / lines[place + 1]
                states.add_gradient(self.runs[place + 1], on_above, gradient)
                states.add_gradient(self.runs[place + 2], -on_above * rate.exact, gradient)
                place += 2
            elif own != UNUSED and (pull := states.recalled(own).pull):
                pull(slope + 0 * weights, gradient)

    def edges(self, states: States, weights: Floats) -> list[Edge]:
        """The steps in weights·rate, with those in any number that it works out afresh."""
        rates, found = self._rates(states, self.lines(states)), []
        slopes = self._slopes(states, rates, weights)
        for step, size in slopes.steps.items():
            if (share := step.value(rates, states)).exact.shape[-1] > 1:
                alone = self._replace(formula=Formula(0.0, ((1.0, step),)))
                found.append(Edge(share, size, alone, states))
        for own, slope in zip(self.inputs, slopes.rates, strict=False):
            if own >= 0 and (edges := states.recalled(own).edges):
                found += edges(slope + 0 * weights)
        return found

    def _slopes(self, states: States, rates: list[Value], weights: Floats) -> Slopes:
        slopes = Slopes([0.0] * len(rates), {})
        self.formula.add_gradient(rates, states, weights, slopes)
        return slopes


def claim_runs(payoff: Payoff, chosen: Sequence[int], times: Sequence[float]) -> Runs:
    """The runs of the chosen claims, each on the date given for it.

    On another date than its own, a claim's rates are those of the same length and forward that are
    set then. One that is set today stays as it is.
    """
    edges = [0, *accumulate(sum(claim.sizes) for claim in payoff.claims)]
    claims = [payoff.claims[i] for i in chosen]
    rows = np.fromiter(chain.from_iterable(range(*edges[i : i + 2]) for i in chosen), np.int64)
    flows, firsts = payoff.claimed.take(rows), accumulate((sum(x.sizes) for x in claims), initial=0)
    for claim, time, (first, end) in zip(claims, times, pairwise(firsts), strict=True):
        if time != claim.time:
            of_rates = flows.times[:, first + claim.sizes[0] : end]
            of_rates[:] = np.maximum(of_rates + (time - claim.time), time) * (claim.time > 0)
    lengths = [sum(claim.sizes) for claim in claims]
    if any(claim.observation for claim in claims):
        then = np.repeat(times, lengths)
        early = flows.begun(then) & np.repeat([claim.observation for claim in claims], lengths)
        flows.times[:, early] += (then - flows.times[[1, 3]].min(axis=0))[early] + _MOMENT
    sizes = np.array([*chain.from_iterable(claim.sizes for claim in claims)], np.int64)
    each = np.repeat(np.array(times, float), [len(claim.sizes) for claim in claims])
    return Runs(flows, rows + len(payoff.rights.flows.values), sizes, each)


def functions_of(
    dynamics: Dynamics, payoff: Payoff, chosen: Sequence[int], values: Sequence[Affine]
) -> list[ClaimFunction]:
    """The chosen claims, given the values of their `claim_runs`."""
    runs, units = iter(values), payoff.units()
    return [
        ClaimFunction(
            _formula(dynamics, payoff, payoff.claims[i], units[i]),
            [*islice(runs, len(payoff.claims[i].sizes))],
            payoff.claims[i].inputs,
        )
        for i in chosen
    ]


def claim_functions(
    dynamics: Dynamics, payoff: Payoff, chosen: Sequence[int]
) -> list[ClaimFunction]:
    """The chosen claims on their own dates. None of them may need a memory."""
    runs = claim_runs(payoff, chosen, [payoff.claims[i].time for i in chosen])
    return functions_of(dynamics, payoff, chosen, run_values(dynamics, runs)[0])


def side_of(claim: Claim) -> float:
    """+1 if a claim with a remainder is a call, and −1 if it is a put."""
    ((_, option),) = claim.formula.terms
    assert isinstance(option, Positive)
    return -option.x.constant


def _formula(dynamics: Dynamics, payoff: Payoff, claim: Claim, unit: int) -> Formula:
    if claim.remainder is None:
        return claim.formula
    terms = float(payoff.claimed.powers[unit + 1]), float(payoff.claimed.times[0, unit]), FINE
    table = call_table(dynamics, claim.time, claim.remainder, *terms)
    return Formula(0.0, ((1.0, Curved(0, table._replace(side=side_of(claim)))),))
