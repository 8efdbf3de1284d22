"""The futures rate less the forward rate."""

import numpy as np
import pytest
import QuantLib as ql
from independent import assert_mean
from support import BOTH_WAYS, FACTOR, FAST, GAUSSIAN

import ql_jumpou as jo


@pytest.mark.parametrize("start", [0.25, 2.0, 8.0])
def test_many_small_jumps_give_hull_whites_bias(world, start):
    bias = jo.JumpOU(world.curve, [GAUSSIAN]).convexityBias(96.5, start, start + 0.25)
    expected = ql.HullWhite.convexityBias(96.5, start, start + 0.25, 0.01, 0.05)
    assert bias == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("factors", [(FACTOR, FAST), (BOTH_WAYS,)])
def test_the_futures_rate_is_the_mean_of_the_settlement_rate(world, factors):
    model, (start, end) = jo.JumpOU(world.curve, factors), (9.0, 10.0)
    paths, forward = model.simulate([start, end], 400_000, 0), np.expm1(0.03)
    ibor = 1 / model.discountBond(start, end, state=paths.factors[:, 0]) - 1
    compounded = paths.bank_account[:, 1] / paths.bank_account[:, 0] - 1
    for rates, overnight in ((ibor, False), (compounded, True)):
        bias = model.convexityBias(100 * (1 - rates.mean()), start, end, overnight=overnight)
        assert_mean(rates, forward + bias)
        assert bias > 30 * rates.std() / len(rates) ** 0.5


def test_an_empty_period_is_refused(world):
    with pytest.raises(ValueError, match="period of positive length"):
        world.model.convexityBias(97.0, 1.0, 1.0)
