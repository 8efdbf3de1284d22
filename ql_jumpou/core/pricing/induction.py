"""Backward induction from exercise date to exercise date, on one or two factors.

Each factor has an evenly spaced grid on each date. One step is a convolution with the factor's
exact transition law, done by FFT from its transform, then a cubic interpolation for the decay. The
factors are independent, so a step is one such operation along each axis.

Entry 0 of an axis is the state in which the factor has not yet jumped. That state has a probability
of its own, so it needs the exact value, while grid values are adjusted to integrate well across
the payoff's kink.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Numbers
from ..factor import Factor
from ..laws import accumulation
from .exercise import (
    Affine,
    AnyDynamics,
    Valuation,
    exercise_values,
    step_discounts,
    weighted_factors,
)
from .gaussian import GaussianFactor
from .payoffs import Options

DEFAULT_POINTS = {1: 2048, 2: 320}
_LOG_ODDS = 18.0  # A path leaves its grid with probability below e^(−18) on each date.
_MARGIN = 24  # Points below the lowest state. They keep the FFT's wrap-around away from it.
_BLOCK = 32
_CUBIC = np.array([[0, -2, 3, -1], [6, -3, -6, 3], [0, 6, 3, -3], [0, -1, 0, 1]]) / 6


class _Axis(NamedTuple):
    states: Floats
    spacing: float


def _axes(
    factor: Factor | GaussianFactor, weight: float, options: Options, points: int
) -> list[_Axis]:
    """The factor's axis today, then on each expiry."""
    horizon = options.flows.times[0].max() - options.expiries
    tilts = weight * accumulation(factor.reversion, np.maximum(horizon, 0.0))
    axes = [_Axis(np.zeros(1), 0.0)]
    for low, high in zip(*factor.support(options.expiries, weight, tilts, _LOG_ODDS), strict=True):
        spacing = (high - low) / (points - _MARGIN)
        states = low + spacing * np.arange(-_MARGIN - 1, points - _MARGIN)
        states[0] = max(low, 0.0)  # Above zero, the state without a jump has no weight.
        axes.append(_Axis(states, spacing))
    return axes


