"""Books, the comparison with Hull-White and G2++, risk, and executors."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from support import (
    ACT365,
    FACTOR,
    GAUSSIAN,
    PAYER,
    PUT,
    TODAY,
    World,
    bond,
    callable_bond,
    coupon_date,
    near_gaussian,
    payoffs_of,
    price,
    schedule,
    years,
)

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.factor import diffusing
from ql_jumpou.core.pricing.fourier import Fourier


def mixed_book(world):
    calls = [(coupon_date(n), 100.0, ql.Callability.Call) for n in range(2, 6)]
    return {
        "swap": world.swap(),
        "bond": (bond(), -0.01),
        "swaption": world.swaption(),
        "ois swaption": world.swaption(world.ois(lag=2)),
        "bermudan": world.swaption(bermudan=True),
        "cap": ql.Cap(world.leg(end=3), [0.04]),
        "overnight cap": ql.Cap(world.overnight_leg(), [0.03]),
        "bond option": jo.BondOption(PUT, 0.9, years(1), years(5)),
        "callable": (callable_bond(calls), 0.01),
    }


@pytest.fixture
def hull_white(world):
    return ql.HullWhite(world.curve, 0.05, 0.01)


def test_price_book_prices_what_it_can_and_says_what_it_cannot(world):
    fra = ql.ForwardRateAgreement(world.ibor, years(1), ql.Position.Long, 0.03, 1.0, world.curve)
    refused = ql.Cap(world.leg(floors=[0.0]), [0.03])
    unfixed = ql.Cap(ql.IborLeg([1.0], schedule(TODAY - 30, years(2), "6M"), world.ibor), [0.03])
    table = jo.price_book(
        [world.swaption(), refused, unfixed, "swap", (world.swap(), -2), fra], world.model
    )
    expected = world.engine.npv([world.swaption(), world.swap(), fra]) * [1, -2, 1]
    assert table["npv"].dropna().tolist() == pytest.approx(expected, abs=1e-15)
    for reason, word in zip(
        table["error"][1:4], ("floored coupon", "Missing Euribor6M", "ql.Instrument"), strict=True
    ):
        assert word in reason
    assert table.attrs == {
        "totals": {"npv": pytest.approx(expected.sum())},
        "incomplete": {"npv": 3},
    }
    volatility = ql.QuoteHandle(ql.SimpleQuote(table["normal_volatility"][0]))
    assert price(
        world.swaption(), ql.BachelierSwaptionEngine(world.curve, volatility)
    ) == pytest.approx(expected[0])
    assert jo.price_book([], world.model).empty


@pytest.mark.parametrize("basis", [0.0, 0.005])
def test_in_the_gaussian_limit_the_two_sides_agree_on_price_and_risk(basis):
    world = World(basis)
    model = jo.JumpOU(world.curve, [near_gaussian(0.05, 0.01, 1e8)])
    table = jo.compare(mixed_book(world), model, hull_white=ql.HullWhite(world.curve, 0.05, 0.01))
    assert table["difference"].abs().max() < 2e-5
    for measure in ("dv01", "vega"):
        assert table[f"jump_{measure}"].tolist() == pytest.approx(
            table[f"hull_white_{measure}"].tolist(), abs=1e-7
        )
    european = (
        ("Gaussian1dSwaption", "Gaussian1dCapFloor")
        if basis
        else ("JamshidianSwaption", "AnalyticCapFloor")
    )
    assert table["hull_white_engine"].str.removesuffix("Engine").tolist() == [
        *("DiscountingSwap", "DiscountingBond", european[0]),
        *("FdHullWhiteSwaption", "FdHullWhiteSwaption", european[1]),
        *("", "", "TreeCallableFixedRateBond"),
    ]
    assert table["hull_white_engine_gap"].abs().max() < 1e-4


@pytest.mark.skipif(
    not hasattr(ql.HullWhite, "discountBondOption"), reason="this QuantLib has no bond options"
)
def test_factors_that_never_jump_have_quantlibs_prices():
    world, option = World(0.0), jo.BondOption(PUT, 0.9, years(1), years(5))
    options = [payoff.options for payoff in payoffs_of([option, world.swaption()], world.model)]
    times = [ACT365.yearFraction(TODAY, years(n)) for n in (1, 5)]
    hull_white = ql.HullWhite(world.curve, 0.05, 0.01)
    g2 = ql.G2(world.curve, 0.05, 0.01, 0.6, 0.012, -0.7)
    first, second = diffusing(0.05, 0.01), diffusing(0.6, 0.012)
    for ours, theirs, engine, tolerance in (
        (
            Dynamics.single_curve((first,)),
            hull_white,
            ql.JamshidianSwaptionEngine(hull_white),
            1e-8,
        ),
        (
            Dynamics.single_curve((first, second), -0.7),
            g2,
            ql.FdG2SwaptionEngine(g2, 100, 150, 150),
            2e-5,
        ),
    ):
        assert Fourier(ours).prices(options[0])[0] == pytest.approx(
            theirs.discountBondOption(PUT, 0.9, *times), abs=1e-13
        )
        assert Fourier(ours).prices(options[1])[0] == pytest.approx(
            price(world.swaption(), engine), abs=tolerance
        )


def test_risk_is_what_moving_the_market_gives(world, hull_white):
    book, quotes = mixed_book(world), {"ois": world.rate, "ibor": world.forward_rate}
    by_quote = jo.compare(book, world.model, hull_white=hull_white, quotes=quotes)
    by_zero_rate = jo.compare(book, world.model, hull_white=hull_white)
    assert (world.rate.value(), world.forward_rate.value()) == (0.03, 0.03 + 0.005)
    assert by_zero_rate["jump_dv01"].tolist() == pytest.approx(
        by_quote["jump_dv01"].tolist(), abs=1e-9
    )
    world.forward_rate.setValue(0.0351)
    moved = jo.price_book(book, world.model)["npv"] - by_quote["jump"]
    assert by_quote["jump_dv01 ibor"].tolist() == pytest.approx(moved.tolist(), abs=1e-13)


def test_a_jump_now_is_a_higher_state_over_the_same_floor():
    world = World()
    model = jo.JumpOU.with_floor(0.02, [FACTOR], TODAY, ACT365)
    for handle in (world.curve, world.forwarding):
        handle.linkTo(jo.JumpOUTermStructure(model))
    book = mixed_book(world)
    table = jo.compare(book, model, hull_white=ql.HullWhite(world.curve))
    model.factors = [jo.Factor(0.05, 2.0, FACTOR.jumps, x0=0.004)]
    moved = jo.price_book(book, model)["npv"] - table["jump"]
    assert table["jump_effect_0"].tolist() == pytest.approx(moved.tolist(), abs=1e-8)


def test_both_models_are_calibrated_to_the_targets_and_nothing_of_the_users_changes(world):
    volatilities = {0.025: 0.0085, 0.035: 0.009, 0.045: 0.0096}
    options = [world.swaption(world.swap(PAYER, k, n, n + 3)) for k in volatilities for n in (1, 4)]
    targets = [
        jo.Target(x, normal_volatility=volatilities[x.underlying().fixedRate()]) for x in options
    ]
    native = ql.BachelierSwaptionEngine(world.curve, ql.QuoteHandle(ql.SimpleQuote(0.02)))
    before = price(options[0], native), price(options[1], world.engine)
    table = jo.compare([*options, world.swaption(bermudan=True)], world.model, targets, g2=True)
    assert (options[0].NPV(), options[1].NPV()) == before
    errors = table.attrs["rmse_bp"]
    assert errors["jump"] < errors["g2"] <= errors["hull_white"] + 1e-6
    assert table["jump_volatility"][:6].tolist() == pytest.approx(
        table.attrs["fit"]["jump_volatility"]
    )
    # These smiles drive G2++ to a correlation of −0.999, where the engine needs a fine grid.
    fitted = table.attrs["parameters"]["g2"]
    g2 = ql.G2(
        world.curve, *(x for own in fitted["factors"] for x in own.values()), fitted["correlation"]
    )
    usual, fine = (price(options[4], ql.FdG2SwaptionEngine(g2, *x)) for x in ((), (200, 200, 200)))
    assert table["g2"][4] == pytest.approx(fine, abs=5e-5)
    assert table["g2_engine_gap"][4] == pytest.approx(usual - table["g2"][4])
    annuity = world.annuity(options[2].underlying().fixedLeg())
    assert table["jump_vega"][2] == pytest.approx(1e-4 * annuity * 0.3989, rel=0.03)
    with pytest.raises(ValueError, match="no quotes to calibrate to"):
        jo.compare(options, world.model)
    world.model.calibrate(targets)
    assert (
        jo.compare(options, world.model, risk=False).attrs["rmse_bp"]["hull_white"]
        == errors["hull_white"]
    )


def test_a_hull_white_model_on_another_curve_is_refused(world):
    with pytest.raises(ValueError, match="same curve"):
        jo.compare([world.swap()], world.model, hull_white=ql.HullWhite(world.forwarding))


class Pickling(ThreadPoolExecutor):
    def submit(self, *task):
        self.sent = pickle.dumps(task)
        assert b"QuantLib" not in self.sent
        return super().submit(*pickle.loads(self.sent))


def test_an_executor_gets_plain_values_and_changes_no_result(world, hull_white):
    book = mixed_book(world) | {f"copy {n}": world.swaption(bermudan=True) for n in range(12)}
    serial = jo.compare(book, world.model, hull_white=hull_white)
    with Pickling(2) as executor:
        shared = jo.compare(book, world.model, hull_white=hull_white, executor=executor)
    assert executor.sent
    pd.testing.assert_frame_equal(serial, shared, check_exact=True)


def test_a_trade_that_fails_in_the_pricer_spoils_only_its_own_row(world, hull_white):
    dual = jo.DualCurveJumpOU(
        world.model, world.forwarding, [jo.Factor(0.1, 0.01, jo.Exponential(2.2))]
    )
    table = jo.compare(mixed_book(world), dual, hull_white=hull_white)
    failed = table["error"].str.contains("no finite expectation")
    assert table.index[failed].tolist() == ["swaption", "bermudan", "cap"]
    assert np.isfinite(table["jump"][~failed]).all()
    assert table.attrs["incomplete"]["difference"] == 3


def test_every_structured_trade_has_both_prices_and_its_risk(world, hull_white):
    index = ql.EuriborSwapIsdaFixA(ql.Period("5Y"), world.forwarding, world.curve)
    cms = ql.CmsLeg([1.0], schedule(years(1), years(4), "1Y"), index, floors=[0.03])
    par_yield = ql.Settlement.Cash, ql.Settlement.ParYieldCurve
    book = [
        ql.Swap(world.leg(), world.leg(floors=[0.03])),
        ql.Swap(world.leg(), world.leg(isInArrears=True)),
        ql.Swap([cms], [False]),
        world.swaption(settlement=par_yield),
        world.swaption(bermudan=True, settlement=par_yield),
        ql.Swaption(world.swap(), ql.AmericanExercise(years(1), years(4))),
        ql.Cap(world.overnight_leg(lookbackDays=5), [0.03]),
        ql.Cap(world.overnight_leg(averagingMethod=ql.RateAveraging.Simple), [0.03]),
    ]
    model = jo.JumpOU(world.curve, [GAUSSIAN])
    table = jo.compare(book, model, hull_white=hull_white)
    assert table["jump"].tolist() == pytest.approx(jo.JumpOUEngine(model).npv(book), abs=1e-14)
    for column in ("", "_dv01", "_vega"):
        ours, theirs = (table[name + column].tolist() for name in ("jump", "hull_white"))
        assert ours == pytest.approx(theirs, rel=1e-3, abs=1e-9)
