"""A trade whose value on a path depends on what that path has decided or remembered."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from ..pricing.events import HELD, WAITING, Number, Owners
from .parts import FixedCaplets, FixedClaims, History, Memories, Moment, Sums, receives
from .tables import Tables

_UNEXERCISED = -1


class Happening(NamedTuple):
    """On one date some numbers are set, some rights decided, and some numbers then forgotten."""

    numbers: list[tuple[int, Number]]
    rights: list[int]
    forgotten: list[int]


class Swept(NamedTuple):
    """A path exercises the first right whose gain is positive, and then no other.

    Attributes:
        expiries: With `signs`, those of all the payoff's rights.
        flows: What the rights deliver, with a row for each.
        fixed: The coupons that are set but not yet paid, whether they are held or delivered.
    """

    happenings: Mapping[float, Happening]
    expiries: Floats
    signs: Floats
    tables: Tables
    flows: Sums
    fixed: Sequence[FixedCaplets | FixedClaims]
    in_cash: bool
    quantity: float

    def memories(self) -> Memories:
        for part in (self.flows, *self.fixed):
            yield from part.memories()

    def no_history(self, paths: int) -> History:
        return History(np.full(paths, _UNEXERCISED, np.int16), np.zeros(paths * self.in_cash), {})

    def happen(self, time: float, record: Floats, history: History) -> None:
        """What happens at one of its times, given that time's record."""
        numbers, rights, forgotten = self.happenings[time]
        for place, number in numbers:
            history.numbers[place] = number.value(history.states(record)).exact + 0 * record[-1]
        for k in rights:
            paths = np.flatnonzero(history.exercised == _UNEXERCISED)
            gain = (
                self.tables.gains[k].on_paths(history.states(record, paths))
                if len(paths)
                else paths
            )
            history.exercised[now := paths[gain > 0]] = k
            if self.in_cash and len(now):
                forgone = self.tables.value(time, WAITING, history.states(record, now))
                paid = self.signs[k] * gain[gain > 0] + forgone
                history.cash[now] = paid * np.exp(record[-1, now])
        for place in forgotten:
            del history.numbers[place]

    def value(self, moment: Moment, history: History) -> Floats:
        record, exercised = moment.records[moment.time], history.exercised
        value = np.zeros((len(moment.cutoffs), len(exercised)))
        if moment.time in self.flows.dates and len(paths := np.flatnonzero(exercised >= 0)):
            value[:, paths] = self.flows.chosen(moment, paths, exercised[paths])
        for owners, paths in self._holders(moment.time, exercised):
            value[:, paths] += self.tables.value(moment.time, owners, history.states(record, paths))
        if self.in_cash:
            kept = history.cash * np.exp(-record[-1])
            value += kept * (self.expiries[exercised] > moment.cutoffs)
        for part in self.fixed:
            value += part.value(moment, history)
        return self.quantity * value

    def _holders(self, time: float, exercised: Integers) -> Iterator[tuple[Owners, Integers]]:
        """Each value that the sweep carries, and the paths that hold it."""
        for owners in self.tables.carried.get(time, ()):
            paths = np.flatnonzero(receives(owners, exercised))
            if len(paths) and (owners in (WAITING, HELD) or not self.in_cash):
                yield owners, paths
