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
    price,
    reference,
    reference_factors,
    years,
)

import ql_jumpou as jo
from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.core.pricing.induction import induce
from ql_jumpou.core.simulation import jumps
from ql_jumpou.desk.valuation import Book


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
            (payoff,) = Book([option], model, None).payoffs().values()
            exact = induce(
                parts_of(model).rate.dynamics(), payoff.options, payoff.signs, 1536, False
            ).value
            gaps.append(price(option, jo.JumpOUEngine(model)) - exact)
        row(
            f"Two-factor swaptions into {tenor} years, against a fine grid",
            f"{np.abs(gaps).max():.0e}",
        )


def compounding_error(start, paths=2_000_000):
    """A three-month caplet at the money, compounded daily and continuously on the same jumps.

    Each weekday's rate is the bond yield to the next weekday, so it knows only earlier jumps.
    """
    rate, days = FACTOR.reversion, np.array([d for d in range(92) if d % 7 < 5])
    dates, daily, continuous, discount = start + days / 365, *np.zeros((3, paths))
    for path, age, size in jumps(FACTOR, 0.0, dates[-1], paths, np.random.default_rng(0)):
        time = dates[-1] - age
        for total, first in (
            (daily, dates[np.searchsorted(dates, time)]),
            (continuous, np.maximum(time, start)),
        ):
            total += np.bincount(path, size * (b(rate, age) - b(rate, first - time)), paths)
        discount += np.bincount(path, size * b(rate, age), paths)
    weights = np.exp(-discount) / np.exp(-discount).mean()
    prices = [
        np.mean(weights * np.maximum(np.exp(x) / np.mean(weights * np.exp(x)) - 1, 0))
        for x in (daily, continuous)
    ]
    gap = prices[1] - prices[0]
    row(
        f"Continuous less daily compounding, caplet starting in {start * 365:.0f} days",
        f"{gap:.0e} ({gap / prices[0]:.2%} of its price)",
    )


def run():
    ql.Settings.instance().evaluationDate = TODAY
    table("Approximations, per unit of notional", "Case", "Largest error")
    reference_errors()
    tangent_errors(World())
    for start in (2 / 365, 1.0, 5.0):
        compounding_error(start)
