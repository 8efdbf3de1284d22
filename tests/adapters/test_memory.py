"""Prices that depend on an earlier fixing, against the reference, quadrature and simulation."""

import csv

import numpy as np
import pytest
import QuantLib as ql
from independent import HullWhite, assert_mean
from notes_support import MODELS, NO_HOLIDAYS, RATE, Ideal, rights
from scipy import stats
from support import ACT365, FACTOR, FAST, PAYER, ROOT, STILL, TODAY, flat, price

import ql_jumpou as jo

pytestmark = pytest.mark.filterwarnings("ignore:Under this model")
with (ROOT / "tests" / "reference" / "paths.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))
PEER = HullWhite(RATE, reversion=0.05, sigma=0.01)
START, CALLED, END = 180, 270, 360
newer = pytest.mark.skipif(
    not hasattr(ql, "CappedFlooredOvernightIndexedCoupon"), reason="it needs a newer QuantLib"
)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row['model']}-{row['note']}")
def test_the_reference_prices(row):
    ideal = Ideal.in_days()
    found = price(ideal.path_dependent(row["note"]), ideal.engine(MODELS[row["model"]]))
    assert found == pytest.approx(float(row["value"]), abs=2e-6)


class Plain:
    """Indexes without holidays on one flat curve, and the model that is `PEER`."""

    def __init__(self):
        self.curve = flat(RATE)
        factor = jo.Factor(PEER.reversion, 0.0, FACTOR.jumps, diffusion=PEER.sigma)
        self.model = jo.JumpOU(self.curve, [factor])
        self.engine = jo.JumpOUEngine(self.model)
        terms = 0, ql.EURCurrency(), NO_HOLIDAYS, ACT365, self.curve
        self.overnight = ql.OvernightIndex("Daily", *terms)

    def ibor(self, days, lag=0):
        terms = ql.EURCurrency(), NO_HOLIDAYS, ql.Unadjusted, False, ACT365, self.curve
        return ql.IborIndex(f"Term{lag}", ql.Period(days, ql.Days), lag, *terms)

    def leg(self, formula, days=(START, END), nominals=1.0, **terms):
        return jo.FormulaLeg(dated(days), nominals, ACT365, formula, **terms)

    def call_value(self, leg, day, strike, quoted=ql.BondPrice.Dirty):
        """The note without its call, and the call's own value."""
        calls = rights([TODAY + day], 100 * strike, quoted=quoted)
        plain, called = self.engine.npv([jo.Note(leg), jo.Note(leg, calls)])
        return plain, plain - called


def dated(days):
    return ql.Schedule([TODAY + day for day in days])


@pytest.fixture
def plain():
    return Plain()


@pytest.fixture(scope="module")
def paths():
    return PEER.daily_paths(END + 30, 20_000)


@pytest.mark.parametrize("day", [START + 2, START + 30, CALLED, END - 1])
@pytest.mark.parametrize("floor", [None, 0.028])
def test_a_call_at_par_inside_a_floaters_coupon(plain, day, floor):
    def gain(fixed, now):
        rate = np.maximum(PEER.rate(START, END - START, fixed), floor or -np.inf)
        whole, accrued = (1 + rate * (until - START) / 365 for until in (END, day))
        return np.maximum(whole * PEER.bond(day, END, now) - accrued, 0.0)

    leg = plain.leg(jo.rate(plain.ibor(END - START)).clip(floor, None))
    _, found = plain.call_value(leg, day, 1.0, ql.BondPrice.Clean)
    assert found == pytest.approx(PEER.value(gain, START, day), abs=5e-7)


