"""How well each model fits the standard cube, and quotes that it has not seen."""

import numpy as np
import QuantLib as ql
from harness import (
    RECOMMENDED,
    gsr,
    helpers,
    jump_model,
    markets,
    native_errors,
    row,
    table,
    verdict,
)
from scipy.optimize import least_squares

from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.adapters.targets import Basket
from ql_jumpou.core.fitting.gaussian import GaussianRecipe

STEPS = (1, 2, 5)
LIMITS = {
    ("EUR", "One two-sided factor"): 3.2,
    ("USD", "One two-sided factor"): 6.8,
    ("EUR", "One two-sided factor, stepwise"): 2.1,
    ("USD", "One two-sided factor, stepwise"): 3.5,
    ("EUR", "Two two-sided factors, stepwise"): 1.1,
    ("USD", "Two two-sided factors, stepwise"): 2.7,
}
# The standard cube, then expiries and tenors between its own, then beyond them.
CUBES = [(), ((3, 4, 7), (3, 7)), ((15, 20), (10, 20))]


def root_mean_square(errors):
    return f"{np.sqrt(np.mean(np.square(errors))):.2f}" if len(errors) else "none"


def stepwise_gsr(market, cubes):
    """QuantLib's model and engine, with SciPy's optimiser as for the other rows."""
    model = gsr(
        market.discounting, 0.02, [0.008] * 4, [market.date + ql.Period(n, ql.Years) for n in STEPS]
    )
    engine = ql.Gaussian1dSwaptionEngine(model)
    for helper in (helper for cube in cubes for helper in cube):
        helper.setPricingEngine(engine)

    def errors(x):
        model.setParams(ql.Array((x / 100).tolist()))
        return native_errors(cubes[0])

    errors(least_squares(errors, [2.0, 0.9, 0.9, 0.9, 0.9], diff_step=1e-4, ftol=1e-4).x)
    return [native_errors(cube) for cube in cubes]


def sabr(basket):
    """The parameter count and errors of Hagan's normal SABR, which has no dynamics: a limit."""
    quotes, errors = basket.describe(), np.zeros(len(basket.volatilities))
    smiles = np.unique(np.c_[quotes["expiry"], quotes["maturity"]], axis=0, return_inverse=True)[1]
    for chosen in (smiles.ravel() == smile for smile in np.unique(smiles)):
        distances = (quotes["forward"] - quotes["strike"])[chosen] + 1e-9

        def misses(x, distances=distances, market=basket.volatilities[chosen]):
            level, rho, nu = x  # The level absorbs the term in time, which is the same for a smile.
            z = nu * distances / level
            return 1e4 * (
                level * z / np.log((np.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho))
                - market
            )

        bounds = [1e-4, -0.999, 1e-2], [0.1, 0.999, 5.0]
        errors[chosen] = least_squares(misses, [0.008, 0.1, 0.3], bounds=bounds, x_scale="jac").fun
    return 3 * len(np.unique(smiles)), errors


def compare_models(name, market):
    cubes = [helpers(market, *terms, annual=True) for terms in CUBES]
    today = parts_of(jump_model(market, 1)).context()
    baskets = [Basket(cube, today) if cube else None for cube in cubes]
    away = np.abs(np.subtract(*(baskets[0].describe()[c] for c in ("strike", "forward"))))

    def report(label, count, errors, floor=""):
        inside = np.array(errors[0])
        parts = inside, inside[away < 1e-5], inside[away > 0.015], *errors[1:]
        row(label, str(count), *map(root_mean_square, parts), floor)

    def misses(model):
        return [
            1e4 * (b.as_arrays().model_volatilities(model) - b.volatilities) if b else []
            for b in baskets
        ]

    table(
        f"Fit on {name}, in bp",
        "Model",
        "Parameters",
        "Cube",
        "ATM",
        "±200 bp",
        "Left out, between",
        "Left out, beyond",
        "Lowest floor",
    )
    report("Hull-White", 2, misses(GaussianRecipe(1).fit(baskets[0].as_arrays()).dynamics))
    report("G2++", 5, misses(GaussianRecipe(2).fit(baskets[0].as_arrays()).dynamics))
    report("Stepwise `Gsr`", 5, stepwise_gsr(market, cubes))
    for label, factors, steps, floor, two_sided in [
        ("One factor", 1, (), None, False),
        ("Two factors", 2, (), None, False),
        ("Two factors, stepwise", 2, STEPS, None, False),
        ("One factor, floor −2%", 1, (), -0.02, False),
        ("Two factors, floor −2%", 2, (), -0.02, False),
        ("One two-sided factor", 1, (), None, True),
        ("One two-sided factor, stepwise", 1, STEPS, None, True),
        ("Two two-sided factors, stepwise", 2, STEPS, None, True),
    ]:
        model = jump_model(market, factors, steps, two_sided)
        result = model.calibrate(cubes[0], min_floor=floor)
        lowest = "none" if two_sided else f"{result.lowest_floor:.0%}"
        report(label, len(model.params()), misses(parts_of(model).rate.dynamics()), lowest)
        verdict(f"{name}, {label}", result.rmse_bp, LIMITS.get((name, label), np.inf), "")
    for label, fit in RECOMMENDED.items():
        model = fit(market.discounting, cubes[0])
        report(label, len(model.params()), misses(parts_of(model).rate.dynamics()), "none")
    count, errors = sabr(baskets[0])
    report("Normal SABR, each smile apart", count, [errors, [], []])


def run():
    for name, read in markets().items():
        compare_models(name, read())
