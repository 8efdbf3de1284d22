"""American exercise, capital exchanges and rebates."""

import pytest
import QuantLib as ql
from support import (
    AMORTISING_SWAPTIONS,
    BOND_BASIS,
    BOTH_WAYS,
    FACTOR,
    FAST,
    GAUSSIAN,
    PAYER,
    RECEIVER,
    TARGET,
    TODAY,
    price,
    years,
)

amortising = pytest.mark.skipif(not AMORTISING_SWAPTIONS, reason="it needs QuantLib 1.44")


def gaussian1d(world):
    quotes = ([ql.QuoteHandle(ql.SimpleQuote(x))] for x in (0.01, 0.05))
    return ql.Gsr(world.curve, [], *quotes, 20.0), 256, 8.0, True, False


@pytest.mark.parametrize("side", [PAYER, RECEIVER])
@pytest.mark.parametrize("factors", [(FACTOR,), (BOTH_WAYS,), (FACTOR, FAST)])
def test_an_american_is_never_below_a_bermudan_inside_its_window(world, side, factors):
    swap, engine = world.swap(side, end=5), world.engine_with(*factors)
    american = price(ql.Swaption(swap, ql.AmericanExercise(years(1), years(4) + 20)), engine)
    dates = [years(1) + days for days in range(0, 1110, 111)]
    assert american >= price(ql.Swaption(swap, ql.BermudanExercise(dates)), engine)
    assert american >= price(world.swaption(swap, bermudan=True), engine)


@pytest.mark.parametrize("side", [PAYER, RECEIVER])
@pytest.mark.parametrize("fixing_days", [0, 2])
def test_more_exercise_days_add_nothing_to_an_american(world, side, fixing_days):
    terms = ql.EURCurrency(), TARGET, ql.ModifiedFollowing, False, ql.Actual360(), world.forwarding
    world.ibor = ql.IborIndex("Term", ql.Period("6M"), fixing_days, *terms)
    swap, last = world.swap(side, end=4), years(3) + 100
    american = ql.Swaption(swap, ql.AmericanExercise(years(2), last))
    dates = {years(2) + days for days in range(0, 460, 20)} | {last}
    dates |= {date for date in swap.floatingSchedule() if date <= last}
    dense = ql.Swaption(swap, ql.BermudanExercise(sorted(dates)))
    fine = world.engine_with(FACTOR, grid_points=8192)
    assert price(american, fine) == pytest.approx(price(dense, fine), abs=2e-7)
    if not fixing_days:  # QuantLib's engine takes a rate that has fixed as set on exercise.
        expected = price(dense, ql.Gaussian1dSwaptionEngine(*gaussian1d(world)))
        assert price(american, world.engine_with(GAUSSIAN)) == pytest.approx(expected, abs=1e-5)


def test_an_american_whose_window_is_open_can_be_exercised_today(world):
    swap = world.swap(rate=0.0, end=5)
    american = ql.Swaption(swap, ql.AmericanExercise(TODAY - 10, years(4)))
    world.ibor.addFixing(ql.as_floating_rate_coupon(swap.floatingLeg()[0]).fixingDate(), 0.035)
    ql.Settings.instance().evaluationDate = swap.startDate()
    assert price(american, world.engine) >= price(swap, world.discounting) - 1e-12
    ql.Settings.instance().evaluationDate = years(4) + 1
    assert american.NPV() == 0.0


def call_right(world, side, nominals, gearing, rebate=None):
    """With no gearing this is how QuantLib users write the call on a fixed-rate bond."""
    swap = world.swap()
    fixed, floating = swap.fixedSchedule(), swap.floatingSchedule()
    doubled = [n for n in nominals for _ in range(2)] if gearing else [0.0] * 10
    legs = fixed, [0.04] * 5, BOND_BASIS, floating, world.ibor, [1.0] * 10, [0.0] * 10
    underlying = ql.NonstandardSwap(side, nominals, doubled, *legs, ql.Actual360(), True, True)
    exercise = world.swaption(bermudan=True).exercise()
    if rebate is not None:
        dates = ql.BermudanExercise(list(exercise.dates()))
        exercise = ql.RebatedExercise(dates, rebate, 2, ql.TARGET())
    return ql.NonstandardSwaption(underlying, exercise)


@amortising
@pytest.mark.parametrize(
    "terms",
    [
        (PAYER, [1.0, 0.9, 0.7, 0.5, 0.2], 1),
        (RECEIVER, [1.0, 0.9, 0.7, 0.5, 0.2], 1),
        (RECEIVER, [1.0] * 5, 0, [-1.0, -1.01, -1.0, -0.99, -1.0]),
    ],
)
def test_capital_exchanges_and_rebates_converge_to_gaussian1d(world, terms):
    option = call_right(world, *terms)
    expected = price(option, ql.Gaussian1dNonstandardSwaptionEngine(*gaussian1d(world)))
    assert price(option, world.engine_with(GAUSSIAN)) == pytest.approx(expected, abs=1e-5)
    assert expected > 0.005
