"""The default grid holds 2e-6 of the notional under any model, or there is an error."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from support import BOTH_WAYS, FACTOR, FAST, PAYER, RECEIVER, plain_swaption, price

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.factor import diffusing
from ql_jumpou.core.pricing.grid_plan import GridPlan
from ql_jumpou.core.pricing.induction import on_grids
from ql_jumpou.core.pricing.payoffs import Resolution
from ql_jumpou.core.pricing.placing import sweep_of
from ql_jumpou.core.pricing.pricer import Pricer, PricerSettings
from ql_jumpou.core.pricing.refinement import on_checked_grids

PROMISED = 2e-6


def stepped(reversion, ups, up_mean, downs, down_mean):
    up, down = (jo.Piecewise([1, 2, 5], values) for values in (ups, downs))
    laws = jo.Exponential(up_mean), jo.Exponential(down_mean)
    return jo.Factor(reversion, up, laws[0], down_intensity=down, down_jumps=laws[1])


# These are rounded fits to a EUR and a USD cube. Each has a factor of rare, large jumps.
EUR = (
    stepped(0.019, (7.6, 7.5, 3.9, 0.01), 0.0015, (3.4, 1.0, 0.01, 0.01), 0.0018),
    stepped(0.01, (0.01, 0.08, 0.14, 0.17), 0.012, (0.01, 0.11, 0.16, 0.17), 0.007),
)
USD = jo.Factor(0.066, 1e4, jo.Exponential(9e-5)), jo.Factor(1e-4, 0.023, jo.Exponential(0.027))
EVERY_KIND = pytest.mark.parametrize(
    "dynamics",
    [
        *map(Dynamics.single_curve, [(FACTOR,), (BOTH_WAYS,), (FACTOR, FAST), EUR]),
        Dynamics.single_curve((FACTOR,)).with_spread((FAST,), (0,)),
        Dynamics.single_curve((diffusing(0.03, 0.01),)),
        Dynamics.single_curve((diffusing(0.0, 0.01),)),
        Dynamics.single_curve((diffusing(-0.05, 0.007),)),
        Dynamics.single_curve((diffusing(0.03, 0.012), diffusing(0.6, 0.01)), -0.8),
    ],
    ids=[
        "one factor",
        "two-sided",
        "two factors",
        "fitted",
        "dual curve",
        "Gaussian",
        "zero",
        "negative",
        "G2",
    ],
)


def sizes_tried(value_of, first=(192, 192), resolved=False, allowed=PROMISED):
    """The shape of the chosen grid, and of each one that was swept with whether it was a check."""
    tried = []

    def sweep(resolutions, is_check):
        tried.append((sizes := tuple(own.points for own in resolutions), is_check))
        return sizes, value_of(*sizes)

    resolutions = tuple(Resolution(points, 17.0) for points in first)
    sweeps = SimpleNamespace(
        result_on=partial(sweep, is_check=False),
        value_on=lambda own: sweep(own, True)[1],
        affordable=lambda own: np.prod([axis.points for axis in own]) <= 1 << 23,
    )
    return on_checked_grids(sweeps, resolutions, allowed, 0.0, resolved)[0], tried


@pytest.mark.parametrize(
    ("factors", "terms", "expected"),
    [
        (EUR, (2.0, 20, 0.03, 1), 0.08794445),
        (EUR, (2 / 365, 10, 0.036, -1), 0.02765264),
        (EUR[::-1], (5.0, 10, 0.025, 1), 0.03637989),
        (USD, (0.5, 20, 0.03, 1), 0.10899183),
        (USD, (1.0, 10, 0.035, -1), 0.05316227),
    ],
)
def test_fitted_models_give_the_prices_of_2048_points_a_side(factors, terms, expected):
    found = Pricer(Dynamics.single_curve(factors)).value(plain_swaption(*terms, bermudan=True))
    assert found.value == pytest.approx(expected, abs=PROMISED / 2)


@pytest.mark.parametrize(("side", "rate"), [(PAYER, 0.04), (RECEIVER, 0.027)])
@pytest.mark.parametrize("shared", [(), (0,)])
def test_a_dual_curve_bermudan_agrees_with_a_fine_grid(world, shared, side, rate):
    base = jo.JumpOU(world.curve, [jo.Factor(0.15, 1.2, jo.Exponential(0.005))])
    spread = jo.Factor(0.6, 0.8, jo.Gamma(mean=0.0045, shape=2.0))
    model = jo.DualCurveJumpOU(base, world.forwarding, [spread], shared)
    option = world.swaption(world.swap(side, rate, start=1, end=6), bermudan=True)
    default, fine = (price(option, jo.JumpOUEngine(model, grid_points=n)) for n in (None, 1280))
    assert default == pytest.approx(fine, abs=PROMISED / 2)


@EVERY_KIND
def test_many_short_steps_leave_a_europeans_exact_price(dynamics):
    times = np.concatenate([np.arange(1, 31) / 365, np.arange(1, 105) / 52])
    payoff = plain_swaption(2.0, 10, 0.03, 1)
    sweep = sweep_of(dynamics, payoff.all_swept(), observed=times.tolist())
    found, _ = on_grids(
        GridPlan(dynamics, sweep), lambda space: (sweep.values(space).item(),) * 2, False
    )
    assert len(sweep.times) > 130
    assert found == pytest.approx(Pricer(dynamics).value(payoff).value, abs=PROMISED)


@pytest.mark.parametrize("first", [(2048,), (192, 192)])
@pytest.mark.parametrize("resolved", [False, True])
def test_a_value_that_never_settles_is_refused(first, resolved):
    with pytest.raises(jo.ConvergenceError, match=r"could be wrong by .* grid_points"):
        sizes_tried(lambda *sizes: np.log(sizes).sum(), first, resolved)
    with pytest.raises(jo.ConvergenceError):
        sizes_tried(lambda *sizes: np.nan, first, resolved)


@pytest.mark.parametrize("axis", [0, 1])
def test_only_the_axis_that_errs_is_refined(axis):
    chosen, _ = sizes_tried(lambda *sizes: sizes[axis] ** -2.0)
    assert chosen[axis] ** -2.0 < PROMISED
    assert chosen[1 - axis] == 192


def test_two_grids_that_err_alike_do_not_pass():
    errors = {96: 8.4e-6, 128: 2e-5, 192: 8e-6}
    chosen, _ = sizes_tried(lambda first, _: errors.get(first, 0.0))
    assert chosen[0] not in errors


def test_a_gain_beyond_the_methods_order_is_not_believed():
    errors = {96: 1e-4, 192: 5e-6, 384: 5e-6}
    chosen, _ = sizes_tried(lambda first, _: errors.get(first, 0.0))
    assert chosen[0] not in errors


def test_a_close_agreement_or_a_resolved_grid_needs_one_check():
    _, tried = sizes_tried(lambda size: 1 / size, (256,), allowed=1.0)
    assert tried == [((256,), False), ((128,), True)]
    _, tried = sizes_tried(lambda size: 1e-3 / size, (256,), resolved=True)
    assert tried == [((256,), False), ((192,), True)]


def test_the_error_allowed_scales_with_the_notional():
    small = plain_swaption(2.0, 20, 0.03, 1, bermudan=True)
    large, pricer = small.revalued(1e9 * small.present_values()), Pricer(Dynamics.single_curve(USD))
    assert pricer.value(large).grids == pricer.value(small).grids


def test_a_chosen_grid_is_not_refined():
    pricer = Pricer(Dynamics.single_curve(EUR), PricerSettings(grid_points=128))
    grids = pricer.value(plain_swaption(2.0, 10, 0.03, 1, bermudan=True)).grids
    assert [own.points for own in grids] == [128, 128]


def test_a_chosen_grid_that_misprices_a_bond_says_what_will_work():
    dynamics = Dynamics.single_curve((jo.Factor(0.01, 200.0, jo.Exponential(0.004)),))
    payoff = plain_swaption(5.0, 20, 0.03, 1, bermudan=True)
    with pytest.raises(jo.ConvergenceError, match="more grid_points or none"):
        Pricer(dynamics, PricerSettings(grid_points=64)).value(payoff)
    assert Pricer(dynamics).value(payoff).value > 0
