"""What happens on the dates of a sweep: rights, running coupons, and numbers to remember."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..formula import Value
from .begun import Sum
from .claims import ClaimFunction, Edge
from .digitals import Digital, merged
from .exercise import Affine
from .states import Recalled, States
from .tape import summed_to

Owners = tuple[int, int]
"""The first and the last right that deliver a value, or else one of the two below."""
WAITING, HELD = (-1, -1), (-2, -2)
"""The value of the rights to a holder who has seen no exercise, and that of the claims that are
held whatever is exercised."""


class Right(NamedTuple):
    """`sign` is +1 if the holder decides, and −1 if the other side does.

    Attributes:
        number: Its place among the payoff's rights.
        flows: With the claims, what it delivers that has a closed form on its date. Both are signed
            for the holder.
        close: Whether it closely follows other rights, as in a window. Those would find the
            values beside a kink still adjusted for a sum, so this one takes all kinks as they are.
    """

    number: int
    time: float
    sign: float
    flows: Affine
    claims: Sequence[ClaimFunction] = ()
    close: bool = False
    digitals: Sequence[Digital] = ()

    def recalls(self) -> Iterator[int]:
        """The remembered numbers that it reads."""
        yield from (number for recall in self.flows.recalls for number in recall.numbers)
        yield from (number for claim in self.claims for number in claim.recalls())

    def known(self, states: States) -> Floats:
        """The value of what it delivers, apart from any running coupons."""
        claims = (claim.value(states, exact=self.close) for claim in self.claims)
        return sum(claims, states.values(self.flows))

    def add_gradient(self, states: States, weights: Floats, gradient: Floats) -> None:
        """Add the derivative of Σ weights·known in the present value of each flow."""
        states.add_gradient(self.flows, weights, gradient)
        for claim in self.claims:
            claim.add_gradient(states, weights, gradient)

    def edges(self, states: States) -> list[Edge]:
        return merged([x for digital in self.digitals for x in digital.edges(states, self.sign)])


class Running(NamedTuple):
    """A coupon that is set at `time`. Plain flows that are valued then have the formula 1."""

    time: float
    claim: ClaimFunction
    owners: Owners

    def recalls(self) -> Iterator[int]:
        return self.claim.recalls()


class Number(NamedTuple):
    """What is remembered from `time` on: a coupon's rate, or the log of a growth so far.

    Attributes:
        ceiling: As on `Claim`.
    """

    time: float
    source: ClaimFunction | Sum
    ceiling: float = math.inf

    @property
    def has_slope(self) -> bool:
        """Whether a gradient holds what it owes to its rates. `Payoff.has_target` says why not."""
        return self.ceiling == math.inf

    def recalls(self) -> Iterator[int]:
        return iter(self.source.earlier) if isinstance(self.source, Sum) else self.source.recalls()

    def value(self, states: States) -> Value:
        if isinstance(self.source, ClaimFunction):
            return self.source.rate(states)
        earlier = (states.recalled(number).value.exact for number in self.source.earlier)
        return Value.of(sum(earlier, states.weighted_sum(np.array(self.source.weights))))

    def on(self, states: States) -> Recalled:
        """The number on the states of its own date."""
        value, claim = self.value(states), self.source
        if isinstance(claim, Sum):
            return Recalled(value)

        def pull(weights: Floats, gradient: Floats) -> None:
            claim.add_rate_gradient(states, summed_to(weights, value.adjusted.shape), gradient)

        return Recalled(value, pull if self.has_slope else None, partial(claim.edges, states))
