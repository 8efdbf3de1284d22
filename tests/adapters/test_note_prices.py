"""Notes against the reference, against QuantLib's engines, and against other ways to write them."""

import csv
import pickle

import numpy as np
import pytest
import QuantLib as ql
from notes_support import MODELS, Ideal, rights
from support import (
    ACT365,
    AMORTISING_SWAPTIONS,
    BOND_BASIS,
    FACTOR,
    FAST,
    HOLDER,
    ROOT,
    STILL,
    TARGET,
    TODAY,
    anniversaries,
    bond,
    callable_bond,
    composite_of,
    coupon_date,
    flat,
    price,
    schedule,
    years,
)

import ql_jumpou as jo

pytestmark = pytest.mark.filterwarnings("ignore:Under this model")
with (ROOT / "tests" / "reference" / "notes.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row['model']}-{row['coupon']}")
def test_the_reference_prices(row):
    ideal = Ideal.in_days() if row["coupon"] == "range_accrual" else Ideal()
    notes = [jo.Note(ideal.leg(row["coupon"]), calls) for calls in (None, ideal.calls())]
    expected = [float(row["plain"]), float(row["callable"])]
    assert ideal.engine(MODELS[row["model"]]).npv(notes) == pytest.approx(expected, abs=3e-7)


@pytest.mark.parametrize("coupon", ["collared", "steepener", "digital"])
def test_three_factors_agree_with_two_if_the_third_is_still(coupon):
    ideal = Ideal()
    note, factors = jo.Note(ideal.leg(coupon), ideal.calls()), MODELS["two_factors"]
    exact = price(note, ideal.engine(factors))
    found = price(note, ideal.engine([*factors, STILL], paths=30_000))
    assert found == pytest.approx(exact, abs=3 * note.errorEstimate())
    assert note.errorEstimate() < 2e-3


def test_a_fixed_note_has_every_result_of_quantlibs_callable_bond(world):
    terms = anniversaries(2, 8, 101.0, days=40) + anniversaries(5, 6, 97.0, HOLDER)
    theirs = callable_bond(terms)
    ours = jo.Note(bond(), theirs.callability())
    for instrument in (ours, theirs):
        instrument.setPricingEngine(world.engine)
    spread = world.curve, ACT365, ql.Compounded, ql.Annual
    questions = {
        **dict.fromkeys(["NPV", "cleanPrice", "dirtyPrice", "settlementValue"], ()),
        **dict.fromkeys(["accruedAmount", "nextCouponRate", "notional"], ()),
        "bondYield": (BOND_BASIS, ql.Compounded, ql.Annual),
        "OAS": (99.0, *spread),
        **dict.fromkeys(
            ["cleanPriceOAS", "effectiveDuration", "effectiveConvexity"], (0.01, *spread)
        ),
    }
    for name, arguments in questions.items():
        assert getattr(ours, name)(*arguments) == pytest.approx(getattr(theirs, name)(*arguments))
    assert composite_of(ours).NPV() == pytest.approx(2 * theirs.NPV())
    assert ours.exercise_probabilities().equals(world.engine.exercise_probabilities(theirs))


def floater(world, **terms):
    dates = schedule(years(1), years(6), "6M")
    return dates, ql.IborLeg([100.0], dates, world.ibor, ql.Actual360(), **terms)


@pytest.mark.parametrize("notice", [5, 30, 250])
def test_a_call_with_notice_is_a_swaption_on_the_bonds_coupons(world, notice):
    """On one curve, a floater at no margin is worth par on each coupon date until it fixes."""
    world.forwarding.linkTo(world.curve.currentLink())
    dates = schedule(years(1), years(6), "1Y")
    ends, terms = list(dates)[1:-1], (dates, 0.035, BOND_BASIS, dates, world.ibor, 0.0)
    swap = ql.VanillaSwap(ql.Swap.Receiver, 100.0, *terms, ql.Actual360())
    option = ql.Swaption(swap, ql.BermudanExercise([end - notice for end in ends]))
    notes = [
        jo.Note(swap.fixedLeg(), calls, notice=ql.Period(notice, ql.Days))
        for calls in (None, rights(ends))
    ]
    plain, called, swaption = world.engine.npv([*notes, option])
    assert plain - called == pytest.approx(swaption, abs=1e-7)


