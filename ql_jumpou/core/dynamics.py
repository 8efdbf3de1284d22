"""The random part of a model: its factors, and the weight of each in the short rates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, Numbers, finite, finite_array, non_negative_array
from .diffusion import Pair
from .factor import Factor, has_two_diffusions, tail_rate_within, variance_rate
from .laws import accumulation
from .piecewise import level_at


@dataclass(frozen=True)
class Dynamics:
    """r = μ + Σ weights·X discounts (2.1), and r̄ = μ̄ + Σ ibor_weights·X sets IBOR fixings (6.2).

    A plain factor has weights (1, 1), a spread factor (0, 1), and a shared factor (1, 2).
    Hull-White is one factor that never jumps, and G2++ is two.

    Attributes:
        correlation: That of the first two factors' diffusions. Unlike 0, None is no parameter.
    """

    factors: tuple[Factor, ...]
    weights: tuple[float, ...]
    ibor_weights: tuple[float, ...]
    correlation: float | None = None

    def __post_init__(self) -> None:
        if self.correlation is None:
            return
        object.__setattr__(self, "correlation", finite("correlation", self.correlation))
        if abs(self.correlation) > 1:
            raise ValueError(f"correlation must lie from -1 to 1, but is {self.correlation}")
        if not has_two_diffusions(self.factors):
            raise ValueError(
                "correlation is that of the first two factors' diffusions, so each needs a "
                "diffusion"
            )

    @classmethod
    def single_curve(
        cls, factors: tuple[Factor, ...], correlation: float | None = None
    ) -> "Dynamics":
        ones = (1.0,) * len(factors)
        return cls(factors, ones, ones, correlation)

    def with_spread(self, factors: tuple[Factor, ...], shared: tuple[int, ...]) -> "Dynamics":
        doubled = tuple(2.0 if k in shared else 1.0 for k in range(len(self.factors)))
        weights = self.weights + (0.0,) * len(factors), doubled + (1.0,) * len(factors)
        return Dynamics(self.factors + factors, *weights, self.correlation)

    @cached_property
    def each(self) -> tuple[tuple[Factor, float, float], ...]:
        """Each factor, with its weight in the discounting rate and in the IBOR rate."""
        return (*zip(self.factors, self.weights, self.ibor_weights, strict=True),)

    @cached_property
    def pair(self) -> Pair | None:
        """The two diffusions that are correlated, if any are."""
        if not self.correlation:
            return None
        first, second = filter(None, (factor.brownian for factor in self.factors[:2]))
        return Pair(first, second, self.correlation)

    @cached_property
    def is_gaussian(self) -> bool:
        """Whether it is Hull-White or G2++: one or two factors that never jump, and no spread."""
        plain = all(not factor.pieces and c == d == 1 for factor, c, d in self.each)
        return plain and len(self.factors) <= 2

    @property
    def fictitious(self) -> "Dynamics":
        """The same factors, discounting at r̄."""
        return replace(self, weights=self.ibor_weights)

    @property
    def spread(self) -> "Dynamics":
        """The same factors, discounting at the spread r̄ − r."""
        excess = tuple(b - a for a, b in zip(self.weights, self.ibor_weights, strict=True))
        return replace(self, weights=excess)

    @property
    def without_spread(self) -> "Dynamics":
        """The discounting factors alone, which are all that moves a trade with no IBOR rate."""
        pairs = zip(self.factors, self.weights, strict=True)
        return Dynamics.single_curve(tuple(x for x, weight in pairs if weight), self.correlation)

    @property
    def has_floor(self) -> bool:
        """Whether no factor of the discounting rate can fall below zero."""
        pairs = zip(self.factors, self.weights, strict=True)
        return all(factor.has_floor for factor, weight in pairs if weight)

    @property
    def initial_state(self) -> Floats:
        return np.array([factor.x0 for factor in self.factors])

    def state(self, values: ArrayLike | None, time: ArrayLike) -> Floats:
        """A user's factor values, checked, with the factors along the last axis."""
        size = len(self.factors)
        if values is None:
            if np.any(time):
                raise ValueError(
                    "for a time after today, pass the factors' values at that time as `state`"
                )
            return self.initial_state
        name = "state (the factors' values, not the short rate)"
        state = finite_array(name, values)
        if size == 1 and state.shape[-1:] != (1,):
            state = state[..., None]
        if state.shape[-1:] != (size,):
            raise ValueError(f"state needs one value for each of the {size} factors: {values!r}")
        non_negative_array(name, state[..., [factor.has_floor for factor in self.factors]])
        return state

    def weighted(self, state: Floats) -> Iterator[tuple[Factor, float, Floats]]:
        """(factor, weight, value) of each factor that enters the short rate."""
        for k, (factor, weight) in enumerate(zip(self.factors, self.weights, strict=True)):
            if weight:
                yield factor, weight, state[..., k]

    def covariances(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """Those of what a period adds to the factors, on the last two axes."""
        variances = np.stack([factor.cumulant(2, start, end) for factor in self.factors], axis=-1)
        found = variances[..., None] * np.eye(len(self.factors))
        if self.pair:
            found[..., 0, 1] = found[..., 1, 0] = self.pair.covariance(start, end)
        return found

    @property
    def volatility(self) -> float:
        """That of the sum of the factors, at today's parameters."""
        shared = level_at(self.pair.covariance_rate, 0.0) if self.pair else 0.0
        return math.sqrt(max(sum(variance_rate(x, 0.0) for x in self.factors) + 2 * shared, 0.0))

    def exponent(
        self,
        start: ArrayLike,
        end: ArrayLike,
        weights: Sequence[float],
        loadings: Sequence[ArrayLike],
    ) -> Numbers:
        """log E[exp(−Σ weights·∫X ds − Σ loadings·X(end))] from X(start) = 0."""
        total = np.zeros(np.broadcast(start, end).shape)
        for factor, weight, loading in zip(self.factors, weights, loadings, strict=True):
            if weight or np.any(loading):
                total = total + factor.exponent(start, end, weight, loading)
        if self.pair:
            total = total + weights[0] * weights[1] * self.pair.moments(start, end).integrals
            total = total + self.pair.loading_exponent(start, end, weights, *loadings[:2])
        return total

    def log_bond(self, time: ArrayLike, maturity: ArrayLike, state: Floats) -> Floats:
        """log P(time, maturity) of (3.8) under a zero floor."""
        self.require_finite_bonds(maturity, time)
        total = np.zeros(np.broadcast(time, maturity, state[..., 0]).shape)
        total += self.exponent(time, maturity, self.weights, [0.0] * len(self.factors))
        for factor, weight, value in self.weighted(state):
            total -= weight * value * accumulation(factor.reversion, np.subtract(maturity, time))
        return total

    def forward(self, time: ArrayLike, maturity: ArrayLike, state: Floats) -> Floats:
        """f(time, maturity) of (3.20) under a zero floor."""
        self.require_finite_bonds(maturity, time)
        total = np.zeros(np.broadcast(time, maturity, state[..., 0]).shape)
        for factor, weight, value in self.weighted(state):
            total += factor.forward(time, maturity, weight)
            total += weight * value * np.exp(-factor.reversion * np.subtract(maturity, time))
        if self.pair:
            shared = self.pair.moments(time, maturity)
            total -= self.weights[0] * self.weights[1] * (shared.first_end + shared.second_end)
        return total

    def require_finite_bonds(self, maturities: ArrayLike, times: ArrayLike = 0.0) -> None:
        """Raise unless the bonds to these maturities have finite prices at these times."""
        for factor, weight in zip(self.factors, self.weights, strict=True):
            if not factor.two_sided:
                continue
            longest = float(np.max(maturities, initial=0.0))
            if longest >= factor.longest_bond(weight):  # A later time may still be clear of it.
                starts, ends = np.broadcast_arrays(times, maturities)
                for start in np.unique(starts).tolist():
                    factor.require_finite_bond(ends[starts == start].max() - start, weight, start)

    def require_finite_fixings(self, starts: Floats, ends: Floats) -> None:
        """Raise unless the IBOR fixings over these periods have finite expectations."""
        longest_period, last = (float(np.max(x, initial=0.0)) for x in (ends - starts, ends))
        for factor, excess in zip(self.factors, self.spread.weights, strict=True):
            loading = excess and accumulation(factor.reversion, longest_period)
            if loading and loading >= tail_rate_within(factor, 1.0, 0.0, last):
                raise ValueError(
                    f"the spread jumps of {factor} are so large that a fixing over "
                    f"{longest_period:.3g} years has no finite expectation"
                )

    def log_convexity(self, time: Floats, start: Floats, end: Floats) -> Floats:
        """log of (1 + δ·fair FRA rate) / (1 + δL), for a fixing at `start` paid at `end`."""
        self.fictitious.require_finite_bonds(end, time)
        self.require_finite_fixings(start, end)
        c, d, b = self.weights, self.ibor_weights, self._loadings(end - start)

        def exponent(weights: Sequence[float], powers: ArrayLike) -> Floats:
            return self.exponent(time, start, weights, [*map(np.multiply, np.ravel(powers), b)])

        fair = exponent(c, np.subtract(c, d)) - exponent(c, c)
        return fair + exponent(d, d) - exponent(d, np.zeros(len(d)))

    def _loadings(self, tenors: Floats) -> list[Floats]:
        return [accumulation(factor.reversion, tenors) for factor in self.factors]

    def log_futures_bias(self, start: Floats, end: Floats, overnight: bool) -> Floats:
        """log of (1 + δ·futures rate) / (1 + δ·forward rate), for a period that has not begun.

        A futures rate is the risk-neutral mean of the fixing. A forward rate is its mean under the
        measure of the payment date. An overnight rate goes on moving through its period.
        """
        self.require_finite_bonds(end)
        c, b, none = self.weights, self._loadings(end - start), [0.0] * len(self.factors)
        own = c if overnight else self.ibor_weights
        last = float(np.max(end if overnight else start, initial=0.0))
        for factor, weight, loading in zip(self.factors, own, b, strict=True):
            if (weight * loading >= tail_rate_within(factor, 1.0, 0.0, last)).any():
                raise ValueError(
                    f"the jumps of {factor} are so large that a futures rate is infinite"
                )

        def exponent(weights: Sequence[float], powers: ArrayLike) -> Floats:
            return self.exponent(0.0, start, weights, [*map(np.multiply, np.ravel(powers), b)])

        total = exponent(none, np.negative(own)) - exponent(c, np.subtract(c, own)) + exponent(c, c)
        for sign in (1, -1) if overnight else ():
            total = total + self.exponent(start, end, [sign * x for x in c], none)
        return total
