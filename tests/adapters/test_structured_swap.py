"""Cancellable swaps, against a swap and the swaption that undoes it."""

import pytest
import QuantLib as ql
from notes_support import Ideal
from support import FACTOR, RECEIVER, composite_of, price, years

import ql_jumpou as jo


@pytest.mark.parametrize("american", [False, True])
def test_the_right_to_cancel_is_a_swaption_on_the_opposite_swap(world, american):
    swap, receiver = world.swap(), world.swaption(world.swap(RECEIVER), bermudan=True)
    exercise = ql.AmericanExercise(years(1), years(5)) if american else receiver.exercise()
    options = [ql.Swaption(underlying, exercise) for underlying in (world.swap(RECEIVER), swap)]
    plain, to_receive, to_pay = world.engine.npv([swap, *options])
    legs = swap.floatingLeg(), swap.fixedLeg(), exercise
    ours, theirs = (jo.StructuredSwap(*legs, owner=x) for x in ("holder", "counterparty"))
    assert price(ours, world.engine) == pytest.approx(plain + to_receive, abs=1e-9)
    assert price(theirs, world.engine) == pytest.approx(plain - to_pay, abs=1e-9)
    assert ours.legNPV(0) + ours.legNPV(1) == pytest.approx(plain, abs=1e-14)
    assert ours.legBPS(1) == pytest.approx(-1e-4 * world.annuity(swap.fixedLeg()))
    assert composite_of(ours).NPV() == pytest.approx(2 * ours.NPV())
    assert ours.exercise_probabilities().equals(world.engine.exercise_probabilities(options[0]))


@pytest.mark.parametrize(("owner", "sign"), [("holder", 1), ("counterparty", -1)])
def test_the_owner_pays_the_fee_of_the_date_on_which_it_cancels(world, owner, sign):
    hopeless = world.swap(rate=0.035 + sign * 0.5)
    dates = [years(1), years(2) - 5]
    legs = hopeless.floatingLeg(), hopeless.fixedLeg(), ql.BermudanExercise(dates)
    swap = jo.StructuredSwap(*legs, owner=owner, fee=[0.02, 0.01])
    expected = -sign * 0.01 * world.curve.discount(dates[1])
    assert price(swap, world.engine) == pytest.approx(expected, abs=1e-8)


def test_a_swap_that_funds_a_callable_note_is_that_note_less_par():
    ideal = Ideal()
    funding = jo.FormulaLeg(ideal.dates, 1.0, ideal.counter, jo.rate(ideal.ibor))
    cancel = ql.BermudanExercise([call.date() for call in ideal.calls()])
    swap = jo.StructuredSwap(ideal.leg("digital"), funding, cancel, owner="counterparty")
    assert price(swap, ideal.engine([FACTOR])) == pytest.approx(0.97391905 - 1, abs=3e-7)


def test_a_mistake_is_named(world):
    legs, european = (world.leg(), world.leg()), ql.EuropeanExercise(years(2))
    mistakes = {
        "must be a ql.Exercise": lambda: jo.StructuredSwap(*legs, [years(2)]),
        "'holder' or 'counterparty'": lambda: jo.StructuredSwap(*legs, european, owner="us"),
        "needs a right to cancel": lambda: jo.StructuredSwap(*legs, fee=1.0),
        "2 fees for 1 dates": lambda: jo.StructuredSwap(*legs, european, fee=[1.0, 2.0]),
        "pay must be a FormulaLeg": lambda: jo.StructuredSwap(legs[0], world.swap()),
    }
    for message, mistake in mistakes.items():
        with pytest.raises((TypeError, ValueError), match=message):
            mistake()
