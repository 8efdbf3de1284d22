"""The one backward sweep, behind the price of early exercise, its gradient and its exposure.

It carries the value of waiting from date to date. The plain flows that a right delivers have a
closed form on its date. Any other coupon is *running*: it is added on its fixing date, and carried
back to the rights that deliver it. A right is then a maximum, or a minimum if the other side owns
it. What depends on an earlier fixing reads a remembered number. Where the values and those numbers
live, on grids or on paths, is left to a `Space`.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..checks import Flags, Floats
from .claims import Edge
from .digitals import missed_by_a_step
from .events import HELD, WAITING, Number, Owners, Right, Running
from .states import States
from .tape import Replay, Tape, Tracked

Exercising = Callable[[States, Sequence[Edge], Floats], Floats]
Carried = dict[Owners, Tracked]
_TIE = 1e-12  # Rounding alone parts two rights' payments by less than this share of the notional.


class Decision(NamedTuple):
    """What a right adds to the value of waiting.

    Attributes:
        gain: What exercise gains for its owner, if a replay must allow for steps in that.
        exercising: Given the edges and some state prices, the part on which it is exercised.
    """

    added: Floats
    gain: Floats | None
    exercising: Exercising


def exercising_where(
    chosen: Flags, states: States, edges: Sequence[Edge], prices: Floats
) -> Floats:
    """The `exercising` of a decision that is made on each state alone."""
    return prices * chosen


class Moves(Protocol):
    """A date's states as those of the date before, and each move since then."""

    def expanded(self, tape: Tape, values: Tracked) -> Tracked:
        """The date's values after each move, given what was remembered on the date before."""

    def expected(self, tape: Tape, values: Tracked) -> Tracked:
        """The value on the date before of such values."""


class Space(Protocol):
    """The states on each date of a sweep, of which the first is today."""

    def states(self, j: int) -> States:
        """Those on which the coupons and the rights of date j are valued."""

    def moves(self, j: int) -> Moves | None:
        """Those on which the coupons and the one right of date j are valued, if there are any."""

    def remember(self, j: int, tape: Tape, values: Tracked) -> Tracked:
        """Values that depend on the numbers that are set on date j, once those are set."""

    def backward(self, j: int, values: Floats) -> Floats:
        """The value on the date before date j of these values on date j."""

    def forward(self, j: int, prices: Floats, replay: Replay) -> Floats:
        """The transpose of `backward`."""

    def decide(self, right: Right, states: States, known: Floats, rest: Floats | None) -> Decision:
        """Exercise gains the holder what is `known` on the date, and the `rest`."""


class Observer(Protocol):
    def carried(self, j: int, carried: Mapping[Owners, Floats]) -> None:
        """What is left on date j, once that day's fixings and rights are past."""

    def rest(self, j: int, right: Right, rest: Floats | None) -> None:
        """What a right gains the holder apart from its `known` value."""


