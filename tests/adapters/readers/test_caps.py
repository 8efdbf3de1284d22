"""Caps, floors and collars."""

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from support import (
    STEPPED,
    TODAY,
    World,
    near_gaussian,
    price,
    same_day_index,
    schedule,
    years,
)

import ql_jumpou as jo


@given(
    strike=st.floats(-0.02, 0.1),
    gearing=st.sampled_from([1.0, 0.6, -1.5]),
    spread=st.floats(-0.01, 0.01),
)
def test_cap_less_floor_is_quantlibs_swap(world, strike, gearing, spread):
    terms = {"gearings": [gearing], "spreads": [spread]}
    for leg in (
        world.leg(nominals=[3.0, 2.0, -1.0, 1.0], **terms),
        world.overnight_leg(paymentLag=2, **terms),
    ):
        options = ql.Cap(leg, [strike]), ql.Floor(leg, [strike]), ql.Collar(leg, [strike], [strike])
        cap, floor, collar = world.engine.npv(options)
        expected = world.leg_value(leg) - strike * world.annuity(leg)
        assert cap - floor == pytest.approx(expected, abs=1e-12)
        assert collar == pytest.approx(expected, abs=1e-12)


def test_negative_gearing_makes_a_cap_a_floor_on_the_index(world):
    inverse = ql.Cap(world.leg(gearings=[-2.0], spreads=[0.1]), [0.04])
    floor = ql.Floor(world.leg(), [0.03])
    assert price(inverse, world.engine) == pytest.approx(2 * price(floor, world.engine), abs=1e-13)


def test_optionlet_prices_follow_their_own_strikes_and_nominals(world):
    leg, strikes = world.leg(nominals=[5.0, 4.0, 3.0]), [0.03, 0.035, 0.04]
    collar = ql.Collar(leg, strikes, [0.02])
    collar.setPricingEngine(world.engine)
    singles = [ql.Collar([c], [strikes[min(i, 2)]], [0.02]) for i, c in enumerate(leg)]
    assert collar.optionletsPrice() == pytest.approx(world.engine.npv(singles), abs=1e-15)
    assert sum(collar.optionletsPrice()) == pytest.approx(collar.NPV(), abs=1e-15)
    with pytest.raises(RuntimeError, match="not provided"):
        collar.vega()


def test_a_seasoned_cap_uses_its_fixing_and_names_a_missing_one():
    world = World(basis=0.0)
    world.ibor = same_day_index(world.curve)
    leg = ql.IborLeg([1.0], schedule(TODAY - 250, years(2), "6M"), world.ibor)
    cap, fixing = ql.Cap(leg, [0.03]), ql.as_floating_rate_coupon(leg[1]).fixingDate()
    cap.setPricingEngine(world.engine_with(near_gaussian(0.05, 0.01, 1e8)))
    with pytest.raises(RuntimeError, match=f"Missing Euribor6M.* fixing for {fixing}"):
        cap.NPV()
    for rate in (0.05, 0.04):
        world.ibor.addFixing(fixing, rate, True)
        expected = price(
            ql.Cap(leg, [0.03]), ql.AnalyticCapFloorEngine(ql.HullWhite(world.curve, 0.05, 0.01))
        )
        assert cap.NPV() == pytest.approx(expected, abs=1e-7)
        assert cap.optionletsPrice()[0] == 0.0
    ql.Settings.instance().evaluationDate = years(3)
    assert cap.NPV() == 0.0


def test_a_caplet_that_fixes_today_has_no_time_value(world):
    leg = ql.IborLeg([1.0], schedule(TODAY + 2, years(1), "6M"), world.ibor)[:1]
    cap = ql.Cap(leg, [0.03])
    assert price(cap, world.engine) == pytest.approx(
        world.leg_value(leg) - 0.03 * world.annuity(leg), abs=1e-15
    )
    world.ibor.addFixing(TODAY, 0.05)
    assert cap.NPV() == pytest.approx(0.02 * world.annuity(leg), abs=1e-15)


def test_a_caplet_paid_today_follows_quantlibs_setting(world):
    leg = world.leg(end=2)[1:]
    world.ibor.addFixing(ql.as_floating_rate_coupon(leg[0]).fixingDate(), 0.05)
    ql.Settings.instance().evaluationDate = leg[0].date()
    cap = ql.Cap(leg, [0.0])
    assert price(cap, world.engine) == 0.0
    ql.Settings.instance().includeReferenceDateEvents = True
    assert cap.NPV() == pytest.approx(leg[0].amount(), abs=1e-15)


def test_an_overnight_caplet_on_the_quadrature_route_equals_the_closed_form(world):
    cap = ql.Cap(world.overnight_leg(paymentLag=2), [0.033])
    gamma = jo.Factor(0.1, STEPPED.intensity, jo.Gamma(mean=0.004, shape=1))
    assert price(cap, world.engine_with(gamma)) == pytest.approx(
        price(cap, world.engine_with(STEPPED)), abs=1e-12
    )