@pytest.mark.parametrize("lag", [2, 60])
@pytest.mark.parametrize("bermudan", [False, True])
def test_a_coupon_that_fixes_before_the_exercise_that_delivers_it(plain, lag, bermudan):
    """The Bermudan's earlier date costs a fee so large that it is never used."""

    def gain(fixed, now):
        growth = PEER.bond(START - lag, START, fixed) / PEER.bond(START - lag, END, fixed)
        return np.maximum(growth - 1 - RATE * (END - START) / 365, 0.0) * PEER.bond(START, END, now)

    dates, index = dated([START, END]), plain.ibor(END - START, lag)
    swap = ql.VanillaSwap(PAYER, 1.0, dates, RATE, ACT365, dates, index, 0.0, ACT365)
    trade = ql.Swaption(swap, ql.EuropeanExercise(dates[0]))
    if bermudan:
        cancel = ql.BermudanExercise([TODAY + 30, dates[0]])
        trade = jo.StructuredSwap(swap.fixedLeg(), swap.floatingLeg(), cancel, fee=[1.0, 0.0])
    found = price(trade, plain.engine) + bermudan * price(swap, plain.engine)
    assert found == pytest.approx(PEER.value(gain, START - lag, START), abs=2e-7)


def test_two_rates_of_one_coupon_fix_each_on_its_own_day(plain):
    def paid(earlier, now):
        growth = PEER.bond(START - 5, START, earlier) / PEER.bond(START - 5, END, earlier)
        gain = 1 / PEER.bond(START, END, now) - growth
        return np.maximum(gain, 0.0) * PEER.bond(START, END, now)

    late, early = (jo.rate(plain.ibor(END - START, lag)) for lag in (0, 5))
    found = price(jo.StructuredSwap(plain.leg((late - early).clip(0, None)), []), plain.engine)
    assert found == pytest.approx(PEER.value(paid, START - 5, START), abs=5e-7)


def assert_call(plain, paths, leg, day, value):
    """The right to repay a note that is worth this on each path, at about its forward price."""
    strike = float(np.round(value.mean(), 3))
    whole, found = plain.call_value(leg, day, strike)
    value, paid = (paths.deflator(day) * x for x in (value, strike))
    assert_mean(value, whole)
    # Half of the gain has a known mean, and taking it out removes most of the noise.
    known = whole - strike * PEER.bond(0, day, 0.0)
    assert_mean(np.maximum(value - paid, 0.0) - (value - paid - known) / 2, found)


@pytest.mark.parametrize("lookback", [0, 5])
def test_a_call_inside_a_compounded_coupon(plain, paths, lookback):
    leg = ql.OvernightLeg(
        [1.0], dated([START, END]), plain.overnight, lookbackDays=lookback, gearings=[3.0]
    )
    growth = paths.growth(START - lookback, CALLED) / paths.bond(CALLED, END - lookback)
    assert_call(plain, paths, leg, CALLED, (3 * growth - 2) * paths.bond(CALLED, END))


@newer
def test_a_call_inside_a_capped_compounded_coupon(plain, paths):
    leg = ql.OvernightLeg([1.0], dated([START, END]), plain.overnight, gearings=[3.0], caps=[0.09])
    forward, strike = paths.growth(START, CALLED) / paths.bond(CALLED, END), 1 + 0.03 * 180 / 365
    deviation = PEER.sigma * np.sqrt(np.sum(np.arange(END - CALLED) ** 2) / 365**3)
    d = np.log(forward / strike) / deviation + deviation / 2
    caplet = forward * stats.norm.cdf(d) - strike * stats.norm.cdf(d - deviation)
    assert_call(plain, paths, leg, CALLED, (3 * (forward - caplet) - 2) * paths.bond(CALLED, END))


@newer
@pytest.mark.parametrize("day", [START + 20, CALLED])
def test_a_call_inside_a_floored_coupon_that_compounded_in_advance(plain, paths, day):
    terms = {"gearings": [3.0], "floors": [0.09], "inArrears": False}
    leg = ql.OvernightLeg([0.0, 1.0], dated([10, START, END]), plain.overnight, **terms)[1:]
    rate = np.maximum(3 * (paths.growth(10, START) - 1) * 365 / (START - 10), 0.09)
    assert_call(plain, paths, leg, day, (1 + rate * (END - START) / 365) * paths.bond(day, END))


