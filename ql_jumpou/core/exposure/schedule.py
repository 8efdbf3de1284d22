"""When netting sets are valued: for each close-out, and for each margin call."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .terms import Windows

BEFORE_TODAY = -1.0
"""The cutoff under which every flow counts that is in today's price, even one that is due today."""


class Look(NamedTuple):
    """One valuation, which counts the flows that are paid after its cutoff.

    Attributes:
        cutoffs: One, or else one for each day on which a path may default.
        column: The figure that it serves. A path defaults on the same day in all looks of one.
    """

    time: float
    cutoffs: tuple[float, ...]
    column: int


class Call(NamedTuple):
    """A margin call.

    Attributes:
        discount: Today's discount factor to its date, on which the margin terms are amounts.
        last: Whether it is the last call that is met before its column's close-out.
    """

    look: Look
    discount: float
    last: bool


class Schedule(NamedTuple):
    """The looks at some netting sets that share a margin period, or that have no collateral.

    Attributes:
        close_outs: One for each column.
        calls: In order of time, from today's on.
        since: Only a detailed profile has these. For the time of each close-out it holds that of
            the one before, since which the martingale test adds up the flows.
    """

    close_outs: Sequence[Look]
    calls: Sequence[Call]
    since: Mapping[float, float]

    def moves(self) -> dict[int, Look]:
        """For a detailed profile, each close-out with the flows since its last call still in it."""
        lasts = (call.look for call in self.calls if call.last and self.since)
        return {x.column: x._replace(time=self.close_outs[x.column].time) for x in lasts}

    def looks(self) -> list[Look]:
        plain = (Look(time, (time,), 0) for time in self.since)
        calls = (call.look for call in self.calls)
        return [*plain, *self.close_outs, *calls, *self.moves().values()]

    def windows(self, tested: bool) -> Windows:
        """The dates after today. Flows that are `tested` are kept until the next close-out."""
        cutoffs = {time: [since] for time, since in self.since.items() if tested}
        for look in self.looks():
            cutoffs.setdefault(look.time, []).extend(look.cutoffs)
        rows = [(time, min(own), max(own)) for time, own in sorted(cutoffs.items()) if time > 0]
        return Windows(*np.reshape(rows, (-1, 3)).T)
