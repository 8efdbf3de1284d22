"""Keeping each fitted factor in the place of the given factor that it most resembles.

The quotes do not care about the order of the factors, but a dual-curve model's `shared` positions,
a state and a risk column all do.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import Floats
from ..factor import Factor
from ..piecewise import Piecewise
from .parameters import PREFIXES, Factors, Parameters

_REVERSION_OFFSET = 0.02  # Prices hardly tell apart two reversions below it.
_TIE_BREAK = 1e-6


def interchangeable(parameters: Parameters) -> bool:
    """Whether the factors have the same form and limits, so that their order is only a label."""
    forms = {
        (factor.sigma, *((type(law), steps.times) for _, steps, law in factor.sides))
        for factor in parameters.template
    }
    limits = {
        (p.kind, p.side, low, high)
        for p, low, high in zip(parameters.items, parameters.low, parameters.high, strict=True)
    }
    kinds = {(p.kind, p.side) for p in parameters.items}
    return len(forms) == 1 and bool(parameters.free.all()) and len(limits) == len(kinds)


def _character(factor: Factor) -> Floats:
    """The logs of the reversion, of the typical jump and of the volatility."""
    second, third = (
        sum(np.mean(steps.values) * law.moment(order) for _, steps, law in factor.sides)
        for order in (2, 3)
    )
    jump, volatility = factor.sigma * third / second, factor.sigma * math.sqrt(second)
    return np.log([factor.reversion + _REVERSION_OFFSET, jump, volatility])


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


def in_the_form_of(place: Factor, fitted: Factor) -> Factor:
    """The factor with the laws, steps, σ and x of `place` that moves most like `fitted`."""
    terms: dict[str, Any] = {"reversion": fitted.reversion}
    for side, (prefix, (_, steps, law)) in enumerate(zip(PREFIXES, place.sides, strict=False)):
        _, source_steps, source_law = fitted.sides[min(side, len(fitted.sides) - 1)]
        jumps = law.with_mean(fitted.sigma * source_law.moment(1) / place.sigma)
        variance = fitted.sigma**2 * source_law.moment(2) * len(fitted.sides) / len(place.sides)
        levels = source_steps([0.0, *steps.times]) * variance / (place.sigma**2 * jumps.moment(2))
        stepwise = isinstance(getattr(place, f"{prefix}intensity"), Piecewise)
        terms[f"{prefix}intensity"] = Piecewise(steps.times, levels) if stepwise else levels[0]
        terms[f"{prefix}jumps"] = jumps
    return replace(place, **terms)
