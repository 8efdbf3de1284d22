"""How a fitted model moves with each of its quotes, from which every trade's vega follows.

At the best fit the cost's gradient in the parameters is zero, and it stays zero as a quote moves.
So the parameters' derivative is one linear solve with the cost's second derivatives. Those include
the curvature of the errors themselves, which matters wherever the model misses a quote.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..checks import ConvergenceError, Floats
from ..dynamics import Dynamics
from ..pricing.exercise import AnyDynamics
from .gaussian import GaussianFit
from .parameters import Factors
from .problem import Problem
from .quotes import BASIS_POINT, Quotes

# Second derivatives use this step in each variable. It is no more than the distance at which a
# parameter counts as on its bound, so that none crosses one.
_STEP = 1e-3
_PRICING_STEP = 0.1  # Trades are priced after this share of a step.
_QUOTE_STEP = 0.01 * BASIS_POINT
# Along a direction with less curvature than this, in squared basis points, the cost is flat. Not
# even a pull moves the model there.
_FLAT = 1e-6
_SADDLE = -1e-2  # A curvature below this is no noise, so the search has not come to a minimum.


class Response(NamedTuple):
    """A trade's vega to quote i is Σ weights[k, i] × its change in value under models[k]."""

    models: list[AnyDynamics]
    weights: Floats


class _Cost(NamedTuple):
    """The squared cost is scale·|errors|² + rest.

    Attributes:
        parts: The quotes' values, and the scale and the rest, at some variables.
        errors: The errors of those values, if every quote is higher by some amount.
    """

    parts: Callable[[Floats], tuple[Floats, float, float]]
    errors: Callable[[Floats, float], Floats]
    model: Callable[[Floats], AnyDynamics]


def jump_response(
    problem: Problem,
    factors: Factors,
    errors: Callable[[Floats, float], Floats],
    dynamics_of: Callable[[Factors], Dynamics] = Dynamics.single_curve,
) -> Response:
    """`errors` are the problem's own, once each quote is higher by some amount."""
    parameters = problem.parameters
    held = parameters.at_bounds(factors)

    def parts(x: Floats) -> tuple[Floats, float, float]:
        trial = parameters.factors(x)
        rest = problem.cost_at(trial, 0.0) ** 2
        return problem.values(trial, False), problem.cost_at(trial, 1.0) ** 2 - rest, rest

    cost = _Cost(parts, errors, lambda x: dynamics_of(parameters.factors(x)))
    moving = parameters.free & [item.name not in held for item in parameters.items]
    return _response(cost, parameters.coordinates_of(factors), _STEP * np.eye(len(moving))[moving])


def gaussian_response(quotes: Quotes, fit: GaussianFit) -> Response:
    def parts(x: Floats) -> tuple[Floats, float, float]:
        return quotes.time_values(fit.form.model(x)), 1.0, 0.0

    names = np.array(fit.form.names())
    steps = np.diag(np.where(names == "a", min(_STEP, fit.x[0] / 2), _STEP * fit.x))
    moving = [name not in fit.at_bounds for name in names]
    return _response(_Cost(parts, quotes.errors, fit.form.model), fit.x, steps[moving])


def _response(cost: _Cost, x: Floats, steps: Floats) -> Response:
    """Each row of `steps` is a small move of one variable, and the unit of its derivatives."""
    size = len(steps)
    values, scale, rest = cost.parts(x)
    errors = cost.errors(values, 0.0)
    if not size:
        return Response([], np.zeros((0, len(errors))))

    def linear_part(own: Floats, own_scale: float, own_rest: float) -> float:
        """The cost without the errors' squared change, which their slopes give more exactly."""
        return float(own_scale * errors @ (2 * cost.errors(own, 0.0) - errors) + own_rest)

    def by_quote(own: Floats, own_scale: float, _: float) -> Floats:
        """The cost's slope in each quote, on which only that quote's error depends."""
        up, down = (cost.errors(own, shift) ** 2 for shift in (_QUOTE_STEP, -_QUOTE_STEP))
        return own_scale * (up - down) * BASIS_POINT / (2 * _QUOTE_STEP)

    ups, downs = ([cost.parts(x + sign * step) for step in steps] for sign in (1, -1))
    pairs = list(zip(ups, downs, strict=True))
    slopes = np.array([cost.errors(u[0], 0.0) - cost.errors(d[0], 0.0) for u, d in pairs]) / 2
    mixed = np.array([by_quote(*up) - by_quote(*down) for up, down in pairs]) / 2
    centre = linear_part(values, scale, rest)
    bends = np.array([linear_part(*up) + linear_part(*down) - 2 * centre for up, down in pairs])
    curvature = np.diag(bends)
    for i, j in combinations(range(size), 2):
        # A difference to one side would be cheaper, but its error shows where a valley is flat.
        ends = (cost.parts(x + sign * (steps[i] + steps[j])) for sign in (1, -1))
        both = sum(linear_part(*end) for end in ends) - 2 * centre
        curvature[i, j] = curvature[j, i] = (both - bends[i] - bends[j]) / 2
    sizes, directions = np.linalg.eigh(curvature + 2 * scale * slopes @ slopes.T)
    if sizes[0] < _SADDLE * _STEP**2:
        raise ConvergenceError(
            "the calibration has not come to a minimum, so it gives no vega by quote. Calibrate "
            "again on the market as it stands, or hold the parameters that its notes name"
        )
    kept = sizes > _FLAT * _STEP**2
    moves = -(directions[:, kept] / sizes[kept]) @ directions[:, kept].T @ mixed
    # Parameters often move far and in step, and cancel in a price. So trades are priced along
    # those joint moves, and not along each parameter.
    joint, lengths, by_quotes = np.linalg.svd(moves, full_matrices=False)
    models = [cost.model(x + _PRICING_STEP * along @ steps) for along in joint.T]
    return Response(models, lengths[:, None] * by_quotes / _PRICING_STEP)
