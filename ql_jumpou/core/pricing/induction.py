"""Backward induction from exercise date to exercise date, on one or two factors."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from ..checks import ConvergenceError, Floats
from .exercise import AnyDynamics, StateFunction, Valuation, exercise_values
from .grids import positive_part
from .lattice import LOG_ODDS, Lattice
from .payoffs import Options

# Per unit of notional, with one factor and with two. The checks overstate an error several times.
_ALLOWED_ERRORS = {1: 1e-6, 2: 1e-5}
_MOST_DOUBLINGS = {1: 6, 2: 3}  # Of the default grid. More would take many seconds and gigabytes.
_WIDER = 1.5  # The factor on the log-odds of leaving the grid, once the default one has failed.
_HOPELESS = 1e-2  # An error that is left on the wider grid, and that no finer one will cure.
_Result = TypeVar("_Result")


def on_checked_lattice(
    dynamics: AnyDynamics,
    times: Floats,
    horizon: float,
    points: int | None,
    work: Callable[[Lattice], tuple[_Result, float]],
) -> _Result:
    """The result of `work` on a lattice that is good enough. The default one is refined as needed.

    `work` also returns its own estimate of its error, per unit of notional.
    """
    allowed, log_odds, size = _ALLOWED_ERRORS[len(dynamics.factors)], LOG_ODDS, points
    for _ in range(1 + (1 if points else _MOST_DOUBLINGS[len(dynamics.factors)])):
        with np.errstate(over="ignore", invalid="ignore"):
            lattice = Lattice(dynamics, times, horizon, size, log_odds)
            error = lattice.bond_error()
        if error <= allowed:
            result, error = work(lattice)
            if points or error <= allowed:
                return result
        elif log_odds > LOG_ODDS and not error < _HOPELESS:
            break
        else:
            log_odds = _WIDER * LOG_ODDS
        size = points or 2 * lattice.points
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
) -> Valuation:
    """The value of exclusive options that all expire after today.

    The flows are signed for the trade's holder. `signs` says who decides: +1 the holder, who
    maximises their value, and −1 the other side. Exercise is worth the flows, unless `payoffs`
    says otherwise.
    """
    payoffs, notional = (
        payoffs or exercise_values(dynamics, options),
        np.abs(options.flows.values).max(),
    )
    work = partial(_induce, payoffs, signs, notional, probabilities)
    return on_checked_lattice(
        dynamics, options.expiries, options.flows.times[0].max(), points, work
    )


def _induce(
    payoffs: Sequence[StateFunction],
    signs: Floats,
    notional: float,
    probabilities: bool,
    lattice: Lattice,
) -> tuple[Valuation, float]:
    values, shares = lattice.zeros(), []
    for j in reversed(range(len(signs))):
        axes = lattice.axes(j)
        gain, slopes = signs[j] * (payoffs[j].on_grid(axes) - values), payoffs[j].slopes(axes)
        values += signs[j] * positive_part(gain, slopes[-1] >= slopes[0])
        if probabilities:
            shares.append(_exercised_share(gain).astype(np.float32))
        first_values, values = values, lattice.backward(j, values)
    value, error = float(values.item()), 0.0
    if lattice.two_sided:
        error = abs(lattice.blurred_value(first_values) - value) / notional
    if not probabilities:
        return Valuation(value), error
    masses, exercised = np.ones(values.shape), []
    for j, share in enumerate(reversed(shares)):
        masses = lattice.forward(j, masses, discounted=False)
        exercised.append(np.sum(masses * share))
        masses = masses * (1 - share)
    return Valuation(value, probabilities=np.clip(exercised, 0.0, 1.0)), error
