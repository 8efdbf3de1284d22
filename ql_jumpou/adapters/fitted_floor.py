"""How low the fitted floor goes under trial factors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import QuantLib as ql

from ..core.checks import Floats
from ..core.fitting.parameters import Factors
from ..core.floors import lowest_daily_forwards
from .parts import ModelParts

_LEAP_CYCLE = 1461  # Over four years of days, a day's length averages out on any day count.
_WEEK = 7
_WEEKS_SEARCHED = 4


def length_of_a_day(curve: ql.YieldTermStructureHandle) -> float:
    return float(curve.timeFromReference(curve.referenceDate() + _LEAP_CYCLE) / _LEAP_CYCLE)


def days_until(model: ModelParts, horizon: float) -> Floats:
    day = length_of_a_day(model.rate.curve)
    return np.linspace(0.0, horizon, max(round(horizon / day), 2) + 1)


def floor_function(model: ModelParts, times: Floats) -> Callable[[Factors], Floats]:
    """The least value of the calibrated floor, or spread floor, between each two of the times."""
    first, given, dynamics = model.first_free(), model.given_floor, model.rate.dynamics()
    if given is not None:
        return lambda factors: given.value(times)
    # A spread floor is fitted to the forwarding curve less the discounting curve.
    curves = [model.rate.curve, model.ibor.curve] if first else [model.rate.curve]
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


def lowest_floor(model: ModelParts, days: Floats, factors: Factors) -> float:
    """The floor's minimum.

    The lowest weeks are found first and then searched day by day, which asks the curve for far
    fewer dates.
    """
    if model.given_floor is not None or len(days) < _WEEKS_SEARCHED * _WEEK:
        return float(floor_function(model, days)(factors).min())
    weekly = floor_function(model, days[::_WEEK])(factors)
    weeks = {0, len(weekly) - 1, *np.argsort(weekly)[:_WEEKS_SEARCHED].tolist()}
    spans = (days[max(_WEEK * (week - 1), 0) : _WEEK * (week + 2) + 1] for week in weeks)
    return min(float(floor_function(model, span)(factors).min()) for span in spans)
