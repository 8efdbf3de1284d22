"""The post-crisis model of Section 6: a random spread between IBOR and the discounting rate."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from ..core.checks import Result, result
from ..core.dynamics import Dynamics
from ..core.factor import Factor
from ..core.floors import Floor, GivenFloor
from .curve import JumpOUTermStructure
from .model import Cell, JumpOU, Model, checked_factors, record_of
from .native.casts import curve_handle
from .parts import ModelParts
from .rates import Rate, Time, shifted_curve
from .short_rate import parts_of
from .storage import ModelRecord, SpreadRecord


class DualCurveJumpOU(Model):
    """A `JumpOU` for discounting, plus the spread s(t) = μ*(t) + Σ X_k(t) of (6.1).

    The spread floor μ* is fitted so that the fictitious bond (6.3) reproduces `forwarding`. It may
    come out negative, against the paper's assumption: see `spread_floor`. A state lists the
    discounting factors, then the spread factors. Inherited methods describe the discounting rate.

    Args:
        model: The discounting model. Changes to it are followed.
        forwarding: The IBOR forwarding curve.
        spread_factors: The factors of the spread alone.
        shared: Discounting factors, or their positions, that also drive the spread. Each then
            counts twice in the fictitious rate.

    Raises:
        ValueError: If the curves differ in reference date or day counter, or a shared factor is not
            one of the model's.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
        >>> curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
        >>> model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
        >>> ibor = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.035, ql.Actual365Fixed()))
        >>> dual = jo.DualCurveJumpOU(model, ibor, [jo.Factor(0.5, 1.0, jo.Exponential(0.001))])
        >>> round(dual.forward_spread(0.0, 2.0), 6)
        0.005
    """

    _instead_of_pickling = (
        "Call the model's save(path), and load_model(path, curve, forwarding) where it is needed"
    )

    def __init__(
        self,
        model: JumpOU,
        forwarding: ql.YieldTermStructureHandle,
        spread_factors: Iterable[Factor],
        shared: Iterable[Factor | int] = (),
    ) -> None:
        if not isinstance(model, JumpOU):
            raise TypeError(f"model must be a JumpOU, not {model!r}")
        self._base, self._shared = model, _positions(model.factors, shared)
        self._cell = Cell(checked_factors("spread_factors", spread_factors, least=0))
        base, spread, positions = parts_of(model), self._cell, self._shared
        discounting_dynamics = base.rate.dynamics

        def dynamics() -> Dynamics:
            if positions and positions[-1] >= len(discounting_dynamics().factors):
                raise ValueError(
                    f"shared factor {positions[-1]} is no longer among the discounting model's "
                    "factors"
                )
            return discounting_dynamics().with_spread(spread(), positions)

        def size() -> int:
            return len(discounting_dynamics().factors)

        def assign(factors: tuple[Factor, ...], correlation: float | None) -> None:
            if len(factors) < size():
                raise ValueError(f"factors must start with the {size()} discounting factors")
            own = Dynamics.single_curve(factors[: size()], correlation)  # This checks them first.
            spread.value = factors[size() :]
            base.take(own)

        curve = curve_handle("forwarding", forwarding)
        _require_same_time(base.rate.linked(), curve)
        ibor = Rate(curve, lambda: dynamics().fictitious, base.rate.clock)
        super().__init__(
            ModelParts(replace(base.rate, dynamics=dynamics), ibor, assign, None, size)
        )

    @classmethod
    def with_floor(
        cls,
        model: JumpOU,
        spread_floor: Floor,
        spread_factors: Iterable[Factor],
        shared: Iterable[Factor | int] = (),
    ) -> DualCurveJumpOU:
        """A model whose spread floor μ* is given, and whose forwarding curve follows from it.

        Args:
            model: The discounting model.
            spread_floor: μ*(t), as a number, a `Piecewise` or a function of a year fraction.
            spread_factors: The factors of the spread alone.
            shared: Discounting factors, or their positions, that also drive the spread.

        Raises:
            ValueError: If a shared factor is not one of the model's.
        """
        dual = cls(model, parts_of(model).rate.curve, spread_factors, shared)
        parts, given = parts_of(dual), GivenFloor(spread_floor)
        rate, ibor = parts.rate, parts.ibor
        curve = shifted_curve(rate.curve, rate.clock, ibor.dynamics, given.integral, rate.dynamics)
        parts.ibor = replace(
            ibor, curve=curve, known_floor=lambda t: rate.floor(t) + given.value(t)
        )
        parts.given_floor = given
        return dual

    @property
    def spread_factors(self) -> tuple[Factor, ...]:
        """The factors of the spread alone. Assigning to them notifies all that depends on them."""
        return self._cell.value

    @spread_factors.setter
    def spread_factors(self, factors: Iterable[Factor]) -> None:
        self._cell.value = checked_factors("spread_factors", factors, least=0)
        self._rate.clock.notify()

    @property
    def shared(self) -> tuple[int, ...]:
        """The positions of the shared factors."""
        return self._shared

    @property
    def discounting(self) -> JumpOUTermStructure:
        """The curve of P(0, T)."""
        return JumpOUTermStructure(self)

    @property
    def forwarding(self) -> JumpOUTermStructure:
        """The curve of the fictitious bond P̄(0, T)."""
        return JumpOUTermStructure(self._parts.ibor)

    def fictitious_bond(self, t: Time, maturity: Time, state: ArrayLike | None = None) -> Result:
        """The bond P̄(t, maturity) of (6.3), which discounts at the short rate plus the spread.

        Args:
            t: The time at which it is seen, in years or as a date.
            maturity: A time that is not before t.
            state: The factors' values at t. Today they may be left out.

        Raises:
            ValueError: If the times are negative or out of order, or the state is unusable.
        """
        return result(np.exp(self._parts.ibor.log_bond(*self._rate.period(t, maturity, state))))

    def spread_floor(self, t: Time) -> Result:
        """μ*(t). Where it is negative, the spread can be too, and Proposition 6.1 may fail.

        Args:
            t: A time in years, or a date.

        Raises:
            ValueError: If the time is negative.
        """
        t, given = self._rate.time("t", t), self._parts.given_floor
        return result(given.value(t) if given else self._parts.ibor.floor(t) - self._rate.floor(t))

    def short_spread(self, t: Time = 0.0, state: ArrayLike | None = None) -> Result:
        """The short spread s(t) = r̄(t) − r(t).

        Args:
            t: A time in years, or a date.
            state: The factors' values at t. Today they may be left out.

        Raises:
            ValueError: If the time is negative, or the state is unusable.
        """
        return self.forward_spread(t, t, state)

    def forward_spread(self, t: Time, maturity: Time, state: ArrayLike | None = None) -> Result:
        """The spread of the instantaneous forward rates, g(t, maturity) = f̄ − f.

        Args:
            t: The time at which it is seen, in years or as a date.
            maturity: A time that is not before t.
            state: The factors' values at t. Today they may be left out.

        Raises:
            ValueError: If the times are negative or out of order, or the state is unusable.
        """
        period = self._rate.period(t, maturity, state)
        return result(self._parts.ibor.forward(*period) - self._rate.forward(*period))

    def ois_forward(
        self,
        t: Time,
        start: Time,
        end: Time,
        state: ArrayLike | None = None,
        accrual: ArrayLike | None = None,
    ) -> Result:
        """The simple forward rate F(t, start, end), from the ratio of bonds.

        Args:
            t: The time at which it is seen, in years or as a date.
            start: When the period begins.
            end: When it ends.
            state: The factors' values at t. Today they may be left out.
            accrual: δ, by default end − start.

        Raises:
            ValueError: If the times are negative or out of order, or the state is unusable.
        """
        return result(self._rate.simple_forward(t, start, end, state, accrual))

    def libor_forward(
        self,
        t: Time,
        start: Time,
        end: Time,
        state: ArrayLike | None = None,
        accrual: ArrayLike | None = None,
    ) -> Result:
        """The paper's L(t, start, end), from the ratio of fictitious bonds. See also `fra_rate`.

        Args:
            t: The time at which it is seen, in years or as a date.
            start: When the period begins.
            end: When it ends.
            state: The factors' values at t. Today they may be left out.
            accrual: δ, by default end − start.

        Raises:
            ValueError: If the times are negative or out of order, or the state is unusable.
        """
        return result(self._parts.ibor.simple_forward(t, start, end, state, accrual))

    def fra_rate(
        self,
        t: Time,
        start: Time,
        end: Time,
        state: ArrayLike | None = None,
        accrual: ArrayLike | None = None,
    ) -> Result:
        """The fair rate for a fixing at `start`, paid at `end` and discounted at r.

        It exceeds `libor_forward` by a convexity term once the spread is random.

        Args:
            t: The time at which it is seen, in years or as a date.
            start: When the period begins.
            end: When it ends.
            state: The factors' values at t. Today they may be left out.
            accrual: δ, by default end − start.

        Raises:
            ValueError: If the times are negative or out of order, or the state is unusable.
        """
        growth, accrual = self._parts.ibor.growth(t, start, end, state, accrual)
        times = (
            self._rate.time("t", t),
            self._rate.time("start", start),
            self._rate.time("end", end),
        )
        return result((growth * np.exp(self._rate.dynamics().log_convexity(*times)) - 1) / accrual)

    def _record(self) -> ModelRecord:
        given = self._parts.given_floor
        spread = SpreadRecord(self.spread_factors, self._shared, given.given if given else None)
        return record_of(self._base)._replace(spread=spread)

    def _floor_limit(self) -> float | None:
        given = parts_of(self._base).given_floor
        return given.limit if given else None

    def __repr__(self) -> str:
        return f"DualCurveJumpOU({self._base!r}, {self.spread_factors}, shared={self._shared})"


def _require_same_time(
    first: ql.YieldTermStructureHandle, second: ql.YieldTermStructureHandle
) -> None:
    ours, theirs = (f"{h.referenceDate().ISO()} {h.dayCounter().name()}" for h in (first, second))
    if ours != theirs:
        raise ValueError(
            f"the two curves must share a reference date and a day counter, but have {ours} "
            f"and {theirs}"
        )


def _positions(factors: tuple[Factor, ...], shared: Iterable[Factor | int]) -> tuple[int, ...]:
    positions: list[int] = []
    for item in shared:
        whole = isinstance(item, numbers.Integral) and not isinstance(item, bool)
        matches = [k for k, factor in enumerate(factors) if item == (k if whole else factor)]
        unused = [k for k in matches if k not in positions]
        if not unused:
            problem = "is listed twice" if matches else "is not one of the model's factors"
            raise ValueError(f"shared factor {item!r} {problem}")
        positions.append(unused[0])
    return tuple(sorted(positions))
