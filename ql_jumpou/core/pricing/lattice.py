"""Exact expectations from date to date, on grids of one or two factors.

One step is a convolution with the factor's transition law, done by FFT from its transform, then a
cubic interpolation for the decay. The factors are independent, so a step is one such operation
along each axis, and each axis has as many points as its own factor needs.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..cache import keeping_results
from ..checks import Floats, Integers, Numbers
from .exercise import AnyDynamics, bonds_to, step_discounts, weighted_factors
from .grids import Axis, Grids, make_grids, masses_from_today, transition_laws
from .payoffs import Resolution

# Row i weighs the i-th of four neighbours, in powers of the place between the middle two.
_CUBIC = np.array([[0, -2, 3, -1], [6, -3, -6, 3], [0, 6, 3, -3], [0, -1, 0, 1]]) / 6
_NEIGHBOURS = np.arange(-1, 3)[:, None]  # They lie so many points after the start of the cell.
_CHUNK = 1 << 16  # A step takes about so many points at once, which keeps them in the cache.


class _Steps(NamedTuple):
    """One factor's expectation from each date to the one before, along the first of two axes.

    Attributes:
        first: The weight of each state on the first date in an expectation from today.
        atoms: For each step, the probability of no jump.
        spectra: For each step, the spectrum of its whole damped law.
        damped: For each date, what values are multiplied by before the FFT.
        cells: For each step after the first, the cell of the later grid into which each earlier
            state decays.
        weights: For each of those steps, the weights of the four points around each such cell.
            They also undo the damping and discount.
        resting: For each of those steps, the discount factor in the state without jumps.
    """

    grids: Grids
    first: Floats
    atoms: Floats
    spectra: Numbers
    damped: Floats
    cells: Integers
    weights: Floats
    resting: Floats

    def backward(self, j: int, values: Floats) -> Floats:
        if j == 0:
            return self.first[None] @ values
        cells, weights = self.cells[j - 1] + _NEIGHBOURS, self.weights[j - 1]
        grid = values[1:] * self.damped[j] if self.grids.dampings[j] else values[1:]
        spectrum = np.fft.rfft(grid, axis=0)
        spectrum *= self.spectra[j]
        around = np.fft.irfft(spectrum, axis=0).take(cells, axis=0, mode="wrap")
        expected: Floats = np.einsum("cil,ci->il", around, weights)
        # A factor that has still not jumped takes its own exact value in place of the grid's.
        from_grid = weights[:, 0] @ grid.take(cells[:, 0], axis=0, mode="wrap")
        expected[0] += self.atoms[j] * (self.resting[j - 1] * values[0] - from_grid)
        return expected

    def forward(self, j: int, masses: Floats) -> Floats:
        """The transpose of `backward`, which carries probabilities to the later date."""
        from scipy.sparse import csc_array

        if j == 0:
            return self.first[:, None] * masses
        weights, size = self.weights[j - 1], self.grids.points
        cells = (self.cells[j - 1] + _NEIGHBOURS) % size
        columns = weights.T.ravel(), cells.T.ravel(), len(cells) * np.arange(size + 2)
        spectrum = np.fft.rfft(csc_array(columns, shape=(size, size + 1)) @ masses, axis=0)
        spectrum *= self.spectra[j].conj()
        grid, unmoved = np.fft.irfft(spectrum, axis=0), self.atoms[j] * masses[0]
        grid[cells[:, 0]] -= weights[:, :1] * unmoved
        return np.vstack([self.resting[j - 1] * unmoved, grid * self.damped[j]])


def _interpolation(grids: Grids, places: Floats, scales: Floats) -> tuple[Integers, Floats]:
    """The cells and weights that read each grid after the first at `places`, times `scales`."""
    position = (places - grids.states[1:, 1:2]) / grids.spacings[1:, None]
    cell = np.floor(position)
    powers = np.empty((len(places), len(_CUBIC), places.shape[1]))
    powers[:, 0], within = scales, position - cell
    for n in range(1, len(_CUBIC)):
        np.multiply(powers[:, n - 1], within, out=powers[:, n])
    # The FFT joins a grid's two ends, so its cells wrap around too.
    return cell.astype(np.intp) % grids.points, _CUBIC @ powers


@keeping_results
def _steps(
    dynamics: AnyDynamics,
    k: int,
    times: Floats,
    horizon: float,
    resolution: Resolution,
    discounted: bool,
) -> _Steps:
    """Factor k's steps: discounted, or else as plain risk-neutral expectations."""
    factor, weight, _ = weighted_factors(dynamics)[k]
    with np.errstate(over="ignore", invalid="ignore"):
        grids = make_grids(factor, weight, times, horizon, *resolution)
        starts, states = np.append(0.0, times[:-1]), grids.states
        atoms, spectra = transition_laws(factor, weight * discounted, starts, times, grids)
        first = masses_from_today(atoms[:1], spectra[:1], Grids(*(rows[:1] for rows in grids)))[0]
        loadings, norms = (part[k, 1:, None] for part in step_discounts(dynamics, times))
        logs = -loadings * states[:-1] - norms if discounted else np.zeros_like(states[:-1])
        decayed = states[:-1] * np.exp(-factor.reversion * np.diff(times))[:, None]
        resting, damped = np.exp(logs[:, 0]), np.ones((len(times), 1))
        if grids.dampings.any():
            dampings, middles = grids.dampings[:, None], states[:, grids.points // 2, None]
            damped = np.exp(dampings * (states[:, 1:] - middles))
            logs -= dampings[1:] * (decayed - middles[1:])
        cells, weights = _interpolation(grids, decayed, np.exp(logs))
    spectra += atoms[:, None]
    return _Steps(
        grids, first, atoms, spectra[..., None], damped[..., None], cells, weights, resting
    )


class Lattice:
    """The grids and steps of one or two factors. Values are in today's money.

    Attributes:
        is_check: Whether only today's value is wanted of a sweep, to check another lattice's.
    """

    def __init__(
        self,
        dynamics: AnyDynamics,
        times: Floats,
        horizon: float,
        resolutions: Sequence[Resolution],
        is_check: bool = False,
    ) -> None:
        """`times` are positive and in order, or equal. `horizon` is the last payment."""
        self.is_check, self.resolutions = is_check, tuple(resolutions)
        self._dynamics, self._times, self._horizon = dynamics, times, horizon
        self._moving = np.diff(times, prepend=0.0) > 0
        self._discounted = self._all_steps(True)

    def _all_steps(self, discounted: bool) -> list[_Steps]:
        return [
            _steps(self._dynamics, k, self._times, self._horizon, resolution, discounted)
            for k, resolution in enumerate(self.resolutions)
        ]

    @cached_property
    def _risk_neutral(self) -> list[_Steps]:
        return self._all_steps(False)

    def axes(self, j: int) -> list[Axis]:
        """The axis of each factor on date j. Two axes may differ in length."""
        return [steps.grids.axis(j) for steps in self._discounted]

    def backward(self, j: int, values: Floats) -> Floats:
        """The value on the date before date j, or today, of these values on date j."""
        if not self._moving[j]:
            return values
        return _along_each_axis([steps.backward for steps in self._discounted], j, values)

    def forward(self, j: int, masses: Floats, discounted: bool) -> Floats:
        """The risk-neutral probabilities on date j, or its state prices, from the date before."""
        if not self._moving[j]:
            return masses
        chosen = self._discounted if discounted else self._risk_neutral
        return _along_each_axis([steps.forward for steps in chosen], j, masses)


def _along_each_axis(steps: list[Callable[[int, Floats], Floats]], j: int, grid: Floats) -> Floats:
    """Each step acts along the first axis, and a transpose then brings the next axis there."""
    lines = grid.reshape(len(grid), -1)
    for step in steps:
        width = _CHUNK // len(lines) + 1
        parts = [
            np.ascontiguousarray(step(j, lines[:, first : first + width]).T)
            for first in range(0, lines.shape[1], width)
        ]
        lines = np.concatenate(parts) if len(parts) > 1 else parts[0]
    return lines if grid.ndim == 2 else lines[0]


@keeping_results
def bond_error(
    dynamics: AnyDynamics, k: int, times: Floats, horizon: float, resolution: Resolution
) -> float:
    """By how much factor k's grids misprice the bond due at the horizon, from any date.

    No flow is steeper than that bond, so its error shows what rounding and the FFT's wrap-around
    do where values span many orders of magnitude.
    """
    steps = _steps(dynamics, k, times, horizon, resolution, True)
    if not steps.grids.dampings.any():
        return 0.0
    loadings, norms = (part[k, :, None] for part in bonds_to(dynamics, times, horizon))
    with np.errstate(over="ignore", invalid="ignore"):
        bonds, values = np.exp(-loadings * steps.grids.states - norms), np.zeros((1, 1))
        for j, span in reversed([*enumerate(np.diff(times, prepend=0.0))]):
            values = values + bonds[j, :, None]
            values = steps.backward(j, values) if span else values
    return float(abs(values.item() / len(bonds) - 1))  # Each date has added one bond.
