"""Section 6: the random spread."""

import math

import numpy as np
import pytest
import QuantLib as ql
from independent import assert_mean
from support import (
    ACT365,
    BOND_BASIS,
    FACTOR,
    FAST,
    PAYER,
    PUT,
    RECEIVER,
    STEPPED,
    TODAY,
    bond,
    flat,
    idealised_swaption,
    price,
    years,
)

import ql_jumpou as jo

SPREAD = jo.Factor(0.4, 1.5, jo.Exponential(0.006), x0=0.001)
shared_or_not = pytest.mark.parametrize("shared", [(), (FACTOR,)])


@shared_or_not
def test_fictitious_bonds_against_the_integrated_rates(shared):
    base = jo.JumpOU.with_floor(0.01, [FACTOR], TODAY, ACT365)
    dual = jo.DualCurveJumpOU.with_floor(base, 0.002, [SPREAD], shared)
    times = np.linspace(0, 3, 121)
    paths = dual.simulate(times, 20_000, 0)
    assert np.all(paths.spread >= 0.002 - 1e-15)
    assert paths.spread[:, 40] == pytest.approx(0.002 + paths.factors[:, 40] @ [len(shared), 1])
    area = paths.integral[:, -1] + (paths.spread[:, 1:] + paths.spread[:, :-1]).sum(axis=1) / 80
    assert_mean(np.exp(-area), dual.fictitious_bond(0, 3))
    assert dual.forwarding.discount(3.0) == pytest.approx(dual.fictitious_bond(0, 3), abs=1e-14)
    assert dual.fictitious_bond(1, 3, [0.01, 0.0]) < dual.discountBond(1, 3, state=[0.01, 0.0])


def test_forward_rates_and_spreads_today_and_later(world):
    dual = jo.DualCurveJumpOU(world.model, world.forwarding, [SPREAD], [0])
    assert dual.ois_forward(0, 1, 1.5) == pytest.approx(math.expm1(0.015) / 0.5)
    assert dual.libor_forward(0, 1, 1.5, accrual=0.51) == pytest.approx(math.expm1(0.0175) / 0.51)
    assert dual.forward_spread(0, 4) == pytest.approx(0.005, abs=1e-10)
    assert dual.spread_floor(10) < 0
    state = [0.01, 0.003]
    assert dual.short_spread(2, state) == pytest.approx(dual.spread_floor(2) + 0.013)
    later = jo.JumpOUTermStructure(dual.forwarding, years(2), state)
    assert dual.libor_forward(2, 3, 3.5, state) == pytest.approx(
        (later.discount(1.0) / later.discount(1.5) - 1) / 0.5
    )
    assert dual.forward_spread(2, 3, state) == pytest.approx(
        later.forwardRate(1.0, 1.0, ql.Continuous).rate() - dual.forward_rate(2, 3, state), abs=1e-9
    )


@shared_or_not
def test_the_fra_rate_is_the_fair_one(world, shared):
    large = jo.Factor(0.1, 0.5, jo.Exponential(0.04))
    dual = jo.DualCurveJumpOU(world.model, world.forwarding, [large], shared)
    paths = dual.simulate([5.0, 6.0], 400_000, 0)
    deflator = 1 / paths.bank_account[:, 1] / dual.discount(6)
    assert_mean(paths.libor(5, 6)[:, 0] * deflator, dual.fra_rate(0, 5, 6))
    assert dual.fra_rate(0, 5, 6) > dual.libor_forward(0, 5, 6) + 0.005
    assert dual.fra_rate(5, 5, 6, [0.01, 0.02]) == pytest.approx(
        dual.libor_forward(5, 5, 6, [0.01, 0.02])
    )