def test_a_formula_is_the_quantlib_leg_that_it_describes(world):
    ql.IborCoupon.createIndexedCoupons()
    dates, leg = floater(world, gearings=[-2.0], spreads=[0.1], caps=[0.05], floors=[0.01])
    formula = (0.1 - 2 * jo.rate(world.ibor)).clip(0.01, 0.05)
    written = jo.FormulaLeg(dates, 100.0, ql.Actual360(), formula)
    calls = rights(list(dates)[2:-1])
    first, second = world.engine.npv([jo.Note(coupons, calls) for coupons in (leg, written)])
    assert first == pytest.approx(second, abs=1e-6)


def test_a_spread_is_a_curve_of_its_own_and_the_index_keeps_its_curve(world):
    dates, leg = floater(world, spreads=[0.012], caps=[0.06])
    calls, issuer = rights(list(dates)[2:-1]), flat(0.03 + 0.015)
    by_spread, by_curve = (
        jo.Note(leg, calls, spread=0.015),
        jo.Note(leg, calls, discount_curve=issuer),
    )
    expected = price(plain := jo.Note(leg, calls), jo.JumpOUEngine(jo.JumpOU(issuer, [FACTOR])))
    clean = plain.cleanPrice()
    for note in (by_spread, by_curve):
        assert price(note, world.engine) == pytest.approx(expected, abs=1e-9)
        assert note.cleanPrice() == pytest.approx(clean, abs=1e-9)
    plain.setPricingEngine(world.engine)
    found = plain.OAS(clean, world.curve, ACT365, ql.Continuous, ql.NoFrequency)
    assert found == pytest.approx(0.015, abs=1e-9)


def test_a_sinking_note_is_called_on_what_is_left_after_that_days_instalment(world):
    dates = schedule(coupon_date(0), coupon_date(4), "1Y", rule=ql.Unadjusted)
    leg = ql.FixedRateLeg(dates, BOND_BASIS, [100.0, 80.0, 50.0, 20.0], [0.2], ql.Unadjusted)
    note = jo.Note(leg, rights([coupon_date(2)], 103.0))
    paid = {coupon_date(1): 20 + 20, coupon_date(2): 16 + 30 + 1.03 * 50}
    expected = sum(amount * world.curve.discount(date) for date, amount in paid.items())
    assert price(note, world.engine_with(STILL)) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("kind", ["ibor", "overnight", "cms"])
def test_a_call_that_is_certain_pays_the_interest_accrued_by_then(world, kind):
    dates, date = schedule(years(1), years(4), "6M"), years(2) + 70
    world.curve.linkTo(ql.ZeroCurve([TODAY, years(2), years(40)], [0.01, 0.04, 0.03], ACT365))
    make, index = {
        "ibor": (ql.IborLeg, world.ibor),
        "overnight": (ql.OvernightLeg, world.overnight),
        "cms": (ql.CmsLeg, ql.EuriborSwapIsdaFixA(ql.Period("5Y"), world.forwarding)),
    }[kind]
    real = leg = make([100.0], dates, index, ql.Actual360(), spreads=[0.2])
    if kind == "cms":
        leg = [fixed_at_its_forward(ql.as_floating_rate_coupon(flow)) for flow in real]
    due = [flow for flow in leg if flow.date() <= date]
    accrued = ql.CashFlows.accruedAmount(leg, False, date)
    expected = world.leg_value([*due, ql.SimpleCashFlow(100 + accrued, date)])
    note = jo.Note(real, rights([date]))
    assert price(note, world.engine_with(STILL)) == pytest.approx(expected, abs=1e-9)


