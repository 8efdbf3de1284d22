"""The single-curve model, and what it shares with the dual-curve one."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from ..core.checks import Floats, Result, finite, finite_array, in_order, non_negative_array, result
from ..core.distribution import long_run_moments
from ..core.dynamics import Dynamics
from ..core.factor import Factor
from ..core.floors import Floor, GivenFloor
from ..core.piecewise import Piecewise
from ..core.pricing.fourier import Fourier
from ..core.pricing.payoffs import Options, fixed_flows
from .calibration import CalibrationResult, calibrate
from .native.casts import curve_handle
from .native.clock import Clock
from .native.feeds import PricingContext, curve_feed
from .native.observers import Watch
from .paths import Paths, Seed, simulate
from .short_rate import ShortRate, Time, shifted_curve
from .targets import Basket, Target

_Value = TypeVar("_Value")


class Cell(Generic[_Value]):
    """A changing value that a curve's callback can hold without holding the model."""

    def __init__(self, value: _Value) -> None:
        self.value = value

    def __call__(self) -> _Value:
        return self.value


def checked_factors(name: str, factors: Iterable[Factor], least: int = 1) -> tuple[Factor, ...]:
    factors = (factors,) if isinstance(factors, Factor) else tuple(factors)
    for factor in factors:
        if not isinstance(factor, Factor):
            raise TypeError(f"{name} must hold Factor objects, not {factor!r}")
    if len(factors) < least:
        raise ValueError(f"{name} must hold at least one Factor")
    return factors


class Model(ShortRate, ABC):
    """What an engine, a calibration or a simulation needs of either kind of model."""

    def __init__(
        self,
        curve: ql.YieldTermStructureHandle,
        dynamics: Callable[[], Dynamics],
        clock: Clock,
        floor: Callable[[Floats], Floats] | None,
    ) -> None:
        super().__init__(curve, dynamics, clock, floor)
        self._market = PricingContext(curve_feed(curve))
        self._watch = Watch(self._market.curve.watch.signal.quote, clock.handle.asObservable())
        self._last_fit: tuple[Basket | None, Floats | None] = (None, None)  # With its weights

    @property
    def factors(self) -> tuple[Factor, ...]:
        """All factors, in the order of a state. Assigning notifies all that depends on them."""
        return self._dynamics().factors

    @factors.setter
    def factors(self, factors: Iterable[Factor]) -> None:
        self._assign(checked_factors("factors", factors))
        self._clock.notify()

    @abstractmethod
    def _assign(self, factors: tuple[Factor, ...]) -> None: ...

    @abstractmethod
    def _calibrated_part(self) -> tuple[int, GivenFloor | None, list[ql.YieldTermStructureHandle]]:
        """The first factor that calibration moves, and the floor under those factors if given.

        Then the curves, each less the one before it, to which that floor is fitted otherwise.
        """

    @abstractmethod
    def _floor_limit(self) -> float | None:
        """The limit of μ(t), where it is known."""

    @property
    def _ibor(self) -> ShortRate:
        """The short rate that sets IBOR fixings."""
        return self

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

        `type` is `ql.Option.Call` or `ql.Option.Put`.
        """
        sign, strike = finite_array("type", type), finite_array("strike", strike)
        if (np.abs(sign) != 1).any():
            raise ValueError(f"type must be ql.Option.Call or ql.Option.Put, not {type!r}")
        if (strike <= 0).any():
            raise ValueError(f"strike must be positive, not {strike.min()}")
        t, expiry = self._time("t", t), self._time("expiry", expiry)
        maturity = self._time("maturity", maturity)
        in_order("the time t", t, "the expiry", expiry)
        in_order("the expiry", expiry, "the maturity", maturity)
        if state is None and not t.any():
            cash, bond = self._discount(expiry), self._discount(maturity)
        else:
            state = self._dynamics().state(state, t)
            cash, bond = (np.exp(self._log_bond(t, end, state)) for end in (expiry, maturity))
        terms = np.broadcast_arrays(-sign * strike * cash, sign * bond, expiry, maturity, t)
        fourier, prices = Fourier(self._dynamics()), np.empty(terms[0].shape)
        for start in np.unique(t).tolist():
            chosen = terms[4] == start
            pay, receive, first, last = (column[chosen] for column in terms[:4])
            flows = fixed_flows(
                np.column_stack([pay, receive]).ravel(), np.column_stack([first, last]).ravel()
            )
            options = Options(
                flows, np.full(len(first), 2), first, np.zeros(len(first), dtype=bool)
            )
            prices[chosen] = fourier.prices(options, start)
        return result(prices)

    def _growth(
        self,
        rate: ShortRate,
        t: Time,
        start: Time,
        end: Time,
        state: ArrayLike | None,
        accrual: ArrayLike | None,
    ) -> tuple[Floats, Floats]:
        """P(t, start)/P(t, end) under `rate`, and the accrual δ that turns it into a rate."""
        t, start, state = self._period(t, start, state)
        end = self._time("end", end)
        in_order("the start", start, "the end", end)
        accrual = non_negative_array("accrual", end - start if accrual is None else accrual)
        if not accrual.all():
            raise ValueError("a forward rate needs a period of positive length")
        return np.exp(rate._log_bond(t, start, state) - rate._log_bond(t, end, state)), accrual

    def long_run_mean(self, floor: float | None = None) -> float:
        """The limit of E[r(t)]. `floor` is the limit of μ(t), needed unless that is known."""
        limit = self._floor_limit() if floor is None else finite("floor", floor)
        if limit is None:
            raise ValueError("this model's floor has no known limit: pass one as `floor`")
        return limit + long_run_moments(self._dynamics())[0]

    def long_run_variance(self) -> float:
        """The limit of Var[r(t)]."""
        return long_run_moments(self._dynamics())[1]

    def simulate(self, times: ArrayLike, paths: int, rng: Seed) -> Paths:
        """Exact risk-neutral paths, jump by jump, with the short rate's integral (Remark 5.4).

        Time grows with the number of jumps, and memory only with the output. `rng` is a NumPy
        generator or a seed.
        """
        return simulate(self, times, paths, rng, with_integral=True)

    def sample(self, times: ArrayLike, paths: int, rng: Seed) -> Paths:
        """As `simulate`, less the integral. Exponential jumps cost the same at any intensity."""
        return simulate(self, times, paths, rng, with_integral=False)

    def calibrate(
        self,
        targets: Iterable[ql.SwaptionHelper | Target],
        *,
        weights: Sequence[float] | None = None,
        fixed: Iterable[str] = (),
        bounds: Mapping[str, tuple[float, float]] | None = None,
        min_floor: float | None = None,
        error: str = "volatility",
    ) -> CalibrationResult:
        """Fit the factors, or a dual-curve model's spread factors, to option quotes.

        The search needs no starting point and is deterministic. If it fails or is interrupted, the
        model stays as it was.

        Args:
            targets: `ql.SwaptionHelper`s, and `Target`s that pair a swaption or cap with a quote.
            weights: One for each target's squared error.
            fixed: Parameters to hold: "reversion", "intensity", "mean" or "shape" for all factors,
                "mean[1]" for one factor, or "intensity[0][2]" for one step.
            bounds: (low, high) under the same names.
            min_floor: Keep the fitted floor above this level until the targets' last payment.
            error: "volatility" (normal), "price" (per unit of notional) or "relative_price".
        """
        return calibrate(self, targets, weights, fixed, bounds or {}, min_floor, error)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the parameters as JSON, atomically. `load_model` reads them back exactly."""
        from .storage import save_model

        save_model(self, path)


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a JumpOU or a DualCurveJumpOU, not {model!r}")
    return model


