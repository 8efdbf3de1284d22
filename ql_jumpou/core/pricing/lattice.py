"""Grids of one or two factors on a run of dates, and exact expectations from date to date.

Each factor has an evenly spaced grid on each date. One step is a convolution with the factor's
exact transition law, done by FFT from its transform, then a cubic interpolation for the decay. The
factors are independent, so a step is one such operation along each axis.

Entry 0 of an axis is the state in which the factor has not yet jumped. That state has a probability
of its own, so it needs the exact value, while grid values are adjusted to integrate well across
the payoff's kink.
"""

from copy import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Numbers
from ..factor import Factor
from ..laws import accumulation
from ..memory import require_memory
from .exercise import Affine, AnyDynamics, bonds_to, step_discounts, weighted_factors
from .gaussian import GaussianFactor

DEFAULT_POINTS = {1: 2048, 2: 320}
LOG_ODDS = 18.0  # A path leaves its grid with probability below e^(−18) on each date.
_MARGIN = 24  # Points beyond an end at which the law is steep. The FFT rings over about so many.
_BLOCK = 32
_GRIDS_IN_USE = 24  # A step holds about so many arrays of the grid's size at once.
_MODEST_GROWTH = 2.5  # A grid on which no bond exceeds e^2.5 times its forward needs no damping.
_WINDOW_DEPTH = 20.0  # The highest frequency keeps e^(−20) of its size.
_CUBIC = np.array([[0, -2, 3, -1], [6, -3, -6, 3], [0, 6, 3, -3], [0, -1, 0, 1]]) / 6


class Axis(NamedTuple):
    """`damping` is the γ for which values times exp(γx) are of one size at both ends of the grid.

    The FFT joins the two ends. Without damping, the rare path that leaves the top of a wide grid
    would pick up the huge value that a long bond has at the bottom.
    """

    states: Floats
    spacing: float
    damping: float = 0.0


def _axes(
    factor: Factor | GaussianFactor,
    weight: float,
    times: Floats,
    horizon: float,
    points: int,
    log_odds: float,
) -> list[Axis]:
    """The factor's axis today, then on each date."""
    tilts = weight * accumulation(factor.reversion, np.maximum(horizon - times, 0.0))
    lows, highs = factor.support(times, weight, tilts, log_odds)
    # At the bottom the longest bond is worth exp(growth) times its forward price.
    logs = factor.exponent(0.0, times, weight, np.stack([tilts, 0 * tilts]))
    growths = -tilts * lows - (logs[0] - logs[1])
    axes = [Axis(np.zeros(1), 0.0)]
    for time, low, high, growth in zip(times, lows, highs, growths, strict=True):
        if factor.two_sided and factor.log_no_jump(0.0, time) > -2 * log_odds:
            low, high = min(low, 0.0), max(high, 0.0)
        spacing = (high - low) / (points - _MARGIN * (2 if factor.two_sided else 1))
        states = low + spacing * np.arange(-_MARGIN - 1, points - _MARGIN)
        states[0] = min(max(low, 0.0), high)  # Away from zero, this state has no weight.
        axes.append(
            Axis(states, spacing, growth / (high - low) if growth > _MODEST_GROWTH else 0.0)
        )
    return axes


def _window(share: Floats) -> Floats:
    """It fades the highest frequencies, which keeps the density's jump at zero from ringing."""
    return np.asarray(np.exp(-_WINDOW_DEPTH * ((share * share) ** 2) ** 2))


