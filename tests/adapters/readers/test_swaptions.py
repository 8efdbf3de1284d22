"""The terms of European swaptions."""

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from support import (
    BOND_BASIS,
    FACTOR,
    FAST,
    PAYER,
    RECEIVER,
    TODAY,
    flat,
    idealised_swaption,
    price,
    reference,
    reference_factors,
    schedule,
    years,
)

import ql_jumpou as jo
from ql_jumpou.adapters.readers import quick_legs


def test_reference_swaptions_as_quantlib_instruments():
    rows = [row for row in reference("swaptions.csv") if row["expiry"].is_integer()]
    assert len(rows) > 50
    for row in rows:
        curve, factors = flat(row["rate"], BOND_BASIS), reference_factors(row)
        engine, start = jo.JumpOUEngine(jo.JumpOU(curve, factors)), int(row["expiry"])
        for side, name in ((PAYER, "payer"), (RECEIVER, "receiver")):
            option = idealised_swaption(
                curve, side, row["fixed"], years(start), years(start + int(row["years"]))
            )
            tolerance = 1e-10 if len(factors) == 1 else 2e-7
            assert price(option, engine) == pytest.approx(row[name], abs=tolerance)


@given(
    rate=st.floats(-0.02, 0.1),
    spread=st.floats(-0.01, 0.01),
    lag=st.integers(0, 5),
    two=st.booleans(),
)
def test_payer_less_receiver_is_quantlibs_swap(world, rate, spread, lag, two):
    engine = world.engine_with(FACTOR, FAST) if two else world.engine
    for make in (
        lambda s: world.swap(s, rate, spread=spread),
        lambda s: world.ois(s, rate, spread=spread, lag=lag),
    ):
        payer, receiver = engine.npv([world.swaption(make(side)) for side in (PAYER, RECEIVER)])
        assert min(payer, receiver) >= 0
        assert payer - receiver == pytest.approx(price(make(PAYER), world.discounting), abs=1e-12)


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("rate_when_read", [0.035, 0.0, None])
def test_par_and_indexed_coupons_keep_parity(world, indexed, rate_when_read):
    if indexed:
        ql.IborCoupon.createIndexedCoupons()
    payer, receiver, swap = world.swaption(), world.swaption(world.swap(RECEIVER)), world.swap()
    ql.IborCoupon.createAtParCoupons()
    world.forwarding.linkTo(None if rate_when_read is None else flat(rate_when_read).currentLink())
    for option in (payer, receiver):
        option.setPricingEngine(world.engine)
    for rate in (0.04, 0.02):
        world.forwarding.linkTo(flat(rate).currentLink())
        assert payer.NPV() - receiver.NPV() == pytest.approx(
            price(swap, world.discounting), abs=1e-12
        )


def test_collateralised_cash_is_worth_the_same_as_physical(world):
    cash = world.swaption(settlement=(ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice))
    assert price(cash, world.engine) == price(world.swaption(), world.engine)


def test_exercise_inside_the_swap_delivers_only_later_coupons(world):
    late = ql.EuropeanExercise(years(3) + 20)
    payer, receiver = world.engine.npv(
        [ql.Swaption(world.swap(s), late) for s in (PAYER, RECEIVER)]
    )
    floating, fixed = world.swap().floatingLeg()[3:], world.swap().fixedLeg()[2:]
    assert payer - receiver == pytest.approx(
        world.leg_value(floating) - world.leg_value(fixed), abs=1e-13
    )


def test_a_swaption_at_and_after_expiry(world):
    swap = world.swap(rate=0.02)
    option, settings = world.swaption(swap), ql.Settings.instance()
    option.setPricingEngine(world.engine)
    settings.evaluationDate = option.exercise().lastDate()
    assert option.NPV() == 0.0
    settings.includeReferenceDateEvents = True
    assert option.NPV() == pytest.approx(price(swap, world.discounting), abs=1e-14)
    settings.evaluationDate = years(3)
    assert option.NPV() == 0.0
    settings.evaluationDate = TODAY
    assert option.NPV() == price(world.swaption(world.swap(rate=0.02)), world.engine) > 0


@pytest.mark.parametrize("two_curves", [False, True])
@pytest.mark.parametrize("lag", [0, 1])
def test_a_leg_of_daily_coupons_is_read_in_bulk_to_the_same_price(
    world, monkeypatch, two_curves, lag
):
    index, dates = ql.Estr(world.forwarding if two_curves else world.curve), (years(1), years(3))
    legs = (
        schedule(*dates, "1Y"),
        0.03,
        ql.Actual360(),
        [2.0],
        schedule(*dates, "1D"),
        index,
        0.0,
        lag,
    )
    swap = ql.OvernightIndexedSwap(PAYER, [2.0], *legs)
    bulk = [world.swaption(swap, bermudan) for bermudan in (False, True)]
    values = [price(option, world.engine) for option in bulk]
    assert quick_legs.quick_legs(swap) is not None
    monkeypatch.setattr(quick_legs, "quick_legs", lambda swap: None)
    assert values == pytest.approx(
        world.engine.npv([world.swaption(swap, x) for x in (False, True)]), abs=1e-12
    )
