"""The one backward sweep, behind the price of early exercise, its gradient and its exposure.

It carries the value of waiting from date to date. The plain flows that a right delivers have a
closed form on its date. Any other coupon is *running*: it is added on its fixing date, and carried
back to the rights that deliver it. A right is then a maximum, or a minimum if the other side owns
it. Where the values live, on grids or on paths, is left to a `Space`.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..checks import Floats
from .claims import ClaimFunction, claim_functions
from .digitals import Digital, Edge
from .exercise import (
    Affine,
    AnyDynamics,
    exercise_values,
    flow_values,
    require_finite,
    weighted_factors,
)
from .payoffs import OUTRIGHT, Payoff
from .states import States

_LIKELY = 0.25  # A step that stays sharp with a smaller chance is left to the grid's own check.
Carried = dict[int, Floats]
"""The values of running coupons, by the last right that delivers them.

Under `OUTRIGHT` is the value to a holder who has seen no exercise.
"""


class Space(Protocol):
    """The states on each date of a sweep, of which the first is today."""

    def states(self, j: int) -> States: ...

    def backward(self, j: int, values: Floats) -> Floats:
        """The value on the date before date j of these values on date j."""

    def forward(self, j: int, prices: Floats) -> Floats:
        """The state prices on date j, from those on the date before."""

    def exercise(
        self, j: int, k: int, right: "Right", known: Floats, later: Floats | None, waiting: Floats
    ) -> Floats:
        """Decide right k, and return the value just before that.

        Exercise gives what is `known` on the date, and the value of any `later` running coupons.
        """

    def gain(self, j: int, k: int) -> Floats:
        """What right k gained for its owner in the last sweep."""

    def exercising(self, j: int, k: int, edges: Sequence[Edge], prices: Floats) -> Floats:
        """The part of these state prices on which the last sweep exercised right k."""


class Right(NamedTuple):
    """`sign` is +1 if the holder decides, and −1 if the other side does.

    The flows, and the claims that are set on its date, are signed for the holder.
    """

    time: float
    sign: float
    flows: Affine
    claims: Sequence[ClaimFunction]
    digitals: Sequence[Digital] = ()

    def known(self, states: States) -> Floats:
        """The value of what it delivers, apart from any running coupons."""
        return sum((claim.value(states) for claim in self.claims), states.values(self.flows))

    def edges(self, states: States) -> list[Edge]:
        """Steps in the same place are one edge, and may cancel."""
        found: dict[bytes, Edge] = {}
        for edge in (
            edge for digital in self.digitals for edge in digital.edges(states, self.sign)
        ):
            same = found.get(place := edge.share.tobytes())
            found[place] = edge._replace(size=edge.size + same.size) if same else edge
        return [*found.values()]


class Running(NamedTuple):
    """A coupon that is set at `time`. The rights from `first` to `last` deliver it."""

    time: float
    claim: ClaimFunction
    last: int
    first: int = 0


class Sweep:
    """Some rights and running coupons, in order of time.

    Attributes:
        times: Today, and every date on which something happens or is `observed`.
        horizon: The last payment.
        notional: The size against which errors are measured.
    """

    def __init__(
        self,
        rights: Sequence[Right],
        coupons: Sequence[Running],
        horizon: float,
        notional: float,
        observed: Sequence[float] = (),
    ) -> None:
        self.rights, self.coupons, self.horizon, self.notional = rights, coupons, horizon, notional
        events = {0.0, *(right.time for right in rights), *(coupon.time for coupon in coupons)}
        last = max(events)
        self.times = np.array(sorted(events.union(time for time in observed if time < last)))
        places = {time: j for j, time in enumerate(self.times.tolist())}
        self._rights_on: dict[int, list[int]] = defaultdict(list)
        self._coupons_on: dict[int, list[Running]] = defaultdict(list)
        for k, right in enumerate(rights):
            self._rights_on[places[right.time]].append(k)
        for coupon in coupons:
            self._coupons_on[places[coupon.time]].append(coupon)

    def rights_on(self, j: int) -> Sequence[int]:
        return self._rights_on.get(j, ())

    def values(self, space: Space, observe: Callable[[int, Carried], None] | None = None) -> Floats:
        """Today's value on each of today's states.

        `observe` is shown what is left on each date, once that day's fixings and rights are past.
        """
        carried: Carried = {}
        for j in reversed(range(len(self.times))):
            states = space.states(j)
            if observe:
                observe(j, carried)
            for _, claim, last, _ in self._coupons_on.get(j, ()):
                carried[last] = carried.get(last, 0.0) + claim.value(states)
            for k in reversed(self.rights_on(j)):
                known = (right := self.rights[k]).known(states)
                delivered = [carried.pop(last) for last in sorted(carried) if last >= k]
                later = sum(delivered[1:], delivered[0]) if delivered else None
                waiting = carried[OUTRIGHT] if OUTRIGHT in carried else np.zeros_like(known)
                carried[OUTRIGHT] = space.exercise(j, k, right, known, later, waiting)
                if later is not None and k:  # Every earlier right delivers these coupons too.
                    carried[k - 1] = later + carried.get(k - 1, 0.0)
            if j:
                carried = {last: space.backward(j, values) for last, values in carried.items()}
        return carried[OUTRIGHT]

    def gradient(self, space: Space, prices: Floats, claimed: int) -> Floats:
        """The derivative in each flow of the rights, and then in each of so many `claimed` flows.

        The space must have been swept, and this sweep must have been made `by_flow`. Today's state
        `prices` are carried forward, and each flow is valued on the part of them that receives it.
        """
        on_rights, on_claims = [], np.zeros(claimed)
        ends = {coupon.last: j for j, own in sorted(self._coupons_on.items()) for coupon in own}
        exercised: Carried = {}  # The state prices on which some right up to each one was used.
        for j in range(len(self.times)):
            states = space.states(j)
            if j:
                prices = space.forward(j, prices)
                exercised = {k: space.forward(j, own) for k, own in exercised.items()}
            for k in self.rights_on(j):
                _, sign, flows, claims, _ = self.rights[k]
                now = space.exercising(j, k, edges := self.rights[k].edges(states), prices)
                for edge in edges:
                    missing = edge.missing_gradient(states, space.gain(j, k), prices, now)
                    on_claims[edge.claim.rows] += sign * missing
                prices, exercised[k] = prices - now, exercised.get(k - 1, 0.0) + now
                on_rights.append(sign * states.weighted_terms(flows, now))
                for claim in claims:
                    on_claims[claim.rows] += claim.gradient(states, now)
            for _, claim, last, _ in self._coupons_on.get(j, ()):
                on_claims[claim.rows] += claim.gradient(states, exercised[last])
            needed = {min(last, len(on_rights) - 1) for last, end in ends.items() if end > j}
            exercised = {k: own for k, own in exercised.items() if k in needed}
        return np.concatenate([*on_rights, on_claims])


def sweep_of(
    dynamics: AnyDynamics, payoff: Payoff, by_flow: bool = False, observed: Sequence[float] = ()
) -> Sweep:
    """The sweep of a payoff's rights.

    A coupon that a right delivers, but that fixes before it, is taken as fixing on its date.
    """
    options, signs = payoff.options.part(-payoff.rights), payoff.signs[-payoff.rights :]
    require_finite(dynamics, options.flows)
    signed = options.flows._replace(values=options.flows.values * np.repeat(signs, options.sizes))
    flows = (flow_values if by_flow else exercise_values)(dynamics, options._replace(flows=signed))
    times: list[float] = options.expiries.tolist()
    placed = []  # Each entry is a claim, the time at which it is set, a right, and whether it runs.
    for i, (_, time, _, first, last) in enumerate(payoff.claims):
        while last != OUTRIGHT and last >= first and times[last] >= time:
            placed.append((i, times[last], last, False))
            last -= 1
        if last != OUTRIGHT and first == 0:
            placed.append((i, time, last, True))
    chosen, moments = [entry[0] for entry in placed], [entry[1] for entry in placed]
    functions = claim_functions(dynamics, payoff, chosen, moments, by_flow)
    own: list[list[ClaimFunction]] = [[] for _ in times]
    coupons = []
    for (_, time, k, runs), function in zip(placed, functions, strict=True):
        if runs:
            coupons.append(Running(time, function, k))
        else:
            own[k].append(function)
    rights = [Right(*terms) for terms in zip(times, signs.tolist(), flows, own, strict=True)]
    if any(formula.has_steps() for formula in {claim.formula for claim in payoff.claims}):
        rights = [_with_digitals(dynamics, k, right, coupons) for k, right in enumerate(rights)]
    horizon = max([signed.times[0].max(initial=times[-1]), *(f.horizon for f in functions)])
    notional = np.abs(signed.values).max(initial=payoff.notional)
    return Sweep(rights, coupons, float(horizon), float(notional), observed)


def _with_digitals(
    dynamics: AnyDynamics, k: int, right: Right, coupons: Sequence[Running]
) -> Right:
    """Right k with its own claims that have steps, and those of the next coupons to be set."""
    delivered = [coupon for coupon in coupons if coupon.last >= k]
    soonest = min((coupon.time for coupon in delivered), default=right.time)
    factors = [factor for factor, _, _ in weighted_factors(dynamics)]
    chance = float(np.exp(sum(factor.log_atom(right.time, soonest) for factor in factors)))
    decays = np.exp([factor.reversion * (right.time - soonest) for factor in factors])
    digitals = [Digital(claim, 1.0, np.ones(len(factors))) for claim in right.claims]
    if chance > _LIKELY:
        digitals += [Digital(x.claim, chance, decays) for x in delivered if x.time == soonest]
    return right._replace(digitals=[x for x in digitals if x.claim.formula.has_steps()])
