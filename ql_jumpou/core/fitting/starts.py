"""The typical models from which a calibration starts, each scaled to the quotes."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from ..checks import ConvergenceError, Floats
from ..factor import Factor
from .parameters import Parameters
from .places import interchangeable
from .prior import TYPICAL_DIFFUSION
from .problem import Problem
from .stage import Stage

Layout = list[tuple[float, ...]]
"""For each factor: the reversion, the upward intensity, and a downward one if it differs."""

# Between them these cover many small jumps and few large ones, each lasting or fading fast.
_ONE_FACTOR: list[Layout] = [
    [(0.03, 30.0)],
    [(0.03, 1.0)],
    [(0.3, 1000.0)],
    [(0.4, 1.0)],
    [(0.1, 0.1)],
]
_TWO_FACTORS: list[Layout] = [
    [(0.02, 300.0), (0.1, 0.05)],
    [(0.02, 3.0), (0.7, 1.0)],
    [(0.02, 0.2), (0.3, 300.0)],
    [(0.02, 300.0), (1.0, 0.2)],
    [(0.01, 30.0), (0.5, 30.0)],
]
# With downward jumps the left wing needs no swarm of tiny jumps, and few large ones fit best.
_ONE_TWO_SIDED: list[Layout] = [
    [(0.03, 2.0, 2.0)],
    [(0.04, 0.5, 5.0)],
    [(0.04, 5.0, 0.5)],
    [(0.3, 1.0, 1.0)],
]
_TWO_TWO_SIDED: list[Layout] = [
    [(0.02, 10.0, 10.0), (0.03, 0.2, 0.2)],
    [(0.02, 1.0, 3.0), (0.4, 1.0, 1.0)],
    [(0.02, 0.2, 0.3), (0.15, 5.0, 20.0)],
    [(0.04, 300.0, 300.0), (0.005, 0.05, 0.05)],
]
# These serve the third factor and any later ones.
_FURTHER: Layout = [(1.5, 10.0), (0.2, 1.0), (0.06, 100.0)]
# Under a high floor the error has a local minimum for each set of strikes that lies below it.
_NEAR_THE_FLOOR: Layout = [
    (reversion, n) for reversion in (0.03, 0.07, 0.12, 0.18, 0.3) for n in (0.25, 0.4, 0.6)
]
_CORRELATIONS = -0.7, 0.3  # The error often has a minimum on each side of zero.
_IDLE = (3.0, 0.01)
_SHAPE = (
    2.0  # The shape with which a law that has one starts: a little more regular than exponential.
)
IDLE_SHARE = 1e-3  # A smaller share of the variance moves a volatility of 100 bp by under 0.05 bp.
_REVIVED_INTENSITY = 3.0  # Jumps of this frequency are large enough to bend a smile.
# A round of `made_safe` moves a log by so much, and so many rounds span every parameter's bounds.
_SHRINKING, _MOST_ROUNDS = 0.4, 60


def _layouts(problem: Problem) -> list[Layout]:
    parameters = problem.parameters
    size, two_sided = len(parameters.template), not all(f.has_floor for f in parameters.template)
    if size == 1:
        layouts = _ONE_TWO_SIDED if two_sided else _ONE_FACTOR
    else:
        pairs = _TWO_TWO_SIDED if two_sided else _TWO_FACTORS
        layouts = [[*pair, *_FURTHER * size][:size] for pair in pairs]
    if problem.min_floor is not None:
        layouts = layouts + [[first, *[_IDLE] * (size - 1)] for first in _NEAR_THE_FLOOR]
    if size > 1 and not interchangeable(parameters):
        layouts = layouts + [layout[::-1] for layout in layouts]
    return layouts


def starts(problem: Problem, stage: Stage) -> Iterator[Floats]:
    """Each typical model, with its variance shared equally and scaled to the quotes."""
    parameters = problem.parameters
    sides = parameters.sides()
    correlations = _CORRELATIONS if parameters.of("correlation", 0) else (0.0,)
    for layout, correlation in product(_layouts(problem), correlations):
        values = parameters.values(parameters.start)
        values[parameters.of("correlation", 0)] = correlation
        for k, side in sides:
            reversion, *intensities = layout[k]
            values[parameters.of("reversion", k)] = reversion
            values[parameters.of("intensity", k, side)] = intensities[-side]
            values[parameters.of("shape", k, side)] = _SHAPE
            values[parameters.of("diffusion", k)] = TYPICAL_DIFFUSION * problem.typical_volatility
            if not parameters.every("intensity", k, side):
                continue
            trial = parameters.factors(parameters.clipped(parameters.coordinates(values)))[k]
            steps, law = trial.sides[side].steps, trial.sides[side].law.at(0.0)
            variance = np.mean(steps.values) * trial.sigma**2 * law.moment(2)
            ratio = problem.typical_volatility / math.sqrt(len(sides) * variance)
            if means := parameters.of("mean", k, side):
                values[means] = law.moment(1) * ratio
            else:
                values[parameters.of("intensity", k, side)] *= ratio**2
        x = made_safe(problem, parameters.clipped(parameters.coordinates(values)))
        try:
            level = problem.level(stage.model(x))
        except (ConvergenceError, ValueError):
            continue
        ratio = min(max(problem.typical_volatility / (level + 1e-12), 0.1), 10.0)
        yield made_safe(problem, parameters.scaled(x, ratio))


def made_safe(problem: Problem, x: Floats) -> Floats:
    """Trade downward jumps that are too large for more and smaller ones of the same variance.

    Where their size cannot shrink, they are made to fade faster.
    """
    parameters = problem.parameters
    for k in range(len(parameters.template)):
        means = parameters.of("mean", k, 1)
        for _ in range(_MOST_ROUNDS):
            if problem.is_safe(parameters.factors(x)[k : k + 1]):
                break
            x = x.copy()
            if (
                len(means) == len(parameters.every("mean", k, 1))
                and (x > parameters.low)[means].any()
            ):
                x[parameters.of("intensity", k, 1)] += 2 * _SHRINKING
            else:
                x[parameters.of("reversion", k)] += _SHRINKING
            x[means] -= _SHRINKING
            x = parameters.clipped(x)
    return x


def side_variances(factor: Factor) -> list[float]:
    """The variance that each direction which jumps at all makes in a year, at its busiest."""
    rates = [(piece.sign, piece.intensity * piece.law.moment(2)) for piece in factor.pieces]
    return [max(rate for own, rate in rates if own == sign) for sign in dict(rates)]


def smaller_share(factor: Factor) -> float:
    """The share of the jumps' variance that their quieter direction makes."""
    variances = side_variances(factor) or [1.0]
    return min(variances) / sum(variances)


def revived(parameters: Parameters, x: Floats) -> Floats | None:
    """Where a factor has an idle direction, share its variance equally between the two again.

    The error does not depend on an idle direction's parameters, so no local search wakes it.
    """
    factors, values = parameters.factors(x), parameters.values(x)
    idle = [k for k, factor in enumerate(factors) if smaller_share(factor) < IDLE_SHARE]
    for k in idle:
        sides = factors[k].sides
        variance = sum(side_variances(factors[k]))
        for side, law in enumerate(own.law.at(0.0) for own in sides):
            ratio = math.sqrt(variance / (len(sides) * _REVIVED_INTENSITY * law.moment(2)))
            values[parameters.of("intensity", k, side)] = _REVIVED_INTENSITY
            values[parameters.of("mean", k, side)] = law.moment(1) * ratio
    return parameters.clipped(parameters.coordinates(values)) if idle else None
