"""A note with a target beside its rights, its accrued interest, its risk and its exposure."""

import pytest
import QuantLib as ql
from notes_support import rights
from support import FACTOR, TARGET, TODAY, price, schedule, years

import ql_jumpou as jo

ACT360 = ql.Actual360()
HULL_WHITE = jo.Factor(0.05, 0.0, FACTOR.jumps, diffusion=0.01)
DATES = schedule(TODAY + 30, years(2) + 30, "6M")


def inverse(world):
    return jo.FormulaLeg(DATES, 1.0, ACT360, [0.04, (0.1 - 2 * jo.rate(world.ibor)).clip(0, None)])


@pytest.mark.parametrize("strike", [100.0, 300.0])
@pytest.mark.slow
def test_a_call_at_maturity_changes_nothing(world, strike):
    calls = None, rights([DATES[4]], strike)
    plain, called = world.engine.npv([jo.Note(inverse(world), x, target=0.06) for x in calls])
    assert called == pytest.approx(plain, abs=4e-6)


def test_a_call_on_an_ex_coupon_date_does_not_repay_the_note_twice(world):
    ex_coupon = ql.Period("10D"), TARGET
    bond = ql.FixedRateBond(
        0, 1.0, DATES, [0.04], ACT360, ql.Following, 100.0, TODAY, TARGET, *ex_coupon
    )
    puts = None, rights([DATES[2] - 2], kind=ql.Callability.Put, quoted=ql.BondPrice.Dirty)
    plain, put = world.engine.npv([jo.Note(bond, x, target=0.03) for x in puts])
    sooner = world.curve.discount(DATES[2] - 2) - world.curve.discount(DATES[2])
    assert put == pytest.approx(plain + sooner, abs=2e-6)


@pytest.mark.parametrize("kind", ["overnight", "observed"])
def test_a_target_out_of_reach_changes_neither_accrued_interest_nor_a_calls_amount(world, kind):
    for day in filter(TARGET.isBusinessDay, (TODAY - n for n in range(1, 120))):
        world.overnight.addFixing(day, 0.01)
        world.ibor.addFixing(day, 0.05)
    dates = schedule(TODAY - 100, TODAY + 265, "6M")
    leg = ql.OvernightLeg([1.0], dates, world.overnight)
    if kind == "observed":
        formula = 0.06 * jo.rate(world.ibor).between(0, 0.04)
        leg = jo.FormulaLeg(dates, 1.0, ACT360, formula, observed=ql.Period("1M"))
    sure = rights([TODAY + 40]) + rights([TODAY + 40], kind=ql.Callability.Put)
    plain, far = (jo.Note(leg, sure, target=x) for x in (None, 5.0))
    assert price(far, world.engine) == pytest.approx(price(plain, world.engine), abs=4e-6)
    assert far.accruedAmount() == pytest.approx(plain.accruedAmount(), abs=1e-9)


def test_accrued_interest_stops_at_the_target(world):
    for day in filter(TARGET.isBusinessDay, (TODAY - n for n in range(1, 120))):
        world.overnight.addFixing(day, 0.05)
    note = jo.Note(world.overnight_leg(TODAY - 80, TODAY + 285), target=0.005)
    note.setPricingEngine(world.engine)
    assert note.accruedAmount() == pytest.approx(0.5)


@pytest.mark.slow
def test_analytic_risk_is_the_slope_of_the_price(world):
    leg = jo.FormulaLeg(DATES, 1e6, ACT360, jo.rate(ql.Euribor6M(world.curve)))
    note = jo.Note(leg, rights([DATES[2] + 60]), target=0.045, final_coupon="none", guaranteed=True)
    model, values = jo.JumpOU(world.curve, [HULL_WHITE]), []
    table = jo.compare([note], model, hull_white=ql.HullWhite(world.curve), risk="analytic")
    for rate in (0.0305, 0.0295):
        world.rate.setValue(rate)
        values.append(price(note, jo.JumpOUEngine(model)))
    assert table["jump_dv01"].item() == pytest.approx((values[0] - values[1]) / 10, rel=0.02)


def test_an_exposure_by_regression_counts_a_call_after_the_last_coupon_has_fixed(world):
    note = jo.Note(inverse(world), rights(list(DATES)[1:-1]), target=0.035, final_coupon="full")
    quiet = jo.Factor(0.5, 0.0, FACTOR.jumps, diffusion=1e-4)
    model = jo.JumpOU(world.curve, [HULL_WHITE, quiet, quiet])
    row = jo.exposure(note, model, [DATES[1] - 1], paths=20_000, effective_epe=False).iloc[-1]
    assert abs(row["martingale_gap"]) < 3 * row["martingale_gap_error"]


def test_a_few_close_calls_are_no_window(world, monkeypatch):
    monkeypatch.setattr("ql_jumpou.core.pricing.induction._MOST_FIRST_WORK", 1.0)
    note = jo.Note(inverse(world), rights([DATES[1] + n for n in (5, 7, 9)]), target=0.06)
    on_paths = price(note, world.engine_with(FACTOR, method="monte_carlo"))
    assert price(note, world.engine) == on_paths


def test_a_target_needs_coupons(world):
    with pytest.raises(ValueError, match="needs coupons"):
        price(jo.Note(ql.ZeroCouponBond(0, TARGET, 1.0, years(2)), target=0.1), world.engine)


def test_a_call_on_an_ex_coupon_date_cannot_take_a_last_instalment(world):
    ex_coupon = {"exCouponPeriod": ql.Period("7D"), "exCouponCalendar": TARGET}
    leg = ql.FixedRateLeg(DATES, ACT360, [1.0, 0.8, 0.6, 0.4], [0.05], **ex_coupon)
    calls = None, rights([DATES[2] - 3], 110.0)
    plain, called = world.engine.npv([jo.Note(leg, x, target=0.04) for x in calls])
    assert called == pytest.approx(plain, abs=1e-12)


@pytest.mark.skipif(not hasattr(ql, "MultipleResetsLeg"), reason="it needs a newer QuantLib")
@pytest.mark.slow
def test_resets_fix_one_by_one_under_a_target_and_leave_no_exposure_once_called(world):
    dates = schedule(TODAY + 30, years(2) + 30, "6M")
    leg = ql.MultipleResetsLeg(dates, ql.Euribor6M(world.curve), 2, [1.0], ACT360)
    notes = [jo.Note(leg, rights([dates[2]]), target=x) for x in (None, 0.6)]
    engine = world.engine_with(HULL_WHITE)
    assert price(notes[1], engine) == pytest.approx(price(notes[0], engine), abs=4e-6)
    called, later = jo.Note(leg, rights([dates[2]], 50.0)), [dates[2] + 250]
    profile = jo.exposure(called, world.model, later, paths=500, effective_epe=False)
    assert profile[["epe", "ene"]].to_numpy().max() < 1e-6
