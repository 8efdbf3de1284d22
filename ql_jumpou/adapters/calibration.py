"""`model.calibrate`: from QuantLib's targets to the core's search, and back to the model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ..core.checks import Floats, finite, non_negative_array
from ..core.fitting.notes import notes_on, on_quiet_months
from ..core.fitting.parameters import Factors, Parameters
from ..core.fitting.prior import Prior
from ..core.fitting.problem import Problem
from ..core.fitting.quotes import Quotes
from ..core.fitting.response import Response, jump_response
from ..core.fitting.search import search
from ..core.pricing.flows import group_sums
from ..core.pricing.pricer import Pricer
from .fitted_floor import days_until, floor_function, lowest_floor
from .native import UnsupportedError
from .parts import Choices, LastFit, ModelParts
from .targets import Basket, Columns

if TYPE_CHECKING:
    import pandas as pd

# The search sees errors in these units, to which its tolerances are set.
_ERROR_UNITS = {"volatility": 1e-4, "price": 1e-4, "relative_price": 1e-2}
_UNMOVED = 1e-4  # An error that changes by less, in those units, shows only a bootstrap's noise.


@dataclass(frozen=True)
class CalibrationResult:
    """What `model.calibrate` found.

    Attributes:
        factors: The fitted factors; for a dual-curve model, the spread factors.
        rmse_bp: The weighted root-mean-square error in normal volatility, in basis points.
        converged: Whether the final search met its tolerance.
        lowest_floor: The lowest floor (or spread floor) up to the targets' last payment. If a
            factor jumps down or has a diffusion, that is no bound on the rate.
        at_bounds: The names of the parameters that ended on a bound.
        notes: Each reason not to trust the fit, with what to do about it.
        undetermined: The names of the parameters that the quotes leave open. They follow their
            neighbouring steps, or a typical model.
    """

    factors: Factors
    rmse_bp: float
    converged: bool
    lowest_floor: float
    at_bounds: tuple[str, ...]
    _columns: Columns = field(repr=False, compare=False)
    notes: tuple[str, ...] = ()
    undetermined: tuple[str, ...] = ()

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each target, with the market's and the model's normal volatility."""
        import pandas as pd

        return pd.DataFrame(self._columns)


def calibrate(model: ModelParts, basket: Basket, choices: Choices) -> CalibrationResult:
    original, first = model.rate.dynamics().factors, model.first_free()
    quotes = basket.as_arrays(shares_of(choices.weights, basket))
    days = days_until(model, basket.horizon)
    problem, errors = (
        _problem(model, basket, quotes, choices, days),
        _error_function(choices.error, basket),
    )
    try:
        fit = search(problem, choices.warm_start)
        values = _time_values(model, basket, fit.factors)
        if choices.min_floor is None:
            lowest = lowest_floor(model, days, fit.factors)
        else:
            lowest = float(problem.floor(fit.factors).min())
        misses = errors(values)
        error = float(np.sqrt(quotes.shares @ misses**2))
        undetermined = () if fit.slopes is None else problem.prior.undetermined(fit.slopes, error)
        volatilities = basket.quoting.implied(values)
        rmse = float(np.sqrt(quotes.shares @ (volatilities - basket.volatilities) ** 2))
        notes = notes_on(
            fit, problem.parameters, basket.as_arrays(quotes.shares), rmse, undetermined
        )
        found = CalibrationResult(
            fit.factors,
            1e4 * rmse,
            fit.converged,
            lowest,
            problem.parameters.at_bounds(fit.factors),
            _columns(basket, volatilities),
            (*notes, *on_quiet_months(original[:first] + fit.factors)),
            undetermined,
        )
        model.assign(original[:first] + fit.factors)
    except BaseException:
        if model.rate.dynamics().factors != original:
            model.assign(original)
        raise
    problem_values = _problem_values(choices, misses)
    model.last_fit, model.origin = (
        LastFit(basket, quotes.shares, problem_values, fit.converged, fit.factors, choices),
        None,
    )
    return found


def response_of(model: ModelParts) -> tuple[Response, Basket]:
    """How the model moves with each quote of its last calibration, and those quotes."""
    fit, dynamics, first = model.last_fit, model.rate.dynamics(), model.first_free()
    if fit is None or fit.factors != dynamics.factors[first:]:
        raise ValueError(
            "vega by quote goes through the calibration, so it needs a model whose factors have "
            "just been calibrated, and not loaded or set"
        )
    if model.given_floor is not None or fit.choices.min_floor is not None:
        raise UnsupportedError(
            "vega by quote is not supported for a model whose floor is given, or held by min_floor"
        )
    basket, choices, roots = fit.basket, fit.choices, np.sqrt(fit.shares)
    basket.refresh(model.context())
    misses = _error_function(choices.error, basket)(_time_values(model, basket, fit.factors))
    allowed = _problem_values(choices, np.full(len(misses), _UNMOVED))
    if (np.abs(_problem_values(choices, misses) - fit.problem_values) > allowed).any():
        raise ValueError(
            "vega by quote goes through the calibration, but the curves or the date have moved "
            "since then. Calibrate again, which warm_start=True makes quick"
        )
    problem = _problem(model, basket, basket.as_arrays(fit.shares), choices, np.zeros(0))
    return jump_response(
        problem,
        fit.factors,
        lambda values, shift: roots * _error_function(choices.error, basket, shift)(values),
        lambda factors: replace(dynamics, factors=dynamics.factors[:first] + factors),
    ), basket


