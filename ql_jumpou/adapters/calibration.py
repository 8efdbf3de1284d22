"""`model.calibrate`: from QuantLib's targets to the core's search, and back to the model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..core.checks import Floats, finite, non_negative_array
from ..core.fitting.parameters import Parameters
from ..core.fitting.search import Factors, Problem, search
from ..core.floors import lowest_daily_forwards
from ..core.pricing.payoffs import group_sums
from ..core.pricing.pricer import Pricer
from .parts import LastFit, ModelParts
from .targets import Basket, CalibrationTarget, Columns

if TYPE_CHECKING:
    import pandas as pd

# The search sees errors in these units, to which its tolerances are set.
_ERROR_UNITS = {"volatility": 1e-4, "price": 1e-4, "relative_price": 1e-2}


@dataclass(frozen=True)
class CalibrationResult:
    """What `model.calibrate` found.

    Attributes:
        factors: The fitted factors; for a dual-curve model, the spread factors.
        rmse_bp: The weighted root-mean-square error in normal volatility, in basis points.
        converged: Whether the final search met its tolerance.
        lowest_floor: The lowest floor (or spread floor) up to the targets' last payment.
        at_bounds: The names of the parameters that ended on a bound.
    """

    factors: Factors
    rmse_bp: float
    converged: bool
    lowest_floor: float
    at_bounds: tuple[str, ...]
    _columns: Columns = field(repr=False, compare=False)

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each target, with the market's and the model's normal volatility."""
        import pandas as pd

        return pd.DataFrame(self._columns)


def calibrate(
    model: ModelParts,
    targets: Iterable[CalibrationTarget],
    weights: Sequence[float] | None,
    fixed: Iterable[str],
    bounds: Mapping[str, tuple[float, float]],
    min_floor: float | None,
    error: str,
) -> CalibrationResult:
    original, first, given = model.rate.dynamics().factors, model.first_free(), model.given_floor
    if first == len(original):
        raise ValueError("this dual-curve model has no spread factors to calibrate")
    if min_floor is not None and given is not None:
        raise ValueError("min_floor applies to a fitted floor, but this model's floor is given")
    parameters = Parameters(original[first:], fixed, bounds)
    basket = Basket(targets, model.context())
    given_weights = _checked_weights(weights, len(basket.trades))
    shares = given_weights / given_weights.sum()

    def pricer(factors: Factors) -> Pricer:
        if given is not None:  # The curve is then an output, and moves with the factors.
            model.assign(original[:first] + factors)
            basket.refresh(model.context())
        return Pricer(replace(model.rate.dynamics(), factors=original[:first] + factors))

    errors = _error_function(error, basket)
    floor = _floor_function(model, basket.horizon)
    problem = Problem(
        residuals=lambda factors: np.sqrt(shares) * errors(pricer(factors)),
        typical_volatility=float(shares @ basket.volatilities),
        level=lambda factors: float(shares @ basket.model_volatilities(pricer(factors))),
        floor=floor,
        min_floor=None if min_floor is None else finite("min_floor", min_floor),
    )
    try:
        factors, converged = search(problem, parameters)
        volatilities = basket.model_volatilities(pricer(factors))
        misses = 1e4 * (volatilities - basket.volatilities)
        columns = basket.describe() | {
            "market_volatility": basket.volatilities,
            "model_volatility": volatilities,
            "error_bp": misses,
        }
        found = CalibrationResult(
            factors,
            float(np.sqrt(shares @ misses**2)),
            converged,
            float(floor(factors).min()),
            parameters.at_bounds(factors),
            columns,
        )
        problem_values = np.sqrt(given_weights) * errors(pricer(factors)) * _ERROR_UNITS[error]
        model.assign(original[:first] + factors)
    except BaseException:
        if model.rate.dynamics().factors != original:
            model.assign(original)
        raise
    model.last_fit = LastFit(basket, shares, problem_values, converged)
    return found


def _checked_weights(weights: Sequence[float] | None, size: int) -> Floats:
    """As in QuantLib, an empty list gives every target the weight 1."""
    array = non_negative_array("weights", [] if weights is None else weights)
    if array.shape == (0,):
        return np.ones(size)
    if array.shape != (size,) or not array.any():
        raise ValueError(
            f"weights must hold one number for each of the {size} targets, not all zero"
        )
    return array


def _error_function(error: str, basket: Basket) -> Callable[[Pricer], Floats]:
    if error not in _ERROR_UNITS:
        raise ValueError(f"error must be 'volatility', 'price' or 'relative_price', not {error!r}")
    unit = _ERROR_UNITS[error]
    if error == "volatility":
        return lambda pricer: (basket.model_volatilities(pricer) - basket.volatilities) / unit

    def price_errors(pricer: Pricer) -> Floats:
        quoting = basket.quoting
        market = quoting.time_values(basket.volatilities)
        intrinsic = group_sums(np.maximum(quoting.forwards, 0), quoting.sizes)
        size = basket.notionals if error == "price" else market + intrinsic
        return np.asarray((basket.time_values(pricer) - market) / (unit * size))

    return price_errors


def _floor_function(model: ModelParts, horizon: float) -> Callable[[Factors], Floats]:
    """The least value, on each day up to the horizon, of the floor under some trial factors."""
    first, given, dynamics = model.first_free(), model.given_floor, model.rate.dynamics()
    # A spread floor is fitted to the forwarding curve less the discounting curve.
    curves = [model.rate.curve, model.ibor.curve] if first else [model.rate.curve]
    start = curves[0].referenceDate()
    day = curves[0].timeFromReference(start + 1461) / 1461
    times = np.linspace(0.0, horizon, max(round(horizon / day), 2) + 1)
    if given is not None:
        return lambda factors: given.value(times)
    logs = [np.log([curve.discount(t, True) for t in times.tolist()]) for curve in curves]
    forwards = lowest_daily_forwards(times, logs[-1] - sum(logs[:-1]))

    def floor(factors: Factors) -> Floats:
        trial = replace(dynamics, factors=dynamics.factors[:first] + factors)
        state = trial.initial_state
        lift = trial.fictitious.forward(0.0, times, state)
        if first:
            lift -= trial.forward(0.0, times, state)
        return np.asarray(forwards - np.maximum(lift[1:], lift[:-1]))

    return floor
