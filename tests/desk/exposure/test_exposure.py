"""Exposure profiles, against prices that are known without simulation."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import QuantLib as ql
from exposure_support import exposure
from independent import b
from scipy import stats
from support import (
    ACT365,
    BOTH_WAYS,
    CALL,
    DIFFUSIVE,
    FACTOR,
    FAST,
    GAUSSIAN,
    PAR_YIELD,
    PAYER,
    RECEIVER,
    TODAY,
    anniversaries,
    bond,
    callable_bond,
    payoffs_of,
    schedule,
    years,
)

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.exposure.paths import walk
from ql_jumpou.core.factor import diffusing
from ql_jumpou.core.pricing.exercise import bonds_to

CASH = ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice


def models(world):
    dual = jo.DualCurveJumpOU(world.model, world.forwarding, [FAST])
    both_ways, two = (jo.JumpOU(world.curve, f) for f in ([BOTH_WAYS], [FACTOR, FAST]))
    return {"one": world.model, "both ways": both_ways, "two": two, "dual": dual}


def trades(world):
    swap = world.swap(start=1, end=4)
    return {
        "swap": swap,
        "OIS": world.ois(start=1, end=3, lag=2),
        "bond": (bond(end=3), 0.01),
        "cap": ql.Cap(world.leg(1, 3), [0.035]),
        "overnight floor": ql.Floor(world.overnight_leg(TODAY + 30, years(2)), [0.03]),
        "floored": ql.Swap(world.leg(1, 3), world.leg(1, 3, floors=[0.035])),
        "European": world.swaption(swap),
        "Bermudan": world.swaption(swap, bermudan=True),
        "callable": (callable_bond(anniversaries(1, 4), end=4, coupon=0.03), 0.01),
    }


def net(profile):
    """The discounted value, and a bound on its standard error."""
    return (
        profile["discounted_epe"] - profile["discounted_ene"],
        np.hypot(profile["discounted_epe_error"], profile["discounted_ene_error"]) * 2**0.5,
    )


@pytest.mark.parametrize("name", ["one", "both ways", "two", "dual"])
def test_a_forward_swaps_exposures_are_its_swaptions(world, name):
    model, dates = models(world)[name], [TODAY + 200, years(2) - 3]
    profile = exposure([world.swap()], model, dates, paths=40_000)
    for side, column in ((PAYER, "discounted_epe"), (RECEIVER, "discounted_ene")):
        options = [ql.Swaption(world.swap(side), ql.EuropeanExercise(date)) for date in dates]
        gaps = profile[column] - jo.JumpOUEngine(model).npv(options)
        assert (gaps.abs() < 4 * profile[f"{column}_error"]).all()


@pytest.mark.parametrize("name", ["one", "both ways", "two", "dual"])
def test_a_held_options_discounted_exposure_is_its_price_until_exercise(world, name):
    model, swap = models(world)[name], world.swap(end=5)
    for option in (
        world.swaption(swap, bermudan=True),
        world.swaption(swap, settlement=PAR_YIELD),
        jo.BondOption(CALL, 0.91, years(2), years(5)),
    ):
        profile = exposure([option], model, [TODAY, TODAY + 90, years(2) - 9], paths=20_000)
        (price,) = jo.JumpOUEngine(model).npv([option])
        gaps = (profile["discounted_epe"] - price).abs()
        assert (gaps <= 4 * profile["discounted_epe_error"] + 1e-12).all()
        assert profile["ene"].max() < 1e-4 * price


@pytest.mark.parametrize("name", ["one", "dual"])
@pytest.mark.parametrize(
    "kind",
    [
        "swap",
        "OIS",
        "bond",
        "cap",
        "overnight floor",
        "floored",
        "European",
        "Bermudan",
        "callable",
    ],
)
def test_discounted_value_plus_paid_flows_is_a_martingale(world, name, kind):
    """What was paid on a day is the fall in value since the day before."""
    model, entry = models(world)[name], trades(world)[kind]
    (payoff,) = payoffs_of([entry[0] if isinstance(entry, tuple) else entry], model)
    times = payoff.payments()
    paydays = np.unique(np.round(365 * times).astype(int))
    days = np.unique([*paydays, *(paydays - 1), *range(0, paydays[-1], 100)])
    value, error = net(exposure([entry], model, [TODAY + int(d) for d in days], paths=10_000))
    paid = np.cumsum(np.where(np.isin(days, paydays), -value.diff(), 0.0))
    price = jo.price_book([entry], model)["npv"][0]
    assert value.iloc[-1] == 0
    assert np.abs(value + paid - price).max() < 4 * error.max() + 1e-9
    if kind in ("swap", "OIS", "bond"):  # These flows' values are known one by one.
        left = [payoff.certain.values[365 * times > day + 0.5].sum() for day in days]
        scale = entry[1] if kind == "bond" else 1
        assert (np.abs(value - scale * np.array(left)) < 4 * error + 1e-9).all()


def test_a_trade_and_its_opposite_net_to_zero(world):
    held = [entry if isinstance(entry, tuple) else (entry, 1.0) for entry in trades(world).values()]
    book = [*held, *((trade, -quantity) for trade, quantity in held)]
    assert exposure(book, world.model, "4M", paths=500).abs().max().max() < 1e-9


def test_a_fixed_coupon_keeps_its_fixing_on_each_path(world):
    """A cap less a floor is the swap, also between a fixing and its payment."""
    leg = world.leg(1, 2)[:1]
    fixed = ql.FixedRateLeg(schedule(years(1), leg[0].date(), "6M"), ql.Actual360(), [1.0], [0.035])
    swap, dates = ql.Swap(fixed, leg), [years(1) - 1, years(1) + 170]
    collar = ql.Collar(leg, [0.035], [0.035])
    assert exposure([swap, (collar, -1)], world.model, dates, paths=500)["pfe"].max() < 1e-12
    profile = exposure([swap], world.model, dates, paths=40_000)
    gaps = profile["discounted_epe"] - world.engine.npv([ql.Cap(leg, [0.035])])[0]
    assert (gaps.abs() < 4 * profile["discounted_epe_error"]).all()


@pytest.mark.parametrize("bermudan", [False, True])
def test_an_option_that_settles_in_cash_ends_when_it_is_exercised(world, bermudan):
    swap, dates = world.swap(rate=0.0, end=5), [years(2) + 30]
    cash, physical = (
        exposure([world.swaption(swap, bermudan, settlement=x)], world.model, dates, paths=500)
        for x in (CASH, ())
    )
    assert cash["epe"].iloc[0] < 1e-9
    assert physical["discounted_epe"].iloc[0] == pytest.approx(
        world.leg_value(swap.floatingLeg()), 0.05
    )


def test_the_gaussian_side_agrees_with_a_loop_over_hull_white_curves(world):
    """The loop runs over the quantiles of the short rate, in which the swap's value rises."""
    hull_white, date, t = ql.HullWhite(world.curve, 0.05, 0.01), years(2), 2.0
    mean, deviation = 0.03 + (0.01 * b(0.05, t)) ** 2 / 2, 0.01 * b(0.1, t) ** 0.5
    handle = ql.RelinkableYieldTermStructureHandle(world.curve.currentLink())
    world.ibor = ql.Euribor6M(handle)
    swap, values = world.swap(rate=0.03, start=3, end=8), []
    profile = exposure(
        [swap], jo.JumpOU(world.curve, [GAUSSIAN]), [date], paths=40_000, hull_white=hull_white
    ).iloc[0]
    swap.setPricingEngine(ql.DiscountingSwapEngine(handle))
    nodes = [date + 30 * months for months in range(80)]
    for rate in stats.norm.ppf((np.arange(400) + 0.5) / 400, mean, deviation):
        bonds = [hull_white.discountBond(t, t + (node - date) / 365, rate) for node in nodes]
        handle.linkTo(ql.DiscountCurve(nodes, [1.0, *bonds[1:]], ACT365))
        values.append(swap.NPV())
    for prefix in ("", "hull_white_"):
        for column, sign in (("epe", 1), ("ene", -1)):
            expected = np.maximum(sign * np.array(values), 0).mean()
            assert profile[prefix + column] == pytest.approx(
                expected, abs=4 * profile[f"{prefix}{column}_error"]
            )
        assert profile[f"{prefix}pfe"] == pytest.approx(np.quantile(values, 0.95), rel=0.03)


