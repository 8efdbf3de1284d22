"""Fits to whole smiles, and what a fit does where its quotes say nothing."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import QuantLib as ql
from notes_support import MODELS
from support import BOTH_WAYS, DIFFUSIVE, FACTOR, PAYER, shared_market

import ql_jumpou as jo

OFFSETS = -0.02, -0.01, -0.005, 0.0, 0.005, 0.01, 0.02
STEPS = jo.Piecewise([1, 2, 5], [2.0] * 4)
SIZES = jo.Exponential(jo.Piecewise([1, 2, 5], [0.003] * 4))
STEPWISE = replace(BOTH_WAYS, intensity=STEPS, down_intensity=STEPS)
STEPPING = replace(STEPWISE, jumps=SIZES, down_jumps=SIZES)


def option(world, expiry, tenor, offset=0.0):
    swap = world.swap(start=expiry, end=expiry + tenor)
    swap.setPricingEngine(world.discounting)
    return world.swaption(world.swap(PAYER, swap.fairRate() + offset, expiry, expiry + tenor))


def volatilities(model, options):
    return jo.price_book(options, model)["normal_volatility"].to_numpy()


def quotes_under(world, factors, terms, offsets=OFFSETS):
    options = [option(world, *own, offset) for own, offset in product(terms, offsets)]
    quotes = volatilities(jo.JumpOU(world.curve, factors), options)
    return [jo.Target(x, normal_volatility=v) for x, v in zip(options, quotes, strict=True)]


def quoted(world, levels, offsets=(0.0,), skew=0.05):
    return [
        jo.Target(option(world, *terms, k), normal_volatility=1e-4 * level + skew * k + 1.5 * k * k)
        for (terms, level), k in product(levels.items(), offsets)
    ]


@pytest.mark.parametrize("name", ["stepped", "diffusive"])
def test_smiles_that_a_stepping_factor_made_are_matched_and_so_is_their_bermudan(world, name):
    targets = quotes_under(world, MODELS[name], [(n, 7 - n) for n in range(1, 7)])
    model = jo.JumpOU.from_smiles(world.curve, targets, diffusion=name == "diffusive")
    (factor,), result = model.factors, model.calibration
    assert result.converged
    assert result.rmse_bp < 0.15  # The pulls may cost about as much as the noise in real quotes.
    assert (factor.reversion, len(factor.jumps.mean.values)) == (0.02, 6)
    assert ("nothing jumps within a month" in " ".join(result.notes)) == (name == "stepped")
    bermudan = [world.swaption(world.swap(start=1), bermudan=True)]
    truth = world.engine_with(*MODELS[name]).npv(bermudan)
    # The pull on a fitted diffusion leaves some error in the smiles. The Bermudan may carry that
    # error, at its vega to one basis point.
    vega = jo.compare(bermudan, model, risk="analytic")["jump_vega"].item()
    allowed = 0.15 * vega if name == "diffusive" else 1e-5
    assert jo.JumpOUEngine(model).npv(bermudan) == pytest.approx(truth, abs=allowed)


def test_the_choices_of_a_fit_to_smiles(world):
    targets = quotes_under(world, [replace(BOTH_WAYS, reversion=0.1)], [(2, 2), (2, 10)])
    held = jo.JumpOU.from_smiles(world.curve, targets, reversion=0.05, diffusion=0.002)
    assert (held.factors[0].reversion, held.factors[0].diffusion) == (0.05, 0.002)
    free = jo.JumpOU.from_smiles(world.curve, iter(targets), reversion=None, diffusion=False)
    assert list(free.params()) == pytest.approx([0.1, 2.5, 0.003, 2.0, 0.0025], rel=5e-3)
    free.factors = [FACTOR]
    assert free.calibration is None
    assert jo.JumpOU.from_smiles(world.curve, targets, reversion=0).factors[0].reversion == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "limits"), [("eur-2025-02-10.csv", (0.5, 0.9)), ("usd-2024-03-19.csv", (0.6, 1.65))]
)
def test_the_standard_strip_and_cube_are_fitted(name, limits):
    market = jo.read_market(shared_market(name))
    terms = "1Y×10Y", "2Y×10Y", "3Y×10Y", "5Y×5Y", "7Y×5Y", "10Y×2Y"
    strikes = [f"ATM{1e4 * k:+.0f}" if k else "ATM" for k in OFFSETS]
    labels = {" ".join(pair) for pair in product(terms, strikes)}
    market._options = {k: x for k, x in market._options.items() if x.tenor in ("2Y", "5Y", "10Y")}
    cube = jo.JumpOU(market.discounting, [STEPPING, BOTH_WAYS]).calibrate(market.targets())
    market._options = {k: x for k, x in market._options.items() if x.label in labels}
    strip = jo.JumpOU.from_smiles(market.discounting, market.targets("swaptions")).calibration
    assert len(strip.table) == 42
    assert np.less([strip.rmse_bp, cube.rmse_bp], limits).all()


@pytest.mark.parametrize("factor", [STEPWISE, STEPPING, replace(FACTOR, intensity=STEPS)])
def test_a_step_that_no_quote_pins_stays_between_its_neighbours_and_is_named(world, factor):
    levels = dict.fromkeys(product((1, 5, 10), (2, 10)), 80)
    model = jo.JumpOU(world.curve, [factor])
    result = model.calibrate(quoted(world, levels, OFFSETS[1:]))
    assert volatilities(model, [option(world, 2, 5)]) == pytest.approx(0.008, rel=0.05)
    assert "intensity[0][1]" in result.undetermined
    assert "do not determine" in " ".join(result.notes)


def test_a_step_after_the_last_expiry_takes_the_last_level(world):
    model = jo.JumpOU(world.curve, [replace(FACTOR, intensity=jo.Piecewise([1.1, 4], [1, 1, 50]))])
    targets = quoted(world, {(1, 5): 70, (3, 5): 90})
    result = model.calibrate(targets, fixed=["reversion", "mean"])
    _, last, beyond = model.factors[0].intensity.values
    assert result.rmse_bp < 1e-4
    assert beyond == pytest.approx(last, rel=1e-3)
    assert result.undetermined == ("intensity[0][2]",)


@pytest.mark.parametrize("factors", [[STEPWISE], [DIFFUSIVE], [STEPPING, BOTH_WAYS]])
def test_quotes_at_the_money_leave_a_typical_smile_and_sound_long_prices(world, factors):
    rows = {1: (35, 45, 60), 2: (45, 55, 65), 5: (60, 68, 72), 10: (72, 72, 72)}
    levels = {(e, t): v for e, row in rows.items() for t, v in zip((2, 5, 10), row, strict=True)}
    model = jo.JumpOU(world.curve, factors)
    assert "intensity[0]" in " ".join(model.calibrate(quoted(world, levels)).notes)
    far = [option(world, 20, 20), option(world, 20, 30), *(option(world, 5, 5, k) for k in OFFSETS)]
    assert volatilities(model, far) == pytest.approx([0.007] * len(far), abs=0.001)
    assert min(factor.longest_bond(1.0) for factor in model.factors) > 100


def test_bonds_stay_finite_for_as_long_as_is_asked(world):
    heavy = replace(BOTH_WAYS, reversion=0.002, down_intensity=0.1, down_jumps=jo.Exponential(0.02))
    targets = quotes_under(world, [heavy], [(1, 2), (3, 8)])

    def fit(start=BOTH_WAYS, **choices):
        result = jo.JumpOU(world.curve, [start]).calibrate(targets, **choices)
        return result.factors[0].longest_bond(1.0), "infinite" in " ".join(result.notes)

    assert fit()[0] > 100
    assert fit(heavy, fixed="down_mean")[0] > 100
    assert fit(finite_until=0) == (pytest.approx(heavy.longest_bond(1.0), rel=0.01), True)
    assert fit(heavy, fixed=["down_mean", "reversion"]) == (heavy.longest_bond(1.0), True)
    with pytest.raises(ValueError, match="finite_until must not be negative"):
        fit(finite_until=-1)


def test_a_factor_that_never_jumps_is_fitted_as_hull_white_is(world):
    truth = jo.Factor(0.07, 0.0, jo.Exponential(0.004), diffusion=jo.Piecewise([2], [0.012, 0.008]))
    start = replace(truth, reversion=0.5, diffusion=jo.Piecewise([2], [0.001, 0.03]))
    model = jo.JumpOU(world.curve, [start])
    model.calibrate(quotes_under(world, [truth], [(1, 2), (2, 10), (5, 5)], [0.0]))
    assert list(model.params()) == pytest.approx([0.07, 0.0, 0.004, 0.012, 0.008], rel=1e-3)
    model.setParams(ql.Array([0.07, 0.0, 0.004, 0.012, 0.008]))
    assert model.factors == (truth,)


def test_a_law_with_a_shape_is_fitted_with_steps_in_its_mean(world):
    truth = jo.Factor(0.05, 3.0, jo.Gamma(mean=jo.Piecewise([1.1], [0.003, 0.005]), shape=2.0))
    start = replace(
        truth, intensity=1.0, jumps=truth.jumps.with_mean(jo.Piecewise([1.1], [0.01] * 2))
    )
    model = jo.JumpOU(world.curve, [start])
    targets = quotes_under(world, [truth], [(1, 2), (4, 5)], OFFSETS[3:])
    model.calibrate(targets, fixed=["shape", "reversion"])
    assert list(model.params()) == pytest.approx([0.05, 3.0, 0.003, 0.005, 2.0], rel=1e-3)
