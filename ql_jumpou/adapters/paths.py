"""Simulated paths, and the curves along them."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Floats, Result, count, non_negative_array
from ..core.simulation import sample_factor, simulate_factor
from .short_rate import Time

if TYPE_CHECKING:
    from .model import Model

Seed = np.random.Generator | int


class Paths:
    """Risk-neutral paths. Every array is [path, time].

    A bond or a forward rate is NaN at times after its maturity or start.

    Attributes:
        times: The times sampled.
        factors: The factors' values, as [path, time, factor].
    """

    def __init__(self, model: "Model", times: Floats, factors: Floats, area: Floats | None) -> None:
        self.times, self.factors = times, factors
        self._model, self._version = model, model._watch.signal.version
        self._weights = np.array(model._dynamics().weights)
        self._floor = model.floor(times)
        self._integral = None if area is None else area + model._floor_integral(times)

    @cached_property
    def short_rate(self) -> Floats:
        """r(t) of (2.1)."""
        return np.asarray(self._floor + np.einsum("ptk,k", self.factors, self._weights))

    @property
    def integral(self) -> Floats:
        """∫r from 0, by (3.25)."""
        if self._integral is None:
            raise ValueError("sample() draws no integral of the short rate: use simulate()")
        return self._integral

    @property
    def bank_account(self) -> Floats:
        """β(t) of (3.2)."""
        return np.asarray(np.exp(self.integral))

    @property
    def spread(self) -> Floats:
        """s(t) of Section 6, which is zero in a single-curve model."""
        return np.asarray(
            self._unchanged()._ibor.short_rate(self.times, self.factors) - self.short_rate
        )

    def discount_bond(self, maturity: Time) -> Floats:
        """P(t, maturity)."""
        return self._until(maturity, lambda t, x: self._model.discountBond(t, maturity, x))

    def forward_rate(self, maturity: Time) -> Floats:
        """f(t, maturity)."""
        return self._until(maturity, lambda t, x: self._model.forward_rate(t, maturity, x))

    def libor(self, start: Time, end: Time, accrual: float | None = None) -> Floats:
        """The paper's L(t, start, end). `accrual` is δ, by default end − start."""

        def rate(t: Floats, x: Floats) -> Floats:
            growth, delta = self._model._growth(self._model._ibor, t, start, end, x, accrual)
            return (growth - 1) / delta

        return self._until(start, rate)

    def _unchanged(self) -> "Model":
        if self._version != self._model._watch.signal.version:
            raise ValueError("the model or its curve has changed since these paths were drawn")
        return self._model

    def _until(self, last: Time, function: Callable[[Floats, Floats], Result]) -> Floats:
        alive = self.times <= float(self._unchanged()._time("maturity", last))
        values = np.full(self.factors.shape[:2], np.nan)
        values[:, alive] = function(self.times[alive], self.factors[:, alive])
        return values


def simulate(model: "Model", times: ArrayLike, paths: int, rng: Seed, with_integral: bool) -> Paths:
    times = np.atleast_1d(non_negative_array("times", times)).copy()
    paths = count("paths", paths)
    if times.ndim > 1 or not len(times) or (np.diff(times) <= 0).any():
        raise ValueError("times must be a list of increasing year fractions")
    model.discount(times[-1])  # Fail now, not after the work, beyond the curve's range.
    generator, dynamics = np.random.default_rng(rng), model._dynamics()
    factors = np.empty((len(dynamics.factors), len(times), paths))
    area = np.zeros((len(times), paths))
    for k, (factor, weight) in enumerate(zip(dynamics.factors, dynamics.weights, strict=True)):
        if with_integral:
            factors[k], integral = simulate_factor(factor, times, paths, generator)
            area += weight * integral
        else:
            factors[k] = sample_factor(factor, times, paths, generator)
            factors[k] += factor.x0 * np.exp(-factor.reversion * times)[:, None]
    return Paths(model, times, factors.T, area.T if with_integral else None)
