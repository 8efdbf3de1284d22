"""The move of the first two diffusions along an exercise boundary, which is summed out first.

Diffusions move far along the boundary, most of all if they offset each other, and so away from any
tangent. That move is one normal variable. Given its value, the rest of the diffusions is a line
across the boundary. So the option is priced at a few Gauss-Hermite nodes of that variable.
"""

import math

from numpy.polynomial.hermite_e import hermegauss

from .contour import Terms
from .jit import kernel
from .transform import TINY, Transform

# The error is then below 1e-8 even for a 30-year swap, without reversion and at a correlation of
# −1.
NODES, _WEIGHTS = hermegauss(6)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@kernel
def split_off(transform: Transform, terms: Terms) -> bool:
    """Take that move out of the diffusions and into each factor's `sideways`, if there is one.

    The factors' `direction` must be that of the boundary.
    """
    count, size = terms.problem[0].count, len(transform.factors)
    k = size // 2 + 1 if transform.factors[-1].early else 1  # Early moves are most of the variance.
    if (
        count <= 2
        or k >= size
        or not transform.factors[k - 1].diffusive * transform.factors[k].diffusive
    ):
        return False
    one, two = transform.factors[k - 1], transform.factors[k]
    first, second = one.direction, two.direction
    variance = (
        first**2 * one.diffused + 2.0 * first * second * two.shared + second**2 * two.diffused
    )
    reach = math.sqrt(max(one.diffused * two.diffused - two.shared**2, 0.0) / max(variance, TINY))
    one.sideways, two.sideways = reach * second, -reach * first
    one.diffused = max(one.diffused - one.sideways**2, 0.0)
    two.diffused = max(two.diffused - two.sideways**2, 0.0)
    two.shared -= one.sideways * two.sideways
    return reach > 0.0


@kernel
def growth_at(transform: Transform, terms: Terms, i: int, node: float) -> float:
    """By what that move multiplies term i, at this value."""
    loading = 0.0
    for k in range(len(transform.factors)):
        loading += terms.loadings[k, i] * transform.factors[k].sideways
    return math.exp(-loading * (node + 0.5 * loading))
