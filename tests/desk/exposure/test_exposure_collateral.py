"""Collateral, against a simulation of every day that shares no code with the library."""

import copy
import pickle

import daily_exposure as daily
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from support import ACT365, GAUSSIAN, STILL, TODAY, flat, years

import ql_jumpou as jo

SWAPS = [daily.Swap(5, 2, 0.02), daily.Swap(40, 2, 0.03, -0.5)]
# Within the first margin period, quiet, on a payment, just after one, and after the last.
DAYS = np.array([0, 9, 100, 187, 195, 300, 372, 410, 425])
PATHS = 4000
# Our bank account is rolled over weekly, and that of the brute force at every instant. The interest
# on a coupon over a margin period differs by about this much, where nothing else moves.
BANK_ACCOUNT = 2e-7 * daily.NOTIONAL
TERMS = {
    "flows paid": jo.Collateral(),
    "flows unpaid": jo.Collateral(flows="unpaid", margin_period="10D"),
    "thresholds": jo.Collateral(threshold=9000, own_threshold=0),
    "they post": jo.Collateral(direction="receive", independent_amount=-8000),
    "we post": jo.Collateral(direction="post", independent_amount=-9000, threshold=500),
    "independent amount": jo.Collateral(independent_amount=300),
    "minimum transfer": jo.Collateral(minimum_transfer=1500, own_minimum_transfer=400),
}


@pytest.fixture(scope="module")
def days():
    return daily.Days(DAYS[-1], PATHS)


def run(terms, dates=DAYS, **options):
    curve = flat(daily.RATE)
    book, model = [swap.position(curve) for swap in SWAPS], jo.JumpOU(curve, [daily.FACTOR])
    dates = [TODAY + int(day) for day in dates]
    return jo.exposure(book, model, dates, paths=PATHS, collateral=terms, **options)


def assert_near(ours, errors, samples):
    """Within four standard errors of the difference."""
    reach = 4 * np.hypot(errors, stats.sem(samples, axis=-1)) + BANK_ACCOUNT
    assert np.all(np.abs(ours - samples.mean(axis=-1)) <= reach)


@pytest.mark.parametrize("name", TERMS)
def test_the_profile_and_both_adjustments_are_those_of_daily_margining(days, name):
    terms, curve = TERMS[name], daily.hazard_curve(0.05)
    credit = {"default_curve": curve, "own_default_curve": curve, "recovery": 0.0}
    profile, exposures = run(terms, **credit), days.exposures(SWAPS, terms)
    for column, sign in (("discounted_epe", 1), ("discounted_ene", -1)):
        samples = np.maximum(sign * exposures[DAYS], 0.0)
        assert_near(profile[column], profile[f"{column}_error"], samples)
    for key, samples in zip(("cva", "dva"), days.losses(SWAPS, 0.05, terms), strict=True):
        assert_near(profile.attrs[key], profile.attrs[f"{key}_error"], samples)


def test_the_move_over_the_margin_period_leaves_out_the_flows(days):
    profile, gains = run(jo.Collateral()), sum(days.book(SWAPS))
    moves = (gains[DAYS] - gains[np.maximum(DAYS - 14, 0)]) / days.discounts[DAYS]
    for column, sign in (("move_up", 1), ("move_down", -1)):
        gaps = profile[column] - np.quantile(sign * moves, 0.99, axis=1)
        assert (gaps.abs() <= 4 * 2**0.5 * profile[f"{column}_error"] + BANK_ACCOUNT).all()
    assert profile["move_up"].iloc[2] > 2 * profile["move_down"].iloc[2]  # Rates only jump up.


def test_a_bonds_move_under_hull_white_is_that_of_its_lognormal_price(world):
    loan, peer = ql.ZeroCouponBond(0, ql.TARGET(), 1.0, years(4)), ql.HullWhite(world.curve)
    model, options = jo.JumpOU(world.curve, [GAUSSIAN]), {"collateral": jo.Collateral()}
    row = jo.exposure(loan, model, [TODAY + 14], paths=20_000, hull_white=peer, **options).iloc[0]
    due, t = ACT365.yearFraction(TODAY, loan.cashflows()[-1].date()), 14 / 365
    for prefix, a in (("", 0.05), ("hull_white_", 0.1)):
        spread = 0.01 * -np.expm1(-a * (due - t)) / a * np.sqrt(-np.expm1(-2 * a * t) / (2 * a))
        expected = np.exp(-0.03 * (due - t)) * np.expm1(stats.norm.ppf(0.99) * spread)
        error = row[f"{prefix}move_up_error"]
        assert row[f"{prefix}move_up"] == pytest.approx(expected, abs=4 * error)


def test_effective_epe_is_the_mean_of_the_highest_epe_so_far(days):
    epe = np.maximum(days.exposures(SWAPS, TERMS["thresholds"]) / days.discounts, 0.0).mean(axis=1)
    expected = integrate.trapezoid(np.maximum.accumulate(epe[:366])) / 365
    yearly, other = (run(TERMS["thresholds"], dates).attrs for dates in ([365], [3, 20]))
    assert yearly["effective_epe"] == other["effective_epe"]
    assert abs(yearly["effective_epe"] - expected) < 4 * 2**0.5 * yearly["effective_epe_error"]


@settings(max_examples=10)
@given(st.integers(1, 360), st.integers(1, 4), st.sampled_from([None, "1D", "2W", "1M"]))
def test_effective_epe_misses_no_peak_between_two_payments(world, day, wait, period):
    """We pay 100, and get it back a few days later. A third trade only makes the set last."""
    world.rate.setValue(0.0)
    loans = [
        (ql.ZeroCouponBond(0, ql.NullCalendar(), 100.0, TODAY + days), quantity)
        for days, quantity in ((day, -1), (day + wait, 1), (900, 0))
    ]
    model, terms = jo.JumpOU(world.curve, [STILL]), period and jo.Collateral(margin_period=period)
    attrs = jo.exposure(loans, model, [TODAY + 1], paths=2, collateral=terms).attrs
    assert attrs["effective_epe"] == pytest.approx(100 * (365.5 - day) / 365)


