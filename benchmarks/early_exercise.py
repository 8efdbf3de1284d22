"""Bermudans and a long callable bond against QuantLib's engines, under fitted models."""

import itertools
import random
import tracemalloc
from functools import partial

import QuantLib as ql
from harness import SPEED_COLUMNS, best_times, fitted_factors, speed_row, table
from support import (
    ACT365,
    BOND_BASIS,
    PAYER,
    RECEIVER,
    TARGET,
    TODAY,
    World,
    anniversaries,
    callable_bond,
    price,
    schedule,
)

REPEATS, BOOK, CHECKED = 7, 30, 5
SEEDS = itertools.count(1)
# For each fit: the target, and the points of the much finer grid that gives the error.
FITS = {"from smiles": (0.3, 16384), "the paper's two factors": (1.0, 512)}
# Release 0.2.0 takes four times as long as the tree, and the target is a fifth of that.
LONG_CALLABLE_TARGET = 0.8


def book(world, seed, size=BOOK):
    """Bermudans into swaps of 5 to 20 years, each with dates, a strike and a side of its own."""
    rng, trades = random.Random(seed), []
    for _ in range(size):
        start = TARGET.adjust(TODAY + rng.randrange(6, 1500))
        end, tenors = start + ql.Period(rng.randint(5, 20), ql.Years), ("1Y", "1Y", "6M")
        fixed, floating = (schedule(start, end, x) for x in (rng.choice(tenors), "6M"))
        legs = fixed, rng.uniform(0.02, 0.05), BOND_BASIS, floating, world.ibor, 0.0
        swap = ql.VanillaSwap(rng.choice([PAYER, RECEIVER]), 1.0, *legs, ql.Actual360())
        trades.append(world.swaption(swap, bermudan=True))
    return trades


def largest_gap(trades, default, fine):
    return max(abs(price(trade, default) - price(trade, fine)) for trade in trades)


def race(job, world, factors, peers, their_error, target, fine_points):
    """A first price sets the engine on a trade whose dates no engine has seen, and reads it."""
    engines, books = (world.engine_with(*factors), peers[0]), []
    rates = itertools.cycle([0.0301, 0.0302, 0.03])

    def first_prices(side):
        for trade in books[side]:
            price(trade, engines[side])

    # Each turn has another book, so the times are added up and not minimised.
    first = [0.0, 0.0]
    for _ in range(REPEATS):
        seed = next(SEEDS)
        books[:] = book(world, seed), book(world, seed)
        times = best_times([partial(first_prices, side) for side in (0, 1)], 1)
        first = [total + own / REPEATS for total, own in zip(first, times, strict=True)]
    jobs = [lambda own=own: [trade.NPV() for trade in own] for own in books]
    again = best_times(jobs, 3, lambda: world.rate.setValue(next(rates)))
    world.rate.setValue(0.03)
    fine = world.engine_with(*factors, grid_points=fine_points)
    error, peer = largest_gap(book(world, 0, CHECKED), engines[0], fine), type(peers[0]).__name__
    for when, (ours, theirs) in (("first price", first), ("after a quote moves", again)):
        speed_row(f"{job}, {when}", ours / BOOK, error, peer, theirs / BOOK, their_error, target)


def spread(world):
    bond = callable_bond(anniversaries(2, 10), coupon=0.035)
    bond.setPricingEngine(world.engine)
    terms = bond.cleanPrice() - 2, world.curve, ACT365, ql.Continuous, ql.NoFrequency
    rates = itertools.cycle([0.0301, 0.0302, 0.03])
    ours, theirs = best_times(
        [lambda: bond.OAS(*terms), bond.NPV], 15, lambda: world.rate.setValue(next(rates))
    )
    speed_row("`OAS` of a callable bond", ours, "", "Its own `NPV()`", theirs, "", 7)


def monthly_callable(days):
    """A bond of thirty years, which may be called on each monthly coupon date after the first."""
    start = TODAY + days
    dates = schedule(start, start + ql.Period("30Y"), "1M", rule=ql.Unadjusted)
    par, calls = ql.BondPrice(100.0, ql.BondPrice.Clean), ql.CallabilitySchedule()
    for date in list(dates)[1:-1]:
        calls.append(ql.Callability(par, ql.Callability.Call, date))
    terms = [0.035], BOND_BASIS, ql.Following, 100.0, start, calls
    return ql.CallableFixedRateBond(2, 1.0, dates, *terms)


def long_callable(name, world, factors, hull_white):
    days, trades = itertools.count(7), []
    trees = [ql.TreeCallableFixedRateBondEngine(hull_white, steps) for steps in (720, 2880)]
    engines = world.engine_with(*factors), trees[0]
    jobs = [lambda engine=engine: price(trades.pop(), engine) for engine in engines]
    ours, theirs = best_times(jobs, 5, lambda: trades.append(monthly_callable(next(days))))
    bond = monthly_callable(next(days))
    tracemalloc.start()
    price(bond, engines[0])
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    error = largest_gap([bond], engines[0], world.engine_with(*factors, grid_points=16384))
    job = f"{name}: a 30-year monthly callable, from smiles, in {peak:.0f} MB"
    peer = "TreeCallableFixedRateBondEngine, 720 steps", theirs, largest_gap([bond], *trees)
    speed_row(job, ours, error, *peer, LONG_CALLABLE_TARGET)


def run():
    fits = fitted_factors()
    ql.Settings.instance().evaluationDate = TODAY
    world = World()
    table("Early exercise, on trades whose dates all differ", *SPEED_COLUMNS)
    hull_white = ql.HullWhite(world.curve, 0.02, 0.008)
    peers = [ql.FdHullWhiteSwaptionEngine(hull_white, *grid) for grid in ((), (2000, 2000))]
    their_error = largest_gap(book(world, 0, CHECKED), *peers)
    price(book(world, 0, 1)[0], world.engine)  # This loads the compiled kernels.
    for market, own in fits.items():
        for name, settings in FITS.items():
            race(f"{market}: a Bermudan, {name}", world, own[name], peers, their_error, *settings)
        long_callable(market, world, own["from smiles"], hull_white)
    spread(world)