class Sweep:
    """Some rights, running coupons and remembered numbers.

    Attributes:
        numbers: By their places, in an order in which each reads only earlier ones.
        times: Today, and every date on which something happens or is `observed`.
        horizon: The last payment.
        notional: The size against which errors are measured.
    """

    def __init__(
        self,
        rights: Sequence[Right],
        coupons: Sequence[Running],
        numbers: Mapping[int, Number],
        horizon: float,
        notional: float,
        observed: Sequence[float] = (),
        sizes: tuple[int, int] = (0, 0),
    ) -> None:
        """`sizes` counts the payoff's rights, and the flows of its rights and claims."""
        self._sizes = sizes
        self.rights, self.coupons, self.horizon, self.notional = rights, coupons, horizon, notional
        self.numbers = dict(sorted(numbers.items(), key=lambda item: (item[1].time, item[0])))
        self._events: list[Right | Running | Number] = [*rights, *coupons, *numbers.values()]
        events = {0.0, *(event.time for event in self._events)}
        last = max(events)
        self.times = np.array(sorted(events.union(time for time in observed if time < last)))
        self.dates = {time: j for j, time in enumerate(self.times.tolist())}
        self._rights_on: dict[int, list[int]] = defaultdict(list)
        self._coupons_on: dict[int, list[Running]] = defaultdict(list)
        self._setting = {self.dates[number.time] for number in numbers.values()}
        for k, right in enumerate(rights):
            self._rights_on[self.dates[right.time]].append(k)
        for coupon in coupons:
            self._coupons_on[self.dates[coupon.time]].append(coupon)

    def rights_on(self, j: int) -> list[Right]:
        return [self.rights[k] for k in self._rights_on.get(j, ())]

    def coupons_on(self, j: int) -> Sequence[Running]:
        return self._coupons_on.get(j, ())

    def last_reads(self, moved: Container[int] = ()) -> dict[int, int]:
        """The last date on which each number is read, or else its own.

        A right or a coupon on one of the `moved` dates reads on the date before.
        """
        found = {place: self.dates[number.time] for place, number in self.numbers.items()}
        for event in self._events:
            j = self.dates[event.time]
            for place in event.recalls():
                found[place] = max(found[place], j - (j in moved and not isinstance(event, Number)))
        return found

    def chances(self, tape: Tape, result: Tracked, masses: Floats) -> Floats:
        """The risk-neutral probability that each of the payoff's rights is the one exercised."""
        tape.replay(result, masses, replay := Replay(None, np.zeros(self._sizes[0])))
        return np.clip(replay.chances, 0.0, 1.0)

    def gradient(self, tape: Tape, result: Tracked, prices: Floats) -> Floats:
        """The derivative in each flow of the rights, and then in each of the claims."""
        chances, gradient = map(np.zeros, self._sizes)
        tape.replay(result, prices, Replay(gradient, chances))
        return gradient

    def values(self, space: Space, observer: Observer | None = None) -> Floats:
        """Today's value on each of today's states."""
        return self.recorded(space, Tape(recording=False), observer).values

    def recorded(self, space: Space, tape: Tape, observer: Observer | None = None) -> Tracked:
        """The same, with every step on the tape."""
        carried: Carried = {}
        moved: Carried = {}  # What the date after has valued on its moves, as seen from this one.
        for j in reversed(range(len(self.times))):
            if observer:
                observer.carried(j, {owners: own.values for owners, own in carried.items()})
            if j in self._setting:
                carried = {owners: space.remember(j, tape, x) for owners, x in carried.items()}
            while moved:
                _add(tape, carried, *moved.popitem())
            added = moved if (moves := space.moves(j)) else carried
            for coupon in self.coupons_on(j):
                transpose = partial(_coupon_transposed, space, j, coupon)
                _add(
                    tape,
                    added,
                    coupon.owners,
                    tape.step(coupon.claim.value(space.states(j)), transpose),
                )
            later, gained = None, list[Floats]()
            for k in reversed(self._rights_on.get(j, ())):
                right, rest = self.rights[k], self._rest(tape, k, carried)
                if observer:
                    observer.rest(j, right, rest and rest.values)
                if moves and rest:
                    rest = moves.expanded(tape, rest)
                states = space.states(j)
                known = right.known(states)
                decision = alone = space.decide(right, states, known, rest and rest.values)
                if later and rest and tape.recording:
                    alone = space.decide(right, states, known, rest.values + sum(gained))
                gained.append(decision.added)
                later = _Choice(right, *decision[1:], alone.exercising, later, _TIE * self.notional)
                deciding = partial(_right_transposed, space, j, later)
                _add(tape, added, WAITING, tape.step(gained[-1], deciding, *filter(None, [rest])))
            if moves:
                moved = {owners: moves.expected(tape, own) for owners, own in moved.items()}
            if j:
                forward = partial(space.forward, j)
                carried = {
                    owners: tape.step(space.backward(j, own.values), forward, own)
                    for owners, own in carried.items()
                }
        total = tape.sum([carried.get(WAITING), carried.get(HELD)])
        assert total is not None
        return total

    def _rest(self, tape: Tape, k: int, carried: Carried) -> Tracked | None:
        """The running coupons that right k delivers, less the value of waiting that it gives up.

        From here on, those coupons are carried for the earlier rights that deliver them too.
        """
        before = self.rights[k - 1].number if k else -1
        delivered = [owners for owners in carried if owners[1] >= self.rights[k].number]
        rest = tape.sum([carried[owners] for owners in delivered], [carried.get(WAITING)])
        for owners in delivered:
            own = carried.pop(owners)
            if owners[0] <= before:
                _add(tape, carried, (owners[0], before), own)
        return rest


class _Choice(NamedTuple):
    """What a replay needs of a `Decision`.

    Attributes:
        alone: Its `exercising`, if there were no later right on the same day.
        later: The choice of the next such right.
    """

    right: Right
    gain: Floats | None
    exercising: Exercising
    alone: Exercising
    later: "_Choice | None"
    tie: float

    def edges(self, states: States) -> Sequence[Edge]:
        return [] if self.gain is None else self.right.edges(states)

    def counted(self, states: States, prices: Floats) -> Floats:
        """The part of the prices on which this right is the one that ends the trade.

        Where a later right would be exercised today, the two payments alone decide. So no noise
        gives the issuer's calls to a put at the same price.
        """
        if self.later is None:
            return self.exercising(states, self.edges(states), prices)
        better = self.right.sign * (self.right.known(states) - self.later.right.known(states))
        taken = self.later.counted(states, prices)
        own = self.alone(states, self.edges(states), prices - taken)
        return np.asarray(own + taken * (better > self.tie))


def _add(tape: Tape, carried: Carried, owners: Owners, values: Tracked | None) -> None:
    if total := tape.sum([carried.get(owners), values]):
        carried[owners] = total


def _coupon_transposed(
    space: Space, j: int, coupon: Running, prices: Floats, replay: Replay
) -> None:
    if replay.gradient is not None:
        coupon.claim.add_gradient(space.states(j), prices, replay.gradient)


def _right_transposed(
    space: Space, j: int, choice: _Choice, prices: Floats, replay: Replay
) -> Floats:
    states, right = space.states(j), choice.right
    if replay.gradient is None:
        replay.chances[right.number] = (exercised := choice.counted(states, prices)).sum()
        return exercised
    exercised = choice.exercising(states, edges := choice.edges(states), prices)
    right.add_gradient(states, exercised, replay.gradient)
    for edge in edges:
        assert choice.gain is not None
        missed = right.sign * missed_by_a_step(edge, states, choice.gain, prices, exercised)
        edge.claim.add_rate_gradient(edge.states, missed, replay.gradient)
    return exercised