@pytest.mark.parametrize("life", [9, 40, 100])
def test_effective_epe_grows_with_the_root_of_time_until_the_last_payment(world, life):
    """An FRA at the money is then worth a normal variable, and has an EPE of 0.4 deviations."""
    world.rate.setValue(0.0)
    terms = ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, ACT365, world.curve
    index = ql.IborIndex("Ideal", ql.Period("73D"), 0, *terms)
    fra = ql.ForwardRateAgreement(index, TODAY + life, ql.Position.Long, 0.0, 1.0)
    attrs = jo.exposure(fra, jo.JumpOU(world.curve, [GAUSSIAN]), [TODAY + 1], paths=20_000).attrs
    epe = 0.2 * 0.01 * np.sqrt(np.minimum(np.arange(life + 1), life - 1) / 365 / (2 * np.pi))
    expected = integrate.trapezoid(epe) / life
    assert attrs["effective_epe"] == pytest.approx(expected, abs=4 * attrs["effective_epe_error"])


def test_effective_epe_ends_with_a_set_that_is_shorter_than_a_year(world):
    loans = [ql.ZeroCouponBond(0, ql.NullCalendar(), 100.0, TODAY + days) for days in (56, 900)]
    world.rate.setValue(0.0)
    model = jo.JumpOU(world.curve, [STILL])
    attrs = jo.exposure([loans[0], (loans[1], 2)], model, paths=2, netting_sets=[*"AB"]).attrs
    found = [own["effective_epe"] for own in (*attrs["netting_sets"].values(), attrs)]
    assert found == pytest.approx([100, 200, 300])


amounts = st.sampled_from([0.0, 0.002, 0.05])
agreements = st.builds(
    jo.Collateral,
    threshold=amounts,
    minimum_transfer=amounts,
    independent_amount=st.sampled_from([0.0, 0.01, -0.01]),
    margin_period=st.sampled_from(["0D", "5D", "1M"]),
    direction=st.sampled_from(["both", "receive", "post"]),
    flows=st.sampled_from(["paid", "unpaid"]),
)


@pytest.mark.filterwarnings("ignore:the minimum transfer")
@settings(max_examples=8)
@given(agreements)
def test_the_trades_shares_add_up_under_any_terms(world, terms):
    book = [world.swap(start=0, end=2), (world.swap(start=0, end=1), -2), world.ois(start=0, end=1)]
    credit = dict.fromkeys(["default_curve", "own_default_curve"], daily.hazard_curve(0.05))
    options = {"netting_sets": [*"AAB"], "collateral": {"A": terms}, "contributions": True}
    profile = jo.exposure(book, world.model, "5M", paths=60, **options, **credit)
    assert (profile["epe 0"] + profile["epe 1"]).tolist() == pytest.approx(
        profile["epe[A]"].tolist()
    )
    for key in ("cva", "dva"):
        shares, sets = profile.attrs[f"{key}_by_trade"], profile.attrs["netting_sets"]
        assert [shares[0] + shares[1], shares[2]] == pytest.approx([x[key] for x in sets.values()])


def test_a_trade_that_is_twice_as_large_has_twice_the_share(world):
    swap, terms = world.swap(start=0, end=2), jo.Collateral(threshold=0.01, independent_amount=1e-3)
    options = {"default_curve": daily.hazard_curve(0.05), "contributions": True, "paths": 100}
    attrs = jo.exposure([swap, (swap, 2)], world.model, collateral=terms, **options).attrs
    assert attrs["cva_by_trade"] == pytest.approx({0: attrs["cva"] / 3, 1: attrs["cva"] * 2 / 3})


def test_rarer_calls_under_a_minimum_transfer_give_another_exposure():
    daily_calls, quarterly = (run(TERMS["minimum transfer"], margin_step=x) for x in (None, "3M"))
    assert (daily_calls["epe"] / quarterly["epe"] - 1).abs().max() > 0.02


def test_collateral_pickles_and_takes_a_period_or_its_text():
    terms = jo.Collateral(margin_period=ql.Period(10, ql.Days), threshold=5)
    assert terms == jo.Collateral(margin_period=" 10d", threshold=5.0) != jo.Collateral()
    assert pickle.loads(pickle.dumps(terms)) == copy.deepcopy(terms) == terms
    assert eval(f"jo.{terms!r}") == terms
    periods = "2W", "14D", "30D", "1M"
    assert len({jo.Collateral(margin_period=period) for period in periods}) == 3
    assert jo.Collateral(margin_period="1M") != jo.Collateral(margin_period="30D")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"threshold": -1}, "threshold must not be negative"),
        ({"minimum_transfer": None}, "minimum_transfer must be a number"),
        ({"independent_amount": float("nan")}, "must be finite"),
        ({"margin_period": 10}, "must be a ql.Period"),
        ({"margin_period": ql.Period(-1, ql.Weeks)}, "a period such as"),
        ({"margin_period": "10Y"}, "at most a year"),
        ({"direction": "one-way"}, "direction must be one of"),
        ({"flows": True}, "flows must be one of"),
        ({"direction": "receive", "own_threshold": 5}, "own_threshold has no meaning"),
        ({"direction": "post", "threshold": 9, "own_threshold": 5}, "^threshold has no meaning"),
    ],
)
def test_bad_terms_are_named(terms, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jo.Collateral(**terms)