class _Step:
    """E[V(X(end)) | X(start)] along the last axis, under the forward measure for `weight`."""

    def __init__(
        self,
        factor: Factor | GaussianFactor,
        weight: float,
        period: tuple[float, float],
        before: _Axis,
        after: _Axis,
    ) -> None:
        self._size = size = len(after.states) - 1
        share = np.arange(size // 2 + 1) / (size // 2)
        exponent = factor.exponent(*period, weight, share * (-1j * np.pi / after.spacing))
        self._atom = np.exp(factor.log_no_jump(*period) - exponent[0].real)
        # The window keeps the density's jump at zero from ringing across the grid.
        window = np.exp(-20 * ((share * share) ** 2) ** 2)
        self._kernel: Numbers = (np.exp(exponent - exponent[0]) - self._atom) * window
        decayed = before.states * np.exp(-factor.reversion * (period[1] - period[0]))
        position = (decayed - after.states[1]) / after.spacing
        cell = np.floor(position)
        t = position - cell
        self._cells = cell.astype(np.intp) % size + np.arange(-1, 3)[:, None]
        self._weights = _CUBIC @ np.array([np.ones_like(t), t, t * t, t * t * t])

    def backward(self, values: Floats) -> Floats:
        grid = values[..., 1:]
        jumped = np.fft.irfft(np.fft.rfft(grid) * self._kernel, self._size)
        first = jumped.take(self._cells[:, 0], axis=-1, mode="wrap") @ self._weights[:, 0]
        jumped += self._atom * grid
        near = jumped.take(self._cells, axis=-1, mode="wrap")
        expected: Floats = np.einsum("...ij,ij->...j", near, self._weights)
        expected[..., 0] = first + self._atom * values[..., 0]
        return expected

    def forward(self, masses: Floats) -> Floats:
        """The transpose of `backward`, which carries probabilities to the later date."""
        shares, cells = masses[..., None, :] * self._weights, self._cells % self._size
        moved, resting = np.zeros((2, *masses.shape[:-1], self._size))
        np.add.at(moved.T, cells[:, 1:].T, shares[..., 1:].T)
        resting[..., cells[:, 0]] = shares[..., 0]
        jumped = np.fft.irfft(np.fft.rfft(moved + resting) * self._kernel.conj(), self._size)
        return np.concatenate([self._atom * masses[..., :1], jumped + self._atom * moved], axis=-1)


def _on_grid(function: Affine, axes: list[_Axis]) -> Floats:
    if len(axes) == 2:
        first, second = (function.powers(k, axis.states) for k, axis in enumerate(axes))
        return np.asarray((first.T * function.amounts) @ second)
    # On an even grid, exp(−bx) is an outer product of far fewer exponentials.
    ((states, spacing),) = axes
    coarse = function.powers(0, np.append(states[0], states[1::_BLOCK])).T * function.amounts
    fine = np.exp(-function.loadings[0, :, None] * (spacing * np.arange(_BLOCK)))
    return np.append(coarse[0].sum(), (coarse[1:] @ fine).ravel()[: len(states) - 1])


def _add_kink_correction(out: Floats, gain: Floats) -> None:
    """Add what a sum of max(gain, 0) on the last axis misses of its integral (Euler-Maclaurin)."""
    positive = gain > 0
    left = np.nonzero(positive[..., :-1] != positive[..., 1:])
    right = (*left[:-1], left[-1] + 1)
    rise = gain[right] - gain[left]
    share = -gain[left] / rise
    mass = np.abs(rise) * (share * (share - 1) + 1 / 6) / 2
    out[left] += mass * (1 - share)
    out[right] += mass * share


def _positive_part(gain: Floats, last_is_steeper: bool) -> Floats:
    out = np.maximum(gain, 0.0)
    lines, gains = (out, gain) if last_is_steeper else (out.T, gain.T)
    _add_kink_correction(lines[..., 1:], gains[..., 1:])
    if gain.ndim == 2:  # Where the steeper factor has not jumped, only the other one varies.
        _add_kink_correction(lines[1:, 0], gains[1:, 0])
    return out


def _exercised_share(gain: Floats) -> Floats:
    """The part of each cell in which the gain is positive."""
    width = np.full(gain.shape, 1e-300)
    for axis in range(gain.ndim):
        slope = np.gradient(np.moveaxis(gain, axis, 0)[1:], axis=0)
        np.moveaxis(width, axis, 0)[1:] += np.abs(slope)
    return np.asarray(0.5 + np.clip(gain, -width / 2, width / 2) / width)


def induce(
    dynamics: AnyDynamics, options: Options, signs: Floats, points: int | None, probabilities: bool
) -> Valuation:
    """The value of exclusive options that all expire after today.

    The flows are signed for the trade's holder. `signs` says who decides: +1 the holder, who
    maximises their value, and −1 the other side.
    """
    factors = [factor for factor, _, _ in weighted_factors(dynamics)]
    size = points or DEFAULT_POINTS[len(dynamics.factors)]
    per_factor = (
        _axes(f, c, options, size) for f, c in zip(factors, dynamics.weights, strict=True)
    )
    grids = [list(axes) for axes in zip(*per_factor, strict=True)]
    periods = list(pairwise([0.0, *options.expiries]))

    def steps(j: int, weights: tuple[float, ...]) -> list[_Step]:
        """The last factor's step first. Each is followed by a transposition."""
        if periods[j][0] == periods[j][1]:
            return []
        axes = zip(factors, weights, grids[j], grids[j + 1], strict=True)
        return [_Step(f, c, periods[j], before, after) for f, c, before, after in axes][::-1]

    payoffs = exercise_values(dynamics, options)
    discounts = step_discounts(dynamics, options.expiries)
    values, shares = np.zeros((size + 1,) * len(factors)), []
    for j in reversed(range(len(periods))):
        payoff, axes = payoffs[j], grids[j + 1]
        gain = signs[j] * (_on_grid(payoff, axes) - values)
        slopes = np.abs(payoff.loadings @ payoff.amounts) * [axis.spacing for axis in axes]
        values += signs[j] * _positive_part(gain, slopes[-1] >= slopes[0])
        if probabilities:
            shares.append(_exercised_share(gain).astype(np.float32))
        for k, step in enumerate(steps(j, dynamics.weights), start=1):
            values = (step.backward(values) * discounts[j].powers(-k, grids[j][-k].states)[0]).T
    if not probabilities:
        return Valuation(float(values.item()))
    masses, exercised = np.ones(values.shape), []
    for j, share in enumerate(reversed(shares)):
        for step in steps(j, (0.0,) * len(factors)):
            masses = step.forward(masses).T
        exercised.append(np.sum(masses * share))
        masses = masses * (1 - share)
    return Valuation(float(values.item()), probabilities=np.clip(exercised, 0.0, 1.0))
