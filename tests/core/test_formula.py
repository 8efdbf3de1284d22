"""A formula's values against plain arithmetic, and its gradient against small differences."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ql_jumpou.core.formula import (
    Exactly,
    FlatAnnuity,
    Formula,
    Positive,
    Product,
    Slopes,
    Value,
    line,
    strip,
)

RATES = np.linspace(-0.0203, 0.0911, 23)


@given(
    gearing=st.floats(-3, 3),
    spread=st.floats(-0.02, 0.08),
    floor=st.floats(-0.01, 0.03) | st.just(-math.inf),
    cap=st.floats(0.03, 0.07) | st.just(math.inf),
)
def test_a_rate_less_a_caplet_plus_a_floorlet_stays_between_its_limits(gearing, spread, floor, cap):
    formula = strip(gearing, spread, cap, floor, (1.0, -1.0, 1.0))
    expected = np.clip(gearing * RATES + spread, floor, cap)
    assert formula.value([Value.of(RATES)], Exactly()).exact == pytest.approx(expected, abs=1e-15)


def test_a_flat_annuity_discounts_at_its_rate():
    annuity = FlatAnnuity(0, 2.0, ((0.5, 0.5), (0.25, 1.0)))
    expected = 0.5 / (1 + RATES / 2) + 0.25 / (1 + RATES / 2) ** 2
    assert annuity.value([Value.of(RATES)], Exactly()).exact == pytest.approx(expected, rel=1e-14)


def test_the_gradient_is_the_slope_in_each_rate():
    option = Formula(0.0, ((1.0, Positive(Formula(-0.01, ((2.0, 0), (-1.0, 1))))),))
    annuity = Formula(0.0, ((1.0, FlatAnnuity(1, 1.0, ((1.0, 1.0), (1.0, 2.0)))),))
    formula = Formula(0.02, ((3.0, Product(option, annuity)), (-1.0, Positive(line(1.0, -0.03)))))
    rates, weights, step = [RATES, RATES[::-1]], np.linspace(1, 2, len(RATES)), 1e-7
    slopes = Slopes([np.zeros_like(RATES), np.zeros_like(RATES)], {})
    formula.add_gradient([*map(Value.of, rates)], Exactly(), weights, slopes)
    for i, slope in enumerate(slopes.rates):
        up, down = (
            formula.value(
                [Value.of(x + move * (j == i)) for j, x in enumerate(rates)], Exactly()
            ).exact
            for move in (step, -step)
        )
        assert slope == pytest.approx(weights * (up - down) / (2 * step), abs=1e-7)
