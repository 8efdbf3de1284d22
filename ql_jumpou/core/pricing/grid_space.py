"""The `Space` of a sweep on grids, for one or two factors."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from ..checks import Floats
from .claims import Edge
from .digitals import positive_across, positive_across_gradient
from .events import Right
from .grid_plan import GridPlan
from .lattice import Lattice
from .moves import GridMoves
from .number_axes import NumberAxis, read_at
from .payoffs import Resolutions
from .ridges import Ridge
from .states import GridStates, Recalled, States, today
from .sweep import Decision, exercising_where
from .tape import Replay, Tape, Tracked, halved


class GridSpace:
    """Today's one state, and then a lattice's dates. `GridStates` gives the order of the axes."""

    def __init__(self, plan: GridPlan, resolutions: Resolutions, keeps_gains: bool) -> None:
        self._plan, self.resolutions, self._keeps_gains = plan, resolutions, keeps_gains
        self.lattice = Lattice(plan.dynamics, plan.dates, resolutions[: plan.factors])
        self._states: dict[int, GridStates] = {}
        self._moves: dict[int, GridMoves] = {}

    def number_axes(self, j: int) -> dict[int, NumberAxis]:
        """Those of the numbers that are kept from date j to the next, by their places."""
        if not (memory := self._plan.memory):
            return {}
        points = self.resolutions[-2].points if self.resolutions else 0
        return {x: memory.axis(x, j, points, self._plan.factors) for x in memory.kept[j]}

    def states(self, j: int) -> GridStates:
        moves = self.moves(j)
        return moves.states if moves else self._own_states(j)

    def _own_states(self, j: int) -> GridStates:
        if j not in self._states:
            states = GridStates(self.lattice.axes(j)) if j else today(self._plan.factors)
            if self._plan.memory:
                axes = self.number_axes(j - 1)
                states.nodes = tuple(own.axis for own in axes.values() if not own.capped)
                self._recall(states, j, lambda place: Recalled(axes[place].value))
            neighbours = {i: own for i, own in self._states.items() if abs(i - j) == 1}
            self._states = {**neighbours, j: states}
        return self._states[j]

    def _recall(self, states: GridStates, j: int, earlier: Callable[[int], Recalled]) -> None:
        """Let these states work out the numbers of date j, and get any others from `earlier`."""
        sweep = self._plan.sweep

        def recalled(place: int) -> Recalled:
            number = sweep.numbers[place]
            return number.on(states) if sweep.dates[number.time] == j else earlier(place)

        states.recalled = cache(recalled)

    def moves(self, j: int) -> GridMoves | None:
        if j in self._plan.moved and j not in self._moves:
            terms = self._plan.dynamics, self.lattice, self._plan.sweep.times, j
            moves = GridMoves(*terms, self.resolutions[-1].points, partial(self.remember, j - 1))
            earlier = self._own_states(j - 1)
            # The moves of two factors lie on no line.
            moves.states.nodes = (*earlier.nodes, -2) if self._plan.factors == 1 else earlier.nodes
            self._recall(moves.states, j, earlier.recalled)
            self._moves = {j: moves}
        return self._moves.get(j)

    def remember(self, j: int, tape: Tape, values: Tracked) -> Tracked:
        before = self.number_axes(j - 1)
        for place, axis in self.number_axes(j).items():
            if before.get(place) is not axis:  # An older number may also get fewer nodes.
                setting = partial(self._setting, j, place)
                if place in self._plan.on_ridges and place not in before:
                    values = Ridge(axis, setting, self._plan.main_factor).straightened(tape, values)
                values = read_at(tape, values, axis, setting)
        return values

    def _setting(self, j: int, place: int) -> tuple[GridStates, Recalled]:
        return self._own_states(j), self._own_states(j).recalled(place)

    def backward(self, j: int, values: Floats) -> Floats:
        return self.lattice.backward(j, values)

    def forward(self, j: int, prices: Floats, replay: Replay) -> Floats:
        return self.lattice.forward(j, prices, replay.discounted)

    def decide(self, right: Right, states: States, known: Floats, rest: Floats | None) -> Decision:
        gain = right.sign * (known if rest is None else known + rest)
        if right.close:
            chosen = gain > 0
            return Decision(right.sign * gain * chosen, None, partial(exercising_where, chosen))
        added = right.sign * positive_across(states, gain, right.edges(states))
        kept = halved(gain) if self._keeps_gains else None
        return Decision(added, kept, partial(_exercising, kept))


def _exercising(
    gain: Floats | None, states: States, edges: Sequence[Edge], prices: Floats
) -> Floats:
    assert gain is not None
    return positive_across_gradient(states, gain.astype(float), edges, prices)
