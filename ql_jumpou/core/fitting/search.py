"""A deterministic least-squares search for factors that needs no starting point.

It starts from a few typical models, each scaled to the quotes' level of volatility. The search
among them uses constant intensities and exponential stand-ins for the jump laws, which is fast.
Steps and the true laws are released for the best only.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..checks import ConvergenceError, Floats
from ..factor import Factor
from ..laws import Exponential
from ..piecewise import Piecewise
from .parameters import Parameters

Factors = tuple[Factor, ...]

# (reversion, intensity) of each factor in a start. Further factors take the last list's values.
_ONE_FACTOR = [[(0.03, 30.0)], [(0.03, 1.0)], [(0.3, 1000.0)], [(0.4, 1.0)], [(0.1, 0.1)]]
_TWO_FACTORS = [
    [(0.02, 300.0), (0.1, 0.05)],
    [(0.02, 3.0), (0.7, 1.0)],
    [(0.02, 0.2), (0.3, 300.0)],
    [(0.02, 300.0), (1.0, 0.2)],
    [(0.01, 30.0), (0.5, 30.0)],
]
# Under a high floor the error has a local minimum for each set of strikes that lies below it.
_NEAR_THE_FLOOR = [
    (reversion, n) for reversion in (0.03, 0.07, 0.12, 0.18, 0.3) for n in (0.25, 0.4, 0.6)
]
_IDLE = (3.0, 0.01)
_FURTHER = [(1.5, 10.0), (0.2, 1.0), (0.06, 100.0)]
# Basis points of error for each basis point by which the floor is too low
_LIGHT_PENALTY, _STRICT_PENALTY = 0.1, 1.0
_FLOOR_BUCKETS = 24
_STEP = 1e-6


@dataclass(frozen=True)
class Problem:
    """What to minimise.

    Attributes:
        residuals: Weighted errors, whose norm is the root-mean-square error.
        typical_volatility: The quotes' average normal volatility.
        level: The same average under some factors.
        floor: The fitted floor on a grid of times.
    """

    residuals: Callable[[Factors], Floats]
    typical_volatility: float
    level: Callable[[Factors], float]
    floor: Callable[[Factors], Floats]
    min_floor: float | None


class _Point(NamedTuple):
    cost: float
    x: Floats
    converged: bool


def _stand_in(factor: Factor) -> Factor:
    """The factor with exponential jumps that has the same variance and skewness."""
    if type(factor.jumps) is Exponential:
        return factor
    second, third = factor.jumps.moment(2), factor.jumps.moment(3)
    mean = third / (3 * second)
    values = (value * second / (2 * mean**2) for value in factor.steps.values)
    return replace(factor, intensity=Piecewise(factor.steps.times, values), jumps=Exponential(mean))


class _Stage:
    """One least-squares problem, in which each group of parameters moves as one.

    A `rough` stage ties each factor's intensity steps together, and uses stand-ins for the laws.
    """

    def __init__(
        self, problem: Problem, parameters: Parameters, rough: bool, penalty: float
    ) -> None:
        self._problem = problem
        self._parameters = parameters
        self._rough = rough
        self._penalty = penalty
        self._groups = [[int(i)] for i in np.flatnonzero(parameters.free)]
        if rough:
            kinds = ("reversion", "intensity", "mean")
            size = len(parameters.template)
            self._groups = [
                g for k in range(size) for kind in kinds if (g := parameters.of(kind, k))
            ]

    def factors(self, x: Floats) -> Factors:
        factors = self._parameters.factors(x)
        return tuple(map(_stand_in, factors)) if self._rough else factors

    def residuals(self, x: Floats) -> Floats | None:
        """None where the model has no price, such as beyond a finite expectation."""
        problem = self._problem
        try:
            errors = problem.residuals(self.factors(x))
        except (ConvergenceError, ValueError):
            return None
        if problem.min_floor is None:
            return errors
        floor = problem.floor(self._parameters.factors(x))
        lows = np.minimum.reduceat(floor, np.arange(_FLOOR_BUCKETS) * len(floor) // _FLOOR_BUCKETS)
        return np.append(errors, self._penalty * 1e4 * np.maximum(problem.min_floor - lows, 0.0))

    def point(self, x: Floats) -> _Point:
        errors = self.residuals(x)
        return _Point(
            math.inf if errors is None else float(np.linalg.norm(errors)), x, not self._groups
        )

    def minimise(self, start: Floats, steps: int, tolerance: float) -> _Point:
        from scipy.optimize import least_squares

        parameters, first = self._parameters, self.residuals(start)
        if first is None or not self._groups:
            return self.point(start)
        members = np.zeros((len(start), len(self._groups)))
        for j, group in enumerate(self._groups):
            members[group, j] = 1.0
        low = np.array([(parameters.low - start)[group].max() for group in self._groups]) - 1e-9
        high = np.array([(parameters.high - start)[group].min() for group in self._groups]) + 1e-9
        latest = {np.zeros(len(low)).tobytes(): first}

        def function(y: Floats) -> Floats:
            if y.tobytes() not in latest:
                errors = self.residuals(start + members @ y)
                latest.clear()
                latest[y.tobytes()] = np.full(len(first), np.inf) if errors is None else errors
            return latest[y.tobytes()]

        def jacobian(y: Floats) -> Floats:
            centre = function(y)
            shifts = np.where(y + 2 * _STEP < high, _STEP, -_STEP)
            columns = [(function(y + row) - centre) / row.sum() for row in np.diag(shifts)]
            return np.asarray(np.nan_to_num(np.array(columns).T, posinf=0.0, neginf=0.0))

        found = least_squares(
            function,
            np.zeros(len(low)),
            jacobian,
            (low, high),
            max_nfev=steps,
            ftol=tolerance,
            xtol=1e-9,
            gtol=1e-9,
        )
        x = parameters.clipped(start + members @ found.x)
        cost = math.sqrt(2 * found.cost)
        return _Point(cost, x, bool(found.success) or cost < 1e-3)


def _starts(problem: Problem, parameters: Parameters, stage: _Stage) -> Iterator[Floats]:
    """Each typical model, with its variance shared equally and scaled to the quotes."""
    size = len(parameters.template)
    layouts = (
        _ONE_FACTOR if size == 1 else [[*pair, *_FURTHER * size][:size] for pair in _TWO_FACTORS]
    )
    if problem.min_floor is not None:
        layouts = layouts + [[first, *[_IDLE] * (size - 1)] for first in _NEAR_THE_FLOOR]
    if size > 1 and not _interchangeable(parameters):
        layouts = layouts + [layout[::-1] for layout in layouts]
    for layout in layouts:
        values = parameters.values(parameters.start)
        for k, (reversion, intensity) in enumerate(layout):
            values[parameters.of("reversion", k)] = reversion
            values[parameters.of("intensity", k)] = intensity
            values[parameters.of("shape", k)] = 2.0
            trial = parameters.factors(parameters.clipped(parameters.coordinates(values)))[k]
            rate = np.mean(trial.steps.values) * trial.sigma**2 * trial.jumps.moment(2)
            ratio = problem.typical_volatility / math.sqrt(size * rate)
            means = parameters.of("mean", k)
            if means:
                values[means] = trial.jumps.moment(1) * ratio
            else:
                values[parameters.of("intensity", k)] *= ratio**2
        x = parameters.clipped(parameters.coordinates(values))
        try:
            level = problem.level(stage.factors(x))
        except (ConvergenceError, ValueError):
            continue
        yield parameters.scaled(
            x, min(max(problem.typical_volatility / (level + 1e-12), 0.1), 10.0)
        )


def _interchangeable(parameters: Parameters) -> bool:
    """Whether the order of the factors in a start makes no difference."""
    kinds = {(type(f.jumps), f.steps.times, f.sigma) for f in parameters.template}
    limits = {
        (p.kind, low, high)
        for p, low, high in zip(parameters.items, parameters.low, parameters.high, strict=True)
    }
    return (
        len(kinds) == 1
        and bool(parameters.free.all())
        and len(limits) == len({p.kind for p in parameters.items})
    )


def _lifted(problem: Problem, parameters: Parameters, x: Floats) -> Floats:
    """Shrink the jumps just enough to bring the floor up to its minimum."""
    from scipy.optimize import brentq

    def room(log_ratio: float) -> float:
        factors = parameters.factors(parameters.scaled(x, math.exp(log_ratio)))
        return float(problem.floor(factors).min() - (problem.min_floor or 0.0) - 1e-9)

    if problem.min_floor is None or room(0.0) >= 0 or room(-20.0) < 0:
        return x
    return parameters.scaled(x, math.exp(brentq(room, -20.0, 0.0, xtol=1e-10)))


def _require_reachable(problem: Problem, parameters: Parameters) -> None:
    fastest = [item.kind == "reversion" for item in parameters.items]
    calmest = np.where(fastest, parameters.high, parameters.low)
    highest = float(problem.floor(parameters.factors(calmest)).min())
    if problem.min_floor is not None and highest <= problem.min_floor:
        raise ValueError(
            f"min_floor={problem.min_floor:.4%} is impossible: the floor lies below the curve's "
            f"forward rates, and within the parameters' bounds reaches at most {highest:.4%}"
        )


def search(problem: Problem, parameters: Parameters) -> tuple[Factors, bool]:
    """The best factors found, and whether the last search converged."""
    constrained, size = problem.min_floor is not None, len(parameters.template)
    if constrained:
        _require_reachable(problem, parameters)
    rough = _Stage(problem, parameters, True, _LIGHT_PENALTY)
    starts = [*_starts(problem, parameters, rough)] or [parameters.start]
    points = sorted((rough.point(_lifted(problem, parameters, x)) for x in starts), key=_cost)
    if not math.isfinite(points[0].cost):
        problem.residuals(parameters.factors(points[0].x))  # Raises the reason.
    if size > 1 or constrained:
        points = sorted((rough.minimise(point.x, 15, 1e-3) for point in points), key=_cost)
    points = [rough.minimise(point.x, 100, 1e-5) for point in points[: 6 if constrained else 2]]
    if constrained:  # A light penalty flatters the points that break the floor most.
        rough = _Stage(problem, parameters, True, _STRICT_PENALTY)
        points = [rough.minimise(point.x, 100, 1e-5) for point in points]
    stepwise = any(factor.steps.times for factor in parameters.template)
    exact = _Stage(problem, parameters, False, _STRICT_PENALTY)
    finalists = sorted(points, key=_cost)[: 2 if stepwise else 1]
    best = min((exact.minimise(point.x, 200, 1e-6) for point in finalists), key=_cost)
    if exact.point(parameters.start).cost < best.cost:  # Never leave a model worse than it came.
        best = exact.minimise(parameters.start, 200, 1e-6)
    factors = parameters.factors(_lifted(problem, parameters, best.x))
    if problem.min_floor is not None and problem.floor(factors).min() < problem.min_floor:
        raise ConvergenceError(f"no fit was found with the floor above {problem.min_floor:.4%}")
    return factors, best.converged


def _cost(point: _Point) -> float:
    return point.cost
