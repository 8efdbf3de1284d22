"""One local least-squares problem of a calibration."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from ..checks import ConvergenceError, Floats
from ..factor import Factor
from ..laws import Exponential
from ..piecewise import Piecewise
from .parameters import PREFIXES, Factors, Parameters

_FLOOR_BUCKETS = 24  # The floor is held up in each of so many spans of time.
_STEP = 1e-6  # Derivatives use this step in log coordinates. Prices are smooth to about its square.
_EXACT_FIT = 1e-3  # An error below this many basis points needs no further proof of convergence.
# Downward jumps make a bond infinite where their size times b(τ) reaches 1. Below this share of
# that size, no price is dominated by that tail.
_SAFE_SHARE = 0.5


@dataclass(frozen=True)
class Problem:
    """What to minimise.

    Attributes:
        values: A number for each quote under some factors. With True, a rough one will do.
        errors: The weighted error of each such number. Their norm is the root-mean-square error.
        typical_volatility: The quotes' average normal volatility.
        level: The same average under some factors.
        floor: The fitted floor on a grid of times.
        safe_until: The maturity up to which bonds must stay well clear of an infinite price.
    """

    values: Callable[[Factors, bool], Floats]
    errors: Callable[[Floats], Floats]
    typical_volatility: float
    level: Callable[[Factors], float]
    floor: Callable[[Factors], Floats]
    min_floor: float | None
    safe_until: float

    def is_safe(self, factors: Factors) -> bool:
        return all(factor.longest_bond(1 / _SAFE_SHARE) > self.safe_until for factor in factors)

    def cost(self, factors: Factors) -> float:
        """The true error. It is infinite where the factors have no price or break a limit."""
        try:
            feasible = self.min_floor is None or self.floor(factors).min() >= self.min_floor
            if feasible and self.is_safe(factors):
                return float(np.linalg.norm(self.errors(self.values(factors, False))))
        except (ConvergenceError, ValueError):
            pass
        return math.inf


class Point(NamedTuple):
    cost: float
    x: Floats
    converged: bool


class Detail(Enum):
    """How much of the true problem a stage sees."""

    TIED = auto()
    """Rough prices and exponential stand-ins for the laws. An intensity's steps move as one."""
    STEPS = auto()
    """The same, with each step free."""
    EXACT = auto()


def stand_in(factor: Factor) -> Factor:
    """The factor with exponential jumps that has the same variance and skewness on each side."""
    changes: dict[str, Any] = {}
    for prefix, (_, steps, law) in zip(PREFIXES, factor.sides, strict=False):
        if type(law) is not Exponential:
            second, third = law.moment(2), law.moment(3)
            mean = third / (3 * second)
            values = (value * second / (2 * mean**2) for value in steps.values)
            changes[f"{prefix}intensity"] = Piecewise(steps.times, values)
            changes[f"{prefix}jumps"] = Exponential(mean)
    return replace(factor, **changes) if changes else factor