class _Step:
    """E[V(X(end)) | X(start)] along the last axis, under the forward measure for `weight`."""

    def __init__(
        self,
        factor: Factor | GaussianFactor,
        weight: float,
        period: tuple[float, float],
        before: Axis,
        after: Axis,
    ) -> None:
        self._size = size = len(after.states) - 1
        share = np.arange(size // 2 + 1) / (size // 2)
        frequencies = after.damping - 1j * np.pi * share / after.spacing
        exponent = factor.exponent(*period, weight, np.append(frequencies, 0.0))
        self._atom = np.exp(factor.log_no_jump(*period) - exponent[-1].real)
        self.kernel: Numbers = (np.exp(exponent[:-1] - exponent[-1]) - self._atom) * _window(share)
        decayed = before.states * np.exp(-factor.reversion * (period[1] - period[0]))
        position = (decayed - after.states[1]) / after.spacing
        cell = np.floor(position)
        t = position - cell
        self._cells = cell.astype(np.intp) % size + np.arange(-1, 3)[:, None]
        self._weights = _CUBIC @ np.array([np.ones_like(t), t, t * t, t * t * t])
        self._damped: float | Floats = 1.0
        if after.damping:
            middle = after.states[size // 2]
            self._damped = np.exp(after.damping * (after.states[1:] - middle))
            self._weights *= np.exp(-after.damping * (decayed - middle))

    def backward(self, values: Floats) -> Floats:
        grid = values[..., 1:] * self._damped
        jumped = np.fft.irfft(np.fft.rfft(grid) * self.kernel, self._size)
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
        jumped = np.fft.irfft(np.fft.rfft(moved + resting) * self.kernel.conj(), self._size)
        grid = (jumped + self._atom * moved) * self._damped
        return np.concatenate([self._atom * masses[..., :1], grid], axis=-1)


class Lattice:
    """Values are in today's money, and `times` are positive and in order. Some may be equal.

    Attributes:
        axes: For today and then for each date, the axis of each factor.
    """

    def __init__(
        self,
        dynamics: AnyDynamics,
        times: Floats,
        horizon: float,
        points: int | None = None,
        log_odds: float = LOG_ODDS,
    ) -> None:
        """`horizon` is the last payment, whose discounting draws the factors furthest down."""
        self._dynamics, self._times, self._horizon = dynamics, times, horizon
        self._factors = [factor for factor, _, _ in weighted_factors(dynamics)]
        self.two_sided = any(factor.two_sided for factor in self._factors)
        self.points = points or DEFAULT_POINTS[len(self._factors)]
        require_memory("grid_points", self.points, _GRIDS_IN_USE + len(times), len(self._factors))
        per_factor = (
            _axes(factor, weight, times, horizon, self.points, log_odds)
            for factor, weight in zip(self._factors, dynamics.weights, strict=True)
        )
        self.axes = [list(axes) for axes in zip(*per_factor, strict=True)]
        self._periods = list(pairwise([0.0, *times]))
        self._discounts = step_discounts(dynamics, times)
        self._steps = [self._steps_to(j, dynamics.weights) for j in range(len(times))]

    def _steps_to(self, j: int, weights: tuple[float, ...]) -> list[_Step]:
        if self._periods[j][0] == self._periods[j][1]:
            return []
        axes = zip(self._factors, weights, self.axes[j], self.axes[j + 1], strict=True)
        return [_Step(f, c, self._periods[j], before, after) for f, c, before, after in axes]

    def zeros(self) -> Floats:
        return np.zeros((self.points + 1,) * len(self._factors))

    def _along(self, j: int, k: int, values: Floats) -> Floats:
        discount = self._discounts[j].powers(k, self.axes[j][k].states)[0]
        return np.asarray(self._steps[j][k].backward(values) * discount)

    def backward(self, j: int, values: Floats) -> Floats:
        """The value on the date before date j, or today, of these values on date j."""
        for k in reversed(range(len(self._steps[j]))):
            values = self._along(j, k, values).T
        return values

    def risk_neutral_forward(self, j: int, masses: Floats) -> Floats:
        """The probabilities on date j, from those on the date before."""
        for step in reversed(self._steps_to(j, (0.0,) * len(self._factors))):
            masses = step.forward(masses).T
        return masses

    def blurred_value(self, values: Floats) -> float:
        """Today's value of these values on the first date, at half the grid's resolution.

        Jumps that are tiny beside the factor's largest ones can leave a peak narrower than a cell.
        If a kink lies near it, this differs from `backward`, and by more than that is wrong.
        """
        for k in reversed(range(len(self._factors))):
            step = copy(self._steps[0][k])
            step.kernel = step.kernel * _window(np.linspace(0.0, 2.0, len(step.kernel)))
            values = step.backward(values).T
        return float(values.item())

    def bond_error(self) -> float:
        """By how much the grids misprice the bond due at the horizon, from any date.

        No flow is steeper than that bond, so its error shows what rounding and the FFT's
        wrap-around do where values span many orders of magnitude.
        """
        damped = [k for k in range(len(self._factors)) if any(a[k].damping for a in self.axes)]
        if not damped:
            return 0.0
        bonds, worst = bonds_to(self._dynamics, self._times, self._horizon), 0.0
        for k in damped:
            exact = [
                bond.powers(k, axes[k].states)[0]
                for bond, axes in zip(bonds, self.axes[1:], strict=True)
            ]
            # Each date adds one bond, so the sum is worth their number.
            values = np.zeros(self.points + 1)
            for j in reversed(range(len(bonds))):
                values = values + exact[j]
                values = self._along(j, k, values) if self._steps[j] else values
            worst = np.maximum(worst, abs(values.item() / len(bonds) - 1))
        return float(worst)


def on_grid(function: Affine, axes: list[Axis]) -> Floats:
    if len(axes) == 2:
        first, second = (function.powers(k, axis.states) for k, axis in enumerate(axes))
        return np.asarray((first.T * function.amounts) @ second)
    # On an even grid, exp(−bx) is an outer product of far fewer exponentials.
    ((states, spacing, _),) = axes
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


def positive_part(gain: Floats, last_is_steeper: bool) -> Floats:
    out = np.maximum(gain, 0.0)
    lines, gains = (out, gain) if last_is_steeper else (out.T, gain.T)
    _add_kink_correction(lines[..., 1:], gains[..., 1:])
    if gain.ndim == 2:  # Where the steeper factor has not jumped, only the other one varies.
        _add_kink_correction(lines[1:, 0], gains[1:, 0])
    return out
