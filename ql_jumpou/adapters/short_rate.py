"""Bonds, forward rates and distributions of a short rate that is a floor plus factors."""

from __future__ import annotations

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from ..core.checks import Result, finite, result
from ..core.distribution import Distribution, short_rate_law
from .parts import ModelParts
from .rates import Time


class ShortRate:
    """r(t) = μ(t) + Σ X_k(t) of (2.1), whose bond prices today are those of a QuantLib curve.

    Times are year fractions from that curve's reference date, or `ql.Date`s. A `state` holds the
    factors' values along its last axis, which one factor may omit. Arrays broadcast.
    """

    def __init__(self, parts: ModelParts) -> None:
        self._parts, self._rate = parts, parts.rate

    def termStructure(self) -> ql.YieldTermStructureHandle:
        """Today's curve: the market's if the floor is fitted, the model's own otherwise."""
        return self._rate.curve

    def discount(self, t: Time) -> Result:
        """Today's discount factor P(0, t).

        Args:
            t: A time in years, or a date.

        Raises:
            ValueError: If the time is negative.
            RuntimeError: From QuantLib, if it lies beyond the curve.
        """
        return result(self._rate.discount(self._rate.time("t", t)))

    def discountBond(
        self,
        t: Time,
        maturity: Time,
        *,
        state: ArrayLike | None = None,
        short_rate: ArrayLike | None = None,
    ) -> Result:
        """The price at t of a unit zero-coupon bond: P(t, maturity) of (3.6).

        Args:
            t: The time at which it is seen, in years or as a date.
            maturity: A time that is not before t.
            state: The factors' values at t. Today they may be left out.
            short_rate: With one factor it may stand for the state, as in `ql.HullWhite`.

        Raises:
            ValueError: If the times are negative or out of order, or the state is unusable.
                Also if downward jumps make the price infinite.
        """
        if short_rate is not None:
            if state is not None:
                raise TypeError("pass either `state` or `short_rate`, not both")
            state = self._rate.state_of(self._rate.time("t", t), short_rate)
        return result(np.exp(self._rate.log_bond(*self._rate.period(t, maturity, state))))

    def bond_bound(self, t: Time, maturity: Time) -> Result:
        """exp(−∫μ) of (3.4), which P(t, maturity) never exceeds.

        Args:
            t: The time at which it is seen, in years or as a date.
            maturity: A time that is not before t.

        Raises:
            ValueError: If a factor jumps down or has a diffusion, so that there is no bound.
        """
        if not self._rate.dynamics().has_floor:
            raise ValueError(
                "a factor jumps down or has a diffusion, so the short rate has no lower bound and "
                "a bond's price has no upper bound"
            )
        t, maturity, _ = self._rate.period(
            t, maturity, np.zeros(len(self._rate.dynamics().factors))
        )
        return result(np.exp(self._rate.floor_integral(t) - self._rate.floor_integral(maturity)))

    def floor(self, t: Time) -> Result:
        """μ(t). A fitted floor is (3.22), with QuantLib's instantaneous forward rate.

        With downward jumps or a diffusion, μ is only a level, and no bound.

        Args:
            t: A time in years, or a date.

        Raises:
            ValueError: If the time is negative.
        """
        return result(self._rate.floor(self._rate.time("t", t)))

    def short_rate(self, t: Time = 0.0, state: ArrayLike | None = None) -> Result:
        """The short rate r(t) of (2.1).

        Args:
            t: A time in years, or a date.
            state: The factors' values at t. Today they may be left out.

        Raises:
            ValueError: If the time is negative, or the state is unusable.
        """
        return self.forward_rate(t, t, state)

    def forward_rate(self, t: Time, maturity: Time, state: ArrayLike | None = None) -> Result:
        """The instantaneous forward rate f(t, maturity) of (3.20).

        Args:
            t: The time at which it is seen, in years or as a date.
            maturity: A time that is not before t.
            state: The factors' values at t. Today they may be left out.

        Raises:
            ValueError: If the times are negative or out of order, or the state is unusable.
        """
        return result(self._rate.forward(*self._rate.period(t, maturity, state)))

    def spot_rate(self, t: Time, maturity: Time, state: ArrayLike | None = None) -> Result:
        """The continuously compounded rate R(t, maturity) of (3.23); r(t) where the times meet.

        Args:
            t: The time at which it is seen, in years or as a date.
            maturity: A time that is not before t.
            state: The factors' values at t. Today they may be left out.

        Raises:
            ValueError: If the times are negative or out of order, or the state is unusable.
        """
        t, maturity, state = self._rate.period(t, maturity, state)
        instant = maturity == t
        rates = -self._rate.log_bond(t, maturity, state) / np.where(instant, 1.0, maturity - t)
        return result(
            np.where(instant, self.short_rate(t, state), rates) if instant.any() else rates
        )

    def distribution(
        self, horizon: Time, t: Time = 0.0, state: ArrayLike | None = None
    ) -> Distribution:
        """The risk-neutral law of r(horizon), seen from time t.

        Args:
            horizon: One time, which is not before t.
            t: The time at which it is seen, in years or as a date.
            state: The factors' values at t. Today they may be left out.

        Raises:
            ValueError: If the times are negative or out of order, or the state is unusable.
        """
        t, horizon, state = self._rate.period(t, horizon, state)
        if t.ndim or horizon.ndim or state.ndim > 1:
            raise ValueError("a distribution needs one horizon, one time and one state")
        floor = finite("the floor", self.floor(horizon))
        return short_rate_law(self._rate.dynamics(), floor, float(t), float(horizon), state)


def parts_of(model: object) -> ModelParts:
    """The library's own way into a model, which keeps these names off the user's object."""
    if not isinstance(model, ShortRate):
        raise TypeError(f"model must be a JumpOU or a DualCurveJumpOU, not {model!r}")
    return model._parts  # noqa: SLF001 (the class is this module's own)
