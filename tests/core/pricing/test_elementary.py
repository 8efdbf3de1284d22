import numba
import numpy as np
from numpy.testing import assert_allclose

from ql_jumpou.core.pricing.kernels.elementary import atan2, complex_exp, exp, expm1, log_ratio


@numba.njit
def evaluate(x, y):
    out = np.empty((5, len(x)), np.complex128)
    for i in range(len(x)):
        out[0, i], out[1, i], out[2, i] = exp(x[i]), expm1(x[i]), atan2(y[i], x[i])
        out[3, i] = complex_exp(complex(x[i], y[i]))
        out[4, i] = log_ratio(1 + y[i] ** 2, 1.0, y[i] ** 2)
    return out


def test_they_match_numpy_to_rounding():
    rng = np.random.default_rng(0)
    x, y = rng.choice([-1, 1], (2, 50_000)) * 10 ** rng.uniform(-12, [[2.7], [4]], (2, 50_000))
    expected = np.exp(x), np.expm1(x), np.arctan2(y, x), np.exp(x + 1j * y), np.log1p(y**2)
    assert_allclose(evaluate(x, y), expected, rtol=2e-15)


def test_nan_stays_nan():
    assert np.isnan(evaluate(np.array([np.nan]), np.array([np.nan]))).all()
