"""Callable structured coupons: their speed and their errors."""

import csv
import itertools
import math
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import QuantLib as ql
from harness import (
    SPEED_COLUMNS,
    best_times,
    duration,
    fitted_factors,
    gsr,
    row,
    speed_row,
    table,
    verdict,
)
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


def quarterly_notes(world, days):
    """Ten-year notes on a three-month rate, by name."""
    dates = schedule(TODAY + days, years(10) + days, "3M")
    rate, previous = jo.rate(ql.Euribor3M(world.forwarding)), jo.previous_rate()
    starts = list(dates)[4:-1]
    calls, inside = rights(starts), rights([date + 40 for date in starts])
    window = [(calls[0], starts[-1])]

    def note(formula, own=None, target=None, **terms):
        leg = jo.FormulaLeg(dates, 1.0, ql.Actual360(), formula, **terms)
        return jo.Note(leg, own, target=target)

    collar, inverse = rate.clip(0.02, 0.05), [0.05, (0.09 - 2 * rate).clip(0, None)]
    accrual, daily = 0.05 * rate.between(0.02, 0.045), ql.Period("1D")
    snowball = [0.04, (previous + 0.033 - rate).clip(0, None)]
    return {
        "A collared floater, callable on its coupon dates": note(collar, calls),
        "The same, callable inside each coupon": note(collar, inside),
        "The same, callable on every day": note(collar, window),
        "A fixed coupon, callable on every day": note(0.035, window),
        "A range accrual, observed daily": note(accrual, observed=daily),
        "The same, callable on its coupon dates": note(accrual, calls, observed=daily),
        "A callable snowball": note(snowball, calls),
        "A TARN": note(inverse, target=0.15),
    }


def time_quarterly_notes(world, factors):
    """The gap is to the same sweep with twice the points, and so with more nodes too."""
    columns = "Note", "First price", "`errorEstimate()`", "Gap to a finer grid"
    table("Ten-year quarterly notes, under the fit from smiles", *columns)
    engine, fine = world.engine_with(*factors), world.engine_with(*factors, grid_points=3456)
    for name, note in quarterly_notes(world, 35).items():
        (seconds,) = best_times([lambda note=note: price(note, engine)], 1)
        value, estimate = note.NPV(), ""
        with suppress(RuntimeError):
            estimate = f"{note.errorEstimate():.0e}"
        row(name, duration(seconds), estimate, f"{abs(price(note, fine) - value):.0e}")


def path_dependent_references():
    columns = "Note", "Slowest first price", "Largest error", "Target"
    table("Notes with a memory, against the reference prices", *columns)
    with (ROOT / "tests" / "reference" / "paths.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda own: own["note"])
    for name, cases in itertools.groupby(rows, lambda own: own["note"]):
        found, limit = [], 2e-6 if name == "collared_mid_call" else 1e-5
        for own in cases:
            ideal = Ideal.in_days()
            note, engine = ideal.path_dependent(name), ideal.engine(MODELS[own["model"]])
            (seconds,) = best_times([partial(price, note, engine)], 1)
            found.append((seconds, abs(note.NPV() - float(own["value"]))))
        seconds, error = np.max(found, axis=0)
        target = verdict(name, max(seconds / 0.5, error / limit), 1, f"0.5 s and {limit:.0e}")
        row(f"`{name}`", duration(seconds), f"{error:.0e}", target)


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


def run():
    fits = fitted_factors()
    ql.Settings.instance().evaluationDate = TODAY
    warnings.filterwarnings("ignore", "With one factor")  # The reference has such a steepener.
    world = World()
    if hasattr(ql.FloatFloatSwaption, "exercise"):
        table("A ten-year Bermudan right to a CMS swap", *SPEED_COLUMNS)
        race_on_cms(world)
    time_quarterly_notes(world, next(iter(fits.values()))["from smiles"])
    path_dependent_references()
    table("Notes, per unit of notional", "Case", "Largest error", "Target")
    for name, factors, limit in (("One factor", 1, 1e-6), ("Two factors", 2, 5e-6)):
        job, error = f"{name}, against the reference prices", reference_error(factors)
        row(job, f"{error:.0e}", verdict(job, error, limit, f"{limit:.0e}"))
