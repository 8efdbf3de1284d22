"""Effective EPE, as Basel's internal model method defines it, on every day of the first year.

A running maximum must miss no day, since two payments or a short margin period can make a peak that
lasts only one. But the market's effect on the EPE is smooth, so it is simulated in steps. Each day
takes the market at the end of its step and counts the flows that are paid after the day itself. The
growth that is still to come within the step is then taken off, in proportion to the days.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...adapters.native.feeds import PricingContext, Serials
from ...core.checks import Integers
from ...core.exposure.estimates import Estimate
from ...core.exposure.paths import Draws
from ...core.exposure.profile import positive_exposures
from ...core.exposure.schedule import Schedule
from ..book.priced import PricedBook
from .credit import Figure
from .dates import Sighting, Timing, discounts_to, last_calls, schedule_of, shifted
from .netting import Netting

# The days on which steps end. They are short at first, where exposure grows as the root of time.
# Later they are the usual margin period, so that one step's end is the last call of the next.
_STEP_ENDS = np.array([0, 1, 2, 3, 5, 7, 10, 14, 17, 21, 28, 35, 42, 49, *range(56, 365, 14)])
# A block holds a value for each path, group and day of a step. It has so many paths that those of
# one day are at most the first number, but no fewer than the second.
_MOST_VALUES, _FEWEST_PATHS = 250_000, 100


class _Columns(NamedTuple):
    """The valuations that give every day's EPE.

    Attributes:
        states: For each column, the date of its market.
        cutoffs: For each column, the date after which flows count.
        of_day: The column of each day from today on. Days with the same flows share one.
    """

    states: Serials
    cutoffs: Serials
    of_day: Integers

    def schedule(self, context: PricingContext, timing: Timing | None) -> Schedule:
        def sightings(states: Serials, cutoffs: Serials) -> list[Sighting]:
            return [*map(Sighting, states.tolist(), cutoffs[:, None])]

        dates, calls = (self.states, self.cutoffs), []
        if timing:
            calls = sightings(*(last_calls(x, timing.period, context.today) for x in dates))
        return schedule_of(context, sightings(*dates), calls, timing)


def first_year(netting: Netting, priced: PricedBook, draws: Draws) -> Figure:
    """The mean of the highest EPE so far, over a year or until a set's last payment if sooner.

    The total is the sum of the sets' figures. Errors are added up over days and over sets, which
    gives an upper bound.
    """
    netting, context, today = netting.netted(), netting.context, netting.context.today
    lives = np.clip(netting.ends, today + 1, shifted([today], ql.Period("1Y"))) - today
    days = np.arange(lives.max() + 1)
    step_ends = np.append(_STEP_ENDS[days[-1] > _STEP_ENDS], days[-1])
    steps = np.searchsorted(step_ends, days)
    starts, ends = step_ends[np.maximum(steps - 1, 0)], step_ends[steps]
    columns = _columns(netting, starts, ends)
    draws = draws._replace(
        progress=netting.book.stage(f"The first year: {priced.model.name}"),
        block=min(max(_MOST_VALUES // netting.groups, _FEWEST_PATHS), draws.block),
    )
    simulation = netting.simulation(priced, partial(columns.schedule, context), False)
    means, errors = positive_exposures(simulation, draws)
    # A step's first column has the flows of the day before the step, so only the market differs.
    firsts = np.searchsorted(columns.states, today + ends)
    growth = means[:, firsts] - means[:, columns.of_day[starts]]
    to_come = (ends - days) / np.maximum(ends - starts, 1)
    discounts = discounts_to(context, (today + days).astype(np.int32))
    epe = (means[:, columns.of_day] - to_come * growth) / discounts
    highest = np.maximum.accumulate((epe >= np.maximum.accumulate(epe, axis=1)) * days, axis=1)
    # A day lies between two of these values, which count half each.
    weights = np.clip(lives[:, None] + 0.5 - days, 0.0, np.where(days, 1.0, 0.5)) / lives[:, None]
    daily = epe, errors[:, columns.of_day] / discounts
    sums = [(weights * np.take_along_axis(x, highest, 1)).sum(axis=1) for x in daily]
    return Figure(Estimate(*(np.append(own, own.sum()) for own in sums)))


def _columns(netting: Netting, starts: Integers, ends: Integers) -> _Columns:
    """`starts` and `ends` are those of each day's step, in days from today."""
    context, payments = netting.context, netting.payment_times()
    dates = context.today + np.arange(len(ends), dtype=np.int32)
    periods = {str(own.collateral.margin_period) for own in netting.sets if own.collateral}
    calls = [last_calls(dates, period, context.today) for period in periods]
    # A valuation today counts even the flows that are due today, so it is unlike any later one.
    paid = [
        np.searchsorted(payments, times, "right") * (times > 0)
        for times in map(context.times, [dates, *calls])
    ]
    changes = np.diff(paid, prepend=0).sum(axis=0) > 0
    states, cutoffs, of_day = [0], [0], [0]
    for day in range(1, len(dates)):
        opens_a_step = starts[day] == day - 1
        for cutoff in [day - 1] * int(opens_a_step) + [day] * int(changes[day]):
            states.append(int(ends[day]))
            cutoffs.append(cutoff)
        of_day.append(len(states) - 1)
    return _Columns(dates[states], dates[cutoffs], np.array(of_day))
