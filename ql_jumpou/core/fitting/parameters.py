"""The factors as a vector of named, bounded parameters for an optimiser."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..checks import Floats, positive
from ..factor import Factor
from ..laws import JumpLaw
from ..piecewise import Piecewise

Factors = tuple[Factor, ...]
DEFAULT_BOUNDS = {
    "reversion": (1e-4, 3.0),
    "intensity": (1e-2, 1e4),
    "mean": (1e-7, 0.25),
    "shape": (0.2, 8.0),
}
PREFIXES = ("", "down_")
"""What the names of a factor's upward and downward parameters begin with."""
# The search moves in log(value + offset). Prices hardly notice a reversion below its offset.
_OFFSETS = {"reversion": 0.02}
_TOUCHING = 1e-3  # A parameter within this share of a bound is on it.


class Parameter(NamedTuple):
    """`kind` is a key of `DEFAULT_BOUNDS`. `side` is 1 for downward jumps, and otherwise 0."""

    name: str
    kind: str
    factor: int
    side: int = 0


def mean_of(law: JumpLaw) -> float:
    """The mean as the law was given it, which `moment(1)` may round."""
    return float(getattr(law, "mean", None) or law.moment(1))


def named_values(factors: Factors) -> dict[Parameter, float]:
    """Each factor's reversion, then for each direction the intensities, mean jump and any shape."""
    values: dict[Parameter, float] = {}
    for k, factor in enumerate(factors):
        values[Parameter(f"reversion[{k}]", "reversion", k)] = factor.reversion
        for side, (prefix, (_, steps, law)) in enumerate(zip(PREFIXES, factor.sides, strict=False)):
            stepwise = isinstance(getattr(factor, f"{prefix}intensity"), Piecewise)
            for j, value in enumerate(steps.values):
                name = f"{prefix}intensity[{k}]" + f"[{j}]" * stepwise
                values[Parameter(name, "intensity", k, side)] = value
            values[Parameter(f"{prefix}mean[{k}]", "mean", k, side)] = mean_of(law)
            if hasattr(law, "shape"):
                values[Parameter(f"{prefix}shape[{k}]", "shape", k, side)] = law.shape
    return values


def with_values(factors: Factors, values: Iterable[float]) -> Factors:
    """The factors with other values, which come in the order of `named_values`."""
    remaining, changed = iter(values), []
    for factor in factors:
        terms: dict[str, Any] = {"reversion": next(remaining)}
        for prefix, (_, steps, law) in zip(PREFIXES, factor.sides, strict=False):
            levels, mean = [next(remaining) for _ in steps.values], next(remaining)
            stepwise = isinstance(getattr(factor, f"{prefix}intensity"), Piecewise)
            terms[f"{prefix}intensity"] = Piecewise(steps.times, levels) if stepwise else levels[0]
            jumps = law if mean == mean_of(law) else law.with_mean(mean)
            shape: dict[str, Any] = {"shape": next(remaining)} if hasattr(law, "shape") else {}
            terms[f"{prefix}jumps"] = replace(jumps, **shape) if shape else jumps
        changed.append(Factor(**terms, sigma=factor.sigma, x0=factor.x0))
    return tuple(changed)


class Parameters:
    """Every parameter that calibration may move, in search coordinates.

    Attributes:
        start: The coordinates of the given factors, moved inside the bounds where they are free.
        start_is_inside: Whether the given factors were inside the bounds already.
    """

    def __init__(
        self, factors: Factors, fixed: Iterable[str], bounds: Mapping[str, tuple[float, float]]
    ) -> None:
        entries = named_values(factors)
        self.template, self.items = factors, list(entries)
        self._given = np.array(list(entries.values()))
        self._offsets = np.array([_OFFSETS.get(item.kind, 0.0) for item in self.items])
        self.free = np.ones(len(self.items), dtype=bool)
        for name in fixed:
            self.free[self._named(name)] = False
        limits = np.array([DEFAULT_BOUNDS[item.kind] for item in self.items])
        for name in sorted(bounds, key=len):  # The more specific name wins.
            low, high = (positive(f"a bound on {name}", limit) for limit in bounds[name])
            if low >= high:
                raise ValueError(
                    f"the bounds on {name} are empty, since the lower is not below the upper. To "
                    "hold a parameter, use `fixed`"
                )
            limits[self._named(name)] = low, high
        self._limits = limits.T
        self.low, self.high = self.coordinates(limits.T)
        self.start = self.clipped(self.coordinates(self._given))
        self.start_is_inside = np.array_equal(self.start, self.coordinates(self._given))

    def _named(self, name: str) -> list[int]:
        matches = [i for i, p in enumerate(self.items) if f"{p.name}[".startswith(f"{name}[")]
        if not matches:
            known = ", ".join(item.name for item in self.items)
            raise ValueError(f"calibration has no parameter {name!r}; it has {known}")
        return matches

    def sides(self) -> list[tuple[int, int]]:
        """(factor, side) of each direction in which a factor jumps."""
        return [(k, side) for k, f in enumerate(self.template) for side in range(len(f.sides))]

    def of(self, kind: str, factor: int, side: int = 0) -> list[int]:
        """The positions of the free parameters of a kind, for one direction of one factor."""
        wanted = kind, factor, side
        return [i for i, p in enumerate(self.items) if p[1:] == wanted and self.free[i]]

    def coordinates(self, values: Floats) -> Floats:
        return np.asarray(np.log(values + self._offsets))

    def coordinates_of(self, factors: Factors) -> Floats:
        return self.coordinates(np.array(list(named_values(factors).values())))

    def values(self, x: Floats) -> Floats:
        return np.where(self.free, np.clip(np.exp(x) - self._offsets, *self._limits), self._given)

    def clipped(self, x: Floats) -> Floats:
        return np.where(self.free, np.clip(x, self.low, self.high), x)

    def factors(self, x: Floats) -> Factors:
        return with_values(self.template, self.values(x).tolist())

    def scaled(self, x: Floats, ratio: float) -> Floats:
        """Multiply each factor's volatility by `ratio`, through its jumps or else its intensity."""
        x = x.copy()
        for side in self.sides():
            means = self.of("mean", *side)
            x[means or self.of("intensity", *side)] += (1 if means else 2) * math.log(ratio)
        return self.clipped(x)

    def at_bounds(self, factors: Factors) -> tuple[str, ...]:
        x = self.coordinates_of(factors)
        touching = self.free & (np.minimum(x - self.low, self.high - x) < _TOUCHING)
        return tuple(item.name for item, hit in zip(self.items, touching, strict=True) if hit)
