"""Two factors whose diffusions are correlated, against G2++, quadrature and exact simulation."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from independent import assert_mean
from notes_support import rights
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr
from support import (
    ACT365,
    CORRELATED,
    FACTOR,
    FAST,
    GROWING,
    LAWS,
    PUT,
    TODAY,
    flat,
    on_a_grid,
    plain_swaption,
    price,
    schedule,
    years,
)

import ql_jumpou as jo
from ql_jumpou.core.diffusion import lower_root
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.factor import diffusing
from ql_jumpou.core.laws import accumulation
from ql_jumpou.core.pricing.pricer import Pricer, PricerSettings

G2 = 0.03, 0.012, 0.6, 0.015, -0.8
WITH_JUMPS = [
    CORRELATED,
    ((GROWING, replace(FAST, jumps=LAWS[1], x0=0.002, diffusion=0.01)), 0.6),
    ((replace(FACTOR, intensity=60.0, jumps=jo.Exponential(5e-4), diffusion=0.01), GROWING), -0.9),
]
EACH = pytest.mark.parametrize("terms", WITH_JUMPS, ids=range(len(WITH_JUMPS)))


def g2(curve):
    return jo.JumpOU(curve, [diffusing(*G2[:2]), diffusing(*G2[2:4])], correlation=G2[4])


@pytest.mark.parametrize("rates", [(0, 0), (0.05, -0.05), (1e-9, 0.4), (3.0, 0.01), (-0.04, 0.2)])
def test_the_covariances_are_their_integrals(rates):
    steps = jo.Piecewise([2.0], [0.01, 0.02])
    pair = Dynamics.single_curve((diffusing(rates[0], steps), diffusing(rates[1], 0.01)), -0.5).pair
    decay, area = (lambda k, s: np.exp(-rates[k] * s)), (lambda k, s: accumulation(rates[k], s))
    for end in 2.5, 30.0:
        expected = [
            quad(
                lambda s, f=f, g=g, t=end: -0.005 * steps(t - s) * f(0, s) * g(1, s),
                0,
                end - 1,
                points=[end - 2],
                epsabs=0,
            )[0]
            for f, g in ((decay, decay), (decay, area), (area, decay), (area, area))
        ]
        assert pair.moments(1.0, end) == pytest.approx(expected, rel=1e-9)


def test_without_jumps_it_is_g2(world):
    ours, theirs = g2(world.curve), ql.G2(world.curve, *G2)
    bond = theirs.discountBond(2.0, 9.0, ql.Array([0.01, -0.02]))
    assert ours.discountBond(2.0, 9.0, state=[0.01, -0.02]) == pytest.approx(bond, rel=1e-12)
    terms = PUT, 0.8, 2.0, 9.0
    assert ours.discountBondOption(*terms) == pytest.approx(
        theirs.discountBondOption(*terms), abs=1e-11
    )
    option = world.swaption(bermudan=True)
    expected = price(option, ql.FdG2SwaptionEngine(theirs, 200, 200, 200))
    assert price(option, jo.JumpOUEngine(ours)) == pytest.approx(expected, abs=5e-6)


def by_quadrature(dynamics, option):
    """Under G2++, exactly across the exercise boundary and by Gauss-Hermite along it."""
    expiry, values = option.expiries.item(), option.flows.values
    loadings = np.array(
        [accumulation(x.reversion, option.flows.times[0] - expiry) for x in dynamics.factors]
    )
    shocks = loadings.T @ lower_root(dynamics.covariances(0.0, expiry))
    x, y = values @ shocks / np.linalg.norm(values @ shocks)
    across, along, total = shocks @ [x, y], shocks @ [-y, x], 0.0
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        amounts = values * np.exp(along * node - along**2 / 2)
        root = brentq(lambda z, a=amounts: a @ np.exp(across * z - across**2 / 2), -40, 40)
        total += weight * amounts @ ndtr(across - root)
    return total


@pytest.mark.parametrize(
    ("a", "sigma", "b", "eta", "correlation"),
    [
        (1e-4, 0.019, 0.043, 0.024, -0.9),
        (0.0, 0.038, 0.02, 0.038, -0.999),
        (-0.02, 0.007, 0.06, 0.007, None),
    ],
)
def test_a_long_swaption_is_exact_where_the_factors_offset_each_other(
    a, sigma, b, eta, correlation
):
    dynamics = Dynamics.single_curve((diffusing(a, sigma), diffusing(b, eta)), correlation)
    for terms in (5.0, 30, 0.04, -1), (20.0, 30, 0.017, 1), (30.0, 30, 0.09, -1):
        payoff = plain_swaption(*terms)
        found = Pricer(dynamics).valuations([payoff], gradients=True)[0]
        assert found.value == pytest.approx(by_quadrature(dynamics, payoff.options), abs=1e-9)
        assert found.gradient @ payoff.present_values() == pytest.approx(found.value, abs=1e-8)


@EACH
def test_bonds_options_futures_and_laws_agree_with_paths(terms):
    model = jo.JumpOU(flat(0.03), *terms)
    paths, law = model.simulate([1.0, 4.0, 5.0], 200_000, 1), model.distribution(5.0)
    bonds, account = paths.discount_bond(12.0)[:, 2], paths.bank_account[:, 2]
    assert_mean(bonds / account, model.discount(12.0))
    assert_mean(np.maximum(0.8 - bonds, 0) / account, model.discountBondOption(PUT, 0.8, 5.0, 12.0))
    for rates in paths.short_rate[:, 2], model.sample([2.0, 5.0], 200_000, 2).short_rate[:, 1]:
        assert_mean(rates <= law.mean + 0.01, law.cdf(law.mean + 0.01))
        assert_mean((rates - law.mean) ** 2, law.variance)
        assert_mean(np.exp(20 * rates), law.moment_generating_function(20))
    for overnight, rates in (
        (False, paths.libor(4.0, 5.0)[:, 1]),
        (True, account / paths.bank_account[:, 1] - 1),
    ):
        bias = model.convexityBias(100 - 100 * rates.mean(), 4.0, 5.0, overnight=overnight)
        assert_mean(rates - bias, np.expm1(0.03))
    state, times = [0.01, 0.004], [ACT365.yearFraction(TODAY, years(n)) for n in (2, 9)]
    bond = model.discountBond(*times, state=state)
    assert jo.JumpOUTermStructure(model, years(2), state).discount(years(9)) == pytest.approx(bond)
    slope = np.log(bond / model.discountBond(times[0], times[1] + 1e-6, state=state)) / 1e-6
    assert model.forward_rate(*times, state) == pytest.approx(slope, abs=1e-8)


@pytest.mark.slow
@EACH
def test_the_fourier_integral_a_grid_and_least_squares_agree(terms):
    dynamics = Dynamics.single_curve(*terms)
    european, bermudan = (plain_swaption(4.0, 8, 0.035, -1, x) for x in (False, True))
    assert on_a_grid(dynamics, european) == pytest.approx(
        Pricer(dynamics).value(european).value, abs=2e-6
    )
    sampled = Pricer(dynamics, PricerSettings("monte_carlo", paths=40_000)).value(bermudan)
    assert Pricer(dynamics).value(bermudan).value == pytest.approx(
        sampled.value, abs=1e-4 + 4 * sampled.standard_error
    )


@pytest.mark.parametrize(("own", "correlation"), [(0.003, -0.5), (0.0003, 0.9), (0.0003, 0.0)])
@pytest.mark.parametrize("callable_inverse", [True, False])
def test_two_factors_with_one_reversion_price_a_note_as_their_sum_does(
    world, own, correlation, callable_inverse
):
    dates, cms = (
        schedule(years(1), years(5), "6M"),
        ql.EuriborSwapIsdaFixA(ql.Period("10Y"), world.curve),
    )
    formula = (0.06 - jo.rate(world.ibor)).clip(0.0) if callable_inverse else jo.rate(cms)
    calls = rights([*dates][2:-1:2]) if callable_inverse else []
    note = jo.Note(jo.FormulaLeg(dates, 1.0, ACT365, formula), calls)
    jumping = jo.Factor(0.03, 1.0, jo.Exponential(0.005), diffusion=own)
    both = jo.JumpOU(world.curve, [jumping, diffusing(0.03, 0.005)], correlation)
    summed = replace(jumping, diffusion=(own**2 + 0.01 * correlation * own + 0.005**2) ** 0.5)
    expected = price(note, world.engine_with(summed))
    assert price(note, jo.JumpOUEngine(both)) == pytest.approx(expected, abs=2e-6)


def test_a_fit_finds_g2_and_a_file_keeps_it(world, tmp_path):
    engine = jo.JumpOUEngine(g2(world.curve))
    options = [
        world.swaption(world.swap(start=x, end=x + n)) for x in (1, 3, 10) for n in (1, 3, 10)
    ]
    targets = [jo.Target(option, price=price(option, engine)) for option in options]
    model = jo.JumpOU(world.curve, [diffusing(0.05, 0.01), diffusing(0.3, 0.01)], correlation=0.0)
    assert model.calibrate(targets, fixed_flags=[False] * 4 + [True]).rmse_bp > 1
    assert (
        model.calibrate(targets).correlation == model.correlation == pytest.approx(-0.8, abs=5e-3)
    )
    model.save(tmp_path / "model.json")
    assert [*jo.load_model(tmp_path / "model.json", world.curve).params()] == [*model.params()]
    model.setParams([*G2[:1], *list(model.params())[1:-1], 0.3])
    assert (model.correlation, model.calibration) == (0.3, None)


def test_a_correlation_needs_two_diffusions_and_a_refusal_changes_nothing(world):
    model = g2(world.curve)
    dual = jo.DualCurveJumpOU(model, world.forwarding, [FAST])
    with pytest.raises(ValueError, match="each needs a diffusion"):
        dual.factors = [FACTOR, FAST, FACTOR]
    with pytest.raises(ValueError, match="from -1 to 1"):
        model.correlation = -1.2
    assert (dual.correlation, dual.spread_factors, model.factors) == (
        -0.8,
        (FAST,),
        g2(world.curve).factors,
    )


@pytest.mark.parametrize(
    ("terms", "is_rigid"),
    [
        (([FACTOR],), True),
        (([FACTOR] * 2,), True),
        (([FACTOR, replace(FAST, intensity=1e-3)],), True),
        (CORRELATED, False),
    ],
)
def test_a_spread_is_judged_by_its_own_volatility(world, terms, is_rigid):
    long, short = (
        jo.rate(ql.EuriborSwapIsdaFixA(ql.Period(x), world.curve)) for x in ("10Y", "2Y")
    )
    leg = jo.FormulaLeg(
        schedule(years(1), years(4), "1Y"), 1.0, ACT365, (long - short).clip(0, None)
    )
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        price(jo.Note(leg), jo.JumpOUEngine(jo.JumpOU(world.curve, *terms)))
    assert any("spread" in str(x.message) for x in seen) == is_rigid


@pytest.mark.parametrize("kind", [ql.Gsr, ql.G2, ql.HullWhite])
def test_each_method_of_quantlibs_that_is_missing_names_its_replacement(world, kind):
    model = g2(world.curve)
    for name in (x for x in dir(kind) if not (x.startswith(("_", "this")) or hasattr(model, x))):
        with pytest.raises(AttributeError, match="In place of QuantLib's"):
            getattr(model, name)
