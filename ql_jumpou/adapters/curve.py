"""The model's bond prices as a QuantLib curve."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any

import QuantLib as ql
from numpy.typing import ArrayLike

from ..core.cache import Cache
from ..core.checks import finite
from ..core.later_bonds import log_bond_ratio
from ..core.pickling import Unpicklable
from .native.callbacks import revealing
from .native.clock import zero_rate_callback
from .native.feeds import curve_feed
from .native.wrapping import Function
from .rates import Rate
from .short_rate import ShortRate, parts_of

# Bootstrapping the same quotes again can move a discount factor this much.
_BOOTSTRAP_NOISE = 1e-10
_MOST_TENORS = 1 << 14  # A later curve remembers so many bonds: more than forty years of days.


class JumpOUTermStructure(Unpicklable, ql.CompositeZeroYieldStructure):  # type: ignore[misc]
    """A `ql.YieldTermStructure` of the model's bond prices (3.6), with no interpolation.

    It follows the market curve's quotes, links, range and extrapolation setting, and the model's
    factors. A later curve keeps its values when the evaluation date moves, or raises if the market
    curve moves with that date.

    Args:
        model: A model, or the `discounting` or `forwarding` curve of a `DualCurveJumpOU`.
        date: With `state`, gives the curve P(date, ·) seen on this later date.
        state: The value of each factor on that date.
        short_rate: In place of `state`, with one factor: the short rate on that date. It sets the
            factor's value once, from the floor as it stands now.

    Raises:
        TypeError: If a later curve lacks its date or its state.
        ValueError: If the date is in the past, or the state does not suit the factors.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
        >>> curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
        >>> model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
        >>> later = jo.JumpOUTermStructure(model, today + 365, short_rate=0.04)
        >>> round(later.zeroRate(5.0, ql.Continuous).rate(), 5)
        0.03896
    """

    _instead_of_pickling = (
        "Call its model's save(path), and build the curve again on what load_model returns"
    )
    _rate: Rate

    def __init__(
        self,
        model: ShortRate | Rate | JumpOUTermStructure,
        date: ql.Date | None = None,
        state: ArrayLike | None = None,
        *,
        short_rate: float | None = None,
    ) -> None:
        if isinstance(model, JumpOUTermStructure):
            rate: Rate = model._rate  # noqa: SLF001 (another curve of this class)
        else:
            rate = model if isinstance(model, Rate) else parts_of(model).rate
        self._rate, base = rate, rate.linked()
        self._later: _LaterBonds | None = None
        if date is None and state is None and short_rate is None:
            # The floor is defined so that (3.6) gives this curve today, whatever the factors.
            super().__init__(base, rate.clock.handle, lambda zero_rate, clock: zero_rate)
            return
        if not isinstance(date, ql.Date) or (state is None) == (short_rate is None):
            raise TypeError(
                "a later curve needs both a ql.Date and the factors' state on it, or else with one "
                "factor a short_rate"
            )
        if date < base.referenceDate():
            raise ValueError(f"{date} is before the curve's reference date {base.referenceDate()}")
        base.discount(date)  # Raises beyond the market curve's range.
        if state is None:
            state = rate.state_of(rate.time("date", date), finite("short_rate", short_rate))
        forward = ql.ImpliedTermStructure(base, date)
        if base.allowsExtrapolation():
            forward.enableExtrapolation()
        self._later = _LaterBonds(rate, date + 0, state)
        callback = zero_rate_callback(self._later.log_ratio)
        super().__init__(ql.YieldTermStructureHandle(forward), rate.clock.handle, callback)

    def __repr__(self) -> str:
        return f"<JumpOUTermStructure {self._later or 'of today'}>"

    @staticmethod
    def _explained(method: Function) -> Function:
        """Raise the real cause of a failure, in place of the error that QuantLib makes of it."""
        method = revealing(method)

        @wraps(method)
        def call(self: JumpOUTermStructure, *arguments: Any, **keywords: Any) -> Any:
            if self._later is not None:
                self._later.refresh()
            return method(self, *arguments, **keywords)

        return call

    discount = _explained(ql.YieldTermStructure.discount)
    zeroRate = _explained(ql.YieldTermStructure.zeroRate)
    forwardRate = _explained(ql.YieldTermStructure.forwardRate)


class _LaterBonds:
    """The bonds seen on a later date, in one state of the factors.

    The state is measured from a floor that is fitted to the market curve from its reference date
    on. If that curve moves with the evaluation date, so does the floor, and the same state would
    silently stand for quite another short rate.
    """

    def __init__(self, rate: Rate, date: ql.Date, state: ArrayLike) -> None:
        self._rate, self._date, self._feed = rate, date, curve_feed(rate.curve)
        values = rate.dynamics().state(state, 0.0).copy()
        if values.ndim > 1:
            raise ValueError(f"a curve needs one value for each factor, not {state!r}")
        self._state, self._today = values, ql.Settings.instance().evaluationDate
        self._sample: tuple[float, ...] = ()
        # It is true if the evaluation date has been elsewhere since the sample was taken.
        self._strayed = False
        self._time: Cache[float] = Cache()
        self._log_ratio: Cache[Callable[[float], float]] = Cache()
        self.refresh()

    def __str__(self) -> str:
        return f"seen on {self._date.ISO()} in the state {self._state.tolist()}"

    def refresh(self) -> float:
        """The date's time on the market curve as it stands."""
        return self._time.get(self._feed.watch.signal.version, self._followed)

    def _followed(self) -> float:
        """Follow the market curve, unless it has changed together with the evaluation date."""
        curve, today = self._rate.linked(), ql.Settings.instance().evaluationDate
        t = curve.timeFromReference(self._date)
        sample = (t, *(curve.discount(time, True) for time in (t, max(t, 1.0)) if time >= 0))
        self._strayed = self._strayed or today != self._today
        if self._strayed and not _agree(sample, self._sample):
            raise ValueError(
                f"the curve seen on {self._date.ISO()} cannot keep its values: the market curve "
                f"has changed since the evaluation date left {self._today.ISO()}. Give the model a "
                "curve that does not move with the evaluation date, such as a ql.DiscountCurve"
            )
        self._today, self._sample, self._strayed = today, sample, False
        return float(t)

    def log_ratio(self, tenor: float) -> float:
        """log of P(t, t + tenor) over today's forward price of that bond."""
        stamp = self._feed.watch.signal.version + self._rate.clock.ticks
        return self._log_ratio.get(stamp, self._new_log_ratio)(tenor)

    def _new_log_ratio(self) -> Callable[[float], float]:
        function = log_bond_ratio(self._rate.dynamics(), self.refresh(), self._state)
        return lru_cache(maxsize=_MOST_TENORS)(function)


def _agree(first: tuple[float, ...], second: tuple[float, ...]) -> bool:
    return len(first) == len(second) and math.dist(first, second) < _BOOTSTRAP_NOISE
