"""The factors as a vector of named, bounded parameters for an optimiser."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..checks import Floats, positive
from ..factor import Factor
from ..laws import mean_of
from ..piecewise import Piecewise, as_steps

Factors = tuple[Factor, ...]
DEFAULT_BOUNDS = {
    "reversion": (1e-4, 3.0),
    "intensity": (1e-2, 1e4),
    "mean": (1e-7, 0.25),
    "shape": (0.2, 8.0),
    "diffusion": (1e-4, 0.1),
}
PREFIXES = ("", "down_")
"""What the names of a factor's upward and downward parameters begin with."""
# The search moves in log(value + offset). Prices hardly notice a reversion below its offset.
_OFFSETS = {"reversion": 0.02}
TOUCHING = 1e-3
"""A parameter within this share of a bound is on it."""
_TINY = 1e-100  # It gives an intensity of zero, which is always held, a finite logarithm.


class Parameter(NamedTuple):
    """`kind` is a key of `DEFAULT_BOUNDS`. `side` is 1 for downward jumps, and otherwise 0."""

    name: str
    kind: str
    factor: int
    side: int = 0


def _terms(factor: Factor) -> Iterator[tuple[str, int, float | Piecewise]]:
    """The kind, the side and the value of each of a factor's terms, in the order of `params()`."""
    yield "reversion", 0, factor.reversion
    for side, (prefix, (_, _, law)) in enumerate(zip(PREFIXES, factor.sides, strict=False)):
        yield "intensity", side, getattr(factor, f"{prefix}intensity")
        yield "mean", side, mean_of(law)
        if hasattr(law, "shape"):
            yield "shape", side, law.shape
    if factor.diffusion:
        yield "diffusion", 0, factor.diffusion


def form_of(factor: Factor) -> list[tuple[str, int, tuple[float, ...]]]:
    """The kind, the side and the step times of each of a factor's terms."""
    return [(kind, side, as_steps(value).times) for kind, side, value in _terms(factor)]


def named_values(factors: Factors) -> dict[Parameter, float]:
    """A term that steps over time has a parameter for each step."""
    values: dict[Parameter, float] = {}
    for k, factor in enumerate(factors):
        for kind, side, value in _terms(factor):
            name = f"{PREFIXES[side]}{kind}[{k}]"
            if isinstance(value, Piecewise):
                for j, level in enumerate(value.values):
                    values[Parameter(f"{name}[{j}]", kind, k, side)] = level
            else:
                values[Parameter(name, kind, k, side)] = value
    return values


def with_values(factors: Factors, values: Iterable[float]) -> Factors:
    """The factors with other values, which come in the order of `named_values`."""
    remaining, changed = iter(values), []
    for factor in factors:
        terms: dict[str, Any] = {"jumps": factor.jumps, "down_jumps": factor.down_jumps}
        for kind, side, old in _terms(factor):
            new: Any = next(remaining)
            if isinstance(old, Piecewise):
                levels = new, *islice(remaining, len(old.times))
                new = old if levels == old.values else Piecewise(old.times, levels)
            if kind not in ("mean", "shape"):
                terms[PREFIXES[side] + kind] = new
            elif new != old:
                law = terms[key := f"{PREFIXES[side]}jumps"]
                terms[key] = law.with_mean(new) if kind == "mean" else replace(law, shape=new)
        changed.append(Factor(**terms, sigma=factor.sigma, x0=factor.x0))
    return tuple(changed)


def positions_named(name: str, items: list[Parameter]) -> list[int]:
    """Where the parameters stand that a name such as "mean" or "intensity[0][2]" covers."""
    matches = [i for i, item in enumerate(items) if f"{item.name}[".startswith(f"{name}[")]
    if not matches:
        known = ", ".join(item.name for item in items)
        raise ValueError(f"calibration has no parameter {name!r}; it has {known}")
    return matches


class Parameters:
    """Every parameter that calibration may move, in search coordinates.

    Attributes:
        absent: Marks each intensity of zero, and the law of a direction that never jumps.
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
        jumping = {(k, int(p.sign < 0)) for k, f in enumerate(factors) for p in f.pieces}
        unused = [p.kind in ("mean", "shape") and p[2:] not in jumping for p in self.items]
        self.absent = (self._given == 0) | unused
        self.free = ~self.absent
        for name in fixed:
            self.free[positions_named(name, self.items)] = False
        limits = np.array([DEFAULT_BOUNDS[item.kind] for item in self.items])
        for name in sorted(bounds, key=len):  # The more specific name wins.
            low, high = (positive(f"a bound on {name}", limit) for limit in bounds[name])
            if low >= high:
                raise ValueError(
                    f"the bounds on {name} are empty, since the lower is not below the upper. To "
                    "hold a parameter, use `fixed`"
                )
            limits[positions_named(name, self.items)] = low, high
        self._limits = limits.T
        self.low, self.high = self.coordinates(limits.T)
        self.start = self.clipped(self.coordinates(self._given))
        self.start_is_inside = np.array_equal(self.start, self.coordinates(self._given))

    def sides(self) -> list[tuple[int, int]]:
        """(factor, side) of each direction in which a factor jumps."""
        return [(k, side) for k, f in enumerate(self.template) for side in range(len(f.sides))]

    def every(self, kind: str, factor: int, side: int = 0) -> list[int]:
        """The positions of the parameters of a kind, for one direction of one factor."""
        wanted = kind, factor, side
        return [i for i, p in enumerate(self.items) if p[1:] == wanted and not self.absent[i]]

    def of(self, kind: str, factor: int, side: int = 0) -> list[int]:
        """The positions of those that are free."""
        return [i for i in self.every(kind, factor, side) if self.free[i]]

    def coordinates(self, values: Floats) -> Floats:
        return np.asarray(np.log(values + self._offsets + _TINY))

    def coordinates_of(self, factors: Factors) -> Floats:
        return self.coordinates(np.array(list(named_values(factors).values())))

    def values(self, x: Floats) -> Floats:
        return np.where(self.free, np.clip(np.exp(x) - self._offsets, *self._limits), self._given)

    def clipped(self, x: Floats) -> Floats:
        return np.where(self.free, np.clip(x, self.low, self.high), x)

    def factors(self, x: Floats) -> Factors:
        return with_values(self.template, self.values(x).tolist())

    def calmest(self) -> Floats:
        """The coordinates within the bounds at which the factors move least."""
        fastest = [item.kind == "reversion" for item in self.items]
        return np.asarray(np.where(fastest, self.high, self.low))

    def scaled(self, x: Floats, ratio: float) -> Floats:
        """Multiply each factor's volatility by `ratio`, through its jumps or else its intensity."""
        x = x.copy()
        for side in self.sides():
            means = self.of("mean", *side)
            x[means or self.of("intensity", *side)] += (1 if means else 2) * math.log(ratio)
            x[self.of("diffusion", *side)] += math.log(ratio)
        return self.clipped(x)

    def at_bounds(self, factors: Factors, within: float = TOUCHING) -> tuple[str, ...]:
        x = self.coordinates_of(factors)
        touching = self.free & (np.minimum(x - self.low, self.high - x) < within)
        return tuple(item.name for item, hit in zip(self.items, touching, strict=True) if hit)
