"""How a model moves with each of its quotes, from which every trade's vega follows.

At the best fit the cost's gradient in the parameters is zero, and it stays zero as a quote moves.
So the parameters' derivative is one linear solve with the cost's second derivatives. Those include
the curvature of the errors themselves, which matters wherever the model misses a quote.

A model that was given, or was fitted on other curves, is at no such minimum. It keeps its present
miss on each quote, and follows only the quotes' changes.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..dynamics import Dynamics
from ..factor import magnified
from .quotes import BASIS_POINT, Quotes

NO_MISS = 0.01
"""A smaller error, in basis points, may be only where the search happened to stop."""
# Second derivatives use this step in each variable. It is no more than the distance at which a
# parameter counts as on its bound, so that none crosses one.
_STEP = 1e-3
_PRICING_STEP = 1e-4  # Trades are priced after this move of the variables.
# A price that is not smooth in the model is taken so many basis points to each side instead, but
# no further than a move of the variables over which it is still nearly straight.
_WIDE_POINTS, _WIDEST_STEP = 2.0, 0.1
_QUOTE_STEP = 0.01 * BASIS_POINT
# Along a direction with less curvature than this, in squared basis points, the cost is flat. Not
# even a pull moves the model there.
_FLAT = 1e-6
_SADDLE = -1e-2  # A curvature below this is no noise, so the model is not at a minimum.
_AT_REST = 1e-3  # Nor is it if a search could gain this share of the cost, or of 0.01 bp².


class Response(NamedTuple):
    """The model after a move of its variables, and that move for 1 bp as [variable, quote]."""

    model: Callable[[Floats], Dynamics]
    moves: Floats

    def scenarios(self, by_quote: bool, wide: bool) -> tuple[list[Dynamics], Floats]:
        """Some models, and weights as [model, quote] that turn changes in value into vegas.

        The first direction is that of all quotes together. The others only share it out, so the
        vegas have the same sum with them or without.
        """
        together, sizes = self.moves.sum(axis=1), np.linalg.norm(self.moves, axis=0)
        if not together.any():
            return [], np.zeros((0, len(sizes)))
        moves, weights = [together], [sizes / sizes.sum()]
        if by_quote and len(sizes) > 1:
            # Parameters often move far and in step, and cancel in a price. So trades are priced
            # along those joint moves, and not along each parameter.
            rest = np.linalg.svd(self.moves - np.outer(together, weights[0]), full_matrices=False)
            for joint, length, quotes in zip(rest[0].T, *rest[1:], strict=True):
                if length > _FLAT * sizes.max():
                    moves.append(joint * length * math.sqrt(len(sizes)))
                    weights.append(quotes / math.sqrt(len(sizes)))
        lengths = np.linalg.norm(moves, axis=1)
        points = (
            np.minimum(_WIDE_POINTS, _WIDEST_STEP / lengths) if wide else _PRICING_STEP / lengths
        )
        signs = (1, -1) if wide else (1,)
        models = [
            self.model(s * x * move) for s in signs for x, move in zip(points, moves, strict=True)
        ]
        return models, np.vstack([s * np.array(weights) / points[:, None] for s in signs]) / len(
            signs
        )


class Cost(NamedTuple):
    """What a fit minimises. Its square is scale·|errors|² + rest.

    Attributes:
        model: The model at some values of the variables.
        measure: That of the quotes' errors.
        weighing: The scale and the rest at those values.
    """

    model: Callable[[Floats], Dynamics]
    quotes: Quotes
    measure: str
    weighing: Callable[[Floats], tuple[float, float]]


def response_of(cost: Cost, x: Floats, units: Floats) -> Response:
    """Each row of `units` is a unit move of one variable that is free."""
    model, quotes = partial(_moved, cost.model, x, units), cost.quotes
    if not len(units):
        return Response(model, np.zeros((0, len(quotes.shares))))
    steps, errors_of = _STEP * units, partial(quotes.errors, measure=cost.measure)
    centre = quotes.time_values(cost.model(x))
    errors, scale = errors_of(centre), cost.weighing(x)[0]

    def linear_part(own: Floats, values: Floats | None = None) -> float:
        """The cost without the errors' squared change, which their slopes give more exactly."""
        weight, rest = cost.weighing(own)
        return float(
            weight * errors @ (errors if values is None else 2 * errors_of(values) - errors) + rest
        )

    def priced_part(own: Floats) -> float:
        return linear_part(own, quotes.time_values(cost.model(own)))

    def quote_slopes(values: Floats) -> Floats:
        """Those of the errors, each in its own quote."""
        up, down = (errors_of(values, s * _QUOTE_STEP) for s in (1, -1))
        return np.asarray((up - down) * BASIS_POINT / (2 * _QUOTE_STEP))

    sides = [
        [(x + s * dx, quotes.time_values(cost.model(x + s * dx))) for s in (1, -1)] for dx in steps
    ]
    slopes = np.array([errors_of(up[1]) - errors_of(down[1]) for up, down in sides]) / 2
    gradient = np.array([linear_part(*up) - linear_part(*down) for up, down in sides]) / 2
    of_slopes = 2 * scale * slopes @ slopes.T
    # Both sides of the solve use the same slopes. Any mismatch would rule where the cost is flat.
    curvature = of_slopes + _curvature(linear_part, x, steps)
    mixed = 2 * scale * slopes * quote_slopes(centre)
    gain = gradient @ _solved(curvature, gradient) / 2
    if np.linalg.norm(errors) > NO_MISS and gain < _AT_REST * (linear_part(x) + 0.01):
        whole = of_slopes + _curvature(priced_part, x, steps)
        if np.linalg.eigvalsh(whole)[0] > _SADDLE * _STEP**2:
            ends = np.array(
                [[cost.weighing(own)[0] * quote_slopes(y) for own, y in pair] for pair in sides]
            )
            curvature, mixed = whole, mixed + errors * (ends[:, 0] - ends[:, 1])
    return Response(model, -_STEP * _solved(curvature, mixed))


def _curvature(function: Callable[[Floats], float], x: Floats, steps: Floats) -> Floats:
    """A difference to one side would be cheaper, but its error shows where a valley is flat."""
    centre = function(x)

    def bend(step: Floats) -> float:
        return function(x + step) + function(x - step) - 2 * centre

    found = np.diag([*map(bend, steps)])
    for i, j in combinations(range(len(steps)), 2):
        found[i, j] = found[j, i] = (bend(steps[i] + steps[j]) - found[i, i] - found[j, j]) / 2
    return found


def _solved(curvature: Floats, right: Floats) -> Floats:
    sizes, directions = np.linalg.eigh(curvature)
    kept = sizes > _FLAT * _STEP**2
    return np.asarray((directions[:, kept] / sizes[kept]) @ directions[:, kept].T @ right)


def _moved(model: Callable[[Floats], Dynamics], x: Floats, units: Floats, move: Floats) -> Dynamics:
    return model(x + move @ units)


def short_rate_response(dynamics: Dynamics) -> Response:
    """For a model without quotes, the short rate's volatility stands in for the one quote."""
    volatility = dynamics.volatility
    return Response(
        partial(_magnified, dynamics), np.array([[volatility and BASIS_POINT / volatility]])
    )


def _magnified(dynamics: Dynamics, move: Floats) -> Dynamics:
    return replace(dynamics, factors=tuple(magnified(x, 1 + move.item()) for x in dynamics.factors))
