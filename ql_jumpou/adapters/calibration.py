"""`model.calibrate`: from QuantLib's targets to the core's search, and back to the model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..core.checks import Floats, non_negative_array
from ..core.dynamics import Dynamics
from ..core.fitting.jumps import Choices, JumpRecipe
from ..core.fitting.parameters import Factors
from ..core.fitting.quotes import ERROR_UNITS, Quotes
from ..core.notices import Notice
from .fitted_floor import days_until, floor_function, lowest_floor
from .parts import LastFit, ModelParts
from .targets import Basket, Columns

if TYPE_CHECKING:
    import pandas as pd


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
        notices: Each reason not to trust the fit, with what to do about it.
        undetermined: The names of the parameters that the quotes leave open. They follow their
            neighbouring steps, or a typical model.
        correlation: That of the first two factors' diffusions, if they have one.
    """

    factors: Factors
    rmse_bp: float
    converged: bool
    lowest_floor: float
    at_bounds: tuple[str, ...]
    _columns: Columns = field(repr=False, compare=False)
    notices: tuple[Notice, ...] = ()
    undetermined: tuple[str, ...] = ()
    correlation: float | None = None

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """The `notices` as text."""
        return tuple(map(str, self.notices))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each target, with the market's and the model's normal volatility."""
        import pandas as pd

        return pd.DataFrame(self._columns)


def calibrate(
    model: ModelParts, basket: Basket, choices: Choices, weights: Sequence[float] | None = None
) -> CalibrationResult:
    if weights is None or not np.size(weights):
        weights = choices.weights_for(basket.labels())
    original, quotes = model.rate.dynamics(), basket.as_arrays(shares_of(weights, basket))
    labelled = zip(basket.labels(), map(float, weights), strict=True) if weights is not None else ()
    choices = choices._replace(weights=[*labelled])
    days = days_until(model, quotes.horizon)

    def requoted(dynamics: Dynamics) -> Quotes:
        model.take(dynamics)
        basket.refresh(model.context())
        return quotes._replace(options=basket.options, quoting=basket.quoting)

    recipe = recipe_of(model, choices, days)
    try:
        fitted = replace(recipe, requoted=requoted if model.given_floor else None).fit(quotes)
        model.take(fitted.dynamics)
        factors = model.free().factors
        lowest = recipe.floor(factors).min() if recipe.floor else lowest_floor(model, days, factors)
    except BaseException:
        if model.rate.dynamics() != original:
            model.take(original)
        raise
    values = fitted.quotes.time_values(fitted.dynamics)
    scale = ERROR_UNITS[choices.error] * np.sqrt(_checked_weights(weights, len(values)).sum())
    errors = scale * fitted.quotes.errors(values, measure=choices.error)
    assert isinstance(fitted.recipe, JumpRecipe)
    model.last_fit = LastFit(
        basket, errors, fitted._replace(recipe=replace(fitted.recipe, requoted=None))
    )
    model.choices, model.origin = fitted.recipe.choices, None
    return CalibrationResult(
        factors,
        fitted.rmse_bp,
        bool(fitted.converged),
        float(lowest),
        tuple(fitted.at_bounds),
        _columns(basket, fitted.quotes.quoting.implied(values)),
        fitted.notices,
        fitted.undetermined,
        model.free().correlation,
    )


def recipe_of(model: ModelParts, choices: Choices, days: Floats) -> JumpRecipe:
    if not model.free().factors:
        raise ValueError("this dual-curve model has no spread factors to calibrate")
    recipe = JumpRecipe(model.rate.dynamics(), choices, model.first_free())
    if choices.min_floor is None:
        return recipe
    if model.given_floor is not None:
        raise ValueError("min_floor applies to a fitted floor, but this model's floor is given")
    if not _has_floor(model):
        raise ValueError(
            "min_floor has no meaning here: a factor jumps down or has a diffusion, so the rate "
            "has no lower bound"
        )
    return replace(recipe, floor=floor_function(model, days))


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
