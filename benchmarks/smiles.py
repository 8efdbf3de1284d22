"""Fits to whole smiles: their error and time, each trade's own fit, and vega by quote."""

import time
from dataclasses import replace

import numpy as np
import QuantLib as ql
from harness import (
    RECOMMENDED,
    SPEED_COLUMNS,
    STRIP,
    bermudan,
    best_times,
    duration,
    gsr,
    helpers,
    markets,
    native_errors,
    row,
    speed_row,
    table,
    verdict,
)

import ql_jumpou as jo

STRIP_LIMITS, CUBE_LIMITS = {"EUR": 0.5, "USD": 0.6}, {"EUR": 0.9, "USD": 1.65}
BUMP, MOST_BUMPED = 0.5e-4, 6


def strip_against_gsr(name, market):
    smiles = [helpers(market, [expiry], [tenor], annual=True) for expiry, tenor in STRIP]
    smiles, found, engines = [smile for smile in smiles if smile], [], []
    at_the_money = [smile[len(smile) // 2] for smile in smiles]

    def ours():
        targets = [helper for smile in smiles for helper in smile]
        found.append(jo.JumpOU.from_smiles(market.discounting, targets).calibration.rmse_bp)

    def theirs():
        dates = [helper.swaptionExpiryDate() for helper in at_the_money[:-1]]
        model = gsr(market.discounting, 0.02, [0.01] * len(smiles), dates)
        engine, vector = ql.Gaussian1dSwaptionEngine(model), ql.BlackCalibrationHelperVector()
        for helper in at_the_money:
            helper.setPricingEngine(engine)
            vector.append(helper)
        search = ql.LevenbergMarquardt(), ql.EndCriteria(1000, 10, 1e-8, 1e-8, 1e-8)
        model.calibrateVolatilitiesIterative(vector, *search)
        engines.append(engine)

    own, peer = best_times([ours, theirs])
    everything = [helper for smile in smiles for helper in smile]
    for helper in everything:
        helper.setPricingEngine(engines[-1])
    missed = f"{np.sqrt(np.mean(np.square(native_errors(everything)))):.2f} bp"
    error = verdict(f"{name} strip", found[-1], STRIP_LIMITS.get(name, 1), f"{found[-1]:.2f} bp")
    speed_row(f"{name}: `from_smiles`", own, error, "`Gsr` at one strike", peer, missed, 5)


def cube(name, market):
    targets, start = market.targets(), time.perf_counter()
    error = RECOMMENDED["Stepping and plain"](market.discounting, targets).calibration.rmse_bp
    seconds = time.perf_counter() - start
    row(
        name,
        verdict(f"{name} cube", error, CUBE_LIMITS.get(name, 1), f"{error:.2f} bp"),
        verdict(f"{name} cube's time", seconds, 20, duration(seconds)),
    )


def own_fits(name, market):
    """The Bermudans differ in their dates and strikes, and each runs for about ten years."""
    rng = np.random.default_rng(0)
    book = [bermudan(market, 300 + 4 * i, 9, rng.uniform(-0.01, 0.01)) for i in range(100)]
    model = RECOMMENDED["Stepping"](market.discounting, market.targets())
    start = time.perf_counter()
    found = jo.compare(book, model, risk=False, own_fits=market)
    seconds, errors = time.perf_counter() - start, found["jump_fit_bp"]
    assert not found["error"].any()
    row(
        name,
        verdict(f"{name} own fits", seconds, 120, duration(seconds)),
        f"{errors.median():.2f} bp and {errors.max():.2f} bp",
        f"{found['hull_white_fit_bp'].max():.2f} bp",
    )


def vega(label, market, fit):
    """The peer bumps each trade's largest bucket and some others, both ways, and refits."""
    terms = (365, 9, 0.0), (1826, 15, -0.005), (900, 5, 0.01)
    book, targets = [bermudan(market, *own) for own in terms], market.targets()
    model = fit(market.discounting, targets)
    start = time.perf_counter()
    found = jo.compare(book, model, risk=False, greeks="vega").filter(like="jump_vega ").to_numpy()
    ours, misses, start = time.perf_counter() - start, [], time.perf_counter()
    chosen = [*dict.fromkeys([*np.abs(found).argmax(axis=1), 5, 40, 80])][:MOST_BUMPED]
    for i in chosen:
        prices = []
        for bump in (BUMP, -BUMP):
            moved = replace(targets[i], normal_volatility=targets[i].normal_volatility + bump)
            refitted = fit(market.discounting, [*targets[:i], moved, *targets[i + 1 :]])
            prices.append(jo.JumpOUEngine(refitted).npv(book))
        misses.append((prices[0] - prices[1]) * 1e-4 / (2 * BUMP) - found[:, i])
    theirs = (time.perf_counter() - start) * len(targets) / (2 * len(chosen))
    miss = (np.abs(misses) / np.abs(found).max(axis=1)).max()
    error = verdict(f"vega of {label}", miss, 0.02, f"{miss:.1%}")
    speed_row(label, ours, error, "One refit for each quote, extrapolated", theirs, "", 0.1)


def run():
    readers = markets()
    table("The standard strip", *SPEED_COLUMNS)
    for name, read in readers.items():
        strip_against_gsr(name, read())
    table("The standard cube under a stepping factor and a plain one", "Market", "Error", "Time")
    for name, read in readers.items():
        cube(name, read())
    errors = "Our median and largest error", "Hull-White's largest"
    table("100 Bermudans, each under its own fits, in one process", "Market", "Time", *errors)
    for name, read in readers.items():
        own_fits(name, read())
    table("Vega of three Bermudans to each quote of the standard cube", *SPEED_COLUMNS)
    market = next(iter(readers.values()))()
    for label, fit in RECOMMENDED.items():
        vega(label, market, fit)
