"""Backward induction from exercise date to exercise date, on one or two factors."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..checks import Floats
from .exercise import (
    Affine,
    AnyDynamics,
    StateFunction,
    Valuation,
    exercise_values,
    flow_values,
    last_is_steeper,
)
from .grids import positive_part, positive_part_gradient
from .lattice import Lattice
from .payoffs import Options
from .refinement import on_checked_lattice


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
    work = partial(_induce, payoffs, signs, probabilities, flows)
    return on_checked_lattice(
        dynamics, options.expiries, options.flows.times[0].max(), points, notional, work
    )


def _induce(
    payoffs: Sequence[StateFunction],
    signs: Floats,
    probabilities: bool,
    flows: list[Affine] | None,
    lattice: Lattice,
) -> tuple[Valuation, float]:
    if lattice.is_check:
        probabilities, flows = False, None
    values, shares, gains = lattice.zeros(), [], []
    for j, sign in reversed([*enumerate(signs.tolist())]):
        axes = lattice.axes(j)
        gain = sign * (payoffs[j].on_grid(axes) - values)
        along_last = last_is_steeper(payoffs[j], axes)
        values += sign * positive_part(gain, along_last)
        if flows is not None:
            gains.append((gain, along_last))
        if probabilities:
            shares.append(_exercised_share(gain).astype(np.float32))
        values = lattice.backward(j, values)
    value = float(values.item())
    if flows is not None:
        return Valuation(value, gradient=_gradient(lattice, gains[::-1], flows)), value
    if not probabilities:
        return Valuation(value), value
    masses, exercised = np.ones(values.shape), []
    for j, share in enumerate(reversed(shares)):
        masses = lattice.forward(j, masses, discounted=False)
        exercised.append(np.sum(masses * share))
        masses = masses * (1 - share)
    return Valuation(value, probabilities=np.clip(exercised, 0.0, 1.0)), value


def _gradient(lattice: Lattice, gains: list[tuple[Floats, bool]], flows: list[Affine]) -> Floats:
    """Carry state prices forward, and value each flow on the part of them that exercises."""
    masses, found = np.ones((1,) * gains[0][0].ndim), []
    for j, (gain, along_last) in enumerate(gains):
        masses = lattice.forward(j, masses, discounted=True)
        exercising = positive_part_gradient(gain, masses, along_last)
        found.append(flows[j].weighted_terms(lattice.axes(j), exercising))
        masses = masses - exercising
    return np.concatenate(found)
