"""A search over slow jump laws that prices them only a few times.

A law and its exponential stand-in share their variance and skewness, so their prices differ by a
small defect that depends mainly on the law's shape. Each round measures that defect and its slope
in each shape, and then minimises the error of the corrected stand-ins, which are quick to price.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from ..checks import Floats
from ..dynamics import Dynamics
from .parameters import Parameters
from .problem import Problem
from .stage import Detail, Point, Stage, stand_in, with_stand_ins

_ROUNDS = 15
_INNER = 30, 1e-6  # These are the steps and the tolerance of the search within one round.
# These bound how far the log of a shape may move in one round.
_FIRST_RADIUS, _LEAST_RADIUS = 1.2, 0.1
_SHAPE_STEP = 0.05  # The defect is close to linear over this step in the log of a shape.
_SETTLED = 2e-4  # A round that gains less than this share of the error is the last.


def minimise_corrected(problem: Problem, x: Floats) -> Point:
    """Minimise a problem that has no minimum floor. A price that fails raises its error."""
    parameters = problem.parameters
    shapes = [i for side in parameters.sides() for i in parameters.of("shape", *side)]
    values, radius = problem.values(parameters.model(x), False), _FIRST_RADIUS

    def cost_of(at: Floats, exact: Floats) -> float:
        return problem.cost_at(parameters.model(at), math.hypot(*problem.errors(exact)))

    cost = cost_of(x, values)
    corrected = _corrected(problem, x, values, shapes)
    for _ in range(_ROUNDS):
        near = copy(parameters)
        near.low, near.high = parameters.low.copy(), parameters.high.copy()
        near.low[shapes] = np.maximum(near.low[shapes], x[shapes] - radius)
        near.high[shapes] = np.minimum(near.high[shapes], x[shapes] + radius)
        trial = Stage(replace(corrected, parameters=near), Detail.EXACT, 0.0).minimise(x, *_INNER)
        if trial.cost > cost * (1 - _SETTLED):
            return Point(cost, x, True, trial.slopes)
        values = problem.values(parameters.model(trial.x), False)
        if (found := cost_of(trial.x, values)) < cost:
            x, cost = trial.x, found
            corrected = _corrected(problem, x, values, shapes)
        elif (radius := radius / 2) < _LEAST_RADIUS:
            break
    return Point(cost, x, False)


def _corrected(problem: Problem, x: Floats, values: Floats, shapes: list[int]) -> Problem:
    """A quick problem that has the true `values` at x."""
    parameters = problem.parameters

    def quick(model: Dynamics) -> Floats:
        return problem.values(with_stand_ins(model), True)

    def defect(at: Floats) -> Floats:
        model = parameters.model(at)
        return problem.values(model, True) - quick(model)

    here, slopes = defect(x), np.zeros((len(shapes), len(values)))
    for row, i in zip(slopes, shapes, strict=True):
        step = math.copysign(_SHAPE_STEP, parameters.high[i] - x[i] - _SHAPE_STEP)
        row[:] = (defect(_reshaped(parameters, x, i, step)) - here) / step
    offset = values - quick(parameters.model(x))

    def corrected(model: Dynamics, rough: bool) -> Floats:
        moved = (parameters.coordinates_of(model) - x)[shapes]
        return np.asarray(quick(model) + offset + moved @ slopes)

    return replace(problem, values=corrected)


def _reshaped(parameters: Parameters, x: Floats, i: int, step: float) -> Floats:
    """Move one shape, and with it the mean and the intensity, so as to keep the stand-in."""
    moved, (_, _, factor, side) = x.copy(), parameters.items[i]
    moved[i] += step
    old, new = (stand_in(parameters.factors(at)[factor]).sides[side] for at in (x, moved))
    moved[parameters.of("mean", factor, side)] += math.log(
        old.law.at(0.0).moment(1) / new.law.at(0.0).moment(1)
    )
    ratio = max(old.steps.values) / max(new.steps.values)
    moved[parameters.of("intensity", factor, side)] += math.log(ratio)
    return moved
