"""Bermudan swaptions, by backward induction and by Monte Carlo."""

import numpy as np
import pytest
import QuantLib as ql
from independent import assert_mean
from support import (
    ACT365,
    AMORTISING_SWAPTIONS,
    BOND_BASIS,
    CALL,
    FACTOR,
    FAST,
    GAUSSIAN,
    HOLDER,
    LAWS,
    PAYER,
    PUT,
    RECEIVER,
    STEPPED,
    TODAY,
    anniversaries,
    bond,
    callable_bond,
    coupon_date,
    flat,
    idealised_swaption,
    near_gaussian,
    price,
    reference,
    reference_factors,
    years,
)

import ql_jumpou as jo

RARE = jo.Factor(0.2, 0.05, jo.Exponential(0.015))


def test_reference_bermudans():
    for row in reference("bermudans.csv"):
        curve = flat(row["rate"], BOND_BASIS)
        engine = jo.JumpOUEngine(jo.JumpOU(curve, reference_factors(row)))
        for side, name in ((PAYER, "payer"), (RECEIVER, "receiver")):
            option = idealised_swaption(
                curve, side, row["fixed"], years(1), years(10), bermudan=True
            )
            assert price(option, engine) == pytest.approx(row[name], abs=2e-6), row


def test_two_halves_of_a_factor_give_the_reference_on_the_two_factor_grid():
    for row in reference("bermudans.csv")[1::3]:
        curve = flat(row["rate"], BOND_BASIS)
        parts = [
            jo.Factor(row["reversion1"], s * row["intensity1"], jo.Exponential(row["mean1"]))
            for s in (0.3, 0.7)
        ]
        for side, name in ((PAYER, "payer"), (RECEIVER, "receiver")):
            option = idealised_swaption(
                curve, side, row["fixed"], years(1), years(10), bermudan=True
            )
            assert price(option, jo.JumpOUEngine(jo.JumpOU(curve, parts))) == pytest.approx(
                row[name], abs=1e-5
            )


@pytest.mark.parametrize(
    "factors",
    [
        *([jo.Factor(0.1, 1.5, law)] for law in LAWS),
        [STEPPED],
        [near_gaussian(0.03, 0.008, 1e4)],
        [FACTOR, RARE],
    ],
)
def test_worthless_extra_dates_leave_the_fourier_price(world, factors):
    """Calls at 1000 are never made, but send the put through the grid with no European bound."""
    engine, put = world.engine_with(*factors), (coupon_date(4), 103.0, HOLDER)
    on_grid = price(callable_bond([*anniversaries(1, 4, 1000.0), put]), engine)
    expected = price(bond(), engine) + price(jo.BondOption(PUT, 103, put[0], bond()), engine)
    assert price(callable_bond([put]), engine) == pytest.approx(expected, abs=1e-10)
    assert on_grid == pytest.approx(expected, abs=100 * (2e-6 if len(factors) == 1 else 1e-5))


@pytest.mark.parametrize("rate", [0.0, 0.035, 0.08])
@pytest.mark.parametrize("side", [PAYER, RECEIVER])
def test_a_bermudan_is_worth_at_least_each_of_its_europeans(world, side, rate):
    for swap in (world.swap(side, rate), world.ois(side, rate, lag=2)):
        bermudan = world.swaption(swap, bermudan=True, notice=20)
        singles = [ql.Swaption(swap, ql.BermudanExercise([d])) for d in bermudan.exercise().dates()]
        europeans = world.engine.npv(singles)
        assert europeans.max() <= price(bermudan, world.engine) <= europeans.sum() + 1e-7
        assert europeans[0] == price(world.swaption(swap, notice=20), world.engine)


@pytest.mark.parametrize("notice", [2, 20])
def test_many_small_jumps_give_hull_whites_finite_differences(world, notice):
    option = world.swaption(bermudan=True, notice=notice)
    expected = price(
        option, ql.FdHullWhiteSwaptionEngine(ql.HullWhite(world.curve, 0.05, 0.01), 800, 800)
    )
    assert price(option, world.engine_with(GAUSSIAN)) == pytest.approx(expected, abs=2e-6)


def test_an_amortising_swaption_gives_gaussian1ds_price(world):
    swap, nominals = world.swap(), [1.0, 0.9, 0.7, 0.4, 0.2]
    legs = (
        swap.fixedSchedule(),
        [0.03, 0.032, 0.034, 0.036, 0.038],
        BOND_BASIS,
        swap.floatingSchedule(),
    )
    amortising = ql.NonstandardSwap(
        PAYER,
        nominals,
        np.repeat(nominals, 2).tolist(),
        *legs,
        world.ibor,
        [1.1] * 10,
        [0.001] * 10,
        ql.Actual360(),
    )
    option = ql.NonstandardSwaption(amortising, world.swaption(bermudan=True).exercise())
    if not AMORTISING_SWAPTIONS:
        with pytest.raises(jo.UnsupportedError, match="needs QuantLib"):
            option.setPricingEngine(world.engine)
        return
    gsr = ql.Gsr(world.curve, [], *([ql.QuoteHandle(ql.SimpleQuote(x))] for x in (0.01, 0.05)))
    expected = price(option, ql.Gaussian1dNonstandardSwaptionEngine(gsr, 256))
    assert price(option, world.engine_with(GAUSSIAN)) == pytest.approx(expected, abs=5e-6)
    assert sum(option.probabilities()) == pytest.approx(1.0)


