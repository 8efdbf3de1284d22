"""Netting sets that are valued together, since they share their dates."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from .margin import Margin
from .parts import FixedCaplets, FixedClaims, History, Memories, Moment, Sums, Waiting
from .schedule import Schedule
from .swept import Swept

Part = FixedCaplets | FixedClaims | Waiting | Swept


class Groups(NamedTuple):
    """The trades in groups that are netted before any path is drawn, in order of netting set.

    A group is one trade where shares are wanted. Otherwise it is all those of a set that are
    discounted alike.

    Attributes:
        sets: Each group's netting set, counted within its portfolio. No set is without a group.
        prices: Today's values.
        lasts: The last payments.
        settled: When each is settled whole although its flows run on, or else infinity.
    """

    sets: Integers
    prices: Floats
    lasts: Floats
    settled: Floats

    def firsts(self) -> Integers:
        """Each set's first group."""
        return np.flatnonzero(np.diff(self.sets, prepend=-1))

    def summed(self, values: Floats) -> Floats:
        """A row for each set, from one for each group."""
        if self.sets[-1] + 1 == len(self.sets):
            return values
        return np.array([own.sum(axis=0) for own in np.split(values, self.firsts()[1:])])


class Portfolio(NamedTuple):
    """Netting sets with one schedule.

    Attributes:
        sets: Their places among all sets.
        certain: A row for each group.
        options: Every other part, with its group.
        scales: If some groups have their own discounting, then by time, what turns each group's
            value on its curve into the model's money.
    """

    sets: Integers
    schedule: Schedule
    margin: Margin | None
    groups: Groups
    certain: Sums
    options: Sequence[tuple[int, Part]]
    scales: Mapping[float, Floats]

    def memories(self) -> Memories:
        yield from self.certain.memories()
        for _, part in self.options:
            yield from part.memories()

    def values(
        self, moment: Moment, histories: Mapping[int, History]
    ) -> tuple[Floats, tuple[Floats, Floats]]:
        """The groups' values as [cutoff, group, path], and two sums for the martingale test.

        Those need the first cutoff to be the date itself. They are the value before any scaling,
        and what options have paid since the close-out before. `histories` is by a part's `id`.
        """
        time, looks, paths = moment.time, len(moment.cutoffs), len(moment.states)
        values, paid = np.zeros((looks, len(self.groups.sets), paths)), np.zeros(paths)
        if time == 0:
            values += self.groups.prices[:, None]
            return values, (values[0].sum(axis=0), paid)
        self.certain.add_to(values, moment)
        wider, tested = moment, time in self.schedule.since
        if tested:
            since = np.full_like(moment.cutoffs[:1], self.schedule.since[time])
            wider = moment._replace(cutoffs=np.vstack([moment.cutoffs, since]))
        for group, part in self.options:
            if isinstance(part, Swept):
                own = np.atleast_2d(part.value(wider, histories[id(part)]))
            else:
                own = np.atleast_2d(part.value(wider))
            values[:, group] += own[:looks]
            if len(own) > looks:
                paid += own[-1] - own[0]
        unscaled = values[0].sum(axis=0) if tested else paid
        if self.scales:
            values *= self.scales[time][:, None]
        for group in np.flatnonzero(self.groups.settled <= moment.cutoffs.max()).tolist():
            values[:, group] *= moment.cutoffs < self.groups.settled[group]
        return values, (unscaled, paid)
