"""Simulated paths, and the curves along them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..core.checks import Floats, count
from ..core.memory import require_memory
from ..core.pickling import Unpicklable
from ..core.simulation import sampled, simulated
from .parts import ModelParts
from .rates import Time
from .short_rate import ShortRate, parts_of

Seed = np.random.Generator | int


class Paths(Unpicklable):
    """Risk-neutral paths, as a model's `simulate` and `sample` return them.

    Every array is [path, time]. A bond or a forward rate is NaN at times after its maturity or
    start.

    Attributes:
        times: The times sampled.
        factors: The factors' values, as [path, time, factor].
    """

    _instead_of_pickling = "Pickle its arrays, such as `times`, `factors` and `short_rate`"

    def __init__(
        self, model: ShortRate, times: Floats, factors: Floats, area: Floats | None
    ) -> None:
        self.times, self.factors = times, factors
        self._parts = parts = parts_of(model)
        self._version = parts.watch.signal.version
        self._weights = np.array(parts.rate.dynamics().weights)
        self._floor = parts.rate.floor(times)
        self._integral = None if area is None else area + parts.rate.floor_integral(times)

    def __repr__(self) -> str:
        paths, times, _ = self.factors.shape
        return f"<Paths: {paths:,} paths at {times:,} times up to {self.times[-1]:g} years>"

    @cached_property
    def short_rate(self) -> Floats:
        """The short rate r(t) of (2.1)."""
        return np.asarray(self._floor + np.einsum("ptk,k", self.factors, self._weights))

    @property
    def integral(self) -> Floats:
        """The short rate's integral from 0, by (3.25). Only paths from `simulate` have it."""
        if self._integral is None:
            raise ValueError(
                "these paths come from sample(), which does not draw the short rate's integral: "
                "use simulate() to get it"
            )
        return self._integral

    @property
    def bank_account(self) -> Floats:
        """The bank account β(t) of (3.2). Only paths from `simulate` have it."""
        return np.asarray(np.exp(self.integral))

    @property
    def spread(self) -> Floats:
        """s(t) of Section 6, which is zero in a single-curve model."""
        ibor = self._unchanged().ibor.forward(self.times, self.times, self.factors)
        return ibor - self.short_rate

    def discount_bond(self, maturity: Time) -> Floats:
        """The price P(t, maturity) of a unit zero-coupon bond.

        Args:
            maturity: One time in years, or a date.

        Raises:
            ValueError: If the model or its curve has changed since the paths were drawn.
        """
        rate = self._parts.rate
        return np.exp(
            self._until(maturity, lambda t, x: rate.log_bond(*rate.period(t, maturity, x)))
        )

    def forward_rate(self, maturity: Time) -> Floats:
        """The instantaneous forward rate f(t, maturity).

        Args:
            maturity: One time in years, or a date.

        Raises:
            ValueError: If the model or its curve has changed since the paths were drawn.
        """
        rate = self._parts.rate
        return self._until(maturity, lambda t, x: rate.forward(*rate.period(t, maturity, x)))

    def libor(self, start: Time, end: Time, accrual: float | None = None) -> Floats:
        """The paper's simple forward rate L(t, start, end).

        Args:
            start: When the period begins, in years or as a date.
            end: When it ends.
            accrual: δ, by default end − start.

        Raises:
            ValueError: If the model or its curve has changed since the paths were drawn.
        """
        ibor = self._parts.ibor
        return self._until(start, lambda t, x: ibor.simple_forward(t, start, end, x, accrual))

    def _unchanged(self) -> ModelParts:
        if self._version != self._parts.watch.signal.version:
            raise ValueError("the model or its curve has changed since these paths were drawn")
        return self._parts

    def _until(self, last: Time, function: Callable[[Floats, Floats], Floats]) -> Floats:
        alive = self.times <= float(self._unchanged().rate.time("maturity", last))
        values = np.full(self.factors.shape[:2], np.nan)
        values[:, alive] = function(self.times[alive], self.factors[:, alive])
        return values


def simulate(model: ShortRate, times: Time, paths: int, rng: Seed, with_integral: bool) -> Paths:
    times = np.atleast_1d(parts_of(model).rate.time("times", times)).copy()
    paths = count("paths", paths)
    if times.ndim > 1 or not len(times) or (np.diff(times) <= 0).any():
        raise ValueError("times must be a list of increasing year fractions or dates")
    # A time beyond the curve's range must fail now, and not after the work.
    model.discount(times[-1])
    generator, dynamics = np.random.default_rng(rng), parts_of(model).rate.dynamics()
    # Beside the factors come the integral, the short rate and one factor's working copies.
    require_memory("paths", paths, (len(times) + 1) * (len(dynamics.factors) + 4))
    if with_integral:
        factors, area = simulated(dynamics, times, paths, generator)
    else:
        factors, area = sampled(dynamics, times, 0.0, paths, generator), None
    for own, factor in zip(factors, dynamics.factors, strict=True):
        own += factor.x0 * np.exp(-factor.reversion * times)[:, None]
    return Paths(model, times, factors.T, None if area is None else area.T)
