"""Values as functions of the factors."""

import pytest
from support import BOTH_WAYS, GAUSSIAN, plain_swaption

from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.pricing.grids import Axis, Grids, ranges_of
from ql_jumpou.core.pricing.runs import exercise_values


@pytest.mark.parametrize("points", [64, 510, 512, 1000, 2048])
@pytest.mark.parametrize("factor", [BOTH_WAYS, GAUSSIAN])
def test_values_on_a_grid_are_those_on_paths_through_its_states(factor, points):
    options = plain_swaption(5.0, 20, 0.03, 1).options
    (flows,) = exercise_values(Dynamics.single_curve((factor,)), options)
    ranges = ranges_of(factor, 1.0, options.expiries, 25.0, 18.0)
    grids = Grids.over(ranges, points, factor.cumulant(1, 0.0, options.expiries))
    axis = Axis(grids.states(0), grids.spacings[0])
    expected = flows.on_paths(axis.states[:, None])
    assert flows.on_grid([axis]) == pytest.approx(expected, rel=1e-10, abs=1e-10)
