"""Callable structured coupons: their speed, and the errors of their approximations."""

import csv
import itertools
import math
import warnings

import numpy as np
import QuantLib as ql
from harness import SPEED_COLUMNS, best_times, duration, gsr, row, speed_row, table, verdict
from notes_support import MODELS, Ideal, both_ways, rights
from support import BOND_BASIS, PAYER, ROOT, TARGET, TODAY, World, price, schedule, years

import ql_jumpou as jo

REVERSION, SIGMA = 0.05, 0.008


def cms_swaption(world, days):
    yearly, half = (schedule(years(1) + days, years(11) + days, tenor) for tenor in ("1Y", "6M"))
    index = ql.EuriborSwapIsdaFixA(ql.Period("10Y"), world.forwarding, world.curve)
    legs = yearly, index, BOND_BASIS, half, world.ibor, ql.Actual360()
    swap = ql.FloatFloatSwap(PAYER, [1.0] * 10, [1.0] * 20, *legs)
    dates = [TARGET.advance(date, -2, ql.Days) for date in list(yearly)[:-1]]
    return ql.FloatFloatSwaption(swap, ql.BermudanExercise(dates))


def race_on_cms(world):
    """A first price builds and reads a trade with dates of its own, so that nothing kept serves."""
    peer, days = gsr(world.curve, REVERSION, [SIGMA]), itertools.count(2, 9)
    gaussian = world.engine_with(both_ways(REVERSION, *[(1e6, SIGMA / math.sqrt(4e6))] * 2))
    engines = world.engine, ql.Gaussian1dFloatFloatSwaptionEngine(peer)
    first = best_times([lambda e=e: price(cms_swaption(world, next(days)), e) for e in engines])
    ours, theirs = (cms_swaption(world, 2) for _ in engines)
    fine = price(ours, world.engine_with(*world.model.factors, grid_points=32768))
    errors = price(ours, engines[0]) - fine, price(theirs, gaussian) - price(theirs, engines[1])
    rates = itertools.cycle([0.0301, 0.0302, 0.03])
    again = best_times([ours.NPV, theirs.NPV], 6, lambda: world.rate.setValue(next(rates)))
    for job, times in (("First price", first), ("After a quote moves", again)):
        name = "Gaussian1dFloatFloatSwaptionEngine"
        speed_row(job, times[0], abs(errors[0]), name, times[1], abs(errors[1]), 0.2)


def range_accrual(world, days, called=True, thinned=True):
    dates = schedule(TODAY + days, years(10) + days, "3M")
    formula = 0.05 * jo.rate(world.ibor).between(0.02, 0.045)
    leg = jo.FormulaLeg(
        dates, 1.0, ql.Actual360(), formula, observed=ql.Period("1D"), thinned=thinned
    )
    return jo.Note(leg, rights(list(dates)[4:-1]) if called else None)


def time_range_accruals(world):
    table("A ten-year range accrual, observed daily", "Model", "First price", "Target", "Thinning")
    days = itertools.count(7, 9)
    for name in ("paper", "two_sided"):
        engine = world.engine_with(*MODELS[name])
        (seconds,) = best_times([lambda e=engine: e.npv([range_accrual(world, next(days))])], 3)
        thinned, whole = (
            engine.npv([range_accrual(world, 7, called, thin) for called in (False, True)])
            for thin in (True, False)
        )
        limit = verdict(f"range accrual, {name}", seconds, 1.0, "1 s")
        row(f"`{name}`", duration(seconds), limit, f"{np.abs(thinned - whole).max():.0e}")


def reference_error(factors):
    with (ROOT / "tests" / "reference" / "notes.csv").open() as file:
        rows = [x for x in csv.DictReader(file) if len(MODELS.get(x["model"], ())) == factors]
    errors = []
    for own in rows:
        ideal = Ideal.in_days() if own["coupon"] == "range_accrual" else Ideal()
        notes = [jo.Note(ideal.leg(own["coupon"]), calls) for calls in (None, ideal.calls())]
        found = ideal.engine(MODELS[own["model"]]).npv(notes)
        errors += [*np.abs(found - [float(own["plain"]), float(own["callable"])])]
    return max(errors)


def window_error(world):
    dates = schedule(TODAY + 7, years(10) + 7, "1Y")
    leg, (call,) = ql.FixedRateLeg(dates, BOND_BASIS, [1.0], [0.035]), rights([dates[2]])
    notes = [jo.Note(leg, [(call, dates[10])], window_step=ql.Period(x)) for x in ("1W", "1D")]
    return abs(np.subtract(*world.engine_with(*MODELS["two_sided"]).npv(notes)))


def run():
    ql.Settings.instance().evaluationDate = TODAY
    warnings.filterwarnings("ignore", "With one factor")  # The reference has such a steepener.
    world = World()
    if hasattr(ql.FloatFloatSwaption, "exercise"):
        table("A ten-year Bermudan right to a CMS swap", *SPEED_COLUMNS)
        race_on_cms(world)
    time_range_accruals(world)
    table("Notes, per unit of notional", "Case", "Largest error", "Target")
    for name, factors, limit in (("One factor", 1, 1e-6), ("Two factors", 2, 5e-6)):
        job, error = f"{name}, against the reference prices", reference_error(factors)
        row(job, f"{error:.0e}", verdict(job, error, limit, f"{limit:.0e}"))
    row("An eight-year window tried weekly, against daily", f"{window_error(world):.0e}", "")
