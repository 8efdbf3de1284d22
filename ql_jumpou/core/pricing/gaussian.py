"""Hull-White and G2++, on the same payoffs as the jump model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import ArrayLike

from ..checks import Floats, Numbers
from ..diffusion import Diffusion
from ..laws import VANISHING, accumulation
from ..piecewise import Piecewise, as_steps
from .flows import Options, blocks_of

_EDGE = 14.0  # No probability is left beyond so many standard deviations.
_NO_REVERSION = 1e-8  # Dividing by a smaller one would lose more digits than its effect has.


@dataclass(frozen=True)
class GaussianFactor:
    """dX = −a X dt + σ dW, where σ may step over time. Its methods mirror those of `Factor`."""

    reversion: float
    sigma: float | Piecewise

    @cached_property
    def brownian(self) -> Diffusion:
        return Diffusion(self.reversion, as_steps(self.sigma))

    def loading_exponent(
        self, start: ArrayLike, end: ArrayLike, weight: float, loading: ArrayLike
    ) -> Numbers:
        return self.brownian.loading_exponent(start, end, weight, loading)

    def cumulant(self, order: int, start: ArrayLike, end: ArrayLike) -> Floats:
        return np.asarray(self.brownian.variance(start, end) * (order == 2))

    def log_atom(self, start: ArrayLike, end: ArrayLike) -> Floats:
        return np.full(np.broadcast(start, end).shape, -np.inf)

    def smoothing_variance(self, start: ArrayLike, end: ArrayLike) -> Floats:
        return self.brownian.variance(start, end)

    def support(
        self, times: Floats, weight: float, tilts: Floats, log_odds: float
    ) -> tuple[Floats, Floats]:
        variance = self.brownian.variance(0.0, times)
        drift = weight * self.brownian.covariance(0.0, times)
        width = np.sqrt(2 * log_odds * variance)
        return -width - drift - tilts * variance, width


@dataclass(frozen=True)
class Gaussian:
    """One factor (Hull-White), or two correlated ones (G2++), with a deterministic basis.

    The volatilities of two factors are constant.
    """

    factors: tuple[GaussianFactor, ...]
    correlation: float = 0.0

    @property
    def weights(self) -> tuple[float, ...]:
        return (1.0,) * len(self.factors)

    ibor_weights = weights

    @cached_property
    def _sigmas(self) -> Floats:
        """Each factor's first volatility."""
        return np.array([factor.brownian.volatility.values[0] for factor in self.factors])

    @property
    def short_rate_volatility(self) -> float:
        return float(np.sqrt(self._rates_of_covariance.sum()))

    def short_rate_moments(self, time: float) -> tuple[float, float]:
        """By how much its risk-neutral mean exceeds the forward rate, and its variance."""
        variance = self._covariances(np.zeros(1), np.array([time])).sum()
        return float(self._pulls(0.0, time).sum()), float(variance)

    def _pulls(self, start: float, end: float) -> Floats:
        """By how much the forward measure of the end lowers each factor's mean."""
        own = np.array([factor.brownian.covariance(start, end) for factor in self.factors])
        if not self.correlation:
            return own
        return np.asarray(own + self.cross_exponent(start, end, 1.0, *np.eye(2)).real)

    def cross_exponent(
        self, start: ArrayLike, end: ArrayLike, weight: float, first: Numbers, second: Numbers
    ) -> Numbers:
        """What the correlation adds to the two factors' `loading_exponent`, at these loadings."""
        (a, b), length = (factor.reversion for factor in self.factors), np.subtract(end, start)
        if abs(a) > abs(b):
            a, b, first, second = b, a, second, first
        # Each factor covaries with the other's integral. The two covariances add up to `both`.
        own, shared = accumulation(a, length), accumulation(a + b, length)
        both = own * accumulation(b, length)
        with_integral = (own - shared) / b if abs(b) > _NO_REVERSION else both / 2
        drifts = first * with_integral + second * (both - with_integral)
        return np.asarray(
            self.correlation * self._sigmas.prod() * (first * second * shared + weight * drifts)
        )

    def increments(
        self, start: float, end: float, weight: float, paths: int, rng: np.random.Generator
    ) -> Floats:
        """What `Diffusion.increment` draws, for all factors as [path, factor]."""
        means = -weight * self._pulls(start, end)
        (covariances,) = self._covariances(np.array([start]), np.array([end]))
        shocks = _on_normals(np.eye(len(means)), np.array([covariances] * len(means)))
        return np.asarray(means + rng.standard_normal((paths, len(means))) @ shocks.T)

    def prices(self, options: Options, intrinsic: bool = True) -> Floats:
        values, chances, total = self._out_of_the_money(options)
        time_values = np.maximum(
            np.where(total > 0, -1.0, 1.0) * (values * chances).sum(axis=1), 0.0
        )
        return np.asarray(time_values + np.maximum(total, 0.0) if intrinsic else time_values)

    def deliveries(self, options: Options) -> Floats:
        """Each flow's probability of delivery, as on `Fourier`."""
        _, chances, total = self._out_of_the_money(options)
        present = np.arange(chances.shape[1]) < options.sizes[:, None]
        return np.asarray(np.where(total[:, None] > 0, 1 - chances, chances)[present])

    def _out_of_the_money(self, options: Options) -> tuple[Floats, Floats, Floats]:
        """As [option, flow], the values and each flow's probability of the less likely decision.

        Last is each option's forward value. The integral is exact along the payoff's steepest
        direction, and by Gauss-Hermite across it.
        """
        from scipy.special import ndtr

        present = np.arange(options.sizes.max(initial=0)) < options.sizes[:, None]
        own = self._shocks(options)
        values, shocks = np.zeros(present.shape), np.zeros((*present.shape, own.shape[1]))
        values[present], shocks[present] = options.flows.values, own
        total, steepest = values.sum(axis=1), np.einsum("ij,ijk->ik", values, shocks)
        steepest[:, 0] += VANISHING
        steepest /= np.linalg.norm(steepest, axis=1, keepdims=True)
        along = np.einsum("ijk,ik->ij", shocks, steepest)
        across = _widest(values, shocks - along[..., None] * steepest[:, None])
        nodes, masses = hermite_e.hermegauss(1 if own.shape[1] == 1 else 12)
        tilts = np.exp(nodes[:, None, None] * across - across**2 / 2)
        root = _rising_root(values * tilts, along)[..., None]
        # Taking the side that is out of the money keeps a small time value's digits.
        side = np.where(total > 0, -1.0, 1.0)[:, None]
        chances = np.tensordot(masses / masses.sum(), tilts * ndtr(side * (along - root)), 1)
        chances[~along.any(axis=1)] = 0.0
        return values, chances, total

    def _shocks(self, options: Options) -> Floats:
        """Each flow's log-return against its option's last flow, per independent normal.

        Where a rate fixes before the expiry, the moves before and after that have normals apart.
        """
        flows, expiries = options.flows, np.repeat(options.expiries, options.sizes)
        lasts = np.repeat(np.cumsum(options.sizes) - 1, options.sizes)
        rates = np.array([factor.reversion for factor in self.factors])
        splits = np.repeat(options.early_fixings(), options.sizes)
        loadings = np.stack([flows.loadings(expiries, a, 1.0, 1.0) for a in rates], axis=1)
        parts = [(loadings, self._covariances(splits, expiries))]
        if splits.any():
            # An early move is felt by the whole growth, even by a part that lies before the split.
            pay, start, end = accumulation(rates, (flows.times[:3] - splits)[..., None])
            earlier = pay + (flows.powers * (flows.times[3] > 0))[:, None] * (start - end)
            parts.append((earlier, self._covariances(0 * splits, splits)))
        shocks = np.hstack([_on_normals(own - own[lasts], x) for own, x in parts])
        compounding = np.repeat(options.accruing, options.sizes) & (flows.times[2] > flows.times[1])
        if compounding.any():
            owners = np.repeat(np.cumsum(options.accruing) - 1, options.sizes)[compounding]
            periods = (flows.times[2] - expiries)[compounding, None]
            ends, remaining, waits = periods * blocks_of(options.profiles[owners])
            b = accumulation(rates, remaining[..., None]) * np.exp(-rates * waits[..., None])
            b *= flows.powers[compounding, None, None]
            lengths, stops = np.diff(ends, prepend=0.0), expiries[compounding, None] + ends
            gained = self._rates_of_covariance * lengths[..., None, None]
            steps = self.factors[0].brownian.volatility.within(stops - lengths, stops)
            gained[..., 0, 0] = sum(v * v * n for v, n, _ in steps)
            within = np.einsum("iqj,iqjk,iqk->i", b, gained, b)
            variances = np.square(shocks[compounding]).sum(axis=1) + within
            shocks[compounding] = np.sqrt(variances)[:, None] * np.eye(shocks.shape[1])[0]
        return shocks

    @cached_property
    def _rates_of_covariance(self) -> Floats:
        correlations = np.where(np.eye(len(self.factors)), 1.0, self.correlation)
        return np.asarray(np.outer(self._sigmas, self._sigmas) * correlations)

    def _covariances(self, starts: Floats, ends: Floats) -> Floats:
        """Those of what each period adds to the factors, as [period, factor, factor]."""
        rates = np.array([factor.reversion for factor in self.factors])
        lengths = accumulation(rates[:, None] + rates, (ends - starts)[:, None, None])
        covariances = self._rates_of_covariance * lengths
        covariances[:, 0, 0] = self.factors[0].brownian.variance(starts, ends)
        return np.asarray(covariances)


