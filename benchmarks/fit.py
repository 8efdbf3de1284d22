"""How well each model fits the standard cube, and quotes that it has not seen."""

import numpy as np
import QuantLib as ql
from harness import gsr, helpers, jump_model, markets, native_errors, row, table
from scipy.optimize import least_squares

import ql_jumpou as jo
from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.adapters.targets import Basket
from ql_jumpou.core.pricing.pricer import Pricer
from ql_jumpou.desk.peers import calibrate_gaussian

STEPS = (1, 2, 5)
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
            1e4 * (b.model_volatilities(Pricer(model)) - b.volatilities) if b else []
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
    report("Hull-White", 2, misses(calibrate_gaussian(baskets[0], 1)))
    report("G2++", 5, misses(calibrate_gaussian(baskets[0], 2)))
    report("Stepwise `Gsr`", 5, stepwise_gsr(market, cubes))
    for label, factors, steps, floor in [
        ("One factor", 1, (), None),
        ("Two factors", 2, (), None),
        ("Two factors, stepwise", 2, STEPS, None),
        ("One factor, floor −2%", 1, (), -0.02),
        ("Two factors, floor −2%", 2, (), -0.02),
    ]:
        model = jump_model(market, factors, steps)
        result = model.calibrate(cubes[0], min_floor=floor)
        report(
            label,
            factors * (3 + len(steps)),
            misses(parts_of(model).rate.dynamics()),
            f"{result.lowest_floor:.0%}",
        )


def run():
    for name, path in markets().items():
        compare_models(name, jo.read_market(path))