@pytest.mark.parametrize("name", ["one", "two"])
def test_shares_add_up_and_netting_changes_nothing(world, name):
    swaps = [
        ql.MakeVanillaSwap(ql.Period("15Y"), world.ibor, 0.035, ql.Period(9 * i + 1, ql.Days))
        for i in range(25)
    ]
    book = {f"s{i}": (swap, (-1) ** i * (1 + i / 9)) for i, swap in enumerate(swaps)}
    book["cap"] = ql.Cap(world.leg(), [0.04])
    netted, apart = (
        exposure(book, models(world)[name], [TODAY, years(1), years(3)], paths=300, contributions=x)
        for x in (False, True)
    )
    assert netted.to_numpy() == pytest.approx(apart[netted.columns].to_numpy(), abs=1e-7)
    assert apart[[f"epe {key}" for key in book]].sum(axis=1).tolist() == pytest.approx(
        apart["epe"].tolist()
    )


def test_cva_and_dva_of_a_zero_coupon_bond(world):
    loan, curve = (
        ql.ZeroCouponBond(0, ql.TARGET(), 100.0, years(6)),
        ql.FlatHazardRate(TODAY, ql.QuoteHandle(ql.SimpleQuote(0.02)), ACT365),
    )
    expected = 0.7 * curve.defaultProbability(years(6)) * world.engine.npv([loan])[0]
    credit = {"default_curve": curve, "own_default_curve": curve, "recovery": 0.3}
    for quantity, name, other in ((1, "cva", "dva"), (-1, "dva", "cva")):
        attrs = exposure([(loan, quantity)], world.model, [years(1), years(5)], **credit).attrs
        assert (attrs[name], attrs[other]) == (pytest.approx(expected, rel=2e-3), 0)


