"""A grid's memory: a further axis for each remembered number, for as long as it is needed.

Before the date on which a number is set, values no longer depend on it. They are then read along
its axis, at the number that each state of the factors sets.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import count

import numpy as np

from ..checks import Floats
from ..formula import Value
from .claims import Edge
from .nodes import FEWEST_NODES, Nodes
from .spreads import Spread
from .states import GridStates, Recalled, States
from .sweep import Sweep
from .tape import Replay, Tape, Tracked, halved, summed_to

# Once a newer number is set, an older one is seldom needed for long, and gets this share of nodes.
_OLDER_SHARE = 1 / 4


class NumberAxis:
    """The nodes of one number. If it has a ceiling, one more node stands for all beyond that."""

    def __init__(self, nodes: Floats, ceiling: float, slot: int, factors: int) -> None:
        """Slots count outwards from the axis of the moves, which comes before the factors'."""
        self._ceiling, self._slot, self.axis = ceiling, slot, -(slot + factors + 2)
        self._nodes, self.capped = Nodes(nodes, self.axis, factors), math.isfinite(ceiling)
        points = np.append(nodes, ceiling) if self.capped else nodes
        self.value = Value.of(points.reshape(-1, *[1] * (-self.axis - 1)))

    def on_paths(self) -> "NumberAxis":
        """The same axis, for values that have paths in place of the factors' axes."""
        return NumberAxis(self._nodes.values, self._ceiling, self._slot, 1)

    def is_in(self, values: Floats) -> bool:
        return values.ndim >= -self.axis and values.shape[self.axis] > 1

    def read(self, values: Floats, number: Value, states: States) -> Floats:
        if not self.capped:
            return self._nodes.read(values, number.adjusted)
        below, beyond = np.split(values, [-1], self.axis)
        gap = self._nodes.read(below, number.adjusted) - beyond
        return np.asarray(beyond + states.step(self._ceiling - number.exact) * gap)

    def slopes(self, values: Floats, number: Value, prices: Floats) -> Floats:
        """The derivative of Σ prices·read in a number without a ceiling, on each state."""
        return np.asarray(prices * self._nodes.read(values, number.adjusted, slope=True))

    def spread(
        self, shape: tuple[int, ...], number: Value, states: States, prices: Floats
    ) -> Floats:
        """The transpose of `read` on values of this shape."""
        if not self.capped:
            return self._nodes.spread(prices, number.adjusted, shape)
        below, beyond = np.split(np.empty(shape, bool), [-1], self.axis)
        within = prices * states.step(self._ceiling - number.exact)
        spread = self._nodes.spread(within, number.adjusted, below.shape)
        return np.concatenate([spread, summed_to(prices - within, beyond.shape)], self.axis)


class Memory:
    """Which numbers are kept from each date to the next, and in which slots."""

    def __init__(
        self, sweep: Sweep, last_reads: Mapping[int, int], spreads: Mapping[int, Spread]
    ) -> None:
        self._sweep, self._spreads = sweep, spreads
        self._slots: dict[int, int] = {}
        self.kept: dict[int, list[int]] = defaultdict(list)
        for place, number in sweep.numbers.items():
            if dates := range(first := sweep.dates[number.time], last_reads[place]):
                # A number that is last read on this date still needs its slot.
                taken = {self._slots[other] for j in (first - 1, first) for other in self.kept[j]}
                self._slots[place] = next(slot for slot in count() if slot not in taken)
                for j in dates:
                    self.kept[j].append(place)
        self._axes: dict[tuple[int, int, int], NumberAxis] = {}
        self._overtaken: dict[int, int] = {}
        for j in sorted(self.kept, reverse=True):
            self._overtaken |= dict.fromkeys(self.kept[j][:-1], j)

    def _count(self, place: int, j: int, points: int) -> int:
        if self._spreads[place].is_certain:
            return FEWEST_NODES
        older = j >= self._overtaken.get(place, j + 1)
        return max(
            FEWEST_NODES - 1 + round(points * _OLDER_SHARE) if older else points, FEWEST_NODES
        )

    def size(self, j: int, points: int) -> int:
        """The nodes of all axes together, from date j to the next."""
        return math.prod(self._count(place, j, points) for place in self.kept[j])

    def axis(self, place: int, j: int, points: int, factors: int) -> NumberAxis:
        """That of a number while it is kept from date j to the next."""
        if (key := (place, size := self._count(place, j, points), factors)) not in self._axes:
            nodes, ceiling = self._spreads[place].nodes(size), self._sweep.numbers[place].ceiling
            self._axes[key] = NumberAxis(nodes, ceiling, self._slots[place], factors)
        return self._axes[key]


Setting = Callable[[], tuple[GridStates, Recalled]]
"""It gives the states of a date and a number on them, so that no tape needs to keep either."""


def read_at(tape: Tape, tracked: Tracked, axis: NumberAxis, setting: Setting) -> Tracked:
    """The values once the number of this axis is set."""
    if not axis.is_in(values := tracked.values):
        return tracked
    states, number = setting()
    sides = _sides(number.value, _edges(number))
    found = sum(share * axis.read(values, own, states) for share, own in sides)
    kept = halved(values) if number.pull and tape.recording else None
    return tape.step(
        np.asarray(found), partial(_transposed, axis, setting, values.shape, kept), tracked
    )


def _edges(number: Recalled) -> list[Edge]:
    return number.edges(np.ones(())) if number.edges else []


def _sides(number: Value, edges: list[Edge]) -> Iterator[tuple[Floats | float, Value]]:
    """Where to read, each with its share. Across a step, values are mixed and not numbers."""
    if len(edges) != 1:
        yield 1.0 - len(edges), number
    for edge in edges:
        without, within = _across(number, edge)
        yield from ((1 - edge.share.adjusted, without), (edge.share.adjusted, within))


def _across(number: Value, edge: Edge) -> tuple[Value, Value]:
    """The number without a step, and with all of it."""
    without = Value(
        *(own - share * edge.size for own, share in zip(number, edge.share, strict=True))
    )
    return without, Value(without.exact + edge.size, without.adjusted + edge.size)


def _transposed(
    axis: NumberAxis,
    setting: Setting,
    shape: tuple[int, ...],
    kept: Floats | None,
    prices: Floats,
    replay: Replay,
) -> Floats:
    states, number = setting()
    sides = [*_sides(number.value, edges := _edges(number))]
    if replay.gradient is not None and number.pull and kept is not None:
        values = kept.astype(float)
        slopes = np.asarray(sum(axis.slopes(values, own, share * prices) for share, own in sides))
        number.pull(slopes, replay.gradient)
        for edge in edges:  # A state that crosses a step gains more than the slope says.
            without, within = (axis.read(values, x, states) for x in _across(number.value, edge))
            missed = prices * (within - without) - edge.size * slopes
            edge.claim.add_rate_gradient(edge.states, missed, replay.gradient)
    return np.asarray(sum(axis.spread(shape, own, states, share * prices) for share, own in sides))
