"""The way into the compiled Fourier kernels."""

import ctypes
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..checks import ConvergenceError, Floats, Numbers
from ..dynamics import Dynamics
from ..factor import has_closed_form, has_two_diffusions, jump_exponent, pieces_within
from .flows import Options

_FLOWS_PER_THREAD = 5000  # Fewer flows take less time to price than a thread takes to start.
_NOT_WANTED = np.zeros(0)
_Tables = tuple[Floats, Floats]
# These are the error allowed in a probability on the vertical line, and the one that is accepted on
# a second try.
_LAW_TOLERANCE, _CORNER_TOLERANCE = 1e-6, 3e-5


@cache
def _kernels() -> Any:
    from .kernels import european

    return european


def _view(address: int, size: int) -> Numbers:
    return np.asarray((ctypes.c_double * (2 * size)).from_address(address)).view(complex)


class Fourier:
    """Prices of European options, and the law of the short rate, under one set of factors.

    A `rough` one treats the payoff as a function of one combination of the factors. With several
    factors that is many times faster, and good enough to steer a calibration. It does not serve
    two factors that both diffuse.
    """

    def __init__(self, dynamics: Dynamics, rough: bool = False) -> None:
        from .kernels.transform import tables_of
        from .kernels.workspace import allocated

        self._dynamics, self._allocated = dynamics, allocated
        self._has_spread = dynamics.weights != dynamics.ibor_weights
        self._two_sided = not all(factor.has_floor for factor in dynamics.factors)
        self._rough = rough and not has_two_diffusions(dynamics.factors)
        self._tables = tables_of(dynamics, split=False)
        self._closed_form = all(map(has_closed_form, dynamics.factors))

    @cached_property
    def _split_tables(self) -> _Tables:
        """Those for options on a rate that fixes before their expiry."""
        from .kernels.transform import tables_of

        return tables_of(self._dynamics, split=True)

    def prices(self, options: Options, start: float = 0.0, intrinsic: bool = True) -> Floats:
        """Each option's value at `start`, or its time value alone if `intrinsic` is false."""
        flows = options.flows
        if self._two_sided:
            self._dynamics.require_finite_bonds(flows.times[0], start)
        if self._has_spread:
            self._dynamics.require_finite_fixings(*flows.times[1:3, flows.ibor])
        if self._closed_form and len(flows.values) > 2 * _FLOWS_PER_THREAD:
            prices = self._in_threads(options, start, intrinsic)
        else:
            prices = self._priced(options, start, intrinsic)
        if not math.isfinite(prices[0] if len(prices) == 1 else prices.sum()):
            raise ConvergenceError(
                f"the Fourier integral did not converge for the option expiring in "
                f"{options.expiries[~np.isfinite(prices)][0]:.6g} years. Either the volatility of "
                f"{self._dynamics.factors} is extreme, or the exercise region is not one-sided"
            )
        return prices

    def _priced(
        self, options: Options, start: float, intrinsic: bool, deliveries: Floats = _NOT_WANTED
    ) -> Floats:
        sizes, prices = options.sizes, np.empty(len(options.sizes))
        longest = len(options.flows.values) if len(sizes) < 2 else int(sizes.max())
        wanted = intrinsic, self._rough, deliveries, prices
        terms = self._two_sided, *options.flows[:4], *options[1:], *wanted
        size = max(longest, options.profiles.shape[1])
        if self._run(_kernels().price_options, self._tables, size, start, *terms):
            self._run(_kernels().price_options, self._split_tables, size, start, *terms)
        return prices

    def deliveries(self, options: Options) -> Floats:
        """Each flow's probability of delivery, under its own forward measure.

        That is the price's derivative in the flow's present value, since the exercise boundary
        does not move the price to first order. It has no meaning for an accruing option.
        """
        found = np.zeros(len(options.flows.values))
        if not np.isfinite(self._priced(options, 0.0, True, found).sum() + found.sum()):
            raise ConvergenceError(
                f"the Fourier integral for a risk did not converge under {self._dynamics.factors}"
            )
        return found

    def law(self, start: float, end: float, levels: Floats, density: bool) -> Floats:
        """The distribution function or density of Σ ibor_weights·X(end) from X(start) = 0."""

        def values_at(chosen: Floats, tolerance: float) -> Floats:
            found = np.empty(len(chosen))
            self._run(
                _kernels().law_at, self._tables, 1, start, end, chosen, density, tolerance, found
            )
            return found

        values = values_at(levels, _LAW_TOLERANCE)
        slow = np.isnan(values)
        if slow.any():  # On a corner of a uniform law, the error falls only as 1/nodes.
            values[slow] = values_at(levels[slow], _CORNER_TOLERANCE)
        if not np.isfinite(values).all():
            raise ConvergenceError(
                f"the Fourier integral did not converge {levels[~np.isfinite(values)][0]:.6g} "
                "from the value without jumps; the density may jump there"
            )
        return values

    def _in_threads(self, options: Options, start: float, intrinsic: bool) -> Floats:
        from numba import config

        def price(first: int, last: int) -> Floats:
            return self._priced(options.part(first, last), start, intrinsic)

        threads = min(config.NUMBA_NUM_THREADS, len(options.flows.values) // _FLOWS_PER_THREAD)
        edges = np.linspace(0, len(options.sizes), threads + 1).astype(int)
        with ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(price, edges[:-1], edges[1:])))

    def _run(
        self, function: Callable[..., object], tables: _Tables, size: int, *arguments: object
    ) -> object:
        """Call a kernel, with memory for sums of `size` terms."""
        memory = self._allocated(*tables, size)
        if self._closed_form:
            return function(*memory, 0, *arguments)
        from .kernels.transform import CALLBACK

        errors: list[BaseException] = []

        def add_exponent(k: int, start: float, end: float, size: int, *addresses: int) -> None:
            weights, loadings, out = (_view(address, abs(size)) for address in addresses)
            try:
                factor = self._dynamics.factors[k % len(self._dynamics.factors)]
                if errors:
                    out += np.nan
                elif size > 0:
                    out += jump_exponent(factor, start, end, weights, loadings)
                else:
                    for (sign, _, _, intensity, law), length, _ in pieces_within(
                        factor, start, end
                    ):
                        if length > 0:
                            transform = law.laplace(sign * factor.sigma * loadings)
                            out += intensity * length * (transform - 1)
            except BaseException as error:  # It cannot cross compiled code, so it waits.
                errors.append(error)
                out += np.nan

        callback = CALLBACK(add_exponent)
        with np.errstate(all="ignore"):  # The kernel rejects a contour on which values overflow.
            found = function(*memory, ctypes.cast(callback, ctypes.c_void_p).value, *arguments)
        if errors:
            raise errors[0]
        return found
