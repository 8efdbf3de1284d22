"""Backward induction from exercise date to exercise date, on one or two factors."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import TypeVar

import numpy as np

from ..blas import on_one_thread
from ..checks import ConvergenceError, Floats
from .exercise import (
    Affine,
    AnyDynamics,
    StateFunction,
    Valuation,
    exercise_values,
    flow_values,
    last_is_steeper,
    last_to_first,
)
from .grids import positive_part, positive_part_gradient
from .lattice import LOG_ODDS, Lattice, lattice_for
from .payoffs import Options

# The errors allowed per unit of notional, with one factor and with two. The checks overstate an
# error several times.
_ALLOWED_ERRORS = {1: 1e-6, 2: 1e-5}
# The default grid is doubled at most so often. More would take many seconds and gigabytes.
_MOST_DOUBLINGS = {1: 6, 2: 3}
# The second try has at least so many points, however few the first had.
_AT_LEAST = {1: 4096, 2: 640}
_WIDER = 1.5  # Once the default grid has failed, the log-odds of leaving it are multiplied by this.
_HOPELESS = 1e-2  # If this much error is left on the wider grid, no finer one will cure it.
_Result = TypeVar("_Result")


def on_checked_lattice(
    dynamics: AnyDynamics,
    times: Floats,
    horizon: float,
    points: int | None,
    work: Callable[[Lattice], tuple[_Result, float]],
    first_points: int | None = None,
) -> _Result:
    """The result of `work` on a lattice that is good enough. The default one is refined as needed.

    `work` also returns its own estimate of its error, per unit of notional.
    """
    allowed, log_odds, size = (
        _ALLOWED_ERRORS[len(dynamics.factors)],
        LOG_ODDS,
        points or first_points,
    )
    for _ in range(1 + (1 if points else _MOST_DOUBLINGS[len(dynamics.factors)])):
        lattice, error = lattice_for(dynamics, times, horizon, size, log_odds)
        if error <= allowed:
            with on_one_thread() if len(dynamics.factors) > 1 else nullcontext():
                result, error = work(lattice)
            if points or error <= allowed:
                return result
        elif log_odds > LOG_ODDS and not error < _HOPELESS:
            break
        else:
            log_odds = _WIDER * LOG_ODDS
        size = points or max(2 * lattice.points, _AT_LEAST[len(dynamics.factors)])
    raise ConvergenceError(
        f"backward induction on {lattice.points} grid_points could be wrong by {error:.0e} of the "
        f"notional, so it gives no price. The jumps or the volatility of {dynamics.factors} are "
        "extreme for this trade, or the grid is too coarse"
    )


def _exercised_share(gain: Floats) -> Floats:
    """The part of each cell in which the gain is positive."""
    width = np.full(gain.shape, 1e-300)
    for axis in range(gain.ndim):
        slope = np.gradient(np.moveaxis(gain, axis, 0)[1:], axis=0)
        np.moveaxis(width, axis, 0)[1:] += np.abs(slope)
    return np.asarray(0.5 + np.clip(gain, -width / 2, width / 2) / width)


def induce(
    dynamics: AnyDynamics,
    options: Options,
    signs: Floats,
    points: int | None,
    probabilities: bool,
    payoffs: Sequence[StateFunction] = (),
    gradient: bool = False,
) -> Valuation:
    """The value of exclusive options that all expire after today.

    The flows are signed for the trade's holder. `signs` says who decides: +1 the holder, who
    maximises their value, and −1 the other side. Exercise is worth the flows, unless `payoffs`
    says otherwise. The gradient is that in each flow's present value.
    """
    payoffs, notional = (
        payoffs or exercise_values(dynamics, options),
        np.abs(options.flows.values).max(),
    )
    flows = flow_values(dynamics, options) if gradient else None
    work = partial(_induce, payoffs, signs, notional, probabilities, flows)
    return on_checked_lattice(
        dynamics, options.expiries, options.flows.times[0].max(), points, work
    )


def _induce(
    payoffs: Sequence[StateFunction],
    signs: Floats,
    notional: float,
    probabilities: bool,
    flows: list[Affine] | None,
    lattice: Lattice,
) -> tuple[Valuation, float]:
    values, shares, gains = lattice.zeros(), [], []
    exercises = last_to_first(payoffs, lattice.grids)
    for (j, sign), exercise in zip(reversed([*enumerate(signs.tolist())]), exercises, strict=True):
        gain, along_last = sign * (exercise - values), last_is_steeper(payoffs[j], lattice.axes(j))
        values += sign * positive_part(gain, along_last)
        if flows is not None:
            gains.append((gain, along_last))
        if probabilities:
            shares.append(_exercised_share(gain).astype(np.float32))
        first_values, values = values, lattice.backward(j, values)
    value, error = float(values.item()), 0.0
    if lattice.two_sided:
        error = abs(lattice.blurred_value(first_values) - value) / notional
    if flows is not None:
        return Valuation(value, gradient=_gradient(lattice, gains[::-1], flows)), error
    if not probabilities:
        return Valuation(value), error
    masses, exercised = np.ones(values.shape), []
    for j, share in enumerate(reversed(shares)):
        masses = lattice.forward(j, masses, discounted=False)
        exercised.append(np.sum(masses * share))
        masses = masses * (1 - share)
    return Valuation(value, probabilities=np.clip(exercised, 0.0, 1.0)), error


def _gradient(lattice: Lattice, gains: list[tuple[Floats, bool]], flows: list[Affine]) -> Floats:
    """Carry state prices forward, and value each flow on the part of them that exercises."""
    masses, found = np.ones((1,) * gains[0][0].ndim), []
    for j, (gain, along_last) in enumerate(gains):
        masses = lattice.forward(j, masses, discounted=True)
        exercising = positive_part_gradient(gain, masses, along_last)
        found.append(flows[j].weighted_terms(lattice.axes(j), exercising))
        masses = masses - exercising
    return np.concatenate(found)