def fixed_at_its_forward(coupon):
    rate = coupon.index().fixing(coupon.fixingDate()) + coupon.spread()
    dates = coupon.accrualStartDate(), coupon.accrualEndDate()
    return ql.FixedRateCoupon(coupon.date(), coupon.nominal(), rate, coupon.dayCounter(), *dates)


@pytest.mark.parametrize("step", [None, 7])
def test_a_window_is_open_on_every_day_or_at_its_step(world, step):
    (call,), last = rights([coupon_date(2)]), coupon_date(3) + 20
    dates = {*(coupon_date(2) + k for k in range(0, 386, step or 1)), coupon_date(3), last}
    terms = {"window_step": ql.Period(step, ql.Days)} if step else {}
    window = jo.Note(bond(), [(call, last)], **terms)
    listed = jo.Note(bond(), rights(date for date in dates if date <= last))
    assert price(window, world.engine) == price(listed, world.engine)


@pytest.mark.parametrize("factors", [[FACTOR], MODELS["two_sided"]], ids=["up", "both_ways"])
@pytest.mark.parametrize("notice", [None, 10], ids=["on_the_fixing", "with_notice"])
@pytest.mark.slow
def test_a_digitals_price_and_delta_do_not_wobble_as_its_strike_crosses_the_grid(factors, notice):
    ideal, strikes = Ideal(ACT365), 0.04 + 2.3e-5 * np.arange(12)
    model = jo.JumpOU(ideal.curve, factors)
    formulas = [0.045 * jo.rate(ideal.ibor).between(None, strike) for strike in strikes]
    legs = [jo.FormulaLeg(ideal.dates, 1.0, ideal.counter, formula) for formula in formulas]
    terms = {"notice": notice and ql.Period(notice, ql.Days)}
    notes = [jo.Note(leg, ideal.calls(), **terms) for leg in legs]
    table = jo.compare(notes, model, hull_white=ql.HullWhite(ideal.curve), risk="analytic")
    delta = 0.005 * table["jump_dv01"].abs().min()
    for column, allowed in (("jump", 3e-7), ("jump_dv01", delta), ("hull_white_dv01", delta)):
        smooth = np.polynomial.Polynomial.fit(strikes, table[column], 2)(strikes)
        assert np.abs(table[column] - smooth).max() < allowed, column
    bumped = jo.compare(notes[:1], model, hull_white=ql.HullWhite(ideal.curve))["jump_dv01"]
    assert table["jump_dv01"][0] == pytest.approx(bumped[0], rel=0.005)


def range_accrual(world, start, length="3Y", low=0.02, **terms):
    formula = 0.05 * jo.rate(world.ibor).between(low, 0.04)
    dates = schedule(start, start + ql.Period(length), "3M")
    return dates, jo.FormulaLeg(
        dates, 1.0, ql.Actual360(), formula, observed=ql.Period("1D"), **terms
    )


def test_paths_that_set_a_weeks_observations_at_once_agree_with_the_grid(world):
    dates, leg = range_accrual(world, TODAY + 7, "15M")
    note = jo.Note(leg, rights(list(dates)[2:-1]))
    exact = price(note, world.engine)
    found = price(note, jo.JumpOUEngine(world.model, method="monte_carlo", paths=20_000))
    assert found == pytest.approx(exact, abs=3 * note.errorEstimate())


def test_a_digital_whose_limit_lies_on_another_limit_is_still_accurate(world):
    rate, dates = jo.rate(world.ibor), schedule(years(2), years(2) + 181, "6M")
    formulas = (
        rate.between(0.035, None),
        rate.between(0.035, None) * rate.between(0.035, 1),
        (2 * rate.clip(None, 0.035)).between(0.07, None),
    )
    plain, *tangled = world.engine.npv(
        jo.Note(jo.FormulaLeg(dates, 1.0, ACT365, 0.05 * x)) for x in formulas
    )
    assert tangled == pytest.approx([plain] * 2, abs=1e-6)


