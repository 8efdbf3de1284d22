"""Reading a plain swap from its schedules gives what reading each coupon does."""

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from support import BOND_BASIS, PAYER, ROOT, TARGET, TODAY, flat, run_python, schedule

from ql_jumpou.adapters.native import schedules
from ql_jumpou.adapters.native.observers import Signal
from ql_jumpou.adapters.readers import quick_legs, swaption
from ql_jumpou.adapters.readers.floating_leg import FloatingLeg


def swap_of(index, start, days, rule=ql.ModifiedFollowing, counter=BOND_BASIS, indexed=False):
    fixed, floating = (schedule(start, start + days, t, TARGET, rule) for t in ("1Y", "6M"))
    legs = fixed, 0.03, counter, floating, index, 0.001, ql.Actual360()
    return ql.VanillaSwap(PAYER, 7e6, *legs, indexed)


@given(
    wait=st.integers(10, 3000),
    days=st.integers(200, 4000),
    rule=st.sampled_from([ql.ModifiedFollowing, ql.Unadjusted]),
    counter=st.sampled_from([BOND_BASIS, ql.ActualActual(ql.ActualActual.ISMA)]),
    indexed=st.booleans(),
    engine=st.sampled_from([None, "curve", "forwarding"]),
)
def test_a_quick_reading_is_the_full_one_or_is_declined(
    world, wait, days, rule, counter, indexed, engine
):
    swap = swap_of(world.ibor, TODAY + wait, days, rule, counter, indexed)
    if engine:
        swap.setPricingEngine(ql.DiscountingSwapEngine(getattr(world, engine)))
    with pytest.MonkeyPatch.context() as patch:  # It is as in a new process.
        patch.setattr(quick_legs, "TERMS_CHANGE", Signal())
        patch.setattr(quick_legs, "pricers_are_quantlibs", lambda: True)
        found = quick_legs.read_vanilla(swap)
        legs = found and (found.floating_leg(swap).coupons, found.fixed_coupons())
    if (counter, indexed) == (BOND_BASIS, False):
        assert found is not None
    if found is not None:
        full = FloatingLeg(swap.floatingLeg()).coupons, swaption.fixed_coupons(swap.fixedLeg())
        for quick, slow in zip(legs, full, strict=True):
            for name in set(slow.dtype.names) - {"asked"}:
                rounding = 1e-15 * (7e6 if name in ("amount", "size") else 1)
                assert quick[name] == pytest.approx(slow[name], abs=rounding), name


def test_it_is_declined_where_a_value_could_not_confirm_it():
    for index in (ql.Euribor6M(flat(0.0)), ql.Euribor6M()):
        assert quick_legs.read_vanilla(swap_of(index, TODAY + 100, 2000)) is None


@given(
    wait=st.integers(3, 3000),
    days=st.integers(200, 4000),
    notice=st.integers(-5, 5),
    rule=st.sampled_from([ql.ModifiedFollowing, ql.Unadjusted]),
)
def test_a_swaption_that_is_read_quickly_has_the_same_price(world, wait, days, notice, rule):
    swap = swap_of(world.ibor, TARGET.advance(TODAY, wait, ql.Days), days, rule)
    exercise = ql.EuropeanExercise(swap.startDate() - notice)
    quick = world.engine.npv([ql.Swaption(swap, exercise)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(swaption, "read_vanilla", lambda swap: None)
        slow = world.engine.npv([ql.Swaption(swap, exercise)])
    assert slow == pytest.approx(quick, abs=1e-14 * 7e6)


@given(wait=st.integers(0, 3000), days=st.integers(5, 20_000), found=st.booleans())
def test_a_schedules_serial_numbers_are_those_of_its_dates(wait, days, found):
    dates = schedule(TODAY + wait, TODAY + wait + days, "3M")
    with pytest.MonkeyPatch.context() as patch:
        if not found:
            patch.setattr(schedules, "_offset_of_dates", lambda: None)
        assert schedules.serials(dates) == [date.serialNumber() for date in dates]


CHANGES = {
    "a pricer for the leg": "ql.setCouponPricer(swap.floatingLeg(), adjusting(0.3))",
    "a pricer for one coupon": "ql.setCouponPricer(swap.floatingLeg()[3:4], adjusting(0.3))",
    "a holiday": "ql.TARGET().addHoliday(list(swap.floatingSchedule())[3])",
}
SCRIPT = """
import sys
sys.path.append({tests!r})
import QuantLib as ql
from support import *
from ql_jumpou.adapters.readers import swaption

def adjusting(level):
    terms = TODAY, TARGET, ql.Following, level, ACT365
    surface = ql.OptionletVolatilityStructureHandle(ql.ConstantOptionletVolatility(*terms))
    return ql.BlackIborCouponPricer(surface, ql.BlackIborCouponPricer.BivariateLognormal)

ql.Settings.instance().evaluationDate = TODAY
world = World()
terms = ql.Period("5Y"), world.ibor, 0.03, ql.Period("2Y")
swap = ql.MakeVanillaSwap(*terms, floatingLegTenor=ql.Period("3M"))
before, after, slow = (ql.Swaption(swap, ql.EuropeanExercise(years(2))) for _ in range(3))
price(before, world.engine)
{change}
prices = [before.NPV(), price(after, world.engine)]
swaption.read_vanilla = lambda swap: None
print(*prices, price(slow, world.engine))
"""


@pytest.mark.parametrize("change", CHANGES)
def test_a_new_process_follows_its_first_change_of_terms(change):
    script = SCRIPT.format(tests=str(ROOT / "tests"), change=CHANGES[change])
    before, after, slow = map(float, run_python("-c", script).split())
    assert [before, after] == pytest.approx([slow, slow], abs=1e-14)
