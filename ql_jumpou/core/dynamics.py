"""The random part of a model: its factors, and the weight of each in the short rates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, finite_array, non_negative_array
from .factor import Factor, tail_rate_within
from .laws import accumulation


@dataclass(frozen=True)
class Dynamics:
    """r = μ + Σ weights·X discounts (2.1), and r̄ = μ̄ + Σ ibor_weights·X sets IBOR fixings (6.2).

    A plain factor has weights (1, 1), a spread factor (0, 1), and a shared factor (1, 2).
    """

    factors: tuple[Factor, ...]
    weights: tuple[float, ...]
    ibor_weights: tuple[float, ...]

    @classmethod
    def single_curve(cls, factors: tuple[Factor, ...]) -> "Dynamics":
        ones = (1.0,) * len(factors)
        return cls(factors, ones, ones)

    def with_spread(self, factors: tuple[Factor, ...], shared: tuple[int, ...]) -> "Dynamics":
        doubled = tuple(2.0 if k in shared else 1.0 for k in range(len(self.factors)))
        added = len(factors)
        return Dynamics(
            self.factors + factors, self.weights + (0.0,) * added, doubled + (1.0,) * added
        )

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
        return Dynamics.single_curve(tuple(factor for factor, weight in pairs if weight))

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

    def log_bond(self, time: ArrayLike, maturity: ArrayLike, state: Floats) -> Floats:
        """log P(time, maturity) of (3.8) under a zero floor."""
        self.require_finite_bonds(maturity, time)
        total = np.zeros(np.broadcast(time, maturity, state[..., 0]).shape)
        for factor, weight, value in self.weighted(state):
            total += factor.exponent(time, maturity, weight, 0.0)
            total -= weight * value * accumulation(factor.reversion, np.subtract(maturity, time))
        return total

    def forward(self, time: ArrayLike, maturity: ArrayLike, state: Floats) -> Floats:
        """f(time, maturity) of (3.20) under a zero floor."""
        self.require_finite_bonds(maturity, time)
        total = np.zeros(np.broadcast(time, maturity, state[..., 0]).shape)
        for factor, weight, value in self.weighted(state):
            total += factor.forward(time, maturity, weight)
            total += weight * value * np.exp(-factor.reversion * np.subtract(maturity, time))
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

    def require_finite_fixings(self, longest_period: float) -> None:
        """Raise unless an IBOR fixing over this period has a finite expectation."""
        for factor, excess in zip(self.factors, self.spread.weights, strict=True):
            if excess and accumulation(factor.reversion, longest_period) >= factor.tail_rate:
                raise ValueError(
                    f"the spread jumps of {factor} are so large that a fixing over "
                    f"{longest_period:.3g} years has no finite expectation"
                )

    def log_convexity(self, time: Floats, start: Floats, end: Floats) -> Floats:
        """log of (1 + δ·fair FRA rate) / (1 + δL), for a fixing at `start` paid at `end`."""
        self.fictitious.require_finite_bonds(end, time)
        self.require_finite_fixings(float(np.max(end - start, initial=0.0)))
        total = np.zeros(np.broadcast(time, start, end).shape)
        for factor, c, d in zip(self.factors, self.weights, self.ibor_weights, strict=True):
            b = accumulation(factor.reversion, end - start)
            total += factor.exponent(time, start, c, (c - d) * b)
            total -= factor.exponent(time, start, c, c * b)
            total += factor.exponent(time, start, d, d * b) - factor.exponent(time, start, d, 0.0)
        return total

    def log_futures_bias(self, start: Floats, end: Floats, overnight: bool) -> Floats:
        """log of (1 + δ·futures rate) / (1 + δ·forward rate), for a period that has not begun.

        A futures rate is the risk-neutral mean of the fixing. A forward rate is its mean under the
        measure of the payment date. An overnight rate goes on moving through its period.
        """
        self.require_finite_bonds(end)
        total = np.zeros(np.broadcast(start, end).shape)
        for factor, c, d in zip(self.factors, self.weights, self.ibor_weights, strict=True):
            b, weight = accumulation(factor.reversion, end - start), c if overnight else d
            last = float(np.max(end if overnight else start, initial=0.0))
            if (weight * b >= tail_rate_within(factor, 1.0, 0.0, last)).any():
                raise ValueError(
                    f"the jumps of {factor} are so large that a futures rate is infinite"
                )
            total += factor.exponent(0.0, start, 0.0, -weight * b)
            total -= factor.exponent(0.0, start, c, (c - weight) * b)
            total += factor.exponent(0.0, start, c, c * b)
            if overnight:
                total += factor.exponent(start, end, -c, 0.0) + factor.exponent(start, end, c, 0.0)
        return total
