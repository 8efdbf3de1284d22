"""The size of each approximation that the engine makes."""

from itertools import product

import numpy as np
import QuantLib as ql
from harness import row, table
from independent import b
from support import (
    BOND_BASIS,
    CALL,
    FACTOR,
    FAST,
    PAYER,
    RECEIVER,
    TODAY,
    World,
    flat,
    idealised_swaption,
    near_gaussian,
    on_a_grid,
    payoffs_of,
    price,
    rate_payoffs,
    reference,
    reference_factors,
    years,
)

import ql_jumpou as jo
from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.core.simulation import jumps


def reference_errors():
    gaps = []
    for case in reference("bond_options.csv"):
        model = jo.JumpOU(flat(case["rate"]), reference_factors(case))
        gaps.append(
            model.discountBondOption(CALL, case["strike"], case["expiry"], case["maturity"])
            - case["call"]
        )
    row("Bond options, against the reference prices", f"{np.abs(gaps).max():.0e}")
    gaps = []
    for case in reference("bermudans.csv"):
        curve = flat(case["rate"], BOND_BASIS)
        engine = jo.JumpOUEngine(jo.JumpOU(curve, reference_factors(case)))
        for side, name in ((PAYER, "payer"), (RECEIVER, "receiver")):
            gaps.append(
                price(
                    idealised_swaption(curve, side, case["fixed"], years(1), years(10), True),
                    engine,
                )
                - case[name]
            )
    row("Bermudans, against the reference prices", f"{np.abs(gaps).max():.0e}")


def tangent_errors(world):
    pairs = [
        [FACTOR, FAST],
        [near_gaussian(0.003, 0.008, 200), jo.Factor(0.4, 0.5, jo.Exponential(0.015))],
        [near_gaussian(0.02, 0.008, 500), jo.Factor(0.2, 0.05, jo.Exponential(0.015))],
    ]
    for tenor in (10, 30):
        gaps = []
        for factors, start, rate in product(pairs, (1, 15), (0.025, 0.035, 0.05)):
            model = jo.JumpOU(world.curve, factors)
            option = world.swaption(world.swap(PAYER, rate, start, start + tenor))
            (payoff,) = payoffs_of([option], model)
            exact = on_a_grid(parts_of(model).rate.dynamics(), payoff, 1536)
            gaps.append(price(option, jo.JumpOUEngine(model)) - exact)
        row(
            f"Two-factor swaptions into {tenor} years, against a fine grid",
            f"{np.abs(gaps).max():.0e}",
        )


def rate_payoff_errors():
    gaps = []
    for case in reference("rate_payoffs.csv"):
        curve = flat(0.03, ql.SimpleDayCounter())
        factor = jo.Factor(case["reversion"], case["intensity"], jo.Exponential(case["mean"]))
        engine = jo.JumpOUEngine(jo.JumpOU(curve, [factor]))
        trades = rate_payoffs(curve, int(case["fixing"]), int(case["years"]))
        gaps += [price(trades[name], engine) - case[name] for name in trades if name in case]
    row("CMS, in-arrears and par-yield payoffs, against the reference", f"{np.abs(gaps).max():.0e}")


def compounding_error(world, start, paths=2_000_000):
    """A three-month caplet at the money, against a simulation of its daily fixings.

    Each day's rate is the bond yield to the next business day, so it knows only earlier jumps.
    """
    leg = world.overnight_leg(TODAY + start, TODAY + start + 200)[:1]
    coupon, rate = ql.as_overnight_indexed_coupon(leg[0]), FACTOR.reversion
    dates = np.array([(date - TODAY) / 365 for date in coupon.valueDates()])
    interest, discount = np.zeros((2, paths))
    for path, age, size in jumps(FACTOR, 0.0, dates[-1], paths, np.random.default_rng(0)):
        time = dates[-1] - age
        first = dates[np.searchsorted(dates, time)]
        interest += np.bincount(path, size * (b(rate, age) - b(rate, first - time)), paths)
        discount += np.bincount(path, size * b(rate, age), paths)
    weights = np.exp(-discount) / np.exp(-discount).mean()
    growth = np.exp(interest) / np.mean(weights * np.exp(interest))
    size = (1 + coupon.amount()) * world.curve.discount(coupon.date())
    simulated = size * np.mean(weights * np.maximum(growth - 1, 0))
    gap = price(ql.Cap(leg, [coupon.rate()]), world.engine) - simulated
    row(
        f"Overnight caplet starting in {start} days, against daily simulation",
        f"{abs(gap):.0e} ({abs(gap) / simulated:.2%} of its price)",
    )


def run():
    ql.Settings.instance().evaluationDate = TODAY
    table("Approximations, per unit of notional", "Case", "Largest error")
    reference_errors()
    rate_payoff_errors()
    tangent_errors(World())
    for start in (2, 365, 1827):
        compounding_error(World(), start)