@shared_or_not
def test_caps_and_swaptions_against_simulated_rates(shared):
    curve = flat(0.03, BOND_BASIS)
    dual = jo.DualCurveJumpOU(jo.JumpOU(curve, [FACTOR]), flat(0.035, BOND_BASIS), [SPREAD], shared)
    # The engine reads expected fixings from the index's curve, so build that from the fair rates.
    growth = np.cumprod([1.0, *(1 + dual.fra_rate(0, t, t + 1) for t in range(6))])
    fair = ql.YieldTermStructureHandle(
        ql.DiscountCurve([years(n) for n in range(7)], (1 / growth).tolist(), BOND_BASIS)
    )
    option = idealised_swaption(fair, PAYER, 0.037, years(2), years(5))
    engine = jo.JumpOUEngine(dual)
    paths = dual.simulate([2.0, 3.0, 4.0, 5.0], 300_000, 0)
    caplets = sum(
        np.maximum(paths.libor(t, t + 1)[:, t - 2] - 0.037, 0) / paths.bank_account[:, t - 1]
        for t in (2, 3, 4)
    )
    assert_mean(caplets, price(ql.Cap(option.underlying().floatingLeg(), [0.037]), engine))
    state = paths.factors[:, 0]
    swap = sum(
        (dual.fra_rate(2, t, t + 1, state) - 0.037) * dual.discountBond(2, t + 1, state=state)
        for t in (2, 3, 4)
    )
    assert_mean(np.maximum(swap, 0) / paths.bank_account[:, 0], price(option, engine))


@shared_or_not
def test_parity_holds_on_the_models_own_curves(world, shared):
    dual = jo.DualCurveJumpOU.with_floor(world.model, 0.001, [SPREAD], shared)
    world.ibor = ql.Euribor6M(ql.YieldTermStructureHandle(dual.forwarding))
    native = ql.DiscountingSwapEngine(ql.YieldTermStructureHandle(dual.discounting))
    engine, leg, swap = jo.JumpOUEngine(dual), world.leg(), world.swap()
    book = [
        world.swaption(swap),
        world.swaption(world.swap(RECEIVER)),
        ql.Collar(leg, [0.04], [0.04]),
    ]
    for factors in ([SPREAD], [FAST, SPREAD]):
        dual.spread_factors = factors
        payer, receiver, collar = engine.npv(book)
        assert payer - receiver == pytest.approx(price(swap, native), abs=1e-12)
        assert collar == pytest.approx(world.leg_value(leg) - 0.04 * world.annuity(leg), abs=1e-12)


def test_the_spread_moves_only_ibor_options(world):
    overnight = [
        world.swaption(world.ois(lag=2)),
        ql.Cap(world.overnight_leg(), [0.03]),
        jo.BondOption(PUT, 100, years(2), bond()),
    ]
    ibor = [world.swaption(), world.swaption(bermudan=True), ql.Cap(world.leg(), [0.04])]
    dual = jo.DualCurveJumpOU(world.model, world.forwarding, [])
    engine = jo.JumpOUEngine(dual)
    assert engine.npv(overnight + ibor).tolist() == world.engine.npv(overnight + ibor).tolist()
    dual.spread_factors = [SPREAD]
    for factors in ([FACTOR], [STEPPED]):
        world.model.factors = factors
        assert engine.npv(overnight) == pytest.approx(world.engine.npv(overnight), abs=1e-10)
        assert np.all(engine.npv(ibor) > world.engine.npv(ibor) + 1e-4)


def test_a_fixing_without_a_finite_expectation_is_an_error(world):
    dual = jo.DualCurveJumpOU(
        world.model, world.forwarding, [jo.Factor(0.1, 0.01, jo.Exponential(2.2))]
    )
    for option in (world.swaption(), world.swaption(bermudan=True), ql.Cap(world.leg(), [0.04])):
        with pytest.raises(ValueError, match="no finite expectation"):
            price(option, jo.JumpOUEngine(dual))
    with pytest.raises(ValueError, match="no finite expectation"):
        dual.fra_rate(0, 1, 1.5)


def test_bad_arguments_are_named(world):
    with pytest.raises(ValueError, match="not one of the model's factors"):
        jo.DualCurveJumpOU(world.model, world.forwarding, [], [FAST])
    with pytest.raises(ValueError, match="listed twice"):
        jo.DualCurveJumpOU(world.model, world.forwarding, [], [0, FACTOR])
    with pytest.raises(ValueError, match="day counter"):
        jo.DualCurveJumpOU(world.model, flat(0.03, ql.Actual360()), [SPREAD])
