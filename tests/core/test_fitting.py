"""The search: two-sided fits, stability from day to day, and the notes on a fit."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support import BOTH_WAYS, FACTOR, FAST, PAYER, near_gaussian, shared_market

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.fitting.parameters import Parameters
from ql_jumpou.core.fitting.starts import revived

SMALL = jo.Factor(0.08, 6.0, jo.Exponential(0.003))
RARE = jo.Factor(0.5, 0.2, jo.Exponential(0.015))
SMILE = (0.02, 0.03, 0.035, 0.04, 0.055)


def quotes_of(world, *factors, strikes=SMILE):
    terms = product((1, 3, 7), (2, 8), strikes)
    options = [
        world.swaption(world.swap(PAYER, rate, start, start + n)) for start, n, rate in terms
    ]
    volatilities = jo.price_book(options, jo.JumpOU(world.curve, factors))["normal_volatility"]
    return [
        jo.Target(x, normal_volatility=v)
        for x, v in zip(options, volatilities, strict=True)
        if v > 1e-3
    ]


def doubts(result):
    """The notes, but for the one on quiet months, which most of these models earn."""
    return [note for note in result.notes if "within a month" not in note]


def with_noise(targets, rng):
    return [
        replace(t, normal_volatility=t.normal_volatility + 1e-5 * rng.normal()) for t in targets
    ]


@pytest.mark.parametrize("law", [jo.Exponential(0.002), jo.Gamma(mean=0.002, shape=2.0)])
def test_a_two_sided_factor_is_recovered_from_a_start_with_infinite_bonds(world, law):
    truth = replace(BOTH_WAYS, down_jumps=law)
    model = jo.JumpOU(world.curve, [replace(truth, reversion=1e-3, down_jumps=law.with_mean(0.24))])
    result = model.calibrate(
        quotes_of(world, truth)[5:20], fixed=["down_shape"] * hasattr(law, "shape")
    )
    assert (result.converged, doubts(result)) == (True, [])
    expected = jo.JumpOU(world.curve, [truth]).params()
    assert list(model.params()) == pytest.approx(list(expected), rel=1e-2)


def test_a_fit_stays_clear_of_infinite_bonds(world):
    heavy = replace(BOTH_WAYS, reversion=0.01, down_intensity=0.02, down_jumps=jo.Exponential(0.05))
    model = jo.JumpOU(world.curve, [BOTH_WAYS])
    result = model.calibrate(quotes_of(world, heavy))
    assert model.factors[0].longest_bond(1.0) > 2 * result.table["maturity"].max()
    with pytest.raises(ValueError, match=r"min_floor.*no lower bound"):
        model.calibrate(quotes_of(world, heavy), min_floor=-0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "limits"),
    [("eur-2025-02-10.csv", (3.2, 2.1, 1.1)), ("usd-2024-03-19.csv", (6.8, 3.5, 2.7))],
)
def test_two_sided_factors_fit_the_standard_cube_from_a_poor_start(name, limits):
    market, steps = jo.read_market(shared_market(name)), jo.Piecewise([1, 2, 5], [500.0] * 4)
    poor = jo.Factor(
        2.5, 0.01, jo.Exponential(1e-6), down_intensity=9e3, down_jumps=jo.Exponential(0.2)
    )
    stepwise = replace(poor, intensity=steps, down_intensity=steps)
    for factors, limit in zip([[poor], [stepwise], [stepwise] * 2], limits, strict=True):
        assert jo.JumpOU(market.discounting, factors).calibrate(market.targets()).rmse_bp <= limit


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("sigma", [1.0, 0.5], ids=["same form", "another sigma"])
def test_each_factor_keeps_its_place(world, order, sigma):
    given = [jo.Factor(0.04, 20.0, jo.Exponential(0.001), x0=0.01), replace(FAST, sigma=sigma)][
        ::order
    ]
    model = jo.JumpOU(world.curve, given)
    result = model.calibrate(quotes_of(world, SMALL, RARE))
    assert [f.reversion for f in model.factors] == pytest.approx([0.08, 0.5][::order], rel=0.02)
    assert [(f.sigma, f.x0) for f in model.factors] == [(f.sigma, f.x0) for f in given]
    assert doubts(result) == []


def test_factors_that_start_alike_come_out_in_one_order(world):
    targets, rng = quotes_of(world, RARE, SMALL), np.random.default_rng(0)
    for _ in range(4):
        model = jo.JumpOU(world.curve, [FACTOR, FACTOR])
        model.calibrate(with_noise(targets, rng))
        assert model.factors[0].jumps.mean < model.factors[1].jumps.mean / 2


def test_factors_that_must_change_roles_say_so(world):
    model = jo.JumpOU(world.curve, [SMALL, RARE])
    result = model.calibrate(
        quotes_of(world, SMALL, RARE), bounds={"intensity[0]": (0.1, 0.3), "mean[1]": (1e-4, 0.004)}
    )
    assert model.factors[0].reversion == pytest.approx(0.5, rel=0.05)
    assert "changed roles" in " ".join(result.notes)


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("min_floor", [None, -0.01])
@pytest.mark.slow
def test_a_fit_is_never_worse_than_the_one_that_came_in(world, min_floor, warm_start):
    targets, rng = quotes_of(world, near_gaussian(0.05, 0.009, 100)), np.random.default_rng(1)
    model = jo.JumpOU(world.curve, [FACTOR])
    model.calibrate(targets, min_floor=min_floor)
    for _ in range(3):
        noisy, yesterday = with_noise(targets, rng), list(model.params())
        before = model.calibrate(noisy, fixed=["reversion", "intensity", "mean"]).rmse_bp
        result = model.calibrate(noisy, min_floor=min_floor, warm_start=warm_start)
        assert result.converged
        assert result.rmse_bp <= before
        assert result.lowest_floor >= (min_floor or -np.inf)
        assert list(model.params()) == pytest.approx(yesterday, rel=0.15)


def test_a_warm_start_finds_the_full_searchs_fit_with_far_fewer_prices(world, monkeypatch):
    from ql_jumpou.core.pricing.fourier import Fourier

    targets = with_noise(quotes_of(world, SMALL, RARE), np.random.default_rng(2))
    calls, prices = [], Fourier.prices
    monkeypatch.setattr(Fourier, "prices", lambda *a, **k: calls.append(1) or prices(*a, **k))
    cold = jo.JumpOU(world.curve, [FACTOR, FACTOR]).calibrate(targets)
    cold_calls = len(calls)
    warm = jo.JumpOU(world.curve, [SMALL, RARE]).calibrate(targets, warm_start=True)
    assert warm.rmse_bp == pytest.approx(cold.rmse_bp, abs=1e-3)
    assert len(calls) - cold_calls < cold_calls / 5


def test_each_reason_for_distrust_has_its_note(world):
    def notes(factors, targets, **options):
        return " ".join(doubts(jo.JumpOU(world.curve, factors).calibrate(targets, **options)))

    smile = quotes_of(world, SMALL)
    assert notes([FACTOR], smile) == ""
    absurd = [replace(t, normal_volatility=t.normal_volatility * 1e4) for t in smile]
    assert "is large against quotes" in notes([FACTOR], absurd)
    assert "Factor 1 is idle" in notes(
        [SMALL, jo.Factor(3.0, 0.01, jo.Exponential(1e-6))], smile, warm_start=True
    )
    assert "in effect Gaussian" in notes([FACTOR], quotes_of(world, near_gaussian(0.05, 0.01, 5e3)))
    one_strike = quotes_of(world, SMALL, strikes=[0.036])
    assert "do not determine the skew" in notes([FACTOR], one_strike)
    assert notes([SMALL], one_strike, fixed="mean") == ""
    assert "3 free parameters but only 2 quotes" in notes([FACTOR], smile[:2])
    ignored = [float(t.instrument.underlying().fixedRate() == 0.035) for t in smile]
    assert "do not determine the skew" in notes([FACTOR], smile, weights=ignored)


def test_an_idle_direction_is_revived_with_half_of_the_variance():
    asleep = replace(BOTH_WAYS, jumps=jo.Exponential(1e-6))
    parameters = Parameters(Dynamics.single_curve((asleep, FACTOR)), (), {})
    woken, other = parameters.factors(revived(parameters, parameters.start))
    variances = [steps.values[0] * law.moment(2) for _, steps, law in woken.sides]
    total = sum(steps.values[0] * law.moment(2) for _, steps, law in asleep.sides)
    assert variances == pytest.approx([total / 2] * 2)
    assert (other.intensity, other.jumps.mean) == pytest.approx((2.0, 0.004))
    assert (
        revived(parameters, parameters.coordinates_of(Dynamics.single_curve((woken, other))))
        is None
    )
