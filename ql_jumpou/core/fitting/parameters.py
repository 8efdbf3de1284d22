"""The factors as a vector of named, bounded parameters for an optimiser."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..checks import Floats, positive
from ..factor import Factor
from ..laws import JumpLaw
from ..piecewise import Piecewise

DEFAULT_BOUNDS = {
    "reversion": (1e-4, 3.0),
    "intensity": (1e-2, 1e4),
    "mean": (1e-7, 0.25),
    "shape": (0.2, 8.0),
}
# The search moves in log(value + offset). Prices hardly notice a reversion below its offset.
_OFFSETS = {"reversion": 0.02}


class Parameter(NamedTuple):
    name: str
    kind: str
    factor: int


def mean_of(law: JumpLaw) -> float:
    """The mean as the law was given it, which `moment(1)` may round."""
    return float(getattr(law, "mean", None) or law.moment(1))


def named_values(factors: tuple[Factor, ...]) -> dict[Parameter, float]:
    """Each factor's reversion, intensity or its steps, mean jump, and shape if it has one."""
    values: dict[Parameter, float] = {}
    for k, factor in enumerate(factors):
        values[Parameter(f"reversion[{k}]", "reversion", k)] = factor.reversion
        for j, value in enumerate(factor.steps.values):
            step = f"[{j}]" if isinstance(factor.intensity, Piecewise) else ""
            values[Parameter(f"intensity[{k}]{step}", "intensity", k)] = value
        values[Parameter(f"mean[{k}]", "mean", k)] = mean_of(factor.jumps)
        if hasattr(factor.jumps, "shape"):
            values[Parameter(f"shape[{k}]", "shape", k)] = factor.jumps.shape
    return values


def with_values(
    factors: tuple[Factor, ...], values: Mapping[Parameter, float]
) -> tuple[Factor, ...]:
    """The inverse of `named_values`."""
    found: dict[tuple[str, int], list[float]] = {}
    for parameter, value in values.items():
        found.setdefault((parameter.kind, parameter.factor), []).append(value)
    changed = []
    for k, factor in enumerate(factors):
        jumps, (mean,), steps = factor.jumps, found["mean", k], found["intensity", k]
        if mean != mean_of(jumps):
            jumps = jumps.with_mean(mean)
        if ("shape", k) in found:
            jumps = replace(jumps, shape=found["shape", k][0])  # type: ignore[call-arg]
        stepwise = isinstance(factor.intensity, Piecewise)
        intensity = Piecewise(factor.steps.times, steps) if stepwise else steps[0]
        changed.append(Factor(found["reversion", k][0], intensity, jumps, factor.sigma, factor.x0))
    return tuple(changed)


class Parameters:
    """Every parameter that calibration may move, in search coordinates.

    Attributes:
        start: The coordinates of the given factors, moved inside the bounds where they are free.
    """

    def __init__(
        self,
        factors: tuple[Factor, ...],
        fixed: Iterable[str],
        bounds: Mapping[str, tuple[float, float]],
    ) -> None:
        entries = named_values(factors)
        self.template, self.items = factors, list(entries)
        self._given = np.array(list(entries.values()))
        self._offsets = np.array([_OFFSETS.get(item.kind, 0.0) for item in self.items])
        self.free = np.ones(len(self.items), dtype=bool)
        for name in [fixed] if isinstance(fixed, str) else fixed:
            self.free[self._named(name)] = False
        limits = np.array([DEFAULT_BOUNDS[item.kind] for item in self.items])
        for name in sorted(bounds, key=len):  # The more specific name wins.
            low, high = (positive(f"a bound on {name}", limit) for limit in bounds[name])
            if low >= high:
                raise ValueError(f"the bounds on {name} are empty; to hold it, use `fixed`")
            limits[self._named(name)] = low, high
        self._limits = limits.T
        self.low, self.high = self.coordinates(limits.T)
        self.start = self.clipped(self.coordinates(self._given))

    def _named(self, name: str) -> list[int]:
        matches = [i for i, p in enumerate(self.items) if f"{p.name}[".startswith(f"{name}[")]
        if not matches:
            known = ", ".join(item.name for item in self.items)
            raise ValueError(f"calibration has no parameter {name!r}; it has {known}")
        return matches

    def of(self, kind: str, factor: int) -> list[int]:
        """The positions of one factor's free parameters of a kind."""
        return [i for i, p in enumerate(self.items) if p[1:] == (kind, factor) and self.free[i]]

    def coordinates(self, values: Floats) -> Floats:
        return np.asarray(np.log(values + self._offsets))

    def values(self, x: Floats) -> Floats:
        return np.where(self.free, np.clip(np.exp(x) - self._offsets, *self._limits), self._given)

    def clipped(self, x: Floats) -> Floats:
        return np.where(self.free, np.clip(x, self.low, self.high), x)

    def factors(self, x: Floats) -> tuple[Factor, ...]:
        values = dict(zip(self.items, self.values(x).tolist(), strict=True))
        return with_values(self.template, values)

    def scaled(self, x: Floats, ratio: float) -> Floats:
        """Multiply each factor's volatility by `ratio`, through its jumps or else its intensity."""
        x = x.copy()
        for k in range(len(self.template)):
            means = self.of("mean", k)
            x[means or self.of("intensity", k)] += (1 if means else 2) * math.log(ratio)
        return self.clipped(x)

    def at_bounds(self, factors: tuple[Factor, ...]) -> tuple[str, ...]:
        x = self.coordinates(np.array(list(named_values(factors).values())))
        touching = self.free & (np.minimum(x - self.low, self.high - x) < 1e-3)
        return tuple(item.name for item, hit in zip(self.items, touching, strict=True) if hit)
