"""Bonds, forward rates and distributions of a short rate that is a floor plus factors."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from ..core.checks import Floats, Result, finite, in_order, non_negative_array, result
from ..core.distribution import Distribution, short_rate_law
from ..core.dynamics import Dynamics
from ..core.floors import for_each_time
from .native.callbacks import revealing
from .native.casts import curve_handle
from .native.clock import Clock, zero_rate_callback

Time: TypeAlias = "ArrayLike | ql.Date"
"""Year fractions from the curve's reference date, or one date."""


class ShortRate:
    """r(t) = μ(t) + Σ X_k(t) of (2.1), whose bond prices today are those of a QuantLib curve.

    Times are year fractions from that curve's reference date, or a `ql.Date`. A `state` holds the
    factors' values along its last axis, which one factor may omit. Arrays broadcast.
    """

    def __init__(
        self,
        curve: ql.YieldTermStructureHandle,
        dynamics: Callable[[], Dynamics],
        clock: Clock,
        floor: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self._curve, self._dynamics, self._clock, self._floor = curve, dynamics, clock, floor

    def termStructure(self) -> ql.YieldTermStructureHandle:
        """Today's curve: the market's if the floor is fitted, the model's own otherwise."""
        return self._curve

    def discount(self, t: Time) -> Result:
        """P(0, t)."""
        return result(self._discount(self._time("t", t)))

    def discountBond(self, t: Time, maturity: Time, state: ArrayLike) -> Result:
        """P(t, maturity) of (3.6). Unlike `ql.HullWhite`'s, it takes the factors, not the rate."""
        return result(np.exp(self._log_bond(*self._period(t, maturity, state))))

    def bond_bound(self, t: Time, maturity: Time) -> Result:
        """exp(−∫μ) of (3.4), which P(t, maturity) never exceeds."""
        t, maturity, _ = self._period(t, maturity, np.zeros(len(self._dynamics().factors)))
        return result(np.exp(self._floor_integral(t) - self._floor_integral(maturity)))

    def floor(self, t: Time) -> Result:
        """μ(t). A fitted floor is (3.22), with QuantLib's instantaneous forward rate."""
        t, dynamics = self._time("t", t), self._dynamics()
        if self._floor is not None:
            return result(self._floor(t))
        forward = self._linked().forwardRate
        market = for_each_time(lambda s: forward(s, s, ql.Continuous, ql.NoFrequency).rate(), t)
        return result(market - dynamics.forward(0.0, t, dynamics.initial_state))

    def short_rate(self, t: Time = 0.0, state: ArrayLike | None = None) -> Result:
        """r(t) of (2.1)."""
        return self.forward_rate(t, t, state)

    def forward_rate(self, t: Time, maturity: Time, state: ArrayLike | None = None) -> Result:
        """The instantaneous forward rate f(t, maturity) of (3.20)."""
        t, maturity, state = self._period(t, maturity, state)
        return result(self.floor(maturity) + self._dynamics().forward(t, maturity, state))

    def spot_rate(self, t: Time, maturity: Time, state: ArrayLike | None = None) -> Result:
        """The continuously compounded rate R(t, maturity) of (3.23); r(t) where the times meet."""
        t, maturity, state = self._period(t, maturity, state)
        instant = maturity == t
        rates = -self._log_bond(t, maturity, state) / np.where(instant, 1.0, maturity - t)
        return result(
            np.where(instant, self.short_rate(t, state), rates) if instant.any() else rates
        )

    def distribution(
        self, horizon: Time, t: Time = 0.0, state: ArrayLike | None = None
    ) -> Distribution:
        """The risk-neutral law of r(horizon), seen from time t."""
        t, horizon, state = self._period(t, horizon, state)
        if t.ndim or horizon.ndim or state.ndim > 1:
            raise ValueError("a distribution needs one horizon, one time and one state")
        floor = finite("the floor", self.floor(horizon))
        return short_rate_law(self._dynamics(), floor, float(t), float(horizon), state)

    def _linked(self) -> ql.YieldTermStructureHandle:
        return curve_handle("the model's curve", self._curve)

    def _time(self, name: str, t: Time) -> Floats:
        if isinstance(t, ql.Date):
            t = self._linked().timeFromReference(t)
        return non_negative_array(name, t)

    def _period(
        self, t: Time, maturity: Time, state: ArrayLike | None
    ) -> tuple[Floats, Floats, Floats]:
        t, maturity = self._time("t", t), self._time("maturity", maturity)
        in_order("the time t", t, "the maturity", maturity)
        return t, maturity, self._dynamics().state(state, t)

    @revealing
    def _discount(self, t: Floats) -> Floats:
        return for_each_time(self._linked().discount, t)

    def _floor_integral(self, t: Floats) -> Floats:
        """∫μ from 0 to t. It comes from discount factors, so no curve is differentiated."""
        dynamics = self._dynamics()
        return np.asarray(
            dynamics.log_bond(0.0, t, dynamics.initial_state) - np.log(self._discount(t))
        )

    def _log_bond(self, t: Floats, maturity: Floats, state: Floats) -> Floats:
        floor = self._floor_integral(maturity) - self._floor_integral(t)
        return self._dynamics().log_bond(t, maturity, state) - floor


def shifted_curve(
    base: ql.YieldTermStructureHandle,
    clock: Clock,
    dynamics: Callable[[], Dynamics],
    floor_integral: Callable[[Floats], Floats],
    relative_to: Callable[[], Dynamics] | None = None,
) -> ql.YieldTermStructureHandle:
    """`base`, which already discounts for `relative_to`, times (3.6) for a given floor."""

    @lru_cache(maxsize=1 << 14)
    def log_ratio(t: float, added: Dynamics, removed: Dynamics | None) -> float:
        state = added.initial_state
        value = added.log_bond(0.0, t, state) - floor_integral(np.asarray(t))
        return float(value - removed.log_bond(0.0, t, state) if removed else value)

    callback = zero_rate_callback(
        lambda t: log_ratio(t, dynamics(), relative_to() if relative_to else None)
    )
    return ql.YieldTermStructureHandle(ql.CompositeZeroYieldStructure(base, clock.handle, callback))