class JumpOU(Model):
    """The pure-jump short-rate model of Hess (2020).

        r(t) = μ(t) + Σ X_k(t),    dX_k = −λ_k X_k dt + σ_k dL_k

    Each L_k is an increasing compound Poisson process, so r never falls below the floor μ. The
    floor is fitted to `curve` by (3.22), again whenever the curve or the factors change.
    """

    def __init__(self, curve: ql.YieldTermStructureHandle, factors: Iterable[Factor]) -> None:
        self._cell = Cell(Dynamics.single_curve(checked_factors("factors", factors)))
        self._given: GivenFloor | None = None
        super().__init__(curve_handle("curve", curve), self._cell, Clock(), None)

    @classmethod
    def with_floor(
        cls,
        floor: Floor,
        factors: Iterable[Factor],
        reference_date: ql.Date,
        day_counter: ql.DayCounter,
    ) -> "JumpOU":
        """A model whose floor is a number, a `Piecewise` or a function, and whose curve follows."""
        if not isinstance(reference_date, ql.Date) or not isinstance(day_counter, ql.DayCounter):
            raise TypeError("with_floor needs a ql.Date and a ql.DayCounter")
        model = cls(ql.FlatForward(reference_date, 0.0, day_counter), factors)
        model._given = given = GivenFloor(floor)
        curve = shifted_curve(model._curve, model._clock, model._cell, given.integral)
        Model.__init__(model, curve, model._cell, model._clock, given.value)
        return model

    def _assign(self, factors: tuple[Factor, ...]) -> None:
        self._cell.value = Dynamics.single_curve(factors)

    def _calibrated_part(self) -> tuple[int, GivenFloor | None, list[ql.YieldTermStructureHandle]]:
        return 0, self._given, [self._curve]

    def _floor_limit(self) -> float | None:
        given = self._given.given if self._given else None
        if isinstance(given, Piecewise):
            return given.values[-1]
        return given if isinstance(given, float) else None

    def __repr__(self) -> str:
        floor = "fitted" if self._given is None else repr(self._given.given)
        return f"JumpOU(floor={floor}, factors={self.factors})"
