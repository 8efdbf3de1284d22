"""Exposure under three factors, against the grids of the two that move."""

import pickle

import numpy as np
import pytest
import QuantLib as ql
from exposure_support import exposure
from notes_support import MODELS, Ideal
from support import ACT365, PAYER, RECEIVER, STILL, payoffs_of, years

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.exposure.netting_set import Netter
from ql_jumpou.core.exposure.terms import Windows

TWO = MODELS["two_factors"]


def cancellable(coupon):
    ideal = Ideal(ACT365)
    funding = jo.FormulaLeg(ideal.dates, 1.0, ideal.counter, jo.rate(ideal.ibor))
    cancel = ql.BermudanExercise([call.date() for call in ideal.calls()])
    return jo.StructuredSwap(funding, ideal.leg(coupon), cancel)


TRADES = {
    "bermudan": lambda world: world.swaption(bermudan=True),
    "european": lambda world: world.swaption(),
    "floor": lambda world: ql.Floor(world.leg(), [0.035]),
    "steepener": lambda world: cancellable("steepener"),
    "digital": lambda world: cancellable("digital"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", TRADES)
def test_a_third_factor_that_is_still_changes_no_profile(world, kind):
    trade, dates = TRADES[kind](world), [years(1) + 50, years(2) - 20, years(3) + 30]
    on_grids, regressed = (
        exposure([trade], jo.JumpOU(world.curve, factors), dates)
        for factors in (TWO, [*TWO, STILL])
    )
    # Two runs of 10,000 paths differ by about 2%, and the regression errs by as much again.
    for column in ("epe", "pfe"):
        assert regressed[column].tolist() == pytest.approx(on_grids[column].tolist(), rel=0.06)


def test_options_on_both_sides_of_the_money_keep_their_value_and_their_peak(world):
    def option(rate, side=PAYER):
        return world.swaption(world.swap(side, rate))

    strangle = [option(0.055), option(0.015, RECEIVER)]
    butterfly = [option(0.03), (option(0.035), -2), option(0.04)]
    dates, models = [years(2) - 20], [jo.JumpOU(world.curve, x) for x in (TWO, [*TWO, STILL])]
    row = exposure(strangle, models[1], dates, paths=40_000).iloc[0]
    assert row["discounted_epe"] == pytest.approx(
        jo.JumpOUEngine(models[0]).npv(strangle).sum(), rel=0.06
    )
    on_grids, regressed = (exposure(butterfly, model, dates)["pfe"].item() for model in models)
    assert regressed == pytest.approx(on_grids, rel=0.06)


def test_the_regressions_can_be_sent_to_another_process(world):
    model = jo.JumpOU(world.curve, [*TWO, STILL])
    netter = Netter(Dynamics.single_curve(model.factors), Windows(*np.full((3, 1), 1.5)))
    netter.add(*payoffs_of([TRADES["digital"](world)], model), 1.0)
    assert len(pickle.loads(pickle.dumps(parts := netter.parts()))) == len(parts) > 0
