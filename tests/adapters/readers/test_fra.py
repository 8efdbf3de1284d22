"""Forward rate agreements, whose terms are recorded when they are built."""

import numpy as np
import pytest
import QuantLib as ql
from support import TARGET, TODAY, flat, run_python, years

import ql_jumpou as jo


def agreement(world, *end):
    terms = ql.Position.Short, 0.03, 1e6, world.curve
    return ql.ForwardRateAgreement(world.ibor, years(1), *end, *terms)


@pytest.mark.parametrize("end", [(), (years(1) + 120,)], ids=["index_period", "own_period"])
def test_value_and_risk_are_quantlibs(world, end):
    fra, quotes = agreement(world, *end), (world.rate, world.forward_rate)
    row = jo.compare([fra], world.model, hull_white=ql.HullWhite(world.curve)).iloc[0]
    assert row["jump"] == pytest.approx(before := fra.NPV(), rel=1e-11)
    for quote in quotes:
        quote.setValue(quote.value() + 1e-4)
    assert row["jump_dv01"] == pytest.approx(fra.NPV() - before, rel=1e-8)


def test_its_discounted_value_is_a_martingale_until_it_is_paid(world):
    fra = agreement(world)
    table = jo.exposure([fra], world.model, [years(1) - 100, years(1) - 1, years(1) + 1])
    errors = table["discounted_epe_error"] + table["discounted_ene_error"]
    gaps = table["discounted_epe"] - table["discounted_ene"] - np.array([1, 1, 0]) * fra.NPV()
    assert (gaps.abs() <= 3 * errors).all()


def test_one_that_is_older_than_the_import_keeps_its_value_and_says_what_it_lacks():
    program = """
import warnings, QuantLib as ql
curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.TARGET(), 0.03, ql.Actual360()))
start = ql.TARGET().advance(curve.referenceDate(), 1, ql.Years)
fra = ql.ForwardRateAgreement(ql.Euribor6M(curve), start, ql.Position.Long, 0.02, 1e6)
import ql_jumpou as jo
model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
warnings.simplefilter("ignore")
print(abs(jo.JumpOUEngine(model).npv([fra])[0] - fra.NPV()) < 1e-9)
print(jo.exposure([fra], model, [start], paths=10).attrs["not_covered"][0])
"""
    same, reason = run_python("-c", program).splitlines()
    assert same == "True"
    assert "build it after importing" in reason


def assert_worth_its_own_value(world, fra):
    assert world.engine.npv([fra])[0] == pytest.approx(fra.NPV(), rel=1e-11, abs=0)


def test_a_discounting_handle_may_be_linked_later(world):
    handle = ql.RelinkableYieldTermStructureHandle()
    fra = ql.ForwardRateAgreement(world.ibor, years(1), ql.Position.Long, 0.03, 1e6, handle)
    assert_worth_its_own_value(world, fra)
    handle.linkTo(flat(0.09).currentLink())
    assert_worth_its_own_value(world, fra)


@pytest.mark.parametrize("events", [False, True])
def test_on_its_last_day_it_expires_as_an_event_and_not_as_a_payment(world, events):
    fra = ql.ForwardRateAgreement(world.ibor, TODAY, ql.Position.Long, 0.01, 1e6)
    world.ibor.addFixing(world.ibor.fixingDate(TODAY), 0.03)
    settings = ql.Settings.instance()
    settings.includeReferenceDateEvents, settings.includeTodaysCashFlows = events, not events
    assert bool(fra.NPV()) == events
    assert_worth_its_own_value(world, fra)


def test_a_holiday_that_is_added_before_the_first_price_does_not_move_its_end(world):
    fra = agreement(world, end := years(1) + 120)
    TARGET.addHoliday(end)
    assert_worth_its_own_value(world, fra)
