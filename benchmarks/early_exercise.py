"""Bermudans against QuantLib's finite differences, and a long callable bond."""

import itertools
import tracemalloc

import QuantLib as ql
from harness import SPEED_COLUMNS, best_times, duration, row, speed_row, table, verdict
from support import (
    ACT365,
    BOND_BASIS,
    FAST,
    TODAY,
    World,
    anniversaries,
    callable_bond,
    coupon_date,
    price,
    schedule,
)

import ql_jumpou as jo


def race(job, world, factors, fine_points, peer, fine_peer, target, points=None):
    ours, theirs = (world.swaption(world.swap(start=1, end=10), bermudan=True) for _ in range(2))
    exact = (
        price(ours, world.engine_with(*factors, grid_points=fine_points)),
        price(theirs, fine_peer),
    )
    gaps = (
        abs(price(ours, world.engine_with(*factors, grid_points=points)) - exact[0]),
        abs(price(theirs, peer) - exact[1]),
    )
    rates = itertools.cycle([0.0301, 0.0302, 0.03])
    times = best_times([ours.NPV, theirs.NPV], 15, lambda: world.rate.setValue(next(rates)))
    world.rate.setValue(0.03)
    speed_row(job, times[0], gaps[0], type(peer).__name__, times[1], gaps[1], target)


def spread(world):
    bond = callable_bond(anniversaries(2, 10), coupon=0.035)
    bond.setPricingEngine(world.engine)
    terms = bond.cleanPrice() - 2, world.curve, ACT365, ql.Continuous, ql.NoFrequency
    rates = itertools.cycle([0.0301, 0.0302, 0.03])
    ours, theirs = best_times(
        [lambda: bond.OAS(*terms), bond.NPV], 15, lambda: world.rate.setValue(next(rates))
    )
    speed_row("`OAS` of a callable bond", ours, "", "Its own `NPV()`", theirs, "", 5)


def long_callable(world):
    dates = schedule(coupon_date(0), coupon_date(30), "3M", rule=ql.Unadjusted)
    calls = ql.CallabilitySchedule()
    for date in list(dates)[1:-1]:
        calls.append(
            ql.Callability(ql.BondPrice(100.0, ql.BondPrice.Clean), ql.Callability.Call, date)
        )

    def value(engine=world.engine):
        terms = [0.035], BOND_BASIS, ql.Following, 100.0, TODAY, calls
        return price(ql.CallableFixedRateBond(2, 1.0, dates, *terms), engine)

    (seconds,) = best_times([value])
    tracemalloc.start()
    error = abs(value())
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    error = abs(error - value(jo.JumpOUEngine(world.model, grid_points=32768)))
    table("A 30-year bond callable every quarter", "Time", "Peak memory", "Error", "Target")
    target = verdict("long callable", max(seconds / 0.2, peak / 200), 1, "0.2 s and 200 MB")
    row(duration(seconds), f"{peak:.0f} MB", f"{error:.0e}", target)


def run():
    ql.Settings.instance().evaluationDate = TODAY
    world = World()
    table("A 1Y into 9Y annual Bermudan", *SPEED_COLUMNS)
    hull_white = ql.HullWhite(world.curve, 0.05, 0.008)
    g2 = ql.G2(world.curve, 0.05, 0.008, 0.8, 0.011, 0.0)
    peers = (
        ql.FdHullWhiteSwaptionEngine(hull_white),
        ql.FdHullWhiteSwaptionEngine(hull_white, 2000, 2000),
    )
    race("One factor", world, world.model.factors, 32768, *peers, 0.1)
    race("One factor, `grid_points=512`", world, world.model.factors, 32768, *peers, 0.1, 512)
    peers = ql.FdG2SwaptionEngine(g2), ql.FdG2SwaptionEngine(g2, 200, 100, 100)
    race("Two factors", world, [*world.model.factors, FAST], 960, *peers, 0.06)
    spread(world)
    long_callable(world)
