"""The way into the compiled Fourier kernels."""

import ctypes
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from ..checks import ConvergenceError, Floats, Numbers
from ..dynamics import Dynamics
from ..laws import Exponential
from .payoffs import Options

_FLOWS_PER_THREAD = 5000


@cache
def _kernels() -> Any:
    from .kernels import european

    return european


def _view(address: int, size: int) -> Numbers:
    return np.asarray((ctypes.c_double * (2 * size)).from_address(address)).view(complex)


class Fourier:
    """Prices of European options, and the law of the short rate, under one set of factors."""

    def __init__(self, dynamics: Dynamics) -> None:
        from .kernels.transform import FACTOR, PIECE

        self._dynamics = dynamics
        self._has_spread = dynamics.weights != dynamics.ibor_weights
        self._closed_form = all(type(f.jumps) is Exponential for f in dynamics.factors)
        rows, steps = [], []
        for k, factor in enumerate(dynamics.factors):
            law, mean = factor.jumps, factor.jumps.moment(1)
            rates = (factor.reversion, dynamics.weights[k], dynamics.ibor_weights[k])
            jumps = (factor.sigma * mean, law.moment(2) / mean**2 - 1, factor.tail_rate)
            rows.append((*rates, *jumps, *[0.0] * 6, type(law) is Exponential, law.bends))
            steps += [(*piece, 0.0, 0.0, 0.0, k) for piece in factor.steps.pieces()]
        self._tables = np.array(rows, dtype=FACTOR), np.array(steps, dtype=PIECE)

    def prices(self, options: Options, start: float = 0.0, intrinsic: bool = True) -> Floats:
        """Each option's value at `start`, or its time value alone if `intrinsic` is false."""
        flows = options.flows
        if self._has_spread:
            periods = (flows.times[2] - flows.times[1])[flows.ibor]
            self._dynamics.require_finite_fixings(periods.max(initial=0.0))
        if self._closed_form and len(flows.values) > 2 * _FLOWS_PER_THREAD:
            prices = self._in_threads(options, start, intrinsic)
        else:
            prices = self._run(_kernels().price_options, start, *flows, *options[1:], intrinsic)
        if not math.isfinite(prices[0] if len(prices) == 1 else prices.sum()):
            raise ConvergenceError(
                f"the Fourier integral did not converge for the option expiring in "
                f"{options.expiries[~np.isfinite(prices)][0]:.6g} years. Either the volatility of "
                f"{self._dynamics.factors} is extreme, or the exercise region is not one-sided"
            )
        return prices

    def law(self, start: float, end: float, levels: Floats, density: bool) -> Floats:
        """The distribution function or density of Σ ibor_weights·X(end) from X(start) = 0."""
        values = self._run(_kernels().law_at, start, end, levels, density, 1e-6)
        slow = np.isnan(values)
        if slow.any():  # On a corner of a uniform law, the error falls only as 1/nodes.
            values[slow] = self._run(_kernels().law_at, start, end, levels[slow], density, 3e-5)
        if not np.isfinite(values).all():
            raise ConvergenceError(
                f"the Fourier integral did not converge {levels[~np.isfinite(values)][0]:.6g} "
                "above the lowest value; the density may jump there"
            )
        return values

    def _in_threads(self, options: Options, start: float, intrinsic: bool) -> Floats:
        from numba import config

        def price(first: int, last: int) -> Floats:
            flows, *rest = options.part(first, last)
            return self._run(_kernels().price_options, start, *flows, *rest, intrinsic)

        threads = min(config.NUMBA_NUM_THREADS, len(options.flows.values) // _FLOWS_PER_THREAD)
        edges = np.linspace(0, len(options.sizes), threads + 1).astype(int)
        with ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(price, edges[:-1], edges[1:])))

    def _run(self, function: Callable[..., Floats], *arguments: Any) -> Floats:
        if self._closed_form:
            return function(*self._tables, 0, *arguments)
        from .kernels.transform import CALLBACK

        errors: list[BaseException] = []

        def add_exponent(k: int, start: float, end: float, size: int, *addresses: int) -> None:
            weights, loadings, out = (_view(address, size) for address in addresses)
            try:
                factor = self._dynamics.factors[k]
                out += np.nan if errors else factor.exponent(start, end, weights, loadings)
            except BaseException as error:  # It cannot cross compiled code, so it waits.
                errors.append(error)
                out += np.nan

        callback = CALLBACK(add_exponent)
        with np.errstate(all="ignore"):  # The kernel rejects a contour on which values overflow.
            values = function(
                *self._tables, ctypes.cast(callback, ctypes.c_void_p).value, *arguments
            )
        if errors:
            raise errors[0]
        return values
