"""A check of a bootstrapped curve's forwards.

Quotes that are each plausible can still be at odds with each other. The curve then reprices them
all, at the cost of a forward between two of them that no market would show.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import QuantLib as ql

from ...core.notices import Notice, doubt
from .conventions import ACT365

# A forward is wild if it lies so far above both of its neighbours, or so far below both. A real
# curve's hump is far gentler, and so is the zigzag that rounded quotes leave at its long end.
_WIDEST_SPIKE = 0.015
# The first forward and the last have one neighbour, from which a steep curve may run this far.
_WIDEST_STEP = 0.03
_MONTH = 1 / 12


class WildForward(NamedTuple):
    """A period between two nodes. `causes` name the quotes that end on those nodes, and `gap`
    is how far it takes an index's fixing from the nearer of its neighbours.
    """

    start: ql.Date
    end: ql.Date
    rate: float
    neighbours: list[float]
    causes: list[str]
    gap: float

    def notice(self, curve: str) -> Notice:
        beside = " and ".join(f"{rate:.2%}" for rate in self.neighbours)
        return doubt(
            "wild_forward",
            f"the {curve} forward from {self.start.ISO()} to {self.end.ISO()} is {self.rate:.2%}, "
            f"beside {beside}",
            f"Check {' against '.join(self.causes)}",
        )


def _forwards(curve: ql.YieldTermStructure, dates: Sequence[ql.Date]) -> list[float]:
    return [
        math.log(curve.discount(start) / curve.discount(end)) / ACT365.yearFraction(start, end)
        for start, end in pairwise(dates)
    ]


def roughness(curve: ql.YieldTermStructure, dates: Sequence[ql.Date]) -> float:
    """How far the forward moves in all, up and down, between these nodes."""
    return sum(abs(after - before) for before, after in pairwise(_forwards(curve, dates)))


def wild_forwards(
    curve: ql.YieldTermStructure, pillars: Sequence[tuple[ql.Date, str]], tenor: ql.Period
) -> list[WildForward]:
    """`pillars` are in order. Each is a node's date, and the name of the quote that sets it.

    Over a few days, a turn of the year or a quote's rounding moves a forward a long way and hardly
    moves a price. So a short period's gap counts by its share of the index's `tenor`, or of a
    month for an overnight index.
    """
    dates = [today := curve.referenceDate(), *(date for date, _ in pillars)]
    periods, rates = [*pairwise(dates)], _forwards(curve, dates)
    lengths = [ACT365.yearFraction(*period) for period in periods]
    fixing = max(ACT365.yearFraction(today, today + tenor), _MONTH)
    found = []
    for k, rate in enumerate(rates):
        beside = [j for j in (k - 1, k + 1) if 0 <= j < len(rates)]
        gaps = [rate - rates[j] for j in beside]
        if not gaps or min(gaps) * max(gaps) <= 0:
            continue
        shortest = lengths[k] if len(beside) == 2 else min(lengths[k], lengths[beside[0]])
        gap = min(map(abs, gaps)) * min(shortest / fixing, 1)
        if gap > (_WIDEST_SPIKE if len(beside) == 2 else _WIDEST_STEP):
            # The first period begins today, so it is the second quote that disagrees with it.
            causes = [name for _, name in pillars[max(k - 1, 0) :][:2]]
            start, end = periods[k]
            found.append(WildForward(start, end, rate, [rates[j] for j in beside], causes, gap))
    return found
