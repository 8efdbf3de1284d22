"""One Ornstein-Uhlenbeck factor that jumps up and decays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, Numbers, finite, positive
from .laws import JumpLaw, accumulation
from .piecewise import Piecewise

# An error in the exponent is relative: to a bond if it is real, and to an option if it is complex.
_REAL_TOLERANCE, _COMPLEX_TOLERANCE = 1e-10, 1e-8


@dataclass(frozen=True)
class Factor:
    """dX = −λ X dt + σ dL with X(0) = x, where L is compound Poisson (2.2).

    Attributes:
        reversion: λ, the decay rate per year.
        intensity: α, the expected number of jumps per year: a number or a `Piecewise`.
        jumps: The law of a jump of L.
        sigma: σ. It only scales the jumps, so calibration leaves it alone.
        x0: x. It drops out of today's prices once the floor is fitted.
    """

    reversion: float
    intensity: float | Piecewise
    jumps: JumpLaw
    sigma: float = 1.0
    x0: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "reversion", positive("reversion", self.reversion))
        object.__setattr__(self, "sigma", positive("sigma", self.sigma))
        object.__setattr__(self, "x0", finite("x0", self.x0))
        if self.x0 < 0:
            raise ValueError(f"x0 must not be negative, but is {self.x0}")
        if isinstance(self.intensity, Piecewise):
            positive("intensity", min(self.intensity.values))
        else:
            object.__setattr__(self, "intensity", positive("intensity", self.intensity))
        if not isinstance(self.jumps, JumpLaw):
            raise TypeError(f"jumps must be a law such as Exponential(0.004), not {self.jumps!r}")

    @cached_property
    def steps(self) -> Piecewise:
        """The intensity as a step function, even where it is constant."""
        if isinstance(self.intensity, Piecewise):
            return self.intensity
        return Piecewise((), (self.intensity,))

    @property
    def tail_rate(self) -> float:
        """E[exp(vX)] is finite for every v below this: ε/σ of Proposition 5.3."""
        return self.jumps.tail_rate / self.sigma

    def exponent(
        self, start: ArrayLike, end: ArrayLike, weight: ArrayLike, loading: ArrayLike
    ) -> Numbers:
        """log E[exp(−weight·∫X ds − loading·X(end))] from X(start) = 0; both may be complex.

        This is the jump part of A in (3.5), of ρ in Proposition 2.3 and of ψ̄ in (4.4).
        """
        rate, total = self.reversion, np.zeros(())
        weight = self.sigma * np.asarray(weight)
        loading = self.sigma * np.asarray(loading)
        allowed = _COMPLEX_TOLERANCE if np.iscomplexobj(loading) else _REAL_TOLERANCE
        for intensity, length, lag in self.steps.within(start, end):
            at_stop = weight * accumulation(rate, lag) + loading * np.exp(-rate * lag)
            tolerance = allowed / (1 + intensity * length.max(initial=0.0))
            piece = self.jumps.time_integral(rate, length, weight, at_stop, tolerance)
            total = total + intensity * piece
        return total

    def forward(self, start: ArrayLike, end: ArrayLike, weight: float) -> Floats:
        """What jumps after `start` add to the forward rate for `end`: the integral in (3.20)."""
        total = np.zeros(())
        for intensity, length, lag in self.steps.within(start, end):
            near, far = (
                self.jumps.laplace(weight * self.sigma * accumulation(self.reversion, time))
                for time in (lag, lag + length)
            )
            total = total + intensity * (near - far)
        return total

    def cumulant(self, order: int, start: ArrayLike, end: ArrayLike) -> Floats:
        """The mean (order 1) or variance (2) of X(end) from X(start) = 0: Proposition 2.2."""
        rate = order * self.reversion
        exposure = sum(
            intensity * np.exp(-rate * lag) * accumulation(rate, length)
            for intensity, length, lag in self.steps.within(start, end)
        )
        return np.asarray(exposure * self.sigma**order * self.jumps.moment(order))

    def log_no_jump(self, start: float, end: float) -> float:
        """The log-probability that nothing jumps between the two times."""
        return -float(self.steps.integral(start, end))

    def support(
        self, times: Floats, weight: float, tilts: Floats, log_odds: float
    ) -> tuple[Floats, Floats]:
        """Chernoff's bounds, which X(t) − x·e^(−λt) crosses with probability below e^(−log_odds).

        Discounting moves mass down, so the lower bound is taken under the measure tilted by
        `weight` and `tilts`, and the upper one under the risk-neutral measure.
        """
        t, tilt = times[:, None], tilts[:, None]
        gaussian = np.sqrt(2 * log_odds / self.cumulant(2, 0.0, t))
        ceiling = min(0.95 * self.tail_rate, 8 / (self.sigma * self.jumps.moment(1)))
        up = np.minimum(gaussian, ceiling) * [0.3, 0.5, 0.7, 0.85, 1.0]
        high = np.min((self.exponent(0.0, t, 0.0, -up) + log_odds) / up, axis=1)
        down = gaussian * [0.0, 1.0, 1.5, 3.0]
        logs = self.exponent(0.0, t, weight, tilt + down)
        low = np.max((logs[:, :1] - logs[:, 1:] - log_odds) / down[:, 1:], axis=1)
        return np.maximum(low, 0.0), high