class Stage:
    """A least-squares problem in which each group of parameters moves as one.

    `penalty` is the error, in basis points, for each basis point by which the floor is too low.
    """

    def __init__(
        self, problem: Problem, parameters: Parameters, detail: Detail, penalty: float
    ) -> None:
        self._problem, self._parameters, self._penalty = problem, parameters, penalty
        self._rough = detail is not Detail.EXACT
        groups: dict[object, list[int]] = {}
        for i, item in enumerate(parameters.items):
            if parameters.free[i] and not (self._rough and item.kind == "shape"):
                groups.setdefault(item[1:] if detail is Detail.TIED else item, []).append(i)
        self._groups = list(groups.values())
        self._members = np.zeros((len(parameters.items), len(groups)))
        for j, group in enumerate(self._groups):
            self._members[group, j] = 1.0

    def factors(self, x: Floats) -> Factors:
        factors = self._parameters.factors(x)
        return tuple(map(stand_in, factors)) if self._rough else factors

    def _values(self, x: Floats, rough: bool) -> Floats | None:
        """The quotes' values, then the floor's penalties. None where the model has no price."""
        problem, true = self._problem, self._parameters.factors(x)
        try:
            values = problem.values(tuple(map(stand_in, true)) if self._rough else true, rough)
            if problem.min_floor is None:
                return values
            floor = problem.floor(true)
        except (ConvergenceError, ValueError):
            return None
        lows = np.minimum.reduceat(floor, np.arange(_FLOOR_BUCKETS) * len(floor) // _FLOOR_BUCKETS)
        return np.append(values, self._penalty * 1e4 * np.maximum(problem.min_floor - lows, 0.0))

    def _residuals(self, values: Floats | None) -> Floats | None:
        if values is None:
            return None
        quotes = len(values) - (0 if self._problem.min_floor is None else _FLOOR_BUCKETS)
        try:
            return np.append(self._problem.errors(values[:quotes]), values[quotes:])
        except ConvergenceError:
            return None

    def _evaluate(self, x: Floats) -> tuple[Floats, Floats] | None:
        """The values and their residuals."""
        if not self._problem.is_safe(self._parameters.factors(x)):
            return None
        values = self._values(x, self._rough)
        residuals = self._residuals(values)
        return None if values is None or residuals is None else (values, residuals)

    def _jacobian(self, x: Floats, values: Floats, residuals: Floats, shifts: Floats) -> Floats:
        """The residuals' derivatives, from rough prices, which only steer the search.

        Each residual depends on its own value alone.
        """
        zeros = np.zeros(len(values))
        nudges = _STEP * np.where(values == 0, 1e-100, np.abs(values))
        nudged = self._residuals(values + nudges)
        slopes = zeros if nudged is None else (nudged - residuals) / nudges
        slopes[values == 0] = 0.0
        same = self._rough or len(self._parameters.template) == 1
        centre = values if same else self._values(x, True)
        columns = []
        for shift, member in zip(shifts, self._members.T, strict=True):
            moved = self._values(x + shift * member, not same or self._rough)
            columns.append(zeros if moved is None or centre is None else (moved - centre) / shift)
        return np.asarray(slopes[:, None] * np.array(columns).T)

    def point(self, x: Floats) -> Point:
        found = self._evaluate(x)
        cost = math.inf if found is None else float(np.linalg.norm(found[1]))
        return Point(cost, x, not self._groups)

    def minimise(self, start: Floats, steps: int, tolerance: float) -> Point:
        """It ends after so many steps, or when one gains less than `tolerance` of the error."""
        from scipy.optimize import least_squares

        parameters, first = self._parameters, self._evaluate(start)
        if first is None or not self._groups:
            return self.point(start)
        # The slack keeps a start on a bound strictly inside, as SciPy needs.
        low = np.array([(parameters.low - start)[group].max() for group in self._groups]) - 1e-9
        high = np.array([(parameters.high - start)[group].min() for group in self._groups]) + 1e-9
        latest = {np.zeros(len(low)).tobytes(): first}

        def evaluated(y: Floats) -> tuple[Floats, Floats]:
            if y.tobytes() not in latest:
                found = self._evaluate(start + self._members @ y)
                latest.clear()
                latest[y.tobytes()] = found or (first[0], np.full(len(first[0]), np.inf))
            return latest[y.tobytes()]

        def jacobian(y: Floats) -> Floats:
            shifts = np.where(y + 2 * _STEP < high, _STEP, -_STEP)
            return self._jacobian(start + self._members @ y, *evaluated(y), shifts)

        found = least_squares(
            lambda y: evaluated(y)[1],
            np.zeros(len(low)),
            jacobian,
            (low, high),
            max_nfev=steps,
            ftol=tolerance,
            xtol=1e-9,
            gtol=1e-9,
        )
        cost = math.sqrt(2 * found.cost)
        x = parameters.clipped(start + self._members @ found.x)
        return Point(cost, x, bool(found.success) or cost < _EXACT_FIT)
