"""Exact expectations from date to date, on grids of one or two factors.

One step is a convolution with the factor's transition law, done by FFT from its transform, then a
cubic interpolation for the decay. The factors are independent, so a step is one such operation
along each axis.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..cache import keeping_results
from ..checks import Floats
from ..memory import require_memory
from .exercise import AnyDynamics, bonds_to, step_discounts, weighted_factors
from .grids import (
    MARGIN,
    AnyFactor,
    Axis,
    Grids,
    make_grids,
    masses_from_today,
    transition_laws,
)

_ONE_FACTOR_POINTS = 2048  # Fewer can move a Bermudan's price by over 1e-9 of its notional.
# For two factors: the sizes of grid to choose from, and the points wanted for each standard
# deviation of the shortest step.
_TWO_FACTOR_POINTS, _POINTS_PER_DEVIATION = (160, 192, 256, 320), 4.5
_MOST_IN_A_MATRIX = 400  # With two factors and fewer points, a matrix product beats the FFT.
_MOST_KEPT = 100_000  # A lattice with more dates times points than this is too large to keep.
# A lattice keeps at most so many numbers for each factor, which is 16 MB in all.
_MOST_KEPT_IN_MATRICES = 1_000_000
_FADED = 1e-14  # A wave of the law, or its atom, that is smaller than this is rounding.
_MOST_WAVES = (
    0.6  # With a larger share of the waves, two thin matrices cost more than a square one.
)
LOG_ODDS = 18.0  # A path leaves its grid with probability below e^(−18) on each date.
_GRIDS_IN_USE = 24  # A step holds about so many arrays of the grid's size at once.
_CUBIC = np.array([[0, -2, 3, -1], [6, -3, -6, 3], [0, 6, 3, -3], [0, -1, 0, 1]]) / 6


class _Steps:
    """E[V(X(end)) | X(start)] for one factor, along the last axis, from each date to the next.

    The step to date j is under the forward measure of that date for `weight`.
    """

    def __init__(self, factor: AnyFactor, weight: float, times: Floats, grids: Grids) -> None:
        self._grids, size, starts = grids, grids.points, np.append(0.0, times[:-1])
        self._atoms, self._spectra = transition_laws(factor, weight, starts, times, grids)
        first = Grids(*(rows[:1] for rows in grids))
        self.first = masses_from_today(self._atoms[:1], self._spectra[:1], first)[0]
        decayed = grids.states[:-1] * np.exp(-factor.reversion * np.diff(times))[:, None]
        position = (decayed - grids.states[1:, 1:2]) / grids.spacings[1:, None]
        cell = np.floor(position)
        t = position - cell
        self._cells = (cell.astype(np.intp)[:, None] + np.arange(-1, 3)[:, None]) % size
        self._weights = _CUBIC @ np.stack([np.ones_like(t), t, t * t, t * t * t], axis=1)
        self._damped, self._damps = np.ones((len(times), 1)), bool(grids.dampings.any())
        if self._damps:
            dampings, middles = grids.dampings[:, None], grids.states[:, size // 2, None]
            self._damped = np.exp(dampings * (grids.states[:, 1:] - middles))
            self._weights *= np.exp(-dampings[1:] * (decayed - middles[1:]))[:, None]

    def matrices(self, j: int) -> list[Floats]:
        """Their product is the step to a date after the first, as [earlier state, later state]."""
        sizes = np.abs(self._spectra[j])
        waves = len(sizes) - int(np.argmax(sizes[::-1] > _FADED * sizes[0]))
        if self._atoms[j] < _FADED and waves < _MOST_WAVES * len(sizes):
            return self._thin_matrices(j, waves)
        return [self._square_matrix(j)]

    def _thin_matrices(self, j: int, waves: int) -> list[Floats]:
        """A smooth law leaves only the longest waves. One matrix finds them, and one sums them."""
        size, cells, weights = self._grids.points, self._cells[j - 1], self._weights[j - 1]
        roots = np.exp(2j * np.pi / size * np.arange(size))
        phases = roots[np.outer(np.arange(size), np.arange(waves)) % size]
        finding = np.zeros((2 * waves, size + 1))
        finding[:, 1:] = phases.view(float).T * self._damped[j]
        # Each wave but the constant one stands for its mirror image too.
        moved = phases * (self._spectra[j, :waves] * np.where(np.arange(waves), 2, 1) / size)
        return [np.einsum("ci,cik->ik", weights, moved.view(float)[cells]), finding]

    def _square_matrix(self, j: int) -> Floats:
        size, cells, weights = self._grids.points, self._cells[j - 1], self._weights[j - 1]
        # Row p of the convolution holds the law at p − q in column q. So each row of the matrix is
        # a window on a blend of four shifted copies of the reversed law.
        law = np.tile(np.fft.irfft(self._spectra[j], size)[::-1], 3)
        copies = np.array([law[size - shift :][: 2 * size] for shift in range(len(weights))])
        windows = sliding_window_view(weights.T @ copies, size, axis=1)
        matrix = np.zeros((size + 1, size + 1))
        matrix[:, 1:] = windows[np.arange(size + 1), size - 1 - cells[0]]
        matrix[np.arange(1, size + 1), cells[:, 1:] + 1] += self._atoms[j] * weights[:, 1:]
        if self._damps:
            matrix[:, 1:] *= self._damped[j]
        matrix[0, 0] = self._atoms[j]
        return matrix

    def backward(self, j: int, values: Floats) -> Floats:
        if j == 0:
            return np.asarray(values @ self.first)[..., None]
        atom, cells, weights = self._atoms[j], self._cells[j - 1], self._weights[j - 1]
        grid = values[..., 1:] * self._damped[j] if self._damps else values[..., 1:]
        spectrum = np.fft.rfft(grid)
        spectrum *= self._spectra[j]
        jumped = np.fft.irfft(spectrum, self._grids.points)
        resting = jumped.take(cells[:, 0], axis=-1) @ weights[:, 0]
        jumped += atom * grid
        expected: Floats = np.einsum("...ij,ij->...j", jumped.take(cells, axis=-1), weights)
        expected[..., 0] = resting + atom * values[..., 0]
        return expected

    def forward(self, j: int, masses: Floats) -> Floats:
        """The transpose of `backward`, which carries probabilities to the later date."""
        if j == 0:
            return masses * self.first
        atom, cells, size = self._atoms[j], self._cells[j - 1], self._grids.points
        shares = masses[..., None, :] * self._weights[j - 1]
        lines = size * np.arange(masses.size // (size + 1)).reshape(-1, 1, 1)
        moved = np.bincount(
            (lines + cells[:, 1:]).ravel(), shares[..., 1:].ravel(), lines.size * size
        )
        moved = moved.reshape(*masses.shape[:-1], size)
        jumping = moved.copy()
        jumping[..., cells[:, 0]] += shares[..., 0]
        jumped = np.fft.irfft(np.fft.rfft(jumping) * self._spectra[j].conj(), size)
        grid = (jumped + atom * moved) * self._damped[j]
        return np.concatenate([atom * masses[..., :1], grid], axis=-1)


class Lattice:
    """The grids and steps of one or two factors.

    Values are in today's money, and `times` are positive and in order. Some may be equal.
    """

    def __init__(
        self,
        dynamics: AnyDynamics,
        times: Floats,
        horizon: float,
        points: int,
        log_odds: float,
        is_check: bool,
    ) -> None:
        """`horizon` is the last payment. Of a lattice that `is_check`, only a value is wanted."""
        self._dynamics, self._times, self._horizon = dynamics, times, horizon
        self._factors = [factor for factor, _, _ in weighted_factors(dynamics)]
        self.is_check = is_check
        self.points = points
        per_point = _GRIDS_IN_USE + len(times) * (_GRIDS_IN_USE if len(self._factors) == 1 else 1)
        require_memory("grid_points", self.points, per_point, len(self._factors))
        self.grids = [
            make_grids(factor, weight, times, horizon, self.points, log_odds)
            for factor, weight in zip(self._factors, dynamics.weights, strict=True)
        ]
        self._moving = np.diff(times, prepend=0.0) > 0
        self._steps = self._steps_under(dynamics.weights)
        self._risk_neutral: list[_Steps] = []
        self._by_matrix = len(self._factors) == 2 and points < _MOST_IN_A_MATRIX
        self._matrices: dict[int, list[list[Floats]]] = {}
        loadings, norms = step_discounts(dynamics, times)
        self._discounts = [
            np.exp(-loadings[k, 1:, None] * grids.states[:-1] - norms[k, 1:, None])
            for k, grids in enumerate(self.grids)
        ]

    def _steps_under(self, weights: tuple[float, ...]) -> list[_Steps]:
        factors = zip(self._factors, weights, self.grids, strict=True)
        return [_Steps(factor, weight, self._times, grids) for factor, weight, grids in factors]

    def axes(self, j: int) -> list[Axis]:
        """The axis of each factor on date j."""
        return [grids.axis(j) for grids in self.grids]

    def zeros(self) -> Floats:
        return np.zeros((self.points + 1,) * len(self._factors))

    def _back_along(self, k: int, j: int, values: Floats) -> Floats:
        expected = self._steps[k].backward(j, values)
        return expected * self._discounts[k][j - 1] if j else expected

    def _discounting_matrices(self, j: int) -> list[list[Floats]]:
        """Each factor's step to date j, with its part of the bond."""
        if (found := self._matrices.get(j)) is None:
            found = [steps.matrices(j) for steps in self._steps]
            for matrices, discounts in zip(found, self._discounts, strict=True):
                matrices[0] *= discounts[j - 1, :, None]
            if len(self._matrices) * self.points**2 < _MOST_KEPT_IN_MATRICES:
                self._matrices[j] = found
        return found

    def backward(self, j: int, values: Floats) -> Floats:
        """The value on the date before date j, or today, of these values on date j."""
        if not self._moving[j]:
            return values
        if j and self._by_matrix:
            first, second = self._discounting_matrices(j)
            return np.asarray(np.linalg.multi_dot([*first, values, *_transposed(second)]))
        for k in reversed(range(len(self._factors))):
            values = self._back_along(k, j, values).T
        return values

    def forward(self, j: int, masses: Floats, discounted: bool) -> Floats:
        """The risk-neutral probabilities on date j, or its state prices, from the date before."""
        if not self._moving[j]:
            return masses
        if not (discounted or self._risk_neutral):
            self._risk_neutral = self._steps_under((0.0,) * len(self._factors))
        if j and self._by_matrix:
            first, second = (
                self._discounting_matrices(j)
                if discounted
                else [steps.matrices(j) for steps in self._risk_neutral]
            )
            return np.asarray(np.linalg.multi_dot([*_transposed(first), masses, *second]))
        for k in reversed(range(len(self._factors))):
            if discounted and j:
                masses = masses * self._discounts[k][j - 1]
            masses = (self._steps if discounted else self._risk_neutral)[k].forward(j, masses).T
        return masses

    def bond_error(self) -> float:
        """By how much the grids misprice the bond due at the horizon, from any date.

        No flow is steeper than that bond, so its error shows what rounding and the FFT's
        wrap-around do where values span many orders of magnitude.
        """
        damped = [k for k, grids in enumerate(self.grids) if grids.dampings.any()]
        if not damped:
            return 0.0
        (loadings, norms), errors = bonds_to(self._dynamics, self._times, self._horizon), []
        for k in damped:
            bonds = np.exp(-loadings[k, :, None] * self.grids[k].states - norms[k, :, None])
            values = np.zeros(self.points + 1)
            for j in reversed(range(len(bonds))):
                values = values + bonds[j]
                values = self._back_along(k, j, values) if self._moving[j] else values
            errors.append(values.item() / len(bonds) - 1)  # Each date has added one bond.
        return float(np.abs(errors).max())


