"""Many time integrals at once, each refined only where it needs to be.

SciPy's `quad_vec` refines all integrands on one shared mesh and one node per call, which is a
hundred times too slow for a Fourier integrand.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from .checks import ConvergenceError, Floats, Integers, Numbers

_ORDER = 16
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
# Columns: the panel's mean, then the Legendre coefficients of degree 7, 8, 14 and 15.
_DEGREES = np.array([0, 7, 8, 14, 15])
_PROJECTION = legendre.legvander(_NODES, _ORDER)[:, _DEGREES] * _WEIGHTS[:, None] * (_DEGREES + 0.5)
_ROUNDING = 1e-13  # A coefficient below this share of the integrand's size is noise.
_MOST_HALVINGS = 30
_SLOWEST = 1e-6  # At so slow a rate, or a negative one, each integral starts as one panel.
# With at most so many panels at one time, the nodes and temporaries take under 1 GB.
_MOST_PANELS = 1 << 19


def integrate(
    integrand: Callable[[Integers, Floats], Numbers],
    lengths: Floats,
    rate: float,
    tolerances: Floats,
) -> Numbers:
    """The integral of each function over [0, its length], to its tolerance per unit length.

    `integrand(rows, s)` evaluates function `rows[i]` at the points `s[i]`. The functions depend
    on s through exp(−rate·s), so the first panels widen as that dies out.
    """
    rate = max(rate, _SLOWEST)
    panels = int(math.log(1 + 4 * rate * lengths.max(initial=0.0), 5)) + 1
    edges = np.minimum((5.0 ** np.arange(panels + 1) - 1) / (4 * rate), lengths[:, None])
    rows, columns = np.nonzero(edges[:, 1:] > edges[:, :-1])
    left = edges[rows, columns]
    width = edges[rows, columns + 1] - left
    total = np.zeros(len(lengths), dtype=complex)
    for _ in range(_MOST_HALVINGS):
        values = integrand(rows, left[:, None] + width[:, None] * (_NODES + 1) / 2)
        coefficients = values @ _PROJECTION
        sizes = np.abs(coefficients)
        middle, last = sizes[:, 1] + sizes[:, 2], sizes[:, 3] + sizes[:, 4]
        noise = _ROUNDING * np.maximum(sizes[:, 0], 1.0)
        # Gauss's rule errs by the coefficient of degree 32. Extrapolate the decay towards it.
        rough = (last**3 > tolerances[rows] * middle**2) & (last > noise)
        np.add.at(total, rows[~rough], (coefficients[:, 0] * width)[~rough])
        if not rough.any():
            return total if np.iscomplexobj(values) else total.real
        if 2 * np.count_nonzero(rough) > max(_MOST_PANELS, len(lengths) * panels):
            break
        rows, left, width = rows[rough], left[rough], width[rough] / 2
        rows = np.tile(rows, 2)
        left = np.append(left, left + width)
        width = np.tile(width, 2)
    raise ConvergenceError("the time integral of the jump law's transform did not converge")
