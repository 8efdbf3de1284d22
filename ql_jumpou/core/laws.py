"""Laws of a jump's size Z (Section 5 and Remark 2.1b)."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, Integers, Numbers, finite, positive
from .piecewise import Piecewise, level_at, positive_steps
from .quadrature import integrate

_Law = TypeVar("_Law", bound="JumpLaw")
VANISHING = 1e-100
"""Added to a divisor, it gives a formula's limit at zero, and changes no other number."""
_NEAR_THE_POLE = 1e-3  # Closer than this, the usual closed form would lose over three digits.
_CHECKS: dict[str, Callable[[str, object], object]] = {"index": finite, "mean": positive_steps}


def accumulation(rate: ArrayLike, time: ArrayLike) -> Floats:
    """b = (1 − exp(−rate·time)) / rate, which is −B of (3.5). At a rate of zero it is the time."""
    rate = np.add(rate, VANISHING)
    return np.asarray(-np.expm1(-np.multiply(rate, time)) / rate)


def log1p(z: Numbers) -> Numbers:
    """log(1 + z). NumPy's own loses the digits of a small complex z."""
    if not np.iscomplexobj(z):
        return np.asarray(np.log1p(z))
    x, y = z.real, z.imag
    return np.asarray(0.5 * np.log1p(x * (2 + x) + y * y) + 1j * np.arctan2(y, 1 + x))


