"""Terms that QuantLib keeps out of sight, or inside a coupon's wrapper, and that still count."""

import pytest
import QuantLib as ql
from support import (
    AMORTISING_SWAPTIONS,
    FAST,
    PAR_YIELD,
    STILL,
    TARGET,
    TODAY,
    bond,
    nonstandard,
    price,
    schedule,
    years,
)

import ql_jumpou as jo

with_overnight_limits = pytest.mark.skipif(
    not hasattr(ql, "CappedFlooredOvernightIndexedCoupon"), reason="it needs QuantLib 1.44"
)


@pytest.mark.skipif(not AMORTISING_SWAPTIONS, reason="it needs QuantLib 1.44")
def test_a_nonstandard_swaption_that_settles_in_cash_leaves_no_swap_behind(world):
    plain, cash = world.swaption(), (ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice)
    exposures = [
        jo.exposure([option], world.model, [years(1), years(4)], paths=500)["epe"].tolist()
        for option in (
            ql.NonstandardSwaption(nonstandard(world.swap()), plain.exercise(), *settlement)
            for settlement in ((), cash)
        )
    ]
    assert exposures[0][1] > 0.005
    assert exposures[1] == [pytest.approx(exposures[0][0]), 0.0]


@with_overnight_limits
@pytest.mark.parametrize("gearing", [1.5, -1.5])
@pytest.mark.parametrize("limits", [{"caps": [0.02]}, {"floors": [0.08]}], ids=["cap", "floor"])
def test_a_naked_option_has_the_sign_that_quantlib_gives_it(world, gearing, limits):
    spread = 0.05 - gearing * 0.03
    leg = world.overnight_leg(gearings=[gearing], spreads=[spread], nakedOption=True, **limits)
    found = price(ql.Swap([leg], [False]), world.engine_with(STILL))
    terms = TODAY, TARGET, ql.Following, 1e-9, ql.Actual365Fixed(), ql.Normal
    still = ql.OptionletVolatilityStructureHandle(ql.ConstantOptionletVolatility(*terms))
    ql.setCouponPricer(leg, ql.BlackCompoundingOvernightIndexedCouponPricer(still))
    assert abs(found) > 0.05
    assert found == pytest.approx(world.leg_value(leg), abs=1e-10)


def test_an_observation_shift_without_a_lookback_pays_as_quantlib_says(world):
    dates = schedule(ql.Date(4, 4, 2026), ql.Date(4, 4, 2027), "3M", rule=ql.Unadjusted)
    leg = ql.OvernightLeg([1.0], dates, world.overnight, applyObservationShift=True)
    found = price(ql.Cap(leg, [0.01]), world.engine_with(STILL))
    assert found == pytest.approx(world.leg_value(leg) - 0.01 * world.annuity(leg), abs=1e-13)


@pytest.fixture
def capped_bond(world):
    """Its index fixed at 6%, above the cap, until a year ago, and at 2% since."""
    dates = schedule(years(-2) + 30, years(3) + 30, "6M")
    bond = ql.FloatingRateBond(2, 100.0, dates, world.ibor, ql.Actual360(), caps=[0.05])
    for coupon in map(ql.as_floating_rate_coupon, bond.cashflows()[:4]):
        fixing = coupon.fixingDate()
        world.ibor.addFixing(fixing, 0.06 if fixing < years(-1) else 0.02)
    bond.setPricingEngine(world.engine)
    return bond


def test_results_for_past_dates_follow_the_cap_without_a_pricer(capped_bond):
    start = ql.as_coupon(capped_bond.cashflows()[1]).accrualStartDate()
    assert capped_bond.accruedAmount(start + 36) == pytest.approx(5.0 * 36 / 360)
    assert capped_bond.nextCouponRate(start + 36) == pytest.approx(0.05)
    assert capped_bond.previousCouponRate(start + 36) == pytest.approx(0.05)
    assert capped_bond.previousCouponRate() == pytest.approx(0.02)


def test_a_bound_method_takes_quantlibs_keywords(world):
    swap = ql.Swap(world.leg(caps=[0.04]), world.leg())
    swap.setPricingEngine(world.engine)
    assert swap.legBPS(k=1) == pytest.approx(1e-4 * world.annuity(world.leg()))
    assert swap.legNPV(j=1) == pytest.approx(world.leg_value(world.leg()))


def test_todays_overnight_fixing_is_one_day_of_an_overnight_swap_rate(world):
    overnight = ql.Sonia(world.curve)
    index = ql.OvernightIndexedSwapIndex(
        "SoniaSwap", ql.Period("10Y"), 0, ql.GBPCurrency(), overnight
    )
    overnight.addFixing(TODAY, 0.01)
    leg = ql.CmsLeg([1.0], schedule(TODAY, years(1), "1Y"), index)
    found = price(ql.Swap([leg], [False]), world.engine) / world.annuity(leg)
    assert found == pytest.approx(index.fixing(TODAY), abs=1e-14)


def test_a_par_yield_amount_is_owed_from_its_exercise_until_its_payment(world):
    option = world.swaption(notice=150, settlement=PAR_YIELD)
    row = jo.exposure([option], world.model, [years(2) - 10]).iloc[0]
    error = 4 * row["discounted_epe_error"]
    assert row["discounted_epe"] == pytest.approx(price(option, world.engine), abs=error)


def test_a_par_yield_swaption_keeps_its_controls_under_monte_carlo(world):
    option = world.swaption(world.swap(rate=0.0), settlement=PAR_YIELD)
    exact = price(option, world.engine_with(FAST, FAST))
    assert price(option, world.engine_with(FAST, FAST, method="monte_carlo")) == exact
    assert price(option, world.engine_with(FAST, FAST, STILL)) == pytest.approx(exact, abs=1e-5)
    assert option.errorEstimate() < 3e-6


@pytest.mark.parametrize("side", [ql.Option.Call, ql.Option.Put])
def test_a_spread_factor_leaves_a_bond_options_analytic_risk_alone(world, side):
    option = jo.BondOption(side, 105.0, years(2), bond())
    dual = jo.DualCurveJumpOU(world.model, world.forwarding, [FAST])
    single, double = (
        jo.compare([option], model, hull_white=ql.HullWhite(world.curve), risk="analytic").iloc[0]
        for model in (world.model, dual)
    )
    assert double["jump_dv01"] == pytest.approx(single["jump_dv01"], rel=1e-6)
