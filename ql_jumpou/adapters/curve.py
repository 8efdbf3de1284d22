"""The model's bond prices as a QuantLib curve."""

from collections.abc import Callable
from functools import lru_cache

import QuantLib as ql
from numpy.typing import ArrayLike

from ..core.dynamics import Dynamics
from .native.callbacks import revealing
from .native.clock import zero_rate_callback
from .rates import Rate
from .short_rate import ShortRate, parts_of


class JumpOUTermStructure(ql.CompositeZeroYieldStructure):  # type: ignore[misc]
    """A `ql.YieldTermStructure` of the model's bond prices (3.6), with no interpolation.

    It follows the market curve's quotes, links, range and extrapolation setting, and the model's
    factors.

    Args:
        model: A model, or the `discounting` or `forwarding` curve of a `DualCurveJumpOU`.
        date: With `state`, gives the curve P(date, ·) seen on this later date.
        state: The value of each factor on that date.
    """

    _rate: Rate

    def __init__(
        self,
        model: "ShortRate | Rate | JumpOUTermStructure",
        date: ql.Date | None = None,
        state: ArrayLike | None = None,
    ) -> None:
        if isinstance(model, JumpOUTermStructure):
            rate: Rate = model._rate
        else:
            rate = model if isinstance(model, Rate) else parts_of(model).rate
        self._rate, base = rate, rate.linked()
        if date is None and state is None:
            # The floor is defined so that (3.6) gives this curve today, whatever the factors.
            super().__init__(base, rate.clock.handle, lambda zero_rate, clock: zero_rate)
            return
        if not isinstance(date, ql.Date) or state is None:
            raise TypeError("a later curve needs both a ql.Date and the factors' state on it")
        if date < base.referenceDate():
            raise ValueError(f"{date} is before the curve's reference date {base.referenceDate()}")
        base.discount(date)  # Raises beyond the market curve's range.
        forward = ql.ImpliedTermStructure(base, date)
        if base.allowsExtrapolation():
            forward.enableExtrapolation()
        callback = zero_rate_callback(_log_ratio_to_forward(rate, date + 0, state))
        super().__init__(ql.YieldTermStructureHandle(forward), rate.clock.handle, callback)

    discount = revealing(ql.YieldTermStructure.discount)
    zeroRate = revealing(ql.YieldTermStructure.zeroRate)
    forwardRate = revealing(ql.YieldTermStructure.forwardRate)


def _log_ratio_to_forward(rate: Rate, date: ql.Date, state: ArrayLike) -> Callable[[float], float]:
    """log of P(t, t + τ) over today's forward price of that bond, as a function of τ."""
    values = rate.dynamics().state(state, 0.0).copy()
    if values.ndim > 1:
        raise ValueError(f"a curve needs one value for each factor, not {state!r}")

    @lru_cache(maxsize=1 << 14)
    def log_ratio(dynamics: Dynamics, t: float, tenor: float) -> float:
        near, far = dynamics.log_bond(0.0, [t, t + tenor], dynamics.initial_state)
        return float(dynamics.log_bond(t, t + tenor, dynamics.state(values, t)) - far + near)

    return lambda tenor: log_ratio(rate.dynamics(), rate.curve.timeFromReference(date), tenor)