@pytest.mark.parametrize("step", [1, 30])
@pytest.mark.slow
def test_a_call_after_a_range_accruals_observations(plain, paths, step):
    formula = 0.1 * jo.rate(plain.ibor(90)).between(0.025, 0.035)
    leg = plain.leg(formula, observed=ql.Period(step, ql.Days), payment_lag=30)
    rates = np.array([paths.rate(day, 90) for day in range(START, END, step)])
    paid = 0.1 * np.mean((rates >= 0.025) & (rates <= 0.035), axis=0) * (END - START) / 365
    assert_call(plain, paths, leg, END + 10, (1 + paid) * paths.bond(END + 10, END + 30))


def test_a_call_inside_an_observed_coupon_pays_what_has_been_earned(plain):
    """Each rate so far is outside the range, and each later one inside."""
    index = plain.ibor(90)
    index.addFixings([TODAY - day for day in range(40)], [0.0] * 40)
    leg = plain.leg(
        0.0365 * jo.rate(index).between(0.01, None), (-39, 61), observed=ql.Period("1D")
    )
    note = jo.Note(leg, rights([TODAY + 21], 50.0))
    found = price(note, jo.JumpOUEngine(jo.JumpOU(plain.curve, [STILL])))
    assert found == pytest.approx((0.5 + 20e-4) * plain.curve.discount(TODAY + 21), abs=1e-12)
    assert note.accruedAmount() == 0


def test_a_call_between_two_coupons_that_one_fixing_sets(plain, paths):
    index, middle = plain.ibor(END - START), (START + END) // 2
    leg = [
        ql.IborCoupon(TODAY + end, 1.0, TODAY + start, TODAY + end, start - START, index, 3.0)
        for start, end in ((START, middle), (middle, END))
    ]
    ql.setCouponPricer(leg, ql.BlackIborCouponPricer())
    ql.IborCoupon.createIndexedCoupons()
    paid = 3 * paths.rate(START, END - START) * (END - middle) / 365
    calls = rights([TODAY + middle], 101.5)
    whole, called = plain.engine.npv([jo.Note(leg), jo.Note(leg, calls)])
    gain = paths.deflator(middle) * ((1 + paid) * paths.bond(middle, END) - 1.015)
    assert_mean(np.maximum(gain, 0.0), whole - called)


QUARTERS, SINKING = (0, 90, 180, 270, 360), [1.0, 1.0, 0.8, 0.5]


@pytest.mark.parametrize("guaranteed", [False, True])
@pytest.mark.parametrize("final_coupon", ["cut", "full", "none"])
def test_each_ending_of_a_sinking_target_note(plain, paths, final_coupon, guaranteed):
    formula = [0.08, (0.2 - 4 * jo.rate(plain.ibor(90))).clip(0, None)]
    terms = {"target": 0.055, "final_coupon": final_coupon, "guaranteed": guaranteed}
    note = jo.Note(plain.leg(formula, QUARTERS, SINKING), **terms)
    value, total = 0.0, np.zeros(paths.count)
    for start, nominal, left in zip(QUARTERS, SINKING, [*SINKING[1:], 0.0], strict=False):
        rate = np.maximum(0.2 - 4 * paths.rate(start, 90), 0.0) if start else 0.08
        coupon, alive = nominal * rate * 90 / 365, total < 0.055
        ends = total + coupon >= 0.055
        last = {"cut": 0.055 - total, "full": coupon, "none": 0.0}[final_coupon]
        paid = np.where(ends, last + nominal, coupon + nominal - left)
        total = total + coupon
        if guaranteed and not left:
            paid += np.maximum(0.055 - total, 0.0)
        value = value + alive * paid * paths.deflator(start) * paths.bond(start, start + 90)
    assert_mean(value, price(note, plain.engine))


