"""The time to calibrate to the standard cube."""

import numpy as np
import QuantLib as ql
from harness import (
    SPEED_COLUMNS,
    best_times,
    calibrate_natively,
    gsr,
    helpers,
    jump_model,
    markets,
    native_errors,
    speed_row,
    table,
)

import ql_jumpou as jo


def hull_white(curve):
    model = ql.HullWhite(curve)
    return model, ql.JamshidianSwaptionEngine(model)


def constant_gsr(curve):
    model = gsr(curve, 0.02, [0.008])
    return model, ql.Gaussian1dSwaptionEngine(model)


def race(name, market, factors, peer_name, make_peer, target, repeats):
    cube, found = helpers(market), []
    jobs = [
        lambda: found.append(jump_model(market, factors).calibrate(cube)),
        lambda: calibrate_natively(*make_peer(market.discounting), cube),
    ]
    ours, theirs = best_times(jobs, repeats)
    errors = (
        f"{error:.2f} bp"
        for error in (found[-1].rmse_bp, np.sqrt(np.mean(np.square(native_errors(cube)))))
    )
    speed_row(
        f"{name}, {factors} factor{'s' * (factors > 1)}",
        ours,
        next(errors),
        peer_name,
        theirs,
        next(errors),
        target,
    )


def run():
    readers = markets()
    table("Calibration to the standard cube", *SPEED_COLUMNS)
    for name, read in readers.items():
        market, overnight = read(), name == "USD"
        race(
            name,
            market,
            1,
            "HullWhite, Jamshidian",
            hull_white,
            0.2 if overnight else 2,
            2 if overnight else 7,
        )
        if not overnight:
            race(name, market, 2, "Gsr, Gaussian1d", constant_gsr, 1, 2)
    market = next(iter(readers.values()))()
    cube, found = helpers(market), {}

    def fit(law):
        found[law] = f"{jump_model(market, 2, law=law).calibrate(cube).rmse_bp:.2f} bp"

    gamma, exponential = jo.Gamma(mean=0.004, shape=2), jo.Exponential(0.004)
    ours, theirs = best_times([lambda: fit(gamma), lambda: fit(exponential)], 1)
    speed_row(
        "Two Gamma factors",
        ours,
        found[gamma],
        "Two exponential ones",
        theirs,
        found[exponential],
        10,
    )