def test_a_barrier_that_the_rate_without_jumps_crosses_gives_prices_in_order(world):
    """That rate drifts down from 3.48% by about 2 bp every ten days."""
    legs = [range_accrual(world, TODAY + 7, "3M", low)[1] for low in np.linspace(0.0335, 0.0347, 5)]
    assert (np.diff(world.engine.npv(map(jo.Note, legs))) < -1e-4).all()


@pytest.mark.parametrize("kind", [ql.Callability.Call, ql.Callability.Put])
@pytest.mark.parametrize("start", [30, -200])
def test_a_right_at_par_to_a_plain_overnight_note_is_worth_nothing_on_any_day(world, kind, start):
    for day in TARGET.businessDayList(TODAY - 210, TODAY - 1):
        world.overnight.addFixing(day, 0.06)
    leg = ql.OvernightLeg([1.0], schedule(TODAY + start, years(3) + start, "1Y"), world.overnight)
    dates = [TARGET.advance(TODAY + 40, 2 * n, ql.Months) for n in range(12)]
    plain, optional = world.engine.npv([jo.Note(leg), jo.Note(leg, rights(dates, kind=kind))])
    assert optional == pytest.approx(plain, abs=1e-9)


@pytest.mark.skipif(not AMORTISING_SWAPTIONS, reason="it needs QuantLib 1.44")
def test_a_floor_that_never_binds_leaves_the_interest_that_a_call_pays_alone(world):
    for day in TARGET.businessDayList(TODAY - 210, TODAY - 1):
        world.overnight.addFixing(day, 0.06)
    dates, calls = schedule(TODAY - 200, years(2), "1Y"), rights([TODAY + 30], 50.0)
    legs = (ql.OvernightLeg([1.0], dates, world.overnight, floors=x) for x in ([], [-0.5]))
    plain, floored = world.engine.npv([jo.Note(leg, calls) for leg in legs])
    assert floored == pytest.approx(plain, abs=1e-9)


@pytest.mark.parametrize("digital", [False, True])
def test_a_call_that_is_never_used_changes_no_later_calls_accrued_interest(world, digital):
    dates, rate = schedule(years(1), years(4), "1Y"), jo.rate(world.ibor)
    formula = 0.06 * rate.between(0.035, None) if digital else rate.clip(0.035, None)
    leg = jo.FormulaLeg(dates, 1.0, ACT365, formula, in_arrears=True, payment_lag=2)
    calls, unused = rights([dates[2]]), rights([dates[1]], 1000.0)
    notes = [jo.Note(leg, x, notice=ql.Period("3M")) for x in (calls, unused + calls)]
    alone, second = world.engine.npv(notes)
    assert second == pytest.approx(alone, abs=1e-6)


def test_past_observations_are_the_indexs_fixings_and_a_missing_one_is_named(world):
    dates, leg = range_accrual(world, TODAY - 91, "3M")
    world.ibor.addFixings(
        days := TARGET.businessDayList(TODAY - 100, TODAY),
        fixings := [0.04 if day.dayOfMonth() < 12 else 0.040001 for day in days],
    )
    known = dict(zip(days, fixings, strict=True))
    open_days = (TARGET.adjust(dates[0] + n, ql.Preceding) for n in range(dates[1] - dates[0]))
    observed = [TARGET.advance(day, -2, ql.Days) for day in open_days]
    inside = sum(known[day] == 0.04 for day in observed)
    note = jo.Note(leg)
    expected = (1 + 0.05 * inside / 360) * world.curve.discount(dates[1])
    assert price(note, world.engine) == pytest.approx(expected, abs=1e-15)
    world.ibor.clearFixings()
    with pytest.raises(RuntimeError, match=r"Euribor6M.*November 7th, 2024"):
        price(jo.Note(leg), world.engine)


