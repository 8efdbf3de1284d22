"""The bonds seen on a later date, one maturity at a time, as a curve's callback asks for them."""

import math
from collections.abc import Callable
from functools import lru_cache

from .checks import Floats
from .dynamics import Dynamics
from .factor import Factor, has_closed_form
from .laws import VANISHING


def log_bond_ratio(dynamics: Dynamics, t: float, state: Floats) -> Callable[[float], float]:
    """The function from a tenor to the log of P(t, t + tenor) over today's forward price of that
    bond.

    For exponential jumps it is (3.5) in plain floats, which spares NumPy's cost for each call.
    """
    state = dynamics.state(state, t)
    weighted = list(dynamics.weighted(state))
    closed = all(has_closed_form(f) for f, _, _ in weighted)
    reach = min((f.longest_bond(weight) for f, weight, _ in weighted), default=math.inf) - t
    terms = [
        (
            f.reversion + VANISHING,
            weight,
            float(x) - f.x0 * math.exp(-f.reversion * t),
            *_parts(f, weight, t),
        )
        for f, weight, x in (weighted if closed and reach > 0 else ())
    ]

    shared = [*map(float, dynamics.pair.moments(0.0, t))] if dynamics.pair else []

    def log_ratio(tenor: float) -> float:
        if not (closed and tenor < reach):
            near, far = dynamics.log_bond(0.0, [t, t + tenor], dynamics.initial_state)
            return float(dynamics.log_bond(t, t + tenor, state) - far + near)
        total, loadings = 0.0, []
        for reversion, weight, jumped, drift, variance, pieces in terms:
            loading = -weight * math.expm1(-reversion * tenor) / reversion
            loadings.append(loading)
            total -= loading * (jumped + drift + loading * variance / 2)
            for power, near, gap in pieces:
                total -= power * math.log1p(-gap * loading / (1 + near * loading))
        if shared:
            (ends, first_end, second_end, _), (u, v, *_), (c, d, *_) = (
                shared,
                loadings,
                dynamics.weights,
            )
            total -= u * v * ends + u * d * first_end + v * c * second_end
        return total

    return log_ratio


@lru_cache(maxsize=1024)
def _parts(
    factor: Factor, weight: float, t: float
) -> tuple[float, float, list[tuple[float, float, float]]]:
    """The drift and the variance of the diffusion, and the `exponential_terms` of the jumps."""
    pieces = [*zip(*(x.tolist() for x in factor.exponential_terms(0.0, t, weight)), strict=True)]
    if not (brownian := factor.brownian):
        return 0.0, 0.0, pieces
    return weight * float(brownian.covariance(0.0, t)), float(brownian.variance(0.0, t)), pieces
