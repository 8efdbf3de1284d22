"""Keeping each fitted factor in the place of the given factor that it most resembles.

The quotes do not care about the order of the factors, but a dual-curve model's `shared` positions,
a state and a risk column all do.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import Floats
from ..factor import Factor
from ..laws import mean_of
from ..piecewise import Piecewise, as_steps
from .parameters import DEFAULT_BOUNDS, PREFIXES, Factors, Parameters, form_of, reversion_coordinate

_TIE_BREAK = 1e-6
_RAREST = DEFAULT_BOUNDS["intensity"][0]
_NO_JUMP = 1e-7  # A factor that only diffuses is like one with jumps as small as this.


def interchangeable(parameters: Parameters) -> bool:
    """Whether the factors have the same form and limits, so that their order is only a label."""
    forms = {
        (factor.sigma, *(type(side.law) for side in factor.sides), *form_of(factor))
        for factor in parameters.template
    }
    limits = {
        (p.kind, p.side, low, high)
        for p, low, high in zip(parameters.items, parameters.low, parameters.high, strict=True)
    }
    kinds = {(p.kind, p.side) for p in parameters.items}
    if parameters.given.correlation is not None and len(parameters.template) > 2:
        return False
    return len(forms) == 1 and bool(parameters.free.all()) and len(limits) == len(kinds)


def _character(factor: Factor) -> Floats:
    """The logs of the reversion, of the typical jump and of the volatility."""
    second, third = (
        sum(np.mean(steps.values) * law.at(0.0).moment(order) for _, steps, law in factor.sides)
        for order in (2, 3)
    )
    jump = factor.sigma * third / second if second else _NO_JUMP
    volatility = math.hypot(
        factor.sigma * math.sqrt(second), *as_steps(factor.diffusion or 0.0).values[:1]
    )
    return np.array([reversion_coordinate(factor.reversion), math.log(jump), math.log(volatility)])


def all_alike(factors: Factors) -> bool:
    return bool(np.allclose([*map(_character, factors)], _character(factors[0])))


def best_order(given: Factors, fitted: Factors) -> list[int]:
    """For each place, the fitted factor that belongs there.

    Among given factors that are alike, the one with smaller jumps comes first, so that the order
    is the same from day to day even from a blank start.
    """
    from scipy.optimize import linear_sum_assignment

    places, found = (np.array([_character(factor) for factor in f]) for f in (given, fitted))
    places[:, 1] += _TIE_BREAK * np.arange(len(given))
    distances = np.square(places[:, None] - found).sum(axis=2)
    return [int(k) for k in linear_sum_assignment(distances)[1]]


def _like(form: float | Piecewise, function: Callable[[float], float]) -> float | Piecewise:
    """The function's values, with the steps of `form`."""
    if isinstance(form, Piecewise):
        return Piecewise(form.times, map(function, (0.0, *form.times)))
    return function(0.0)


def _side_in_the_form_of(place: Factor, fitted: Factor, side: int) -> dict[str, Any]:
    law, (_, steps, source) = place.sides[side].law, fitted.sides[min(side, len(fitted.sides) - 1)]
    ratio, name = fitted.sigma / place.sigma, f"{PREFIXES[side]}intensity"
    jumps = law.with_mean(_like(mean_of(law), lambda t: ratio * source.at(t).moment(1)))

    def intensity(t: float) -> float:
        variance = ratio**2 * source.at(t).moment(2) * len(fitted.sides) / len(place.sides)
        return max(float(steps(t)) * variance / jumps.at(t).moment(2), _RAREST)

    return {name: _like(getattr(place, name), intensity), f"{PREFIXES[side]}jumps": jumps}


def in_the_form_of(place: Factor, fitted: Factor) -> Factor:
    """The factor with the laws, steps, σ and x of `place` that moves most like `fitted`."""
    terms: dict[str, Any] = {"reversion": fitted.reversion}
    for side in range(len(place.sides)):
        terms |= _side_in_the_form_of(place, fitted, side)
    if place.diffusion and fitted.brownian:
        levels = fitted.brownian.volatility
        terms["diffusion"] = _like(place.diffusion, lambda t: float(levels(t)))
    return replace(place, **terms)
