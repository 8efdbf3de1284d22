"""Bermudans against QuantLib's finite differences, and a long callable bond."""

import itertools
import tracemalloc
from dataclasses import replace
from functools import partial

import QuantLib as ql
from harness import SPEED_COLUMNS, best_times, duration, row, speed_row, table, verdict
from support import (
    ACT365,
    BOND_BASIS,
    FACTOR,
    FAST,
    PAYER,
    TARGET,
    TODAY,
    World,
    anniversaries,
    callable_bond,
    coupon_date,
    price,
    schedule,
    years,
)

import ql_jumpou as jo

REPEATS = 5
SERIALS = itertools.count(1)


def unseen_engine(world, factors):
    """Nothing that is kept serves a model that differs, however slightly."""
    shift = 1e-12 * next(SERIALS)
    return world.engine_with(*(replace(f, reversion=f.reversion + shift) for f in factors))


def book(world, size):
    """Bermudans of one year into nine, which start on successive business days."""
    trades = []
    for shift in range(size):
        start = TARGET.advance(years(1), shift, ql.Days)
        fixed, floating = (schedule(start, start + ql.Period("9Y"), t) for t in ("1Y", "6M"))
        legs = fixed, 0.035, BOND_BASIS, floating, world.ibor, 0.0, ql.Actual360()
        trades.append(world.swaption(ql.VanillaSwap(PAYER, 1.0, *legs), bermudan=True))
    return trades


def race(job, world, size, factors, fine_points, peers, target):
    """`peers` are QuantLib's default engine and a fine one. Times are for each trade of a book."""
    rates, books = itertools.cycle([0.0301, 0.0302, 0.03]), {}

    def new_books():
        for side, engine in enumerate((unseen_engine(world, factors), peers[0])):
            books[side] = book(world, size)
            for trade in books[side]:
                trade.setPricingEngine(engine)

    def prices(side):
        return [trade.NPV() for trade in books[side]]

    jobs = [partial(prices, side) for side in (0, 1)]
    first = best_times(jobs, REPEATS, new_books)
    for priced in jobs:
        priced()
    again = best_times(jobs, REPEATS, lambda: world.rate.setValue(next(rates)))
    world.rate.setValue(0.03)
    (trade,) = book(world, 1)
    engines = [world.engine_with(*factors, grid_points=points) for points in (None, fine_points)]
    gaps = [abs(price(trade, default) - price(trade, fine)) for default, fine in (engines, peers)]
    for when, (ours, theirs) in (("first price", first), ("after a quote moves", again)):
        name, peer = f"{job}, {size} trades, {when}", type(peers[0]).__name__
        speed_row(name, ours / size, gaps[0], peer, theirs / size, gaps[1], target)


def spread(world):
    bond = callable_bond(anniversaries(2, 10), coupon=0.035)
    bond.setPricingEngine(world.engine)
    terms = bond.cleanPrice() - 2, world.curve, ACT365, ql.Continuous, ql.NoFrequency
    rates = itertools.cycle([0.0301, 0.0302, 0.03])
    ours, theirs = best_times(
        [lambda: bond.OAS(*terms), bond.NPV], 15, lambda: world.rate.setValue(next(rates))
    )
    speed_row("`OAS` of a callable bond", ours, "", "Its own `NPV()`", theirs, "", 7)


def long_callable(world):
    dates = schedule(coupon_date(0), coupon_date(30), "3M", rule=ql.Unadjusted)
    calls = ql.CallabilitySchedule()
    for date in list(dates)[1:-1]:
        calls.append(
            ql.Callability(ql.BondPrice(100.0, ql.BondPrice.Clean), ql.Callability.Call, date)
        )

    def value(engine=None):
        engine = engine or unseen_engine(world, [FACTOR])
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
    table("Books of 1Y into 9Y annual Bermudans whose dates all differ", *SPEED_COLUMNS)
    hull_white = ql.HullWhite(world.curve, 0.05, 0.008)
    g2 = ql.G2(world.curve, 0.05, 0.008, 0.8, 0.011, 0.0)
    peers = (
        ql.FdHullWhiteSwaptionEngine(hull_white),
        ql.FdHullWhiteSwaptionEngine(hull_white, 2000, 2000),
    )
    race("One factor", world, 20, [FACTOR], 32768, peers, 0.2)
    race("One factor", world, 150, [FACTOR], 32768, peers, 0.2)  # Its grids cannot all be kept.
    peers = ql.FdG2SwaptionEngine(g2), ql.FdG2SwaptionEngine(g2, 200, 100, 100)
    race("Two factors", world, 5, [FACTOR, FAST], 960, peers, 0.06)
    spread(world)
    long_callable(world)
