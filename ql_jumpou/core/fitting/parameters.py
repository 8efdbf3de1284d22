"""The factors as a vector of named, bounded parameters for an optimiser."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..checks import Floats, positive
from ..factor import Factor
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


def _entries(factors: tuple[Factor, ...]) -> dict[Parameter, float]:
    entries: dict[Parameter, float] = {}
    for k, factor in enumerate(factors):
        values = {"reversion": factor.reversion, "mean": factor.jumps.moment(1)}
        if hasattr(factor.jumps, "shape"):
            values["shape"] = factor.jumps.shape
        entries |= {Parameter(f"{kind}[{k}]", kind, k): value for kind, value in values.items()}
        for j, value in enumerate(factor.steps.values):
            step = f"[{j}]" if isinstance(factor.intensity, Piecewise) else ""
            entries[Parameter(f"intensity[{k}]{step}", "intensity", k)] = value
    return entries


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
        entries = _entries(factors)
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
        found: dict[tuple[str, int], list[float]] = {}
        for item, value in zip(self.items, self.values(x).tolist(), strict=True):
            found.setdefault(item[1:], []).append(value)
        factors = []
        for k, factor in enumerate(self.template):
            jumps: Any = factor.jumps
            if self.of("mean", k):
                jumps = jumps.with_mean(*found["mean", k])
            if ("shape", k) in found:
                jumps = replace(jumps, shape=found["shape", k][0])
            steps = found["intensity", k]
            stepwise = isinstance(factor.intensity, Piecewise)
            intensity = Piecewise(factor.steps.times, steps) if stepwise else steps[0]
            factors.append(
                Factor(found["reversion", k][0], intensity, jumps, factor.sigma, factor.x0)
            )
        return tuple(factors)

    def scaled(self, x: Floats, ratio: float) -> Floats:
        """Multiply each factor's volatility by `ratio`, through its jumps or else its intensity."""
        x = x.copy()
        for k in range(len(self.template)):
            means = self.of("mean", k)
            x[means or self.of("intensity", k)] += (1 if means else 2) * math.log(ratio)
        return self.clipped(x)

    def at_bounds(self, factors: tuple[Factor, ...]) -> tuple[str, ...]:
        x = self.coordinates(np.array(list(_entries(factors).values())))
        touching = self.free & (np.minimum(x - self.low, self.high - x) < 1e-3)
        return tuple(item.name for item, hit in zip(self.items, touching, strict=True) if hit)
