"""What downward jumps cost, against a factor that only jumps up."""

import itertools

import QuantLib as ql
from harness import (
    best_times,
    duration,
    helpers,
    jump_model,
    markets,
    ratio_of,
    row,
    table,
    verdict,
)
from pricing import swaptions
from support import BOTH_WAYS, FACTOR, TODAY, World


def ratio_row(job, ours, theirs, target):
    limit = verdict(job, ours / theirs, target, f"{target:g}×")
    row(job, duration(ours), duration(theirs), ratio_of(ours, theirs), limit)


def run():
    ql.Settings.instance().evaluationDate = TODAY
    table("Downward jumps", "Job", "Two-sided", "One-sided", "Ratio", "Target")
    world, rates = World(), itertools.cycle([0.0301, 0.0302, 0.03])
    engines = [world.engine_with(factor) for factor in (BOTH_WAYS, FACTOR)]
    bermudan = world.swaption(world.swap(start=1, end=10), bermudan=True)
    for job, book, target in [
        ("1,000 swaptions", swaptions(world.ibor, 1000), 2),
        ("A 1Y into 9Y Bermudan", [bermudan], 1.5),
    ]:
        jobs = [lambda e=engine, b=book: e.npv(b) for engine in engines]
        ratio_row(job, *best_times(jobs, 15, lambda: world.rate.setValue(next(rates))), target)
    for name, read in markets().items():
        market = read()
        cube = helpers(market, annual=True)

        def fit(*form, market=market, cube=cube):
            return lambda: jump_model(market, *form).calibrate(cube)

        ratio_row(f"{name}: fitting one factor", *best_times([fit(1, (), True), fit(1)]), 3)
        for label, factors, limit in (("one factor", 1, 3), ("two factors", 2, 15)):
            job, (seconds,) = (
                f"{name}: fitting {label}, stepwise",
                best_times([fit(factors, (1, 2, 5), True)], 1),
            )
            row(job, duration(seconds), "", "", verdict(job, seconds, limit, f"{limit} s"))
