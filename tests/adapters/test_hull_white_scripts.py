"""A script written for `ql.HullWhite` runs with only its model and engine changed."""

import numpy as np
import pytest
import QuantLib as ql
from support import (
    ACT365,
    BOND_BASIS,
    FACTOR,
    FAST,
    LAWS,
    STEPPED,
    TODAY,
    flat,
    near_gaussian,
    schedule,
    years,
)

import ql_jumpou as jo

SEARCH = ql.LevenbergMarquardt(), ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8)


@pytest.fixture
def helpers(world):
    legs = world.ibor, ql.Period("1Y"), BOND_BASIS, ql.Actual360(), world.curve
    terms = ql.BlackCalibrationHelper.ImpliedVolError, ql.nullDouble(), 1.0, ql.Normal
    quotes = {1: 0.0095, 2: 0.008, 3: 0.0091, 4: 0.007, 5: 0.0082}
    made = [
        ql.SwaptionHelper(
            ql.Period(f"{n}Y"), ql.Period(f"{6 - n}Y"), ql.makeQuoteHandle(quote), *legs, *terms
        )
        for n, quote in quotes.items()
    ]
    for helper in made:
        helper.setPricingEngine(world.engine)
    return made


def test_quantlibs_calibration_call_honours_its_weights(world, helpers):
    model, weights = world.model, [4.0, 0.0, 1.0, 0.0, 1.0]
    assert (model.endCriteria(), len(model.problemValues())) == (ql.EndCriteria.NoCriteria, 0)
    by_keyword = jo.JumpOU(world.curve, [FACTOR]).calibrate(helpers, weights=weights)
    vector = ql.CalibrationHelperVector(helpers)
    model.calibrate(
        vector, *SEARCH, ql.PositiveConstraint(), ql.DoubleVector(weights), ql.BoolVector()
    )
    assert model.factors == by_keyword.factors
    assert model.endCriteria() == ql.EndCriteria.StationaryFunctionValue
    expected = np.sqrt(weights) * [helper.calibrationError() for helper in helpers]
    assert list(model.problemValues()) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("flags", "held"),
    [
        ([True, False], [True, False, False]),
        ([False, True], [False, True, True]),
        ([False, True, False], [False, True, False]),
    ],
)
def test_flags_hold_their_parameters(world, helpers, flags, held):
    before = np.array(world.model.params())
    world.model.calibrate(helpers, *SEARCH, ql.NoConstraint(), [], flags)
    assert (np.array(world.model.params()) == before).tolist() == held


def test_what_cannot_be_honoured_is_refused_by_name(world, helpers):
    for arguments, message in [
        ((*SEARCH, ql.BoundaryConstraint(0.0, 1.0)), "BoundaryConstraint.*bounds="),
        ((*SEARCH, None, [], [True]), r"reversion\[0\], intensity\[0\], mean\[0\]"),
        ((*SEARCH, None, [], ["mean", "reversion"]), "True or False"),
        (([1.0] * 5,), "optimiser must be"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            world.model.calibrate(helpers, *arguments)
    assert world.model.factors == (FACTOR,)


def test_parameters_are_read_and_set_as_a_flat_array(world):
    model = jo.JumpOU(
        world.curve, [STEPPED, *(jo.Factor(0.3, 1.0, law, 0.5, 0.01) for law in LAWS)]
    )
    factors, values = model.factors, model.params()
    assert list(values)[:9] == [0.1, 3.0, 0.5, 2.0, 0.004, 0.3, 1.0, 0.004, 0.3]
    model.setParams(values)
    assert model.factors == factors
    option = world.swaption()
    option.setPricingEngine(world.engine)
    option.NPV()
    world.model.setParams(ql.Array([0.8, 1.0, 0.008]))
    assert option.NPV() == pytest.approx(world.engine_with(FAST).npv([option])[0], abs=1e-15)
    for wrong, message in (([0.05, 0.01], "got 2 values"), ([0.1, -1, 0.01], r"intensity\[0\]")):
        with pytest.raises(ValueError, match=message):
            world.model.setParams(wrong)
    dual = jo.DualCurveJumpOU(world.model, world.forwarding, [FACTOR])
    dual.setParams(dual.params() * 2)
    assert dual.factors == (FAST, jo.Factor(0.1, 4.0, jo.Exponential(0.008)))


def test_a_short_rate_gives_hull_whites_bonds_in_the_gaussian_limit():
    curve = flat(0.03)
    model, peer = (
        jo.JumpOU(curve, [near_gaussian(0.05, 0.008, 1e6)]),
        ql.HullWhite(curve, 0.05, 0.008),
    )
    rates = [-0.01, 0.03, 0.07]
    expected = [peer.discountBond(2, 7, rate) for rate in rates]
    assert model.discountBond(2, 7, short_rate=rates) == pytest.approx(expected, abs=1e-6)
    later = [jo.JumpOUTermStructure(model, TODAY + 730, short_rate=rate) for rate in rates]
    assert [curve.discount(5.0) for curve in later] == pytest.approx(expected, abs=1e-6)
    assert model.discountBond(0, 7, short_rate=0.03) == pytest.approx(curve.discount(7), abs=1e-10)


def test_a_short_rate_that_has_no_state_is_refused(world):
    for call, message in [
        (lambda: world.model.discountBond(2, 7, short_rate=-0.5), "below the model's floor"),
        (lambda: world.model.discountBond(2, 7, state=0.0, short_rate=0.03), "not both"),
        (
            lambda: jo.JumpOU(world.curve, [FACTOR, FAST]).discountBond(2, 7, short_rate=0.03),
            "2 factors",
        ),
        (lambda: jo.JumpOUTermStructure(world.model, short_rate=0.03), "ql.Date"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_a_short_rate_by_position_is_never_taken_for_the_state(world):
    with pytest.raises(TypeError, match="positional"):
        world.model.discountBond(2, 7, 0.03)


@pytest.mark.parametrize("method", ["simulate", "sample"])
def test_paths_are_drawn_on_dates(world, method):
    dates = schedule(years(1), years(3), "6M")
    draw = getattr(world.model, method)
    expected = draw([ACT365.yearFraction(TODAY, date) for date in dates], 5, 0).short_rate
    for given in (list(dates), dates, dates.dates(), np.array(list(dates))):
        assert (draw(given, 5, 0).short_rate == expected).all()
    with pytest.raises(ValueError, match="2025-02-09"):
        draw([TODAY - 1], 5, 0)


def test_any_other_method_of_hull_white_names_its_replacement(world):
    names = {name for name in dir(ql.HullWhite) if not name.startswith("_")} - {"thisown"}
    missing = [name for name in names if not hasattr(world.model, name)]
    assert "value" in missing
    for name in missing:
        with pytest.raises(AttributeError, match="In place of QuantLib's"):
            getattr(world.model, name)
