"""One Ornstein-Uhlenbeck factor that jumps and decays."""

import math
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, Numbers, finite, positive
from .laws import JumpLaw, accumulation
from .piecewise import Piecewise

# An error in the exponent is relative: to a bond if it is real, and to an option if it is complex.
_REAL_TOLERANCE, _COMPLEX_TOLERANCE = 1e-10, 1e-8
# The exponents tried for Chernoff's bound, against the Gaussian one. A tail that is heavier than
# Gaussian needs a share of it, and a lighter one a multiple.
_SHARES, _MULTIPLES = np.array([0.3, 0.5, 0.7, 0.85, 1.0]), np.array([1.0, 1.5, 3.0])


class Side(NamedTuple):
    """The jumps of a factor in one direction, whose `sign` is +1 for up and −1 for down."""

    sign: float
    steps: Piecewise
    law: JumpLaw


@dataclass(frozen=True, repr=False)
class Factor:
    """dX = −λ X dt + σ dL with X(0) = x, where L is compound Poisson (2.2).

    In the paper L only jumps up. With `down_intensity` and `down_jumps` it also jumps down, and the
    short rate then has no lower bound.

    Attributes:
        reversion: λ, the decay rate per year.
        intensity: α, the expected number of upward jumps per year: a number or a `Piecewise`.
        jumps: The law of an upward jump of L.
        sigma: σ. It only scales the jumps, so calibration leaves it alone.
        x0: x. It drops out of today's prices once the floor is fitted.
        down_intensity: The expected number of downward jumps per year.
        down_jumps: The law of the size of a downward jump, which is a positive number.
    """

    reversion: float
    intensity: float | Piecewise
    jumps: JumpLaw
    sigma: float = 1.0
    x0: float = 0.0
    _: KW_ONLY
    down_intensity: float | Piecewise | None = None
    down_jumps: JumpLaw | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "reversion", positive("reversion", self.reversion))
        object.__setattr__(self, "sigma", positive("sigma", self.sigma))
        object.__setattr__(self, "x0", finite("x0", self.x0))
        if (self.down_intensity is None) != (self.down_jumps is None):
            raise ValueError("downward jumps need both down_intensity and down_jumps")
        if self.x0 < 0 and not self.two_sided:
            raise ValueError(f"x0 must not be negative, but is {self.x0}")
        for prefix in ("", "down_") if self.two_sided else ("",):
            name = f"{prefix}intensity"
            intensity, jumps = getattr(self, name), getattr(self, f"{prefix}jumps")
            if isinstance(intensity, Piecewise):
                positive(name, min(intensity.values))
            else:
                object.__setattr__(self, name, positive(name, intensity))
            if not isinstance(jumps, JumpLaw):
                raise TypeError(
                    f"{prefix}jumps must be a law such as Exponential(0.004), not {jumps!r}"
                )

    def __repr__(self) -> str:
        items = ((field.name, getattr(self, field.name)) for field in fields(self))
        return f"Factor({', '.join(f'{name}={x!r}' for name, x in items if x is not None)})"

    @property
    def two_sided(self) -> bool:
        """Whether the factor also jumps down."""
        return self.down_jumps is not None

    @cached_property
    def steps(self) -> Piecewise:
        """The upward intensity as a step function, even where it is constant."""
        return _as_steps(self.intensity)

    @cached_property
    def sides(self) -> tuple[Side, ...]:
        """The upward jumps, then the downward ones if there are any."""
        up = Side(1.0, self.steps, self.jumps)
        if self.down_intensity is None or self.down_jumps is None:
            return (up,)
        return up, Side(-1.0, _as_steps(self.down_intensity), self.down_jumps)

    @property
    def tail_rate(self) -> float:
        """E[exp(vX)] is finite for every positive v below this: ε/σ of Proposition 5.3."""
        return self.jumps.tail_rate / self.sigma

    @property
    def down_tail_rate(self) -> float:
        """E[exp(−vX)] is finite for every positive v below this."""
        return math.inf if self.down_jumps is None else self.down_jumps.tail_rate / self.sigma

    def longest_bond(self, weight: float) -> float:
        """The maturity from which downward jumps make E[exp(−weight·∫X)] infinite, if any does."""
        share = self.reversion * self.down_tail_rate / weight if weight else math.inf
        return -math.log1p(-share) / self.reversion if share < 1 else math.inf

    def require_finite_bond(self, maturity: float, weight: float) -> None:
        if maturity >= (longest := self.longest_bond(weight)):
            raise ValueError(
                f"a bond of {maturity:.4g} years has an infinite price under {self}. Its downward "
                f"jumps are so large and so lasting that bonds are finite only up to {longest:.4g} "
                "years. Make those jumps smaller, or the reversion faster"
            )

    def exponent(
        self, start: ArrayLike, end: ArrayLike, weight: ArrayLike, loading: ArrayLike
    ) -> Numbers:
        """log E[exp(−weight·∫X ds − loading·X(end))] from X(start) = 0; both may be complex.

        This is the jump part of A in (3.5), of ρ in Proposition 2.3 and of ψ̄ in (4.4). Downward
        jumps add the same term with the signs of `weight` and `loading` reversed.
        """
        rate, total = self.reversion, np.zeros(())
        allowed = _COMPLEX_TOLERANCE if np.iscomplexobj(loading) else _REAL_TOLERANCE
        for sign, steps, law in self.sides:
            on_area = sign * self.sigma * np.asarray(weight)
            on_value = sign * self.sigma * np.asarray(loading)
            for intensity, length, lag in steps.within(start, end):
                at_stop = on_area * accumulation(rate, lag) + on_value * np.exp(-rate * lag)
                if sign < 0:  # An empty step may lie outside the period, where nothing is finite.
                    at_stop = np.where(length > 0, at_stop, 0.0)
                tolerance = allowed / (1 + intensity * length.max(initial=0.0))
                piece = law.time_integral(rate, length, on_area, at_stop, tolerance)
                total = total + intensity * piece
        return total

    def forward(self, start: ArrayLike, end: ArrayLike, weight: float) -> Floats:
        """What jumps after `start` add to the forward rate for `end`: the integral in (3.20)."""
        total = np.zeros(())
        for sign, steps, law in self.sides:
            for intensity, length, lag in steps.within(start, end):
                lag = np.where(length > 0, lag, 0.0)
                near, far = (
                    law.laplace(sign * weight * self.sigma * accumulation(self.reversion, time))
                    for time in (lag, lag + length)
                )
                total = total + intensity * (near - far)
        return total

    def cumulant(self, order: int, start: ArrayLike, end: ArrayLike) -> Floats:
        """The mean (order 1), variance (2) or third cumulant of X(end) from X(start) = 0.

        The first two are Proposition 2.2.
        """
        rate, total = order * self.reversion, np.zeros(())
        for sign, steps, law in self.sides:
            exposure = sum(
                intensity * np.exp(-rate * lag) * accumulation(rate, length)
                for intensity, length, lag in steps.within(start, end)
            )
            total = total + exposure * (sign * self.sigma) ** order * law.moment(order)
        return total

    def log_no_jump(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The log-probability that nothing jumps between the two times."""
        return -np.asarray(sum(side.steps.integral(start, end) for side in self.sides))

    def support(
        self, times: Floats, weight: float, tilts: Floats, log_odds: float
    ) -> tuple[Floats, Floats]:
        """Chernoff's bounds, which X(t) − x·e^(−λt) crosses with probability below e^(−log_odds).

        Discounting moves mass down, so the lower bound is taken under the measure tilted by
        `weight` and `tilts`, and the upper one under the risk-neutral measure. Every exponent gives
        a valid bound, so a few are tried around the one that is best for a Gaussian law.
        """
        t, tilt = times[:, None], tilts[:, None]
        gaussian = np.sqrt(2 * log_odds / self.cumulant(2, 0.0, t))
        up = np.minimum(gaussian, self._steepest(self.jumps, self.tail_rate)) * _SHARES
        if self.down_jumps is None:
            down = gaussian * _MULTIPLES
        else:
            # The tilt uses up part of the room below the tail rate, for early jumps most of all.
            used = np.maximum(
                tilt, weight * accumulation(self.reversion, t) + tilt * np.exp(-self.reversion * t)
            )
            room = self._steepest(self.down_jumps, self.down_tail_rate - used)
            down = np.hstack(
                [np.minimum(gaussian, room) * _SHARES, np.minimum(gaussian * _MULTIPLES, room)]
            )
            steeper = np.minimum(gaussian * _MULTIPLES, self._steepest(self.jumps, self.tail_rate))
            up = np.hstack([up, steeper])
        high = np.min((self.exponent(0.0, t, 0.0, -up) + log_odds) / up, axis=1)
        logs = self.exponent(0.0, t, weight, np.hstack([tilt, tilt + down]))
        low = np.max((logs[:, :1] - logs[:, 1:] - log_odds) / down, axis=1)
        return (low if self.two_sided else np.maximum(low, 0.0)), high

    def _steepest(self, law: JumpLaw, tail_rate: ArrayLike) -> Floats:
        """The largest exponent to try: inside the tail rate, and small enough not to overflow."""
        return np.asarray(
            np.minimum(0.95 * np.asarray(tail_rate), 8 / (self.sigma * law.moment(1)))
        )


def _as_steps(intensity: float | Piecewise) -> Piecewise:
    return intensity if isinstance(intensity, Piecewise) else Piecewise((), (intensity,))
