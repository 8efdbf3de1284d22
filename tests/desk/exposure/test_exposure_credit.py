"""CVA and DVA, against prices that are known without simulation."""

import daily_exposure as daily
import numpy as np
import pytest
import QuantLib as ql
from exposure_support import exposure
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ACT365, CALL, GAUSSIAN, PAYER, RECEIVER, STILL, TODAY, flat, years

import ql_jumpou as jo

CASH = ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice


def loan(days):
    return ql.ZeroCouponBond(0, ql.NullCalendar(), 100.0, TODAY + days)


def until(date, rate=0.02):
    return ql.HazardRateCurve([TODAY, date], [rate, rate], ACT365)


@settings(max_examples=15)
@given(st.lists(st.integers(1, 1500), min_size=1, max_size=4), st.floats(0.001, 0.5))
def test_each_payment_is_at_risk_until_its_own_day(world, days, hazard):
    """Each loan is a set of its own, and the curve ends with the last of them."""
    curve, model = until(TODAY + max(days), hazard), jo.JumpOU(world.curve, [STILL])
    options = {"netting_sets": [*range(len(days))], "default_curve": curve, "paths": 500}
    sets = exposure([*map(loan, days)], model, [TODAY + 1], **options).attrs["netting_sets"]
    expected = [60 * world.curve.discount(TODAY + d) * -np.expm1(-hazard * d / 365) for d in days]
    assert [own["cva"] for own in sets.values()] == pytest.approx(expected, rel=1e-3)


def test_no_figure_depends_on_the_dates_that_are_shown(world):
    book = [world.swap(start=0, end=2), ql.Cap(world.leg(1, 2), [0.035])]
    options = dict.fromkeys(["default_curve", "own_default_curve"], until(years(3)))
    found = [
        exposure(book, world.model, dates, paths=200, **options).attrs
        for dates in ("1Y", "1W", [TODAY + 3], [years(30)])
    ]
    assert found[0]["cva"] > 0
    assert all(attrs == found[0] for attrs in found)


def test_a_swaps_adjustments_are_strips_of_options_on_what_is_left_of_it():
    """Its one period has fixed after 200 days, so that each option is a caplet from then on."""
    curve, credit = flat(daily.RATE), daily.hazard_curve(0.05)
    model, (swap, _) = jo.JumpOU(curve, [daily.FACTOR]), daily.Swap(200, 2).position(curve)
    dates, index = ql.Schedule([TODAY + 200, TODAY + 382]), swap.iborIndex()
    swaps = [
        ql.VanillaSwap(side, 1.0, dates, 0.03, ACT365, dates, index, 0.0, ACT365)
        for side in (PAYER, RECEIVER)
    ]
    options = {"default_curve": credit, "own_default_curve": credit, "own_recovery": 0.1}
    attrs = exposure(swaps[0], model, "1Y", paths=40_000, recovery=0.5, **options).attrs
    chances = np.diff([credit.defaultProbability(TODAY + day) for day in range(383)])
    for key, own, loss in zip(("cva", "dva"), swaps, (0.5, 0.9), strict=True):
        expiries = [ql.EuropeanExercise(TODAY + min(day, 200)) for day in range(1, 383)]
        prices = jo.JumpOUEngine(model).npv([ql.Swaption(own, expiry) for expiry in expiries])
        expected = loss * chances @ (prices + np.append(0.0, prices[:-1])) / 2
        assert attrs[key] == pytest.approx(expected, abs=4 * attrs[f"{key}_error"])
        assert attrs[f"{key}_error"] < 0.01 * expected


def test_an_option_that_settles_in_cash_is_at_risk_until_its_expiry_and_no_longer(world):
    swaption = world.swaption(world.swap(start=1, end=9), settlement=CASH)
    on_a_bond = jo.BondOption(CALL, 0.85, TODAY + 300, years(5))
    for option, expiry in ((swaption, swaption.exercise().lastDate()), (on_a_bond, TODAY + 300)):
        attrs = exposure(option, world.model, "1Y", default_curve=until(expiry)).attrs
        expected = 0.6 * world.engine.npv([option])[0] * until(expiry).defaultProbability(expiry)
        assert attrs["cva"] == pytest.approx(expected, abs=4 * attrs["cva_error"])


@pytest.mark.parametrize("terms", [None, jo.Collateral()], ids=["none", "flows paid"])
def test_the_standard_error_is_the_spread_over_seeds(world, terms):
    """A payment that we make is a spike, which only some days of default meet."""
    swap = world.swap(RECEIVER, start=0, end=1)
    options = {"default_curve": until(years(2)), "paths": 300, "collateral": terms}
    runs = [exposure(swap, world.model, [TODAY + 1], seed=s, **options).attrs for s in range(40)]
    spread = np.std([attrs["cva"] for attrs in runs], ddof=1)
    assert np.mean([attrs["cva_error"] for attrs in runs]) == pytest.approx(spread, rel=0.35)


def test_each_counterparty_has_its_own_curve_and_recovery(world):
    options = {"counterparties": [*"AAB"], "netting_sets": ["N", "M", None], "paths": 500}
    options["default_curve"] = {"A": until(TODAY + 400, 0.01), "B": until(TODAY + 100, 0.2)}
    options["recovery"] = {"A": 0.5, "M": 0.0, "B": 0.2}
    world.rate.setValue(0.0)
    attrs = exposure(
        [*map(loan, (400, 200, 100))], jo.JumpOU(world.curve, [STILL]), **options
    ).attrs
    expected = -100 * np.array([0.5, 1.0, 0.8]) * np.expm1(-np.array([4.0, 2.0, 20.0]) / 365)
    assert [own["cva"] for own in attrs["netting_sets"].values()] == pytest.approx(expected, 1e-3)
    assert attrs["cva"] == pytest.approx(expected.sum(), 1e-3)


