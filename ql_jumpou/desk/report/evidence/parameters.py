"""What is doubtful in the jump model's parameters, whether it was calibrated here or loaded."""

from typing import NamedTuple

import numpy as np

from ....adapters.calibration import CalibrationResult
from ....adapters.fitted_floor import days_until
from ....adapters.short_rate import parts_of
from ....core.fitting.notes import notes_on, on_quiet_months
from ....core.fitting.parameters import Factors, Parameter, Parameters, named_values
from ....core.fitting.search import Fit
from .run import Run


class Health(NamedTuple):
    """What a validator looks for first in a set of parameters.

    Attributes:
        at_bounds: The value of each one that is on a bound. A loaded model's own bounds are not
            known, so it is held against the default ones.
        lowest_floor: It is None if the rate has no lower bound.
        notes: As on a calibration's result.
    """

    at_bounds: dict[Parameter, float]
    lowest_floor: float | None
    notes: tuple[str, ...]


def health_of_fit(result: CalibrationResult) -> Health:
    lowest = result.lowest_floor if all(factor.has_floor for factor in result.factors) else None
    return _health(result.factors, result.at_bounds, lowest, result.notes)


def health_of(run: Run) -> Health:
    """Saving a model and loading it again must not clear it of doubt."""
    if run.model.calibration:
        return health_of_fit(run.model.calibration)
    # A dual-curve model comes only from a file, so all its factors are in question.
    factors, days = run.model.factors, days_until(parts_of(run.model), run.basket.horizon)
    lowest = float(np.min(run.model.floor(days))) if run.dynamics.has_floor else None
    # With every parameter held, no note speaks of what today's quotes leave open.
    held = Parameters(factors, [parameter.name for parameter in named_values(factors)], {})
    error = 1e-4 * run.comparison.attrs["rmse_bp"]["jump"]
    notes = notes_on(Fit(error, factors, True), held, run.basket.as_arrays(), error, ())
    at_bounds = Parameters(factors, (), {}).at_bounds(factors)
    return _health(factors, at_bounds, lowest, (*notes, *on_quiet_months(factors)))


def _health(
    factors: Factors, at_bounds: tuple[str, ...], lowest: float | None, notes: tuple[str, ...]
) -> Health:
    values = {x: value for x, value in named_values(factors).items() if x.name in at_bounds}
    return Health(values, lowest, notes)
