"""European prices and the curve, against Hull-White's closed forms."""

import gc
import itertools
import random

import numpy as np
import QuantLib as ql
from harness import SPEED_COLUMNS, best_times, gsr, speed_row, table
from independent import series_price
from support import CALL, FACTOR, FAST, TARGET, TODAY, World, on_a_grid, payoffs_of, price

import ql_jumpou as jo
from ql_jumpou.adapters.binding.attach import set_native_engine
from ql_jumpou.adapters.binding.bound import native_npv
from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.factor import diffusing
from ql_jumpou.core.pricing.pricer import Pricer

HULL_WHITE = 0.05, 0.008


def swaptions(index, count, longest=10, **terms):
    """Quarterly expiries to ten years, into swaps of whole years, each at its own strike."""
    book = []
    for i in range(count):
        start, tenor = (
            ql.Period(3 * (1 + i % 40), ql.Months),
            ql.Period(1 + i // 40 % longest, ql.Years),
        )
        swap = ql.MakeVanillaSwap(tenor, index, 0.02 + 0.02 * (i * 0.618 % 1), start, **terms)
        book.append(
            ql.Swaption(swap, ql.EuropeanExercise(TARGET.advance(swap.startDate(), -2, ql.Days)))
        )
    return book


def caps(index, count):
    """Ten years long, with monthly starts from today on."""
    starts = (ql.Period(i % 12, ql.Months) for i in range(count))
    legs = (
        ql.MakeVanillaSwap(ql.Period("10Y"), index, 0.03, start).floatingLeg() for start in starts
    )
    return [ql.Cap(leg, [0.02 + 0.02 * i / count]) for i, leg in enumerate(legs)]


def by_series(payoff):
    rate, options, total = FACTOR.reversion, payoff.options, 0.0
    for j, expiry in enumerate(options.expiries):
        flows = options.part(j, j + 1).flows
        times = expiry - np.log1p(-rate * flows.loadings(expiry, rate, 1, 1)) / rate
        values = flows.values
        total += (
            series_price(rate, 2.0, 0.004, expiry, values, times)
            if expiry
            else max(values.sum(), 0)
        )
    return total


def errors(model, ours, theirs, exact):
    """Our largest error against `exact`, and the peer's against our own Hull-White."""
    payoffs = payoffs_of(ours[::47], model)
    our_gaps = jo.JumpOUEngine(model).npv(ours[::47]) - [exact(payoff) for payoff in payoffs]
    gaussian = np.array(
        [Pricer(Dynamics.single_curve((diffusing(*HULL_WHITE),))).value(p).value for p in payoffs]
    )
    return np.abs(our_gaps).max(), np.abs(gaussian - [x.NPV() for x in theirs[::47]]).max()


def race(job, world, model, make, peer, target, exact=by_series, loop=False, repeats=9):
    ours, theirs, engine = make(world.ibor, 1000), make(world.ibor, 1000), jo.JumpOUEngine(model)
    for mine, other in zip(ours, theirs, strict=True):
        mine.setPricingEngine(engine)
        other.setPricingEngine(peer)
    rates = itertools.cycle([0.0301, 0.0302, 0.03])
    jobs = [
        (lambda: [x.NPV() for x in ours]) if loop else (lambda: engine.npv(ours)),
        lambda: [native_npv(x) for x in theirs],  # The peer does not pay for our wrapper.
    ]
    times = best_times(jobs, repeats, before=lambda: world.rate.setValue(next(rates)))
    gaps = errors(model, ours, theirs, exact)
    speed_row(job, times[0], gaps[0], type(peer).__name__, times[1], gaps[1], target)


def first_prices(world):
    """Each run builds a new book on a new index, so that nothing has been read before.

    A collection before each run keeps one job from paying for the objects that another one made.
    """
    hull_white = ql.JamshidianSwaptionEngine(ql.HullWhite(world.curve, *HULL_WHITE))

    def book(**terms):
        index = ql.Euribor6M(ql.YieldTermStructureHandle(world.forwarding.currentLink()))
        return swaptions(index, 1000, 20, **terms)

    jobs = {
        "Build 1,000 swaptions on two curves, and price once by `engine.npv`": (
            lambda: world.engine.npv(book()),
            2.5,
        ),
        "The same by `setPricingEngine` and `NPV()`": (
            lambda: [price(option, world.engine) for option in book()],
            3.5,
        ),
        "The same by `engine.npv`, where each swap's own engine is on the other curve": (
            lambda: world.engine.npv(book(discountingTermStructure=world.curve)),
            None,
        ),
    }

    def peer():
        return [set_native_engine(x, hull_white) or native_npv(x) for x in book()]

    *times, theirs = best_times([*(job for job, _ in jobs.values()), peer], 11, gc.collect)
    for (name, (_, target)), ours in zip(jobs.items(), times, strict=True):
        speed_row(name, ours, "", "Build, and loop over Jamshidian", theirs, "", target)


def new_trades(world, kind, count, rng):
    """Each has dates of its own, and runs for 2 to 20 years. None is priced yet.

    They are on a new index, so that nothing has been read before.
    """
    link = ql.YieldTermStructureHandle(world.forwarding.currentLink())
    index, trades = (ql.Estr if "overnight" in kind else ql.Euribor6M)(link), []
    for _ in range(count):
        days = -rng.randrange(10, 700) if "seasoned" in kind else rng.randrange(30, 3650)
        tenor, rate = ql.Period(rng.randint(2, 20), ql.Years), rng.uniform(0.02, 0.04)
        start = TARGET.adjust(TODAY + days)
        if "overnight" in kind:
            swap = ql.MakeOIS(tenor, index, rate, effectiveDate=start)
        else:
            swap = ql.MakeVanillaSwap(tenor, index, rate, ql.Period("0D"), effectiveDate=start)
        if kind == "swaption":
            trades.append(ql.Swaption(swap, ql.EuropeanExercise(index.fixingDate(start))))
        else:
            trades.append(ql.Cap(swap.floatingLeg(), [rate]) if kind == "cap" else swap)
    return trades


def first_npvs(world):
    """Only `setPricingEngine` and `NPV()` are timed."""
    past, volatility = TARGET.businessDayList(TODAY - 720, TODAY - 1), ql.makeQuoteHandle(0.008)
    for index in world.ibor, world.overnight:
        index.addFixings(past, [0.03] * len(past))
    jobs = {
        "seasoned swap": (world.discounting, 12),
        "seasoned overnight swap": (world.discounting, 12),
        "swaption": (ql.BachelierSwaptionEngine(world.curve, volatility), 20),
        "cap": (ql.BachelierCapFloorEngine(world.curve, volatility), 20),
    }
    for kind, (peer, target) in jobs.items():
        books, seeds = [], itertools.count()

        def build(kind=kind, books=books, seeds=seeds):
            books[:] = new_trades(world, kind, 200, random.Random(next(seeds) // 2))
            gc.collect()

        sides = [
            lambda books=books: [price(x, world.engine) for x in books],
            lambda books=books, peer=peer: [
                set_native_engine(x, peer) or native_npv(x) for x in books
            ],
        ]
        ours, theirs = best_times(sides, 7, build)
        speed_row(
            f"The first `NPV()` of 200 new {kind}s",
            ours,
            "",
            type(peer).__name__,
            theirs,
            "",
            target,
        )
    ql.IndexManager.instance().clearHistories()


def bond_options(world, hull_white):
    i = np.arange(100_000)
    expiries = (1 + i % 120) / 12
    maturities = expiries + (1 + i // 120 % 120) / 12
    strikes = np.exp(-(0.02 + 0.02 * (i * 0.618034 % 1)) * (maturities - expiries))
    terms = np.column_stack([strikes, expiries, maturities]).tolist()
    jobs = [
        lambda: world.model.discountBondOption(CALL, strikes, expiries, maturities),
        lambda: [hull_white.discountBondOption(CALL, k, e, m) for k, e, m in terms],
    ]
    exact = [
        series_price(0.05, 2.0, 0.004, e, [-k, 1] * np.exp(-0.03 * np.array([e, m])), [e, m])
        for k, e, m in terms[::499]
    ]
    ours, theirs = best_times(jobs)
    error = np.abs(jobs[0]()[::499] - exact).max()
    speed_row(
        "100,000 bond options in one call",
        ours,
        error,
        "discountBondOption loop",
        theirs,
        "exact",
        1,
    )


def curve(world):
    fitted, times = jo.JumpOUTermStructure(world.model), np.linspace(0.01, 30, 20_000).tolist()
    jobs = [lambda c=c: [c.discount(t) for t in times] for c in (fitted, world.curve)]
    ours, theirs = best_times(jobs)
    error = np.abs(np.subtract(jobs[0](), jobs[1]())).max()
    speed_row(
        "`curve.discount(t)`",
        ours / len(times),
        error,
        "the market's handle",
        theirs / len(times),
        "exact",
        3,
    )


def run():
    ql.Settings.instance().evaluationDate = TODAY
    table("European prices", *SPEED_COLUMNS)
    first_prices(World())
    first_npvs(World())
    world = World()
    world.ibor = ql.Euribor6M(world.curve)
    hull_white = ql.HullWhite(world.curve, *HULL_WHITE)
    bond_options(world, hull_white)
    jamshidian = ql.JamshidianSwaptionEngine(hull_white)
    race("1,000 swaptions, `engine.npv`", world, world.model, swaptions, jamshidian, 0.75)
    race("1,000 swaptions, `NPV()` loop", world, world.model, swaptions, jamshidian, 3, loop=True)
    race(
        "1,000 ten-year caps, `engine.npv`",
        world,
        world.model,
        caps,
        ql.AnalyticCapFloorEngine(hull_white),
        3,
    )
    world = World()
    model = jo.JumpOU(world.curve, [FACTOR, FAST])

    def on_a_fine_grid(payoff):
        return on_a_grid(parts_of(model).rate.dynamics(), payoff, 1536)

    peer = ql.Gaussian1dSwaptionEngine(gsr(world.curve, HULL_WHITE[0], HULL_WHITE[1:]))
    race(
        "1,000 swaptions, two factors, two curves",
        world,
        model,
        swaptions,
        peer,
        0.05,
        on_a_fine_grid,
        repeats=2,
    )
    curve(world)
