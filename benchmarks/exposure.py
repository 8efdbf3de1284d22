"""Exposure profiles and later curves, against a plain QuantLib loop over Hull-White curves."""

import tracemalloc

import numpy as np
import QuantLib as ql
from harness import SPEED_COLUMNS, best_times, row, speed_row, table, verdict
from support import ACT365, FACTOR, TARGET, TODAY, World, near_gaussian, years

import ql_jumpou as jo
from ql_jumpou.core.exposure.paths import LONGEST_STEP, Draws
from ql_jumpou.core.exposure.profile import profile_of
from ql_jumpou.desk.book.trades import Book
from ql_jumpou.desk.exposure.dates import profile_schedule
from ql_jumpou.desk.exposure.netting import Netting, Priced
from ql_jumpou.desk.exposure.sets import sets_of

DATES = [TODAY + ql.Period(3 * i, ql.Months) for i in range(81)]
PATHS = 10_000


def swaps(index, count):
    """Twenty years long, each starting on another day."""
    return [
        ql.MakeVanillaSwap(
            ql.Period("20Y"), index, 0.03 + 1e-5 * i, ql.Period(1 + i % 365, ql.Days)
        )
        for i in range(count)
    ]


def bermudan(swap):
    dates = [TARGET.advance(date, -2, ql.Days) for date in list(swap.fixedSchedule())[1:-1]]
    return ql.Swaption(swap, ql.BermudanExercise(dates))


def scenarios(world):
    """One swap in one scenario on a new date: on our later curve, and on Hull-White's bonds."""
    hull_white, handle = (
        ql.HullWhite(world.curve, 0.05, 0.008),
        ql.RelinkableYieldTermStructureHandle(),
    )
    swap = ql.MakeVanillaSwap(ql.Period("20Y"), ql.Euribor6M(world.curve), 0.03, ql.Period("2Y"))
    legs = swap.fixedSchedule(), 0.03, swap.fixedDayCount(), swap.floatingSchedule()
    swap = ql.VanillaSwap(ql.Swap.Payer, 1.0, *legs, ql.Euribor6M(handle), 0.0, ql.Actual360())
    swap.setPricingEngine(ql.DiscountingSwapEngine(handle))
    dates = [years(1) + days for days in range(50)]

    def ours():
        for date in dates:
            handle.linkTo(jo.JumpOUTermStructure(world.model, date, state=[0.01]))
            swap.NPV()

    def theirs():
        for date in dates:
            t, nodes = (date - TODAY) / 365, [date + 183 * n for n in range(44)]
            bonds = [hull_white.discountBond(t, (node - TODAY) / 365, 0.03) for node in nodes[1:]]
            handle.linkTo(ql.DiscountCurve(nodes, [1.0, *bonds], ACT365))
            swap.NPV()

    return [seconds / len(dates) for seconds in best_times([ours, theirs])]


def overnight_error(world):
    """A one-year OIS late in its period, where its exposure is all accrued interest."""
    entries, date, values = {0: world.ois(start=1, end=2)}, (TODAY + 694).serialNumber(), []
    book = Book(entries, world.model, None)
    netting = Netting(book, book.payoffs(), sets_of(entries), False, None)
    schedule = profile_schedule(netting.context, np.array([date], np.int32), None)
    model = Priced("", book.parts.rate.dynamics(), np.zeros(1))
    simulation = netting.simulation(model, lambda _: schedule, False)
    for step in (LONGEST_STEP, 1 / 365):
        means = profile_of(simulation._replace(longest_step=step), Draws(50_000, 0), 0.95).means
        values.append((means.value[2, 0, 0], means.error[2, 0, 0]))
    (weekly, error), (daily, _) = values
    table(
        "Overnight coupons in an exposure, per unit of notional",
        "Weekly steps",
        "Daily steps",
        "Standard error",
    )
    row(f"{weekly:.5f}", f"{daily:.5f}", f"{error:.5f}")


def run():
    ql.Settings.instance().evaluationDate = TODAY
    world = World()
    table("Exposure on 81 dates and 10,000 paths", *SPEED_COLUMNS)
    later, loop = scenarios(world)
    speed_row(
        "A swap on a later curve", later, "exact", "DiscountCurve of Hull-White bonds", loop, "", 3
    )
    book, busy = swaps(world.ibor, 1000), jo.JumpOU(world.curve, [near_gaussian(0.05, 0.008, 1e6)])
    # The targets are 20 s, where the loop takes about 0.3 ms for each swap, date and path.
    for job, trades, model, target in (
        ("1,000 swaps", book, world.model, 8e-5),
        ("1,000 swaps, a million jumps a year", book, busy, 8e-5),
        ("100 Bermudans", [*map(bermudan, book[::10])], jo.JumpOU(world.curve, [FACTOR]), 8e-4),
    ):
        (seconds,) = best_times(
            [lambda t=trades, m=model: jo.exposure(t, m, DATES, paths=PATHS)], 1
        )
        theirs = loop * len(trades) * len(DATES) * PATHS
        speed_row(
            job, seconds, "", "That loop over as many swaps, extrapolated", theirs, "", target
        )
    tracemalloc.start()
    jo.exposure([*book[::5], *map(bermudan, book[::100])], world.model, DATES, paths=PATHS)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    table("Memory of an exposure", "Netting set", "Peak", "Target")
    row(
        "200 swaps and 10 Bermudans",
        f"{peak:.0f} MB",
        verdict("exposure memory", peak, 1000, "1 GB"),
    )
    overnight_error(world)
