"""Exposure profiles and later curves, against a plain QuantLib loop over Hull-White curves."""

import tracemalloc

import numpy as np
import QuantLib as ql
from harness import SPEED_COLUMNS, best_times, fitted_factors, row, speed_row, table, verdict
from support import ACT365, FACTOR, TARGET, TODAY, World, near_gaussian, years

import ql_jumpou as jo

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
    """On the day before its payment, a caplet's discounted exposure should be its price."""
    table(
        "An overnight caplet's exposure", "Starts in", "Days", "Gap to its price", "Standard error"
    )
    for start, days in (3, 30), (3, 91), (365, 91), (3, 365):
        dates = [TARGET.adjust(TODAY + start + x) for x in (0, days)]
        cap = ql.Cap(ql.OvernightLeg([1.0], ql.Schedule(dates), world.overnight), [0.03])
        found = jo.exposure(cap, world.model, [dates[1] - 1], paths=400_000, effective_epe=False)
        mean, error = found[["discounted_epe", "discounted_epe_error"]].iloc[0] / found.attrs["npv"]
        row(f"{start} days", str(days), f"{mean - 1:+.1%}", f"{error:.1%}")


def one_swap(world):
    """Weekly steps would be 80% of the work, so being three times as fast is 0.42 of their time."""
    (swap,), factors = swaps(world.ibor, 1), next(iter(fitted_factors().values()))["from smiles"]
    ql.Settings.instance().evaluationDate = TODAY
    model, weeks = jo.JumpOU(world.curve, factors), np.arange(1, 1041) / 52
    ours, theirs = best_times(
        [lambda: jo.exposure(swap, model), lambda: model.sample(weeks, PATHS, 0)], 3
    )
    speed_row(
        "One 20-year swap, from smiles", ours, "", "Only drawing weekly steps", theirs, "", 0.42
    )


def run():
    ql.Settings.instance().evaluationDate = TODAY
    world = World()
    table("Exposure on 81 dates and 10,000 paths", *SPEED_COLUMNS)
    later, loop = scenarios(world)
    speed_row(
        "A swap on a later curve", later, "exact", "DiscountCurve of Hull-White bonds", loop, "", 3
    )
    one_swap(world)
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
