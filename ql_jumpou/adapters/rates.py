"""A short rate that is a floor plus factors, on a live QuantLib curve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from ..core.checks import Floats, finite_array, in_order, non_negative_array
from ..core.dynamics import Dynamics
from ..core.floors import for_each_time
from .native.callbacks import revealing
from .native.casts import curve_handle
from .native.clock import Clock, zero_rate_callback

Time: TypeAlias = "ArrayLike | ql.Date | Sequence[ql.Date]"
"""Year fractions from the curve's reference date, or dates."""
_DATE_LISTS = (list, tuple, ql.DateVector, ql.Schedule)
_FLOOR_ROUNDING = 1e-9  # QuantLib's forward rate, and so the floor, is a finite difference.


@dataclass(frozen=True)
class Rate:
    """r(t) = μ(t) + Σ weights·X(t) of (2.1), whose bond prices today are those of `curve`.

    It does not hold the model, so a curve's callback may hold it.

    Attributes:
        dynamics: Returns the factors as they stand.
        clock: Notifies whatever is built on the factors.
        known_floor: μ(t) where the user gave it. Otherwise the floor is fitted to `curve`.
    """

    curve: ql.YieldTermStructureHandle
    dynamics: Callable[[], Dynamics]
    clock: Clock
    known_floor: Callable[[Floats], Floats] | None = None

    def linked(self) -> ql.YieldTermStructureHandle:
        """The curve, or an error if its handle has been emptied."""
        return curve_handle("the model's curve", self.curve)

    def time(self, name: str, t: Time, past: bool = False) -> Floats:
        """A user's argument called `name`, in years. Unless `past`, it must not be negative."""
        if isinstance(t, ql.Date):
            t = self._years_to(name, t, past)
        elif isinstance(t, _DATE_LISTS) or (isinstance(t, np.ndarray) and t.dtype == object):
            t = [self._years_to(name, x, past) if isinstance(x, ql.Date) else x for x in t]
        return finite_array(name, t) if past else non_negative_array(name, t)

    def _years_to(self, name: str, date: ql.Date, past: bool) -> float:
        curve = self.linked()
        if date < curve.referenceDate() and not past:
            raise ValueError(
                f"{name} ({date.ISO()}) must not be before the curve's reference date "
                f"{curve.referenceDate().ISO()}"
            )
        return float(curve.timeFromReference(date))

    def state_of(self, t: Floats, short_rate: ArrayLike) -> Floats:
        """The value of the only factor at which the short rate is `short_rate` at time t."""
        dynamics = self.dynamics()
        if len(dynamics.factors) != 1:
            raise ValueError(
                f"a short rate does not determine {len(dynamics.factors)} factors: pass their "
                "values as `state`"
            )
        rates, floors = np.broadcast_arrays(finite_array("short_rate", short_rate), self.floor(t))
        if not dynamics.has_floor:
            return np.asarray((rates - floors) / dynamics.weights[0])[..., None]
        if (below := rates < floors - _FLOOR_ROUNDING).any():
            raise ValueError(
                f"short_rate={rates[below][0]:.4%} is below the model's floor, which is "
                f"{floors[below][0]:.4%} at that time"
            )
        return np.asarray(np.maximum(rates - floors, 0.0) / dynamics.weights[0])[..., None]

    def period(
        self, t: Time, maturity: Time, state: ArrayLike | None
    ) -> tuple[Floats, Floats, Floats]:
        """A user's two times and the state at the first, checked."""
        t, maturity = self.time("t", t), self.time("maturity", maturity)
        in_order("the time t", t, "the maturity", maturity)
        return t, maturity, self.dynamics().state(state, t)

    @revealing
    def discount(self, t: Floats) -> Floats:
        return for_each_time(self.linked().discount, t)

    def floor(self, t: Floats) -> Floats:
        """μ(t). A fitted floor is (3.22), with QuantLib's instantaneous forward rate."""
        if self.known_floor is not None:
            return self.known_floor(t)
        dynamics, forward = self.dynamics(), self.linked().forwardRate
        market = for_each_time(lambda s: forward(s, s, ql.Continuous, ql.NoFrequency).rate(), t)
        return market - dynamics.forward(0.0, t, dynamics.initial_state)

    def floor_integral(self, t: Floats) -> Floats:
        """∫μ from 0 to t. It comes from discount factors, so no curve is differentiated."""
        dynamics = self.dynamics()
        return np.asarray(
            dynamics.log_bond(0.0, t, dynamics.initial_state) - np.log(self.discount(t))
        )

    def log_bond(self, t: Floats, maturity: Floats, state: Floats) -> Floats:
        """log P(t, maturity) of (3.6)."""
        floor = self.floor_integral(maturity) - self.floor_integral(t)
        return self.dynamics().log_bond(t, maturity, state) - floor

    def forward(self, t: Floats, maturity: Floats, state: Floats) -> Floats:
        """f(t, maturity) of (3.20)."""
        return self.floor(maturity) + self.dynamics().forward(t, maturity, state)

    def growth(
        self, t: Time, start: Time, end: Time, state: ArrayLike | None, accrual: ArrayLike | None
    ) -> tuple[Floats, Floats]:
        """P(t, start)/P(t, end), and the accrual δ that turns it into a simple rate."""
        t, start, state = self.period(t, start, state)
        end = self.time("end", end)
        in_order("the start", start, "the end", end)
        accrual = non_negative_array("accrual", end - start if accrual is None else accrual)
        if not accrual.all():
            raise ValueError("a forward rate needs a period of positive length")
        return np.exp(self.log_bond(t, start, state) - self.log_bond(t, end, state)), accrual

    def simple_forward(
        self, t: Time, start: Time, end: Time, state: ArrayLike | None, accrual: ArrayLike | None
    ) -> Floats:
        growth, accrual = self.growth(t, start, end, state, accrual)
        return (growth - 1) / accrual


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