def _transposed(product: list[Floats]) -> list[Floats]:
    return [matrix.T for matrix in reversed(product)]


def default_points(dynamics: AnyDynamics, times: Floats) -> int:
    """The size of grid that resolves each step's law across the whole range of the factor.

    With downward jumps the law can have a narrow peak, so the finest grid is used.
    """
    factors, wanted = weighted_factors(dynamics), 0.0
    if len(factors) == 1:
        return _ONE_FACTOR_POINTS
    sizes, dates = _TWO_FACTOR_POINTS, np.unique(times)
    for factor, weight, _ in factors:
        if factor.two_sided:
            return sizes[-1]
        low, high = factor.support(dates[-1:], weight, np.zeros(1), LOG_ODDS)
        variance = factor.cumulant(2, np.append(0.0, dates[:-1]), dates).min()
        wanted = max(wanted, (high - low).item() / np.sqrt(variance))
    wanted = wanted * _POINTS_PER_DEVIATION + MARGIN
    return next((size for size in sizes if size >= wanted), sizes[-1])


def lattice_for(
    dynamics: AnyDynamics,
    times: Floats,
    horizon: float,
    points: int | None,
    log_odds: float,
    is_check: bool,
) -> tuple[Lattice, float]:
    """A lattice, and its `bond_error`. No curve enters it, so it serves after a quote moves."""
    small = len(times) * (points or _ONE_FACTOR_POINTS) <= _MOST_KEPT
    return (_kept if small else _built)(dynamics, times, float(horizon), points, log_odds, is_check)


def _built(
    dynamics: AnyDynamics,
    times: Floats,
    horizon: float,
    points: int | None,
    log_odds: float,
    is_check: bool,
) -> tuple[Lattice, float]:
    with np.errstate(over="ignore", invalid="ignore"):
        size = points or default_points(dynamics, times)
        lattice = Lattice(dynamics, times.copy(), horizon, size, log_odds, is_check)
        return lattice, lattice.bond_error()


_kept = keeping_results(_built)
