"""The post-crisis model of Section 6: a random spread between IBOR and the discounting rate."""

import numbers
from collections.abc import Iterable

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from ..core.checks import Result, result
from ..core.dynamics import Dynamics
from ..core.factor import Factor
from ..core.floors import Floor, GivenFloor
from .curve import JumpOUTermStructure
from .model import Cell, JumpOU, Model, checked_factors
from .native.casts import curve_handle
from .short_rate import ShortRate, Time, shifted_curve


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
    """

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
        self._given: GivenFloor | None = None
        base, cell, positions = model._cell, self._cell, self._shared

        def dynamics() -> Dynamics:
            if positions and positions[-1] >= len(base().factors):
                raise ValueError(f"shared factor {positions[-1]} has left the discounting model")
            return base().with_spread(cell(), positions)

        super().__init__(model._curve, dynamics, model._clock, model._floor)
        curve = curve_handle("forwarding", forwarding)
        _require_same_time(model._linked(), curve)
        self._fictitious = ShortRate(curve, lambda: dynamics().fictitious, self._clock)

    @classmethod
    def with_floor(
        cls,
        model: JumpOU,
        spread_floor: Floor,
        spread_factors: Iterable[Factor],
        shared: Iterable[Factor | int] = (),
    ) -> "DualCurveJumpOU":
        """A model whose spread floor μ* is given, and whose forwarding curve follows from it."""
        dual = cls(model, getattr(model, "_curve", None), spread_factors, shared)
        dual._given = given = GivenFloor(spread_floor)
        fictitious, clock = dual._fictitious._dynamics, dual._clock
        curve = shifted_curve(dual._curve, clock, fictitious, given.integral, dual._dynamics)
        dual._fictitious = ShortRate(
            curve, fictitious, clock, lambda t: model.floor(t) + given.value(t)
        )
        return dual

    @property
    def spread_factors(self) -> tuple[Factor, ...]:
        """Assigning notifies all that depends on them."""
        return self._cell.value

    @spread_factors.setter
    def spread_factors(self, factors: Iterable[Factor]) -> None:
        self._cell.value = checked_factors("spread_factors", factors, least=0)
        self._clock.notify()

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
        return JumpOUTermStructure(self._fictitious)

    def fictitious_bond(self, t: Time, maturity: Time, state: ArrayLike | None = None) -> Result:
        """P̄(t, maturity) of (6.3)."""
        return self._fictitious.discountBond(*self._period(t, maturity, state))

    def spread_floor(self, t: Time) -> Result:
        """μ*(t). Where it is negative, the spread can be too, and Proposition 6.1 may fail."""
        if self._given is not None:
            return result(self._given.value(self._time("t", t)))
        return self._fictitious.floor(self._time("t", t)) - self.floor(t)

    def short_spread(self, t: Time = 0.0, state: ArrayLike | None = None) -> Result:
        """s(t) = r̄(t) − r(t)."""
        return self.forward_spread(t, t, state)

    def forward_spread(self, t: Time, maturity: Time, state: ArrayLike | None = None) -> Result:
        """g(t, maturity) = f̄ − f."""
        period = self._period(t, maturity, state)
        return self._fictitious.forward_rate(*period) - self.forward_rate(*period)

    def ois_forward(
        self,
        t: Time,
        start: Time,
        end: Time,
        state: ArrayLike | None = None,
        accrual: ArrayLike | None = None,
    ) -> Result:
        """F(t, start, end), from the ratio of bonds. `accrual` is δ, by default end − start."""
        growth, accrual = self._growth(self, t, start, end, state, accrual)
        return result((growth - 1) / accrual)

    def libor_forward(
        self,
        t: Time,
        start: Time,
        end: Time,
        state: ArrayLike | None = None,
        accrual: ArrayLike | None = None,
    ) -> Result:
        """The paper's L(t, start, end), from the ratio of fictitious bonds. See also `fra_rate`."""
        growth, accrual = self._growth(self._fictitious, t, start, end, state, accrual)
        return result((growth - 1) / accrual)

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
        """
        growth, accrual = self._growth(self._fictitious, t, start, end, state, accrual)
        times = self._time("t", t), self._time("start", start), self._time("end", end)
        return result((growth * np.exp(self._dynamics().log_convexity(*times)) - 1) / accrual)

    @property
    def _ibor(self) -> ShortRate:
        return self._fictitious

    def _assign(self, factors: tuple[Factor, ...]) -> None:
        size = len(self._base.factors)
        if len(factors) < size:
            raise ValueError(f"factors must start with the {size} discounting factors")
        self._base._assign(factors[:size])
        self._cell.value = factors[size:]

    def _calibrated_part(self) -> tuple[int, GivenFloor | None, list[ql.YieldTermStructureHandle]]:
        return len(self._base.factors), self._given, [self._curve, self._fictitious._curve]

    def _floor_limit(self) -> float | None:
        return self._base._floor_limit()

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