@dataclass(frozen=True)
class JumpLaw(ABC):
    """The base of the laws of a jump's size Z, which is positive.

    A law's `mean` may be a `Piecewise`, for jumps whose size steps over time. The transform, the
    moments and the draws are then those of `law.at(t)`. Every law raises `ValueError` for a
    parameter that is out of its range. A new law needs only the abstract members.
    """

    def __post_init__(self) -> None:
        for field in fields(self):
            check = _CHECKS.get(field.name, positive)
            name = f"the {field.name} of {type(self).__name__} jumps"
            object.__setattr__(self, field.name, check(name, getattr(self, field.name)))

    def at(self: _Law, t: float) -> _Law:
        """The law of a jump that arrives at time t."""
        mean = getattr(self, "mean", None)
        return self.with_mean(level_at(mean, t)) if isinstance(mean, Piecewise) else self

    @property
    def _mean(self) -> float:
        if isinstance(mean := self.mean, Piecewise):  # type: ignore[attr-defined]
            raise ValueError(f"the mean of {self} steps over time, so choose a time with at(t)")
        return float(mean)

    @abstractmethod
    def laplace(self, w: Numbers) -> Numbers:
        """E[exp(−wZ)] at each w, continued analytically off the negative real axis."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[Z^order], for an `order` of 1 to 3."""

    @property
    @abstractmethod
    def tail_rate(self) -> float:
        """E[exp(vZ)] is finite for every v below this: the paper's ε."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """An array of `size` exact independent draws from the generator `rng`."""

    @property
    def bends(self) -> bool:
        """Whether the transform stays small enough on the left for a bent contour."""
        return self.moment(2) >= 1.12 * self.moment(1) ** 2

    def with_mean(self: _Law, mean: float | Piecewise) -> _Law:
        """The law of the same shape that has this `mean`."""
        changes: dict[str, Any] = {"mean": mean}
        return replace(self, **changes)

    def sample_tilted(self, rng: np.random.Generator, size: int, tilt: float) -> Floats:
        """As `sample` with `rng` and `size`, from the density times exp(tilt·Z).

        The tilt lies between 0 and `tail_rate`. A forward measure favours large downward jumps so.
        """
        raise ValueError(f"{type(self).__name__} needs a `sample_tilted` method to jump down here")

    def time_integral(
        self, reversion: float, length: Floats, weight: Numbers, loading: Numbers, tolerance: float
    ) -> Numbers:
        """∫ (E[exp(−w(s)Z)] − 1) ds over [0, length], for w(s) = weight·b(s) + loading·e^(−λs).

        λ is the `reversion`, and `tolerance` is the error that is allowed.
        """
        length, weight, loading = np.broadcast_arrays(length, weight, loading)
        origin, areas = loading.ravel(), weight.ravel()
        slope = areas - reversion * origin

        def integrand(rows: Integers, s: Floats) -> Numbers:
            if reversion * s.max(initial=0.0) < 5:
                w = origin[rows, None] + slope[rows, None] * accumulation(reversion, s)
            else:  # The form above would lose what is left of a large loading.
                w = (areas[rows, None] - slope[rows, None] * np.exp(-reversion * s)) / reversion
            return self.laplace(w) - 1

        # A price weighs its transform at a large loading by the inverse square, at most.
        tolerances = tolerance * (1 + np.minimum(np.abs(origin * self.moment(1)), 100) ** 2)
        return integrate(integrand, length.ravel(), reversion, tolerances).reshape(length.shape)


@dataclass(frozen=True)
class Exponential(JumpLaw):
    """Exponential jumps (5.2): the fastest law, as its time integral is closed.

    Args:
        mean: The mean size 1/ε, such as 0.004 for 40 bp: a number or a `Piecewise`.
    """

    mean: float | Piecewise

    def laplace(self, w: Numbers) -> Numbers:
        return 1 / (1 + self._mean * w)

    def moment(self, order: int) -> float:
        return math.factorial(order) * self._mean**order

    @property
    def tail_rate(self) -> float:
        return 1 / self._mean

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.exponential(self._mean, size)

    def sample_tilted(self, rng: np.random.Generator, size: int, tilt: float) -> Floats:
        return rng.exponential(1 / (self.tail_rate - tilt), size)

    def time_integral(
        self, reversion: float, length: Floats, weight: Numbers, loading: Numbers, tolerance: float
    ) -> Numbers:
        m = self._mean
        rise = (weight - reversion * loading) * accumulation(reversion, length)
        logarithm, speed = log1p(m * rise / (1 + m * loading)), reversion + m * weight
        at_pole = np.abs(speed) <= _NEAR_THE_POLE * abs(reversion)
        if not at_pole.any():
            return np.asarray((logarithm - m * weight * length) / speed)
        # A negative weight or reversion, or none of either, can make the form above 0/0.
        speed = speed + VANISHING
        growth = accumulation(-reversion, length) / (1 + m * loading)
        beside_pole = log1p(np.where(at_pole, speed, 0.0) * growth) / speed - length
        return np.where(at_pole, beside_pole, (logarithm - m * weight * length) / speed)


@dataclass(frozen=True, kw_only=True)
class Gamma(JumpLaw):
    """Gamma jumps.

    Args:
        mean: The mean size, such as 0.004 for 40 bp: a number or a `Piecewise`.
        shape: The variance is mean²/shape. Shape 1 is the exponential law.
    """

    mean: float | Piecewise
    shape: float

    def laplace(self, w: Numbers) -> Numbers:
        return np.asarray(np.exp(-self.shape * log1p(w / self.tail_rate)))

    def moment(self, order: int) -> float:
        return math.prod((self.shape + j) / self.tail_rate for j in range(order))

    @property
    def tail_rate(self) -> float:
        return self.shape / self._mean

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, 1 / self.tail_rate, size)

    def sample_tilted(self, rng: np.random.Generator, size: int, tilt: float) -> Floats:
        return rng.gamma(self.shape, 1 / (self.tail_rate - tilt), size)


@dataclass(frozen=True, kw_only=True)
class InverseGaussian(JumpLaw):
    """Inverse Gaussian jumps.

    Args:
        mean: The mean size, such as 0.004 for 40 bp: a number or a `Piecewise`.
        shape: The variance is mean²/shape.
    """

    mean: float | Piecewise
    shape: float

    def laplace(self, w: Numbers) -> Numbers:
        return np.asarray(np.exp(-2 * self._mean * w / (1 + np.sqrt(1 + w / self.tail_rate))))

    def moment(self, order: int) -> float:
        excess = (0.0, 1 / self.shape, 3 / self.shape + 3 / self.shape**2)[order - 1]
        return (1 + excess) * self._mean**order

    @property
    def tail_rate(self) -> float:
        return self.shape / (2 * self._mean)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.wald(self._mean, self._mean * self.shape, size)

    def sample_tilted(self, rng: np.random.Generator, size: int, tilt: float) -> Floats:
        mean = self._mean / math.sqrt(1 - tilt / self.tail_rate)
        return rng.wald(mean, self._mean * self.shape, size)


@dataclass(frozen=True, kw_only=True)
class GeneralizedInverseGaussian(JumpLaw):
    """Jumps with density ∝ z^(index−1) exp(−shape·(z/s + s/z)/2), where s follows from the mean.

    Args:
        mean: The mean size, such as 0.004 for 40 bp: a number or a `Piecewise`.
        shape: The b of `scipy.stats.geninvgauss`.
        index: Its p. Index −1/2 is inverse Gaussian.
    """

    mean: float | Piecewise
    shape: float
    index: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not np.isfinite([self._bessel(order, self.shape) for order in (0, 3)]).all():
            raise ValueError(f"index {self.index} is too large for shape {self.shape}")

    def _bessel(self, order: int, x: ArrayLike) -> Numbers:
        from scipy.special import kve

        return np.asarray(kve(self.index + order, x))

    @property
    def _scale(self) -> float:
        return float(self._mean * self._bessel(0, self.shape) / self._bessel(1, self.shape))

    def laplace(self, w: Numbers) -> Numbers:
        root = np.sqrt(1 + w / self.tail_rate)
        decay = np.exp(self.shape * (1 - root) - self.index * np.log(root))
        # kve gives up on huge arguments, where the decay is already zero.
        bessel = self._bessel(0, self.shape * np.where(decay == 0, 1, root))
        return np.asarray(decay * bessel / self._bessel(0, self.shape))

    def moment(self, order: int) -> float:
        ratio = self._bessel(order, self.shape) / self._bessel(0, self.shape)
        return float(self._scale**order * ratio)

    @property
    def tail_rate(self) -> float:
        return self.shape / (2 * self._scale)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.sample_tilted(rng, size, 0.0)

    def sample_tilted(self, rng: np.random.Generator, size: int, tilt: float) -> Floats:
        from scipy.stats import geninvgauss

        root = math.sqrt(1 - tilt / self.tail_rate)
        draws = geninvgauss.rvs(self.index, self.shape * root, size=size, random_state=rng)
        return np.asarray(self._scale / root * draws)


@dataclass(frozen=True, kw_only=True)
class TemperedStable(JumpLaw):
    """Exponentially tilted positive stable jumps.

    E[exp(−wZ)] = exp(−A((1 + θw)^index − 1)), with A = shape·(1 − index)/index and
    θ = mean/(A·index).

    Args:
        mean: The mean size, such as 0.004 for 40 bp: a number or a `Piecewise`.
        shape: The variance is mean²/shape.
        index: It lies between 0 and 1. Index 1/2 is inverse Gaussian.
    """

    mean: float | Piecewise
    shape: float
    index: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.index < 1:
            raise ValueError(f"the stable index must lie between 0 and 1, not {self.index}")

    @property
    def _activity(self) -> float:
        return self.shape * (1 - self.index) / self.index

    def laplace(self, w: Numbers) -> Numbers:
        power = np.expm1(self.index * log1p(w / self.tail_rate))
        return np.asarray(np.exp(-self._activity * power))

    def moment(self, order: int) -> float:
        third_cumulant = (2 - self.index) / (1 - self.index) / self.shape**2
        excess = (0.0, 1 / self.shape, 3 / self.shape + third_cumulant)[order - 1]
        return (1 + excess) * self._mean**order

    @property
    def tail_rate(self) -> float:
        return self.shape * (1 - self.index) / self._mean

    @property
    def bends(self) -> bool:
        return self.index <= 0.5 and super().bends

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        # Tilt Kanter's stable variates by rejection, in parts small enough to accept a third.
        index, parts = self.index, math.ceil(self._activity)
        total = np.zeros(size)
        for _ in range(parts):
            waiting = np.arange(size)
            while (n := len(waiting)) > 0:
                angle = rng.uniform(0, np.pi, n)
                base = self._activity / parts / np.sin(angle)
                base *= (np.sin((1 - index) * angle) / rng.exponential(size=n)) ** (1 - index)
                with np.errstate(over="ignore"):
                    draws = np.sin(index * angle) * base ** (1 / index)
                kept = draws < rng.exponential(size=n)
                total[waiting[kept]] += draws[kept]
                waiting = waiting[~kept]
        return total / self.tail_rate

    def sample_tilted(self, rng: np.random.Generator, size: int, tilt: float) -> Floats:
        shape = self.shape * (1 - tilt / self.tail_rate) ** self.index
        mean = shape * (1 - self.index) / (self.tail_rate - tilt)
        return replace(self, mean=mean, shape=shape).sample(rng, size)


@dataclass(frozen=True)
class Uniform(JumpLaw):
    """Jumps whose size is spread evenly (Remark 2.1b).

    Args:
        low: The smallest size, which is positive.
        high: The largest.
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.high <= self.low:
            raise ValueError(f"high ({self.high}) must be above low ({self.low})")

    @property
    def mean(self) -> float:
        """The mean size, which cannot step."""
        return (self.low + self.high) / 2

    def laplace(self, w: Numbers) -> Numbers:
        x = np.asarray(w * (self.low - self.high) - 1e-100)  # The offset only matters at w = 0.
        rise, small = np.asarray(np.exp(x) - 1), np.abs(x.real) + np.abs(x.imag) < 0.1
        rise[small] = np.expm1(x[small])  # It is too slow to use everywhere.
        return np.asarray(np.exp(-self.low * w) * rise / x)

    def moment(self, order: int) -> float:
        return sum(self.low**j * self.high ** (order - j) for j in range(order + 1)) / (order + 1)

    @property
    def tail_rate(self) -> float:
        return math.inf

    @property
    def bends(self) -> bool:
        return False

    def with_mean(self, mean: float | Piecewise) -> Uniform:
        if isinstance(mean, Piecewise):
            raise ValueError("uniform jumps are given by their limits, so their size cannot step")
        return Uniform(self.low * mean / self.mean, self.high * mean / self.mean)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.uniform(self.low, self.high, size)

    def sample_tilted(self, rng: np.random.Generator, size: int, tilt: float) -> Floats:
        rise = math.expm1(tilt * (self.high - self.low))
        return self.low + np.log1p(rise * rng.random(size)) / tilt


def mean_of(law: JumpLaw) -> float | Piecewise:
    """The mean as the law was given it, which `moment(1)` may round."""
    mean: float | Piecewise = getattr(law, "mean", None) or law.moment(1)
    return mean
