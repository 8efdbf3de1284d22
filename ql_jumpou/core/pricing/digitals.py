"""Exercise where a digital coupon makes the gain jump.

A grid spreads a digital's step over a few points, so that its sum is accurate. But the boundary of
exercise often lies on that very step, and the maximum of the spread step would err in proportion to
the spacing. So the maximum is taken on each side of the step, and the two are then mixed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..formula import Formula
from .claims import ClaimFunction
from .states import States


class Edge(NamedTuple):
    """One step of a digital coupon, on the states of a right's date.

    Attributes:
        share: The step as it is summed: 0 on one side, 1 on the other, and in between beside it.
        size: By how much it raises the gain of the right's owner.
        claim: A claim whose formula is the step alone. It is set on `states`.
    """

    share: Floats
    size: Floats
    claim: ClaimFunction
    states: States

    def sides(self, gain: Floats) -> tuple[Floats, Floats]:
        """The gain without the step, and with all of it."""
        without = gain - self.share * self.size
        return without, without + self.size

    def missing_gradient(
        self, states: States, gain: Floats, prices: Floats, exercised: Floats
    ) -> Floats:
        """What the step's own gradient lacks, if that is taken on the `exercised` state prices.

        A state that crosses the step may also change its decision.
        """
        without, within = map(states.positive, self.sides(gain))
        weights = prices * (within - without) - self.size * exercised
        found = self.claim.gradient(self.states, weights / self.states.values(self.claim.runs[0]))
        found[0] = 0.0  # The first flow is the payment, which does not move the step.
        return found


class Digital(NamedTuple):
    """A coupon with steps, which is set on a right's date or soon after it.

    Attributes:
        chance: That no factor jumps in between. Only then does the step stay sharp.
        decays: What each factor's state is then multiplied by.
    """

    claim: ClaimFunction
    chance: float
    decays: Floats

    def edges(self, states: States, sign: float) -> list[Edge]:
        later = states.scaled(self.decays)
        edges = []
        for step, share, size in self.claim.steps(later):
            alone = self.claim._replace(formula=Formula(0.0, ((1.0, step),)))
            edges.append(Edge(share, sign * self.chance * size, alone, later))
        return edges


def positive_across(states: States, gain: Floats, edges: Sequence[Edge]) -> Floats:
    """max(gain, 0), as it is to be summed over the states."""
    result = plain = states.positive(gain)
    for edge in edges:
        without, within = map(states.positive, edge.sides(gain))
        result = result + (without + edge.share * (within - without) - plain)
    return result


def positive_across_gradient(
    states: States, gain: Floats, edges: Sequence[Edge], weights: Floats
) -> Floats:
    """The derivative of Σ weights·positive_across in the gain on each state."""
    result = plain = states.positive_gradient(gain, weights)
    for edge in edges:
        shares = weights * (1 - edge.share), weights * edge.share
        result = result + (sum(map(states.positive_gradient, edge.sides(gain), shares)) - plain)
    return np.asarray(result)