@pytest.mark.slow
def test_a_seasoned_snowball_and_target_note_get_their_past_from_the_fixings(plain):
    index, past = plain.ibor(90), (-200, -110, -20)
    index.addFixings([TODAY + day for day in past[1:]], [0.02, 0.045])
    formula = (jo.previous_rate() + 0.03 - jo.rate(index)).clip(0, None)
    days, earned = (*past, 70, 160, 250, 340), (0.04 + 0.05) * 90 / 365
    seasoned, new = plain.leg([0.04, formula], days), plain.leg([0.035, formula], days[2:])
    notes = jo.Note(seasoned), jo.Note(new)
    targets = jo.Note(seasoned, target=0.045), jo.Note(new, target=0.045 - earned)
    for pair in (notes, targets):
        first, second = plain.engine.npv(pair)
        assert first == pytest.approx(second, abs=1e-12)
    assert price(jo.Note(seasoned, target=earned), plain.engine) == 0
    index.clearFixings()
    with pytest.raises(RuntimeError, match="Missing Term090D"):
        price(jo.Note(seasoned), plain.engine)


def test_a_target_note_has_prices_but_no_yield(plain):
    note = jo.Note(plain.leg(0.08, (-45, 45, 135, 225)), target=0.03)
    paid = {45: 0.08 * 90 / 365, 135: 1.03 - 0.08 * 90 / 365}
    expected = sum(amount * plain.curve.discount(TODAY + day) for day, amount in paid.items())
    assert price(note, plain.engine) == pytest.approx(expected, abs=1e-12)
    assert note.cleanPrice() == pytest.approx(100 * expected - 8 * 45 / 365, abs=1e-10)
    with pytest.raises(jo.UnsupportedError, match="a note with a target has no yield"):
        note.bondYield(ACT365, ql.Compounded, ql.Annual)


def test_a_first_coupon_has_no_previous_rate(plain):
    with pytest.raises(ValueError, match="the first coupon has no previous rate"):
        plain.leg(jo.previous_rate() + 0.01)


@pytest.mark.parametrize("name", ["callable_snowball", "ratchet", "tarn", "collared_mid_call"])
@pytest.mark.slow
def test_two_factors_on_grids_agree_with_paths(name):
    ideal = Ideal.in_days()
    ideal.dates = ql.Schedule([*ideal.dates][:5])
    note = ideal.path_dependent(name)
    on_grids = price(note, ideal.engine([FACTOR, FAST]))
    on_paths = price(note, ideal.engine([FACTOR, FAST], method="monte_carlo", paths=30_000))
    assert on_paths == pytest.approx(on_grids, abs=4 * note.errorEstimate())
    assert note.errorEstimate() < 5e-4


@pytest.mark.parametrize("floor", [None, 0.028])
def test_a_floaters_window_has_the_value_and_the_risk_of_finer_grids(plain, floor):
    leg = plain.leg(jo.rate(plain.ibor(90, 2)).clip(floor, None), (30, 120, 210))
    note = jo.Note(leg, [(*rights([TODAY + 100]), TODAY + 209)])
    fine = price(note, jo.JumpOUEngine(plain.model, grid_points=2048))
    assert price(note, plain.engine) == pytest.approx(fine, abs=2e-6)
    peer = ql.HullWhite(plain.curve, PEER.reversion, PEER.sigma)
    bumped, analytic = (
        jo.compare([note], plain.model, hull_white=peer, risk=x).iloc[0]
        for x in ("bumped", "analytic")
    )
    assert bumped["hull_white"] == pytest.approx(fine, abs=2e-6)
    assert analytic["jump_dv01"] == pytest.approx(bumped["jump_dv01"], rel=0.02)


def test_a_grid_that_cannot_be_made_fine_enough_gives_its_error(monkeypatch):
    monkeypatch.setattr("ql_jumpou.core.pricing.induction._MOST_CHAINED_WORK", 1)
    ideal = Ideal.in_days()
    note = ideal.path_dependent("ratchet")
    found = price(note, ideal.engine(MODELS["stepped"]))
    assert 2e-6 < note.errorEstimate() < 3e-4
    assert found == pytest.approx(
        price(note, ideal.engine(MODELS["stepped"], grid_points=4096)), abs=3e-5
    )
