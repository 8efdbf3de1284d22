"""A check of a bootstrapped curve's forwards.

Quotes that are each plausible can still be at odds with each other. The curve then reprices them
all, at the cost of a forward between two of them that no market would show.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import QuantLib as ql

from ....adapters.day_counters import ACT365
from ....core.notices import Notice, doubt
from .live import Curve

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


def _forwards(curve: Curve) -> tuple[list[int], list[float]]:
    """Today and each pillar, and the forward rates between them."""
    days, shape = sorted({0, *curve.pillars}), curve.shape()
    return days, [math.log(shape.on(a) / shape.on(b)) * 365 / (b - a) for a, b in pairwise(days)]


def roughness(curve: Curve) -> float:
    """How far the forward moves in all, up and down, between the pillars."""
    return sum(abs(after - before) for before, after in pairwise(_forwards(curve)[1]))


def wild_forwards(curve: Curve, tenor: ql.Period) -> list[WildForward]:
    """Those between the curve's pillars.

    Over a few days, a turn of the year or a quote's rounding moves a forward a long way and hardly
    moves a price. So a short period's gap counts by its share of the index's `tenor`, or of a
    month for an overnight index.
    """
    (days, rates), today = _forwards(curve), curve.timeline.today
    periods = [*pairwise(today + day for day in days)]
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
            quotes = [curve.pillars[day] for day in days[max(k, 1) :][:2]]
            causes = [f"{quote.label} (row {quote.row.position})" for quote in quotes]
            start, end = periods[k]
            found.append(WildForward(start, end, rate, [rates[j] for j in beside], causes, gap))
    return found
