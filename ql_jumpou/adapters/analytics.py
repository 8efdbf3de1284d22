"""What a model's factors give without an instrument: bond options, futures, limits and paths."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Result, finite, finite_array, in_order, result
from ..core.distribution import long_run_moments
from ..core.pricing.flows import Options, fixed_flows
from ..core.pricing.fourier import Fourier
from .paths import Paths, Seed, simulate
from .rates import Time
from .short_rate import ShortRate


class Analytics(ShortRate, ABC):
    """The part of a model that only reads its factors."""

    @abstractmethod
    def _floor_limit(self) -> float | None:
        """The limit of μ(t), where it is known."""

    def discountBondOption(
        self,
        type: ArrayLike,
        strike: ArrayLike,
        expiry: Time,
        maturity: Time,
        t: Time = 0.0,
        state: ArrayLike | None = None,
    ) -> Result:
        """An option on the unit zero-coupon bond: Corollary 4.2, or Proposition 4.1 at a later t.

        Args:
            type: `ql.Option.Call` or `ql.Option.Put`.
            strike: A positive price for that bond.
            expiry: The time of exercise, in years or as a date.
            maturity: That of the bond.
            t: The time at which the option is priced.
            state: The factors' values at t. Today they may be left out.

        Raises:
            ValueError: If the times are negative or out of order, or the state is unusable.
            ConvergenceError: If the Fourier integral does not reach its accuracy.
        """
        sign, strike = finite_array("type", type), finite_array("strike", strike)
        if (np.abs(sign) != 1).any():
            raise ValueError(f"type must be ql.Option.Call or ql.Option.Put, not {type!r}")
        if (strike <= 0).any():
            raise ValueError(f"strike must be positive, not {strike.min()}")
        t, expiry = self._rate.time("t", t), self._rate.time("expiry", expiry)
        maturity = self._rate.time("maturity", maturity)
        in_order("the time t", t, "the expiry", expiry)
        in_order("the expiry", expiry, "the maturity", maturity)
        if state is None and not t.any():
            cash, bond = self._rate.discount(expiry), self._rate.discount(maturity)
        else:
            state = self._rate.dynamics().state(state, t)
            cash, bond = (np.exp(self._rate.log_bond(t, end, state)) for end in (expiry, maturity))
        terms = np.broadcast_arrays(-sign * strike * cash, sign * bond, expiry, maturity, t)
        fourier, prices = Fourier(self._rate.dynamics()), np.empty(terms[0].shape)
        for start in np.unique(t).tolist():
            chosen = terms[4] == start if t.ndim else ...
            pay, receive, first, last = (column[chosen].ravel() for column in terms[:4])
            flows = fixed_flows(
                np.column_stack([pay, receive]).ravel(), np.column_stack([first, last]).ravel()
            )
            options = Options(
                flows, np.full(len(first), 2), first, np.zeros(len(first), dtype=bool)
            )
            prices[chosen] = fourier.prices(options, start).reshape(prices[chosen].shape)
        return result(prices)

    def convexityBias(
        self, futuresPrice: ArrayLike, t: Time, T: Time, *, overnight: bool = False
    ) -> Result:
        """The futures rate less the forward rate, for a contract on the period from t to T.

        Unlike `ql.HullWhite`'s, it takes no volatility or reversion: it uses this model's.

        Args:
            futuresPrice: The quoted price, 100 less the rate in percent.
            t: The period's start, in years or as a date.
            T: Its end.
            overnight: Whether the contract settles on the compounded overnight rate, not on IBOR.
                Its t may then be in the past.

        Raises:
            ValueError: If the period has no length.
        """
        price, end = finite_array("futuresPrice", futuresPrice), self._rate.time("T", T)
        start = self._rate.time("t", t, past=overnight)
        if (end <= start).any():
            raise ValueError("a futures contract needs a period of positive length")
        bias = self._rate.dynamics().log_futures_bias(np.maximum(start, 0.0), end, overnight)
        return result(-np.expm1(-bias) * (1 - price / 100 + 1 / (end - start)))

    def long_run_mean(self, floor: float | None = None) -> float:
        """The limit of E[r(t)].

        Args:
            floor: The limit of μ(t). It is known if the floor is a number or a `Piecewise`.

        Raises:
            ValueError: If that limit is neither known nor given.
        """
        limit = self._floor_limit() if floor is None else finite("floor", floor)
        if limit is None:
            raise ValueError("this model's floor has no known limit: pass one as `floor`")
        return limit + long_run_moments(self._rate.dynamics())[0]

    def long_run_variance(self) -> float:
        """The limit of Var[r(t)]."""
        return long_run_moments(self._rate.dynamics())[1]

    def simulate(self, times: Time, paths: int, rng: Seed) -> Paths:
        """Exact risk-neutral paths, jump by jump, with the short rate's integral (Remark 5.4).

        Time grows with the number of jumps, and memory only with the output.

        Args:
            times: Increasing year fractions or dates.
            paths: How many to draw.
            rng: A NumPy generator or a seed.

        Raises:
            ValueError: If the times do not increase, or the paths would not fit in memory.
        """
        return simulate(self, times, paths, rng, with_integral=True)

    def sample(self, times: Time, paths: int, rng: Seed) -> Paths:
        """As `simulate`, less the integral. Exponential jumps cost the same at any intensity.

        Args:
            times: Increasing year fractions or dates.
            paths: How many to draw.
            rng: A NumPy generator or a seed.

        Raises:
            ValueError: If the times do not increase, or the paths would not fit in memory.
        """
        return simulate(self, times, paths, rng, with_integral=False)
