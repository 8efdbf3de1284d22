"""Formulas as users write them: their text, their pickles, and their values."""

import copy
import pickle

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from support import run_python

import ql_jumpou as jo
from ql_jumpou.adapters.contracts.expressions import compiled
from ql_jumpou.adapters.formulas import expression_of

L, S = jo.rate(ql.Euribor6M(), "L"), jo.rate(ql.EuriborSwapIsdaFixA(ql.Period("10Y")), "S")


class Plain:
    """The same operations on a number."""

    def __init__(self, x):
        self.x = getattr(x, "x", x)

    def __add__(self, other):
        return Plain(self.x + Plain(other).x)

    def __sub__(self, other):
        return Plain(self.x - Plain(other).x)

    def __mul__(self, other):
        return Plain(self.x * Plain(other).x)

    def __neg__(self):
        return Plain(-self.x)

    def clip(self, low, high):
        floored = self.x if low is None else max(self.x, Plain(low).x)
        return Plain(floored if high is None else min(floored, Plain(high).x))

    def between(self, low, high):
        above = low is None or self.x >= Plain(low).x - 1e-12
        return Plain(float(above and (high is None or self.x <= Plain(high).x + 1e-12)))


def longer(texts):
    limits = st.sampled_from(["0.01, 0.04", "None, 0.03", "0, None", "0.02, 1", "S, L", "L, 0.05"])
    operands = texts | st.sampled_from(["2", "0.03", "-1.5"])
    return (
        st.builds("({} {} {})".format, texts, st.sampled_from("+-*"), operands)
        | st.builds("{}.{}({})".format, texts, st.sampled_from(["clip", "between"]), limits)
        | st.builds("(-{})".format, texts)
    )


TEXTS = st.recursive(st.sampled_from(["L", "S"]), longer, max_leaves=3)
RATES = st.sampled_from([-0.01, 0.0, 0.01, 0.025, 0.03, 0.04, 0.07])


def value_of(formula, **rates):
    names = [*rates]
    function = compiled(expression_of(formula), lambda fixing: names.index(fixing.name))
    return function.at([*rates.values()])


@given(TEXTS, RATES, RATES)
def test_a_formula_and_its_printed_text_have_the_value_of_plain_arithmetic(text, ibor, swap):
    formula, expected = eval(text), eval(text, {"L": Plain(ibor), "S": Plain(swap)}).x
    assert value_of(formula, L=ibor, S=swap) == pytest.approx(expected, abs=1e-14)
    assert value_of(eval(repr(formula)), L=ibor, S=swap) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "(4 * (S - L)).clip(0, 0.06)",
        "0.07 - L - (S - L) / 2",
        "-(L * S) * L.between(None, S + 0.01)",
    ],
)
def test_a_formula_prints_as_it_was_written_and_pickles(text):
    formula = eval(text)
    assert str(formula) == str(pickle.loads(pickle.dumps(formula))) == text
    assert str(copy.deepcopy(formula)) == text


def test_a_rate_prints_as_its_index_and_takes_numpy_numbers():
    assert str(np.float64(2) * jo.rate(ql.Estr()).clip(0, np.inf)) == "2.0 * ESTRON.clip(0, None)"


def test_in_another_process_a_formula_asks_for_its_indexes():
    program = f"""
import pickle, QuantLib as ql, ql_jumpou as jo
formula = pickle.loads({pickle.dumps(2 * L)!r})
curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.TARGET(), 0.03, ql.Actual360()))
dates = ql.Schedule([curve.referenceDate() + n for n in (100, 280)])
note = lambda formula: jo.Note(jo.FormulaLeg(dates, 100, ql.Actual360(), formula))
try:
    note(formula)
except ValueError as error:
    print(error)
engine = jo.JumpOUEngine(jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))]))
index = ql.Euribor6M(curve)
print(len(set(engine.npv([note(formula.with_indexes([index])), note(2 * jo.rate(index))]))))
"""
    message, distinct = run_python("-c", program).splitlines()
    assert "no curve for L. Use formula.with_indexes" in message
    assert distinct == "1"


def nested(depth):
    return nested(depth - 1).clip(0, 1).between(0, 1) if depth else L


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: jo.rate("Euribor6M"), "needs an IBOR, overnight or swap index"),
        (lambda: L + "1%", "made of numbers"),
        (lambda: L * float("nan"), "finite"),
        (lambda: L / S, "only by a number"),
        (lambda: L.clip(0.05, 0.01), "above the upper limit"),
        (lambda: 1 if L else 0, "neither true nor false"),
        (lambda: nested(9), "too deeply"),
        (lambda: sum([L] * 200), "too long"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()
