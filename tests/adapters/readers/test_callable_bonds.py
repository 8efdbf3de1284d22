"""Callable bonds: their prices, spreads and durations."""

import pytest
import QuantLib as ql
from support import (
    ACT365,
    BOND_BASIS,
    CALL,
    GAUSSIAN,
    HOLDER,
    ISSUER,
    TARGET,
    TODAY,
    anniversaries,
    bond,
    callable_bond,
    coupon_date,
    price,
    years,
)

import ql_jumpou as jo


@pytest.mark.parametrize(
    "make",
    [
        lambda: callable_bond(anniversaries(2, 9), face=250.0),
        lambda: callable_bond(anniversaries(2, 9, days=200)),
        lambda: callable_bond(anniversaries(2, 9, 103.0, days=200), quoted=ql.BondPrice.Dirty),
        lambda: callable_bond(anniversaries(2, 9, 104.0) + anniversaries(2, 9, 102.0, HOLDER, 200)),
        lambda: ql.CallableZeroCouponBond(
            2,
            100.0,
            TARGET,
            years(8),
            BOND_BASIS,
            ql.Following,
            100.0,
            TODAY,
            callable_bond([(years(3), 86.0, ISSUER), (years(5), 92.0, ISSUER)]).callability(),
        ),
    ],
)
def test_callable_bonds_converge_to_quantlibs_tree(world, make):
    def results(engine):
        trade = make()
        return price(trade, engine), trade.cleanPrice(), trade.dirtyPrice(), trade.settlementValue()

    tree = ql.TreeCallableFixedRateBondEngine(ql.HullWhite(world.curve, 0.05, 0.01), 1000)
    assert results(world.engine_with(GAUSSIAN)) == pytest.approx(results(tree), rel=4e-5)


def test_a_call_just_before_a_coupon_stays_on_its_date_and_old_rights_are_dropped(world):
    date = coupon_date(2) - 3
    expired = [(TODAY - 30, 150.0, HOLDER), (TODAY + 2, 50.0, ISSUER)]
    trade = callable_bond([*expired, (date, 100.0, ISSUER)])
    expected = price(bond(), world.engine) - price(
        jo.BondOption(CALL, 100, date, bond()), world.engine
    )
    assert price(trade, world.engine) == pytest.approx(expected, abs=1e-11)


def test_a_certain_call_pays_that_days_coupon_on_top(world):
    date = coupon_date(1)
    expected = 4 * world.curve.discount(coupon_date(0)) + 54 * world.curve.discount(date)
    rights = [(date, 50.0, ISSUER), (date, 50.0, HOLDER), (years(3), 100.0, ISSUER)]
    assert price(callable_bond(rights), world.engine) == pytest.approx(expected, abs=1e-6)


def test_oas_duration_and_convexity_are_those_of_a_shifted_curve(world):
    trade = callable_bond(anniversaries(2, 9))
    conventions = (world.curve, ACT365, ql.Continuous, ql.NoFrequency)
    trade.setPricingEngine(world.engine)
    assert trade.OAS(trade.cleanPrice(), *conventions) == pytest.approx(0.0, abs=1e-9)
    prices = []
    for rate in (0.0348, 0.035, 0.0352):
        world.rate.setValue(rate)
        prices.append(trade.dirtyPrice())
    world.rate.setValue(0.03)
    down, middle, up = prices
    assert trade.OAS(middle - trade.accruedAmount(), *conventions) == pytest.approx(0.005, abs=1e-9)
    assert trade.effectiveDuration(0.005, *conventions) == pytest.approx(
        (down - up) / (4e-4 * middle), rel=1e-6
    )
    convexity = (down + up - 2 * middle) / (4e-8 * middle)
    assert trade.effectiveConvexity(0.005, *conventions) == pytest.approx(convexity, rel=1e-4)
    annual = BOND_BASIS, ql.Compounded, ql.Annual
    assert trade.cleanPrice(trade.bondYield(*annual), *annual) == pytest.approx(
        trade.cleanPrice(), abs=1e-5
    )


def test_a_compounded_oas_matches_quantlibs_tree(world):
    trade = callable_bond(anniversaries(2, 9))
    conventions = (world.curve, BOND_BASIS, ql.Compounded, ql.Annual)
    trade.setPricingEngine(
        ql.TreeCallableFixedRateBondEngine(ql.HullWhite(world.curve, 0.05, 0.01), 400)
    )
    expected = trade.OAS(95.0, *conventions)
    trade.setPricingEngine(world.engine_with(GAUSSIAN))
    # QuantLib's tree compares a value today with a price at settlement, which is worth 0.4 bp here.
    assert trade.OAS(95.0, *conventions) == pytest.approx(expected, abs=1e-4)
