"""Hull-White and G2++ on the same payoffs, for trades that no QuantLib engine prices validly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import ArrayLike

from ..checks import Floats, Numbers
from ..diffusion import Diffusion
from ..laws import accumulation
from ..piecewise import Piecewise, as_steps
from .payoffs import Options, blocks_of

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
        values, shocks = np.zeros(present.shape), np.zeros((*present.shape, 2))
        values[present] = options.flows.values
        shocks[present] = self._shocks(options)
        total = values.sum(axis=1)
        if len(options.profiles):  # An average is the limit of compounding at a vanishing rate.
            powers = np.ones(len(total))
            powers[options.accruing] = options.profiles[:, -1]
            growing = np.where(shocks[:, :, 0] != 0, values, 0.0)[:, 0] * (1 / powers - 1)
            values[:, 0] += growing
            values[:, 1] -= growing
            shocks *= powers[:, None, None]
        steepest = np.einsum("ij,ijk->ik", values, shocks) + np.array([1e-100, 0.0])
        steepest /= np.linalg.norm(steepest, axis=1, keepdims=True)
        along = np.einsum("ijk,ik->ij", shocks, steepest)
        across = np.einsum("ijk,ik->ij", shocks, steepest[:, ::-1] * [1, -1])
        nodes, masses = hermite_e.hermegauss(1 if len(self.factors) == 1 else 12)
        tilts = np.exp(nodes[:, None, None] * across - across**2 / 2)
        root = _rising_root(values * tilts, along)[..., None]
        # Taking the side that is out of the money keeps a small time value's digits.
        side = np.where(total > 0, -1.0, 1.0)[:, None]
        chances = np.tensordot(masses / masses.sum(), tilts * ndtr(side * (along - root)), 1)
        chances[~along.any(axis=1)] = 0.0
        return values, chances, total

    def _shocks(self, options: Options) -> Floats:
        """Each flow's log-return against its option's last flow, per independent normal."""
        flows, expiries = options.flows, np.repeat(options.expiries, options.sizes)
        rates = np.array([factor.reversion for factor in self.factors])
        first_factor, sigmas = self.factors[0].brownian, self._sigmas
        rate = np.outer(sigmas, sigmas) * np.where(np.eye(len(rates)), 1.0, self.correlation)
        loadings = np.stack([flows.loadings(expiries, a, 1.0, 1.0) for a in rates], axis=1)
        loadings -= loadings[np.repeat(np.cumsum(options.sizes) - 1, options.sizes)]
        covariance = rate * accumulation(rates[:, None] + rates, expiries[:, None, None])
        covariance[:, 0, 0] = first_factor.variance(0.0, expiries)
        first = np.einsum("ik,ik->i", covariance[:, 0], loadings)
        first /= np.sqrt(covariance[:, 0, 0]) + 1e-300
        variance = np.einsum("ij,ijk,ik->i", loadings, covariance, loadings)
        second = np.sqrt(np.maximum(variance - first**2, 0.0)) * np.sign(loadings[:, -1])
        compounding = np.repeat(options.accruing, options.sizes) & (flows.times[2] > flows.times[1])
        if compounding.any():
            owners = np.repeat(np.cumsum(options.accruing) - 1, options.sizes)[compounding]
            periods = (flows.times[2] - expiries)[compounding, None]
            ends, remaining, waits = periods * blocks_of(options.profiles[owners])
            b = accumulation(rates, remaining[..., None]) * np.exp(-rates * waits[..., None])
            lengths, stops = np.diff(ends, prepend=0.0), expiries[compounding, None] + ends
            gained, steps = rate * lengths[..., None, None], first_factor.volatility
            gained[..., 0, 0] = sum(v * v * n for v, n, _ in steps.within(stops - lengths, stops))
            within = np.einsum("iqj,iqjk,iqk->i", b, gained, b)
            first[compounding] = np.sqrt(variance[compounding] + within)
            second[compounding] = 0.0
        return np.stack([first, second if len(rates) > 1 else 0 * second], axis=1)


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