def test_the_yield_to_a_call_is_that_of_the_bond_which_ends_then(world):
    note = jo.Note(bond(0.06), rights([coupon_date(3)], 102.0) + rights([coupon_date(6)]))
    note.setPricingEngine(world.engine)
    conventions, expected = (BOND_BASIS, ql.Compounded, ql.Annual), []
    for end, redemption in ((3, 102.0), (6, 100.0), (10, 100.0)):
        dates = schedule(coupon_date(-1), coupon_date(end), "1Y", rule=ql.Unadjusted)
        short = ql.FixedRateBond(2, 100.0, dates, [0.06], BOND_BASIS, ql.Unadjusted, redemption)
        expected.append(short.bondYield(ql.BondPrice(108.0, ql.BondPrice.Clean), *conventions))
    assert note.yields_to_call(*conventions, 108.0).tolist() == pytest.approx(
        expected[:2], abs=1e-8
    )
    assert note.yield_to_worst(*conventions, 108.0) == pytest.approx(min(expected), abs=1e-8)
    assert note.yield_to_worst(*conventions, 70.0) < note.yields_to_call(*conventions, 70.0).min()


def test_a_yield_to_a_call_between_coupons_counts_time_as_the_coupons_do(world):
    counter, call = ql.ActualActual(ql.ActualActual.ISMA), coupon_date(1) + 16
    dates = schedule(coupon_date(-1), coupon_date(5), "1Y", ql.NullCalendar(), ql.Unadjusted)
    note = jo.Note(ql.FixedRateLeg(dates, counter, [100.0], [0.05]), rights([call]))
    note.setPricingEngine(world.engine)
    (found,) = note.yields_to_call(counter, ql.Compounded, ql.Annual, 100.0)
    first, last = (coupon_date(0) - TODAY) / 365, 16 / 365
    paid = {first: 5, first + 1: 5, first + 1 + last: 100 + 5 * last}
    value = sum(amount / (1 + found) ** time for time, amount in paid.items())
    assert value == pytest.approx(100 + 5 * (1 - first), abs=1e-6)


@pytest.mark.slow
def test_a_random_spread_prices_a_callable_floater_as_its_own_simulation_does(world):
    dates, leg = floater(world, caps=[0.045])
    note, dual = (
        jo.Note(leg, rights(list(dates)[2:-1])),
        jo.DualCurveJumpOU(world.model, world.forwarding, [FAST]),
    )
    on_grids = price(note, jo.JumpOUEngine(dual))
    on_paths = price(note, jo.JumpOUEngine(dual, method="monte_carlo", paths=40_000))
    assert on_paths == pytest.approx(on_grids, abs=3 * note.errorEstimate())
    assert abs(on_grids - price(note, world.engine)) > 0.05


def test_what_a_note_cannot_be_is_named(world):
    dates = schedule(years(1), years(4), "3M")
    mistakes = {
        "of a bond or a leg": lambda: jo.Note(jo.Note(bond())),
        "cannot be made of a VanillaSwap": lambda: jo.Note(world.swap()),
        "coupons and nothing else": lambda: jo.Note(bond().cashflows()),
        "FormulaLeg or a QuantLib leg": lambda: jo.Note(0.04),
        "its own settlement_days": lambda: jo.Note(bond(), settlement_days=1),
        "must be a ql.Callability": lambda: jo.Note(bond(), [years(2)]),
        "cannot close": lambda: jo.Note(bond(), [(*rights([years(3)]), years(2))]),
        "ZeroSpreadedTermStructure": lambda: jo.Note(bond(), spread=ql.SimpleQuote(0.01)),
        "target must be positive": lambda: jo.Note(bond(), target=0.0),
        "'cut', 'full' or 'none'": lambda: jo.Note(bond(), target=0.1, final_coupon="half"),
        "need a target": lambda: jo.Note(bond(), guaranteed=True),
        "has 13 entries": lambda: jo.FormulaLeg(dates, [1.0] * 13, ACT365, 0.03),
        "give the Note a JumpOUEngine": jo.Note(bond()).cleanPrice,
        "only a JumpOUEngine": lambda: jo.Note(bond()).setPricingEngine(world.discounting),
        "cannot be pickled": lambda: pickle.dumps(jo.Note(bond())),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(
            (TypeError, ValueError, RuntimeError, jo.UnsupportedError), match=message
        ):
            mistake()
