"""Exercise where a digital coupon makes the gain jump.

A grid spreads a digital's step over a few points, so that its sum is accurate. But the boundary of
exercise often lies on that very step, and the maximum of the spread step would err in proportion to
the spacing. So the maximum is taken on each side of the step, and the two are then mixed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from .claims import ClaimFunction, Edge
from .states import States


class Digital(NamedTuple):
    """A coupon with steps, which is set by a right's date or soon after it.

    Attributes:
        chance: That no factor jumps in between. Only then does the step stay sharp.
        decays: What each factor's state is then multiplied by, if any time passes.
    """

    claim: ClaimFunction
    chance: float = 1.0
    decays: Floats | None = None

    def edges(self, states: States, sign: float) -> list[Edge]:
        """The steps in the gain of a right's owner, whose `sign` this is."""
        later = states if self.decays is None else states.scaled(self.decays)
        return self.claim.edges(later, sign * self.chance * later.values(self.claim.runs[0]))


def merged(edges: Sequence[Edge]) -> list[Edge]:
    """Steps in the same place are one edge, and may cancel."""
    found: dict[bytes, Edge] = {}
    for edge in edges:
        same = found.get(place := edge.share.adjusted.tobytes())
        found[place] = edge._replace(size=edge.size + same.size) if same else edge
    return [*found.values()]


def sides(edge: Edge, gain: Floats) -> tuple[Floats, Floats]:
    """The gain without the step, and with all of it."""
    without = gain - edge.share.adjusted * edge.size
    return without, without + edge.size


def positive_across(states: States, gain: Floats, edges: Sequence[Edge]) -> Floats:
    """max(gain, 0), as it is to be summed over the states."""
    result = plain = states.positive(gain)
    for edge in edges:
        without, within = map(states.positive, sides(edge, gain))
        result = result + (without + edge.share.adjusted * (within - without) - plain)
    return result


def positive_across_gradient(
    states: States, gain: Floats, edges: Sequence[Edge], weights: Floats
) -> Floats:
    """The derivative of Σ weights·positive_across in the gain on each state."""
    result = plain = states.positive_gradient(gain, weights)
    for edge in edges:
        shares = weights * (1 - edge.share.adjusted), weights * edge.share.adjusted
        result = result + (sum(map(states.positive_gradient, sides(edge, gain), shares)) - plain)
    return np.asarray(result)


def missed_by_a_step(
    edge: Edge, states: States, gain: Floats, prices: Floats, exercised: Floats
) -> Floats:
    """What the weights on a step lack, if its gradient is taken on the `exercised` state prices.

    A state that crosses the step may also change its decision.
    """
    without, within = map(states.positive, sides(edge, gain))
    return np.asarray(prices * (within - without) - edge.size * exercised)
