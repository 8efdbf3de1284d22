"""Reading a plain swap from its schedules gives what reading each coupon does."""

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from support import BOND_BASIS, PAYER, TARGET, TODAY, flat, schedule

from ql_jumpou.adapters.native.observers import Signal
from ql_jumpou.adapters.readers import vanilla_swap
from ql_jumpou.adapters.readers.floating_leg import FloatingLeg
from ql_jumpou.adapters.readers.swaption import fixed_coupons


@pytest.fixture(autouse=True)
def _as_in_a_new_process(monkeypatch):
    monkeypatch.setattr(vanilla_swap, "TERMS_CHANGE", Signal())
    monkeypatch.setattr(vanilla_swap, "pricers_are_quantlibs", lambda: True)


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
)
def test_a_quick_reading_is_the_full_one_or_is_declined(world, wait, days, rule, counter, indexed):
    swap = swap_of(world.ibor, TODAY + wait, days, rule, counter, indexed)
    found = vanilla_swap.read_vanilla(swap)
    if (rule, counter, indexed) == (ql.ModifiedFollowing, BOND_BASIS, False):
        assert found is not None
    if found is not None:
        full = FloatingLeg(swap.floatingLeg()).coupons, fixed_coupons(swap.fixedLeg())
        for quick, slow in zip((found[0].coupons, found[1]), full, strict=True):
            for name in set(slow.dtype.names) - {"asked"}:
                rounding = 1e-15 * (7e6 if name in ("amount", "size") else 1)
                assert quick[name] == pytest.approx(slow[name], abs=rounding), name


def test_it_is_declined_where_a_value_could_not_confirm_it():
    for index in (ql.Euribor6M(flat(0.0)), ql.Euribor6M()):
        assert vanilla_swap.read_vanilla(swap_of(index, TODAY + 100, 2000)) is None


@given(wait=st.integers(10, 3000), days=st.integers(200, 4000), notice=st.integers(-5, 5))
def test_a_swaption_that_is_read_quickly_has_the_same_price(world, wait, days, notice):
    swap, exercise = (
        swap_of(world.ibor, TODAY + wait, days),
        ql.EuropeanExercise(TODAY + wait - notice),
    )
    quick = world.engine.npv([ql.Swaption(swap, exercise)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vanilla_swap, "pricers_are_quantlibs", lambda: False)
        assert world.engine.npv([ql.Swaption(swap, exercise)]) == pytest.approx(
            quick, abs=1e-14 * 7e6
        )
