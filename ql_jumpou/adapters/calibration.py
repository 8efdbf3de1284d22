"""`model.calibrate`: from QuantLib's targets to the core's search, and back to the model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..core.checks import Floats, finite, non_negative_array
from ..core.fitting.notes import Quotes, notes_on
from ..core.fitting.parameters import Factors, Parameters
from ..core.fitting.search import Fit, search
from ..core.fitting.stage import Problem
from ..core.pricing.payoffs import group_sums
from ..core.pricing.pricer import Pricer
from .fitted_floor import days_until, floor_function, lowest_floor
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
        lowest_floor: The lowest floor (or spread floor) up to the targets' last payment. If a
            factor jumps down, that is no bound on the rate.
        at_bounds: The names of the parameters that ended on a bound.
        notes: Each reason not to trust the fit, with what to do about it.
    """

    factors: Factors
    rmse_bp: float
    converged: bool
    lowest_floor: float
    at_bounds: tuple[str, ...]
    _columns: Columns = field(repr=False, compare=False)
    notes: tuple[str, ...] = ()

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
    warm_start: bool,
) -> CalibrationResult:
    original, first, given = model.rate.dynamics().factors, model.first_free(), model.given_floor
    if first == len(original):
        raise ValueError("this dual-curve model has no spread factors to calibrate")
    if min_floor is not None and given is not None:
        raise ValueError("min_floor applies to a fitted floor, but this model's floor is given")
    if min_floor is not None and not _has_floor(model):
        raise ValueError(
            "min_floor has no meaning here: a factor jumps down or has a diffusion, so the rate "
            "has no lower bound"
        )
    parameters = Parameters(original[first:], fixed, bounds)
    basket = Basket(targets, model.context())
    given_weights = _checked_weights(weights, len(basket.trades))
    shares = given_weights / given_weights.sum()

    def time_values(factors: Factors, rough: bool = False) -> Floats:
        if given is not None:  # The curve is then an output, and moves with the factors.
            model.assign(original[:first] + factors)
            basket.refresh(model.context())
        dynamics = replace(model.rate.dynamics(), factors=original[:first] + factors)
        return basket.time_values(Pricer(dynamics, rough=rough))

    errors, roots = _error_function(error, basket), np.sqrt(shares)
    days = days_until(model, basket.horizon)
    daily_floor = cache(lambda: floor_function(model, days))
    problem = Problem(
        values=time_values,
        errors=lambda values: roots * errors(values),
        typical_volatility=float(shares @ basket.volatilities),
        level=lambda factors: float(shares @ basket.quoting.implied(time_values(factors, True))),
        floor=lambda factors: daily_floor()(factors),
        min_floor=None if min_floor is None else finite("min_floor", min_floor),
        safe_until=basket.horizon,
    )
    if (
        given is not None
    ):  # A time value then means nothing without the curve that it was priced on.
        problem = replace(
            problem,
            values=lambda factors, rough: errors(time_values(factors, rough)),
            errors=lambda values: roots * values,
        )
    try:
        fit = search(problem, parameters, warm_start)
        values = time_values(fit.factors)
        if min_floor is None:
            lowest = lowest_floor(model, days, fit.factors)
        else:
            lowest = float(problem.floor(fit.factors).min())
        found = _result(fit, parameters, basket, basket.quoting.implied(values), shares, lowest)
        problem_values = np.sqrt(given_weights) * errors(values) * _ERROR_UNITS[error]
        model.assign(original[:first] + fit.factors)
    except BaseException:
        if model.rate.dynamics().factors != original:
            model.assign(original)
        raise
    model.last_fit, model.origin = LastFit(basket, shares, problem_values, fit.converged), None
    return found


def _has_floor(model: ModelParts) -> bool:
    """Whether the rate over the calibrated floor, which may be the spread, has a lower bound."""
    dynamics = model.rate.dynamics()
    return (dynamics.spread if model.first_free() else dynamics).has_floor


def _result(
    fit: Fit,
    parameters: Parameters,
    basket: Basket,
    volatilities: Floats,
    shares: Floats,
    lowest: float,
) -> CalibrationResult:
    misses = volatilities - basket.volatilities
    columns = basket.describe() | {
        "market_volatility": basket.volatilities,
        "model_volatility": volatilities,
        "error_bp": 1e4 * misses,
        "label": basket.labels(),
    }
    rmse, weighted = float(np.sqrt(shares @ misses**2)), shares > 0
    expiry, maturity, strike, forward = (
        np.asarray(columns[name])[weighted] for name in ("expiry", "maturity", "strike", "forward")
    )
    quotes = Quotes(expiry, maturity, strike - forward, basket.volatilities[weighted])
    return CalibrationResult(
        fit.factors,
        1e4 * rmse,
        fit.converged,
        lowest,
        parameters.at_bounds(fit.factors),
        columns,
        notes_on(fit, parameters, quotes, rmse),
    )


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


def _error_function(error: str, basket: Basket) -> Callable[[Floats], Floats]:
    """The function that turns the model's time values into the errors that are minimised."""
    if error not in _ERROR_UNITS:
        raise ValueError(f"error must be 'volatility', 'price' or 'relative_price', not {error!r}")
    unit = _ERROR_UNITS[error]
    if error == "volatility":
        return lambda values: (basket.quoting.implied(values) - basket.volatilities) / unit

    def price_errors(values: Floats) -> Floats:
        quoting = basket.quoting
        market = quoting.time_values(basket.volatilities)
        intrinsic = group_sums(np.maximum(quoting.forwards, 0), quoting.sizes)
        size = basket.notionals if error == "price" else market + intrinsic
        return np.asarray((values - market) / (unit * size))

    return price_errors