def _problem_values(choices: Choices, misses: Floats) -> Floats:
    roots = np.sqrt(_checked_weights(choices.weights, len(misses)))
    return np.asarray(roots * misses * _ERROR_UNITS[choices.error])


def _time_values(
    model: ModelParts, basket: Basket, factors: Factors, rough: bool = False
) -> Floats:
    dynamics = model.rate.dynamics()
    dynamics = replace(dynamics, factors=dynamics.factors[: model.first_free()] + factors)
    if model.given_floor is not None:  # The curve is then an output, and moves with the factors.
        model.assign(dynamics.factors)
        basket.refresh(model.context())
    return basket.time_values(Pricer(dynamics, rough=rough))


def _problem(
    model: ModelParts, basket: Basket, quotes: Quotes, choices: Choices, days: Floats
) -> Problem:
    free, min_floor = model.rate.dynamics().factors[model.first_free() :], choices.min_floor
    if not free:
        raise ValueError("this dual-curve model has no spread factors to calibrate")
    if min_floor is not None and model.given_floor is not None:
        raise ValueError("min_floor applies to a fitted floor, but this model's floor is given")
    if min_floor is not None and not _has_floor(model):
        raise ValueError(
            "min_floor has no meaning here: a factor jumps down or has a diffusion, so the rate "
            "has no lower bound"
        )
    parameters, values = (
        Parameters(free, choices.fixed, choices.bounds or {}),
        partial(_time_values, model, basket),
    )
    errors, roots = _error_function(choices.error, basket), np.sqrt(quotes.shares)
    daily_floor = cache(lambda: floor_function(model, days))

    def level(factors: Factors) -> float:
        time_values = values(factors, True)
        return float(quotes.shares @ basket.quoting.implied(time_values))

    problem = Problem(
        parameters,
        Prior(parameters, quotes, limits_floor=min_floor is not None),
        values,
        errors=lambda time_values: roots * errors(time_values),
        typical_volatility=float(quotes.shares @ quotes.volatilities),
        level=level,
        safe_until=basket.horizon,
        finite_until=float(
            non_negative_array("finite_until", finite("finite_until", choices.finite_until))
        ),
        min_floor=None if min_floor is None else finite("min_floor", min_floor),
        floor=lambda factors: daily_floor()(factors),
    ).within_reach()
    if model.given_floor is None:
        return problem
    # A time value then means nothing without the curve that it was priced on.
    return replace(
        problem,
        values=lambda factors, rough: errors(values(factors, rough)),
        errors=lambda misses: roots * misses,
    )


def _has_floor(model: ModelParts) -> bool:
    """Whether the rate over the calibrated floor, which may be the spread, has a lower bound."""
    dynamics = model.rate.dynamics()
    return (dynamics.spread if model.first_free() else dynamics).has_floor


def _columns(basket: Basket, volatilities: Floats) -> Columns:
    return basket.describe() | {
        "market_volatility": basket.volatilities,
        "model_volatility": volatilities,
        "error_bp": 1e4 * (volatilities - basket.volatilities),
        "label": basket.labels(),
    }


def shares_of(weights: Sequence[float] | None, basket: Basket) -> Floats:
    checked = _checked_weights(weights, len(basket.trades))
    return np.asarray(checked / checked.sum())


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


def _error_function(error: str, basket: Basket, shift: float = 0.0) -> Callable[[Floats], Floats]:
    """The function that turns the model's time values into the errors that are minimised.

    `shift` raises every quote's normal volatility.
    """
    if error not in _ERROR_UNITS:
        raise ValueError(f"error must be 'volatility', 'price' or 'relative_price', not {error!r}")
    unit = _ERROR_UNITS[error]
    if error == "volatility":
        return lambda values: (basket.quoting.implied(values) - basket.volatilities - shift) / unit

    def price_errors(values: Floats) -> Floats:
        quoting = basket.quoting
        market = quoting.time_values(basket.volatilities + shift)
        intrinsic = group_sums(np.maximum(quoting.forwards, 0), quoting.sizes)
        size = basket.notionals if error == "price" else market + intrinsic
        return np.asarray((values - market) / (unit * size))

    return price_errors