def _on_normals(loadings: Floats, covariances: Floats) -> Floats:
    """Loadings on one or two factors as loadings on as many independent normals, by Cholesky."""
    deviations = np.sqrt(covariances[:, 0, 0])
    shared = covariances[:, 0] / (deviations[:, None] + VANISHING)
    first = np.einsum("ik,ik->i", shared, loadings)
    if loadings.shape[1] == 1:
        return np.asarray(first[:, None])
    rest = np.sqrt(np.maximum(covariances[:, 1, 1] - shared[:, 1] ** 2, 0.0))
    return np.column_stack([first, rest * loadings[:, 1]])


def _widest(values: Floats, shocks: Floats) -> Floats:
    """As [option, flow], the shocks in the one direction in which an option's flows move most."""
    if shocks.shape[-1] == 1:
        return shocks[..., 0]
    directions = np.linalg.eigh(np.einsum("ij,ijk,ijl->ikl", np.abs(values), shocks, shocks))[1]
    return np.asarray(np.einsum("ijk,ik->ij", shocks, directions[..., -1]))


def _rising_root(amounts: Floats, shocks: Floats) -> Floats:
    """Where Σ amounts·exp(shocks·y − shocks²/2) crosses zero, within ±_EDGE."""
    amounts = amounts * np.exp(-(shocks**2) / 2)
    y = np.zeros(amounts.shape[:-1])
    low, high = y - _EDGE, y + _EDGE
    for _ in range(100):
        terms = amounts * np.exp(shocks * y[..., None])
        value, slope = terms.sum(axis=-1), (terms * shocks).sum(axis=-1)
        low, high = np.where(value < 0, y, low), np.where(value > 0, y, high)
        guess = np.clip(y - value / np.maximum(slope, 1e-100), -_EDGE, _EDGE)
        y, previous = np.where((low <= guess) & (guess <= high), guess, (low + high) / 2), y
        if np.abs(y - previous).max(initial=0.0) < 1e-7:
            break
    return y