def test_a_seed_gives_one_result_on_any_executor(world):
    class Pickling(ThreadPoolExecutor):
        def submit(self, task):
            return super().submit(pickle.loads(pickle.dumps(task)))

    def run(**options):
        return exposure(trades(world), world.model, "1Y", paths=5100, **options)

    with Pickling(2) as executor:
        assert run(executor=executor).equals(serial := run())
    assert not run(seed=1).equals(serial)


def test_a_trade_that_is_not_covered_is_named(world):
    book = {"plain": world.swap(), "late": ql.Cap(world.leg(floors=[0.0]), [0.03])}
    with pytest.warns(UserWarning, match="incomplete: it lacks 1 of 2 trades, such as late"):
        profile = exposure(book, world.model, "2Y", paths=100)
    assert (profile.attrs["complete"], list(profile.attrs["not_covered"])) == (False, ["late"])
    assert profile.equals(exposure([book["plain"]], world.model, "2Y", paths=100))


@pytest.mark.parametrize(
    ("dates", "options", "message"),
    [
        ("0M", {}, "a step such as"),
        ([TODAY - 1], {}, "must not be before"),
        ("3M", {"quantile": 95}, "between 0 and 1"),
        ("3M", {"hull_white": True}, "calibrate the model first"),
    ],
)
def test_bad_arguments_are_named(world, dates, options, message):
    with pytest.raises(ValueError, match=message):
        exposure([world.swap()], world.model, dates, **options)


def test_a_cash_swaption_on_one_period_is_no_caplet(world):
    dates = schedule(years(2), years(2) + 181, "6M")
    swap = ql.VanillaSwap(PAYER, 1.0, dates, 0.01, ACT365, dates, world.ibor, 0.0, ACT365)
    profile = exposure(
        [world.swaption(swap, settlement=CASH)], world.model, [years(1), years(2) + 30]
    )
    assert (profile["epe"] > 0).tolist() == [True, False]


def test_dates_that_a_curve_counts_as_one_time_have_one_exposure():
    curve = ql.YieldTermStructureHandle(
        ql.FlatForward(TODAY + 20, 0.03, ql.Thirty360(ql.Thirty360.European))
    )
    loan, model = ql.ZeroCouponBond(0, ql.TARGET(), 100.0, years(6)), jo.JumpOU(curve, [FACTOR])
    dates = [TODAY, TODAY + 5, ql.Date(30, 3, 2026), ql.Date(31, 3, 2026)]
    values = exposure([loan], model, dates)["discounted_epe"].tolist()
    assert (values[0], values[2]) == (values[1], values[3])
    assert values == pytest.approx([100 * curve.discount(years(6))] * 4, rel=2e-3)


def test_a_set_with_no_covered_trade_has_no_exposure_and_says_so(world):
    with pytest.warns(UserWarning, match="lacks 1 of 1"):
        profile = exposure(["no trade"], world.model, "1Y", paths=10, contributions=True)
    assert not profile.to_numpy().any()


@pytest.mark.parametrize("name", ["one", "both ways"])
def test_a_long_option_that_is_surely_exercised_becomes_its_swap(world, name):
    """The swap is netted and shortened in one way, and the option's flows in another."""
    swap = world.swap(rate=-0.5, end=22)
    book = [world.swaption(swap, bermudan=True), (swap, -1)]
    profile = exposure(book, models(world)[name], [years(2) + 40, years(9)], paths=300)
    assert profile[["epe", "ene"]].max().max() < 1e-8


@pytest.mark.parametrize("factor", [FACTOR, BOTH_WAYS, DIFFUSIVE, FAST], ids=range(4))
@pytest.mark.slow
def test_long_steps_give_the_risk_neutral_state_and_the_price_of_a_later_bond(factor):
    dynamics, rng = Dynamics.single_curve((factor,)), np.random.default_rng(0)
    *_, (_, (states, deflators)) = walk(dynamics, [10.0], None, 400_000, rng)
    bonds = np.exp(deflators - 8 * states - factor.loading_exponent(0.0, 10.0, 1.0, 8.0))
    for values, mean in (states, factor.cumulant(1, 0.0, 10.0)), (np.exp(deflators), 1), (bonds, 1):
        assert values.mean() == pytest.approx(mean, abs=4 * values.std() / len(values) ** 0.5)


def test_long_steps_follow_two_factors_that_nearly_cancel():
    dynamics = Dynamics.single_curve((diffusing(0.05, 0.03), diffusing(1.5, 0.05)), -0.99)
    *_, (_, record) = walk(dynamics, [5.0], None, 400_000, np.random.default_rng(0))
    loadings, norms = bonds_to(dynamics, np.array([5.0]), 10.0)
    bonds = np.exp(record[-1] - loadings[:, 0] @ record[:-1] - norms.sum())
    assert bonds.mean() == pytest.approx(1, abs=4 * bonds.std() / len(bonds) ** 0.5)
    assert np.corrcoef(record[:-1])[0, 1] < -0.4