@pytest.mark.parametrize(
    "factors", [[FACTOR, RARE], [jo.Factor(0.1, STEPPED.intensity, LAWS[-1]), FAST]]
)
def test_the_grid_and_monte_carlo_agree(world, factors):
    grid = world.engine_with(*factors)
    sampled = world.engine_with(*factors, method="monte_carlo", paths=50_000)
    game = callable_bond(anniversaries(2, 6, 104.0) + anniversaries(2, 6, 101.0, HOLDER, 200))
    for option in (world.swaption(bermudan=True), game):
        expected = price(option, grid)
        assert price(option, sampled) == pytest.approx(expected, abs=4 * option.errorEstimate())
        assert option.errorEstimate() < 0.01 * expected
        chances = [engine.exercise_probabilities(option).to_numpy() for engine in (grid, sampled)]
        assert chances[0] == pytest.approx(chances[1], abs=0.03)


def test_three_factors_use_seeded_monte_carlo(world):
    half, option = jo.Factor(0.05, 1.0, FACTOR.jumps), world.swaption(bermudan=True)
    expected = price(option, world.engine_with(FACTOR, FAST))
    with pytest.raises(RuntimeError, match="not provided"):
        option.errorEstimate()
    values = [
        price(option, world.engine_with(half, half, FAST, paths=30_000, seed=s)) for s in (1, 1, 2)
    ]
    assert values[0] == values[1] != values[2]
    assert values[2] == pytest.approx(expected, abs=4 * option.errorEstimate())


@pytest.mark.parametrize("factors", [[jo.Factor(0.3, 0.1, jo.Exponential(0.02))], [FACTOR, RARE]])
def test_a_one_basis_point_delta_is_smooth(world, factors):
    option, values = world.swaption(bermudan=True), []
    option.setPricingEngine(world.engine_with(*factors))
    for bump in range(8):
        world.forward_rate.setValue(0.0365 + 1e-4 * bump)
        values.append(option.NPV())
    assert np.abs(np.diff(values, 3)).max() < 1e-3 * np.diff(values).mean()


def test_past_exercise_dates_and_exercise_today(world):
    swap, settings = world.swap(rate=0.0), ql.Settings.instance()
    option = world.swaption(swap, bermudan=True)
    dates = list(option.exercise().dates())
    settings.evaluationDate = dates[1]
    later = price(ql.Swaption(swap, ql.BermudanExercise(dates[2:])), world.engine)
    assert price(option, world.engine) == later
    settings.includeReferenceDateEvents = True
    assert option.NPV() == pytest.approx(world.leg_value(swap.floatingLeg()[2:]), abs=1e-14)
    assert world.engine.exercise_probabilities(option).tolist() == [1, 0, 0, 0]


def test_exercise_probabilities_are_risk_neutral(world):
    option = jo.BondOption(CALL, 0.87, years(3), years(8))
    bonds = world.model.sample([ACT365.yearFraction(TODAY, years(3))], 200_000, 0).discount_bond(
        years(8)
    )
    chances = world.engine.exercise_probabilities(option)
    assert str(chances.index[0].date()) == years(3).ISO()
    assert_mean(bonds > 0.87, chances.iloc[0])


def test_cpp_gets_the_models_number_or_an_error(world):
    tree = ql.TreeCallableFixedRateBondEngine(ql.HullWhite(world.curve), 20)
    fd = ql.FdHullWhiteSwaptionEngine(ql.HullWhite(world.curve), 10, 10)
    for trade, earlier in (
        (world.swaption(bermudan=True), fd),
        (callable_bond(anniversaries(2, 9)), tree),
    ):
        direct, wrapped = ql.CompositeInstrument(), ql.CompositeInstrument()
        direct.add(trade)
        assert price(trade, earlier) == direct.NPV()
        trade.setPricingEngine(world.engine)
        with pytest.raises(RuntimeError, match="wrong argument type"):
            direct.NPV()
        wrapped.add(world.engine.as_instrument(trade))
        for rate in (0.02, 0.04):
            world.rate.setValue(rate)
            assert wrapped.NPV() == trade.NPV()


@pytest.mark.parametrize("side", [PAYER, RECEIVER])
def test_the_default_grid_holds_at_calibrated_intensities(world, side):
    option = world.swaption(world.swap(side, start=1, end=10), bermudan=True)
    dense = near_gaussian(0.02, 0.008, 1e4)
    for factors, points, tolerance in (([dense], 16384, 2e-6), ([dense, RARE], 768, 1e-5)):
        expected = price(option, world.engine_with(*factors, grid_points=points))
        assert price(option, world.engine_with(*factors)) == pytest.approx(expected, abs=tolerance)


def test_an_exercise_date_that_delivers_nothing_is_never_used(world):
    swap = world.swap()
    option = world.swaption(swap, bermudan=True, notice=0)
    padded = ql.Swaption(swap, ql.BermudanExercise(list(swap.fixedSchedule())))
    chances = [world.engine.exercise_probabilities(x).to_dict() for x in (option, padded)]
    assert chances[0] == chances[1]