def test_a_curve_from_an_earlier_day_counts_no_default_before_today(world):
    stale = ql.FlatHazardRate(TODAY - 300, ql.QuoteHandle(ql.SimpleQuote(0.02)), ACT365)
    found = [
        exposure(loan(200), world.model, paths=50, default_curve=curve).attrs["cva"]
        for curve in (stale, ql.DefaultProbabilityTermStructureHandle(daily.hazard_curve(0.02)))
    ]
    assert found[0] == pytest.approx(found[1])


@pytest.mark.parametrize(
    ("argument", "name"),
    [
        ("default_curve", "the default curve of 'Beta'"),
        ("own_default_curve", "our own default curve"),
    ],
)
def test_a_curve_that_is_too_short_is_named(world, argument, name):
    options = {"counterparties": ["Alpha", "Beta"], argument: (curve := until(TODAY + 99))}
    with pytest.raises(ValueError, match=f"{name} ends on 2025-05-20, before .* 2025-05-21"):
        exposure([loan(99), loan(100)], world.model, **options)
    curve.enableExtrapolation()
    assert exposure([loan(99), loan(100)], world.model, paths=2, **options).attrs["complete"]


def test_a_book_that_has_matured_has_no_adjustments(world):
    options = {"default_curve": until(TODAY + 1), "collateral": jo.Collateral(independent_amount=5)}
    profile = jo.exposure(loan(-5), world.model, paths=2, **options)
    assert (profile.attrs["cva"], profile.attrs["effective_epe"], profile["ene"].max()) == (0, 0, 0)


@pytest.mark.parametrize("terms", [None, jo.Collateral(flows="unpaid")], ids=["none", "unpaid"])
def test_swaps_that_offset_each_other_but_for_their_fixing_dates(terms):
    """All their risk lies in the month between two fixings, which a plain grid would miss."""
    swaps, curve = [daily.Swap(420, 2), daily.Swap(450, 2, 0.03, -1.0)], flat(daily.RATE)
    options = {"default_curve": daily.hazard_curve(0.05), "recovery": 0.0, "collateral": terms}
    book, model = [swap.position(curve) for swap in swaps], jo.JumpOU(curve, [daily.FACTOR])
    attrs = exposure(book, model, [TODAY + 1], paths=5000, **options).attrs
    losses, _ = daily.Days(830, 2500).losses(swaps, 0.05, terms)
    error = np.hypot(attrs["cva_error"], losses.std() / 50)
    assert attrs["cva"] == pytest.approx(losses.mean(), abs=4 * error)


def test_a_collateralised_loan_is_at_risk_only_while_the_rate_can_move(world):
    """The jumps last for 20 days, late in its life, and each loss is a call on its price."""
    busy = jo.Piecewise([1000 / 365, 1020 / 365], [1e-3, 1e6, 1e-3])
    model = jo.JumpOU(world.curve, [jo.Factor(1e-4, busy, jo.Exponential(0.01 / 2e6**0.5))])
    options = {"default_curve": until(years(6), 1e-4), "collateral": jo.Collateral(flows="unpaid")}
    attrs = exposure(loan(2000), model, [TODAY + 1], recovery=0.0, **options).attrs
    moving = np.convolve(np.ones(20), np.ones(14)) / 365
    value = 100 * world.curve.discount(TODAY + 2000)
    expected = 1e-4 / 365 * value * (990 / 365) * 0.01 * np.sqrt(moving / (2 * np.pi)).sum()
    assert attrs["cva"] == pytest.approx(expected, abs=0.01 * expected + 4 * attrs["cva_error"])


def test_the_two_models_have_independent_paths_even_if_they_are_one_model(world):
    """The error that is given for a difference between them rests on that."""
    brownian = jo.Factor(0.05, 0.0, jo.Exponential(0.001), diffusion=0.01)
    options = {
        "hull_white": ql.HullWhite(world.curve, 0.05, 0.01),
        "default_curve": until(years(2)),
    }
    model, swap = jo.JumpOU(world.curve, [brownian]), world.swap(start=0, end=1)
    profile = jo.exposure(swap, model, [TODAY + 100], paths=500, **options)
    found = profile.attrs | profile.iloc[0].to_dict()
    for key in ("epe", "cva", "effective_epe"):
        gap = abs(found[key] - found[f"hull_white_{key}"]) / found[f"{key}_error"]
        assert 1e-3 < gap < 4 * 2**0.5


def test_the_spans_know_when_an_overnight_caplet_fixes(world):
    """It is deep in the money, and default can come only within four weeks of that day."""
    world.rate.setValue(0.0)
    start = TODAY + 735
    leg, fixing = ql.OvernightLeg([1.0], ql.Schedule([start, start + 42]), world.overnight), 749
    dates = [TODAY, TODAY + fixing - 28, TODAY + fixing, years(3)]
    curve = ql.HazardRateCurve(dates, [0.0, 0.0, 1e-3, 0.0], ACT365)
    options = {"default_curve": curve, "collateral": jo.Collateral(flows="unpaid"), "recovery": 0}
    model = jo.JumpOU(world.curve, [GAUSSIAN])
    attrs = exposure(ql.Cap(leg, [-0.1]), model, [TODAY + 1], paths=5000, **options).attrs
    moving = np.minimum(np.arange(28) + 0.5, 14) / 365
    expected = 1e-3 / 365 * 42 / 365 * 0.01 * np.sqrt(moving / (2 * np.pi)).sum()
    assert attrs["cva"] == pytest.approx(expected, abs=0.01 * expected + 4 * attrs["cva_error"])
