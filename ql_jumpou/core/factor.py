"""One Ornstein-Uhlenbeck factor that jumps and decays."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, Numbers, finite, positive
from .diffusion import Diffusion
from .laws import VANISHING, Exponential, JumpLaw, accumulation, log1p, mean_of
from .piecewise import Piecewise, as_steps, level_at, positive_steps, scaled

# An error in the exponent is relative: to a bond if it is real, and to an option if it is complex.
_REAL_TOLERANCE, _COMPLEX_TOLERANCE = 1e-10, 1e-8
# The exponents tried for Chernoff's bound, against the Gaussian one. A tail that is heavier than
# Gaussian needs a share of it, and a lighter one a multiple.
_SHARES, _MULTIPLES = np.array([0.3, 0.5, 0.7, 0.85, 1.0]), np.array([1.0, 1.5, 3.0])
# An exponent stays within this share of a tail rate, and within so many inverse mean jumps, beyond
# which the transform of a bounded law could overflow.
_TAIL_SHARE, _STEEPEST = 0.95, 8.0
_MANY_JUMPS = 12.0  # Where so many are expected, the chance of none is below 1e-5.


class Side(NamedTuple):
    """The jumps of a factor in one direction, whose `sign` is +1 for up and −1 for down."""

    sign: float
    steps: Piecewise
    law: JumpLaw


class JumpPiece(NamedTuple):
    """The jumps in one direction, over a time in which neither their law nor intensity steps."""

    sign: float
    begin: float
    end: float
    intensity: float
    law: JumpLaw

    def within(self, start: ArrayLike, end: ArrayLike) -> tuple[Floats, Floats]:
        """Its length and the time that it leaves to `end`, once it is cut to [start, end]."""
        stop = np.minimum(self.end, end)
        return np.maximum(stop - np.maximum(self.begin, start), 0.0), np.subtract(end, stop)


class _PieceTable(NamedTuple):
    """A factor's pieces as columns, which spares a loop over them. Jumps have their sign and σ."""

    begins: Floats
    ends: Floats
    intensities: Floats
    means: Floats
    squares: Floats
    cubes: Floats
    tail_rates: Floats

    def within(self, start: ArrayLike, end: ArrayLike) -> tuple[Floats, Floats]:
        """What `JumpPiece.within` gives, with the pieces along a last axis."""
        start, end = np.asarray(start)[..., None], np.asarray(end)[..., None]
        stops = np.minimum(self.ends, end)
        return np.maximum(stops - np.maximum(self.begins, start), 0.0), end - stops


@dataclass(frozen=True, repr=False)
class Factor:
    """dX = −λ X dt + σ dL + η dW with X(0) = x, where L is compound Poisson (2.2).

    In the paper L only jumps up, and there is no Brownian motion W. With downward jumps or a
    `diffusion`, the short rate has no lower bound.

    Args:
        reversion: λ, the decay rate per year. At zero a move lasts, and below zero it grows.
        intensity: α, the expected number of upward jumps per year: a number or a `Piecewise`.
        jumps: The law of an upward jump of L. Its `mean` may be a `Piecewise`.
        sigma: σ. It only scales the jumps, so calibration leaves it alone.
        x0: x. It drops out of today's prices once the floor is fitted.
        down_intensity: The expected number of downward jumps per year.
        down_jumps: The law of the size of a downward jump, which is a positive number.
        diffusion: η, which is Hull-White's σ: a number or a `Piecewise`. With it an intensity may
            be zero, and a factor that never jumps is Hull-White's.

    Raises:
        ValueError: If a number is out of its range, or downward jumps lack one of their two terms.
        TypeError: If `jumps` is no law.

    Example:
        >>> import ql_jumpou as jo
        >>> size = jo.Exponential(jo.Piecewise([2], [0.003, 0.005]))
        >>> factor = jo.Factor(0.02, 2.0, size, down_intensity=1.5, down_jumps=size)
        >>> factor.two_sided, factor.has_floor
        (True, False)
    """

    reversion: float
    intensity: float | Piecewise
    jumps: JumpLaw
    sigma: float = 1.0
    x0: float = 0.0
    _: KW_ONLY
    down_intensity: float | Piecewise | None = None
    down_jumps: JumpLaw | None = None
    diffusion: float | Piecewise | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "reversion", finite("reversion", self.reversion))
        object.__setattr__(self, "sigma", positive("sigma", self.sigma))
        object.__setattr__(self, "x0", finite("x0", self.x0))
        if (self.down_intensity is None) != (self.down_jumps is None):
            raise ValueError("downward jumps need both down_intensity and down_jumps")
        if self.diffusion is not None:
            if isinstance(self.diffusion, Piecewise) or finite("diffusion", self.diffusion):
                object.__setattr__(self, "diffusion", positive_steps("diffusion", self.diffusion))
            else:
                object.__setattr__(self, "diffusion", None)
        if self.x0 < 0 and self.has_floor:
            raise ValueError(f"x0 must not be negative, but is {self.x0}")
        for prefix in ("", "down_") if self.two_sided else ("",):
            name = f"{prefix}intensity"
            intensity, jumps = getattr(self, name), getattr(self, f"{prefix}jumps")
            checked = positive_steps(name, intensity, or_zero=self.diffusion is not None)
            object.__setattr__(self, name, checked)
            if not isinstance(jumps, JumpLaw):
                raise TypeError(
                    f"{prefix}jumps must be a law such as Exponential(0.004), not {jumps!r}"
                )

    def __getstate__(self) -> dict[str, object]:
        """A pickle holds the parameters alone, so that it names no class that may move."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        items = ((field.name, getattr(self, field.name)) for field in fields(self))
        return f"Factor({', '.join(f'{name}={x!r}' for name, x in items if x is not None)})"

    @property
    def two_sided(self) -> bool:
        """Whether the factor also jumps down."""
        return self.down_jumps is not None

    @property
    def has_floor(self) -> bool:
        """Whether the factor can never fall below zero, as in the paper."""
        return self.down_jumps is None and self.diffusion is None

    @cached_property
    def steps(self) -> Piecewise:
        """The upward intensity as a step function, even where it is constant."""
        return as_steps(self.intensity)

    @cached_property
    def sides(self) -> tuple[Side, ...]:
        """The upward jumps, then the downward ones if there are any."""
        up = Side(1.0, self.steps, self.jumps)
        if self.down_intensity is None or self.down_jumps is None:
            return (up,)
        return up, Side(-1.0, as_steps(self.down_intensity), self.down_jumps)

    @cached_property
    def pieces(self) -> tuple[JumpPiece, ...]:
        """All the jumps, in the order of the sides and then of time."""
        return tuple(piece for side in self.sides for piece in _pieces_of(side))

    @cached_property
    def _table(self) -> _PieceTable:
        def row(piece: JumpPiece) -> tuple[float, ...]:
            sign, begin, end, intensity, law = piece
            moments = ((sign * self.sigma) ** order * law.moment(order) for order in (1, 2, 3))
            return begin, end, intensity, *moments, law.tail_rate / self.sigma

        columns = len(_PieceTable._fields)
        return _PieceTable(*np.reshape([*map(row, self.pieces)], (-1, columns)).T)

    @cached_property
    def brownian(self) -> Diffusion | None:
        """The Brownian part alone, if there is one."""
        if self.diffusion is None:
            return None
        return Diffusion(self.reversion, as_steps(self.diffusion))

    @property
    def tail_rate(self) -> float:
        """E[exp(vX)] is always finite for every positive v below this: ε/σ of Proposition 5.3."""
        return tail_rate_within(self, 1.0, 0.0, math.inf)

    @property
    def down_tail_rate(self) -> float:
        """E[exp(−vX)] is always finite for every positive v below this."""
        return tail_rate_within(self, -1.0, 0.0, math.inf)

    def longest_bond(self, weight: float, start: float = 0.0) -> float:
        """The tenor from which downward jumps make E[exp(−weight·∫X)] infinite, if any does.

        Args:
            weight: How often the factor counts in the rate, which is 1 on a single curve.
            start: The time from which the tenor is measured.
        """
        longest = math.inf
        for sign, begin, end, _, law in self.pieces:
            if sign < 0 and end > start and weight:
                rate = self.reversion + VANISHING
                share = rate * (law.tail_rate / self.sigma) / weight
                reach = -math.log1p(-share) / rate if share < 1 else math.inf
                longest = min(longest, max(begin - start, 0.0) + reach)
        return longest

    def require_finite_bond(self, maturity: float, weight: float, start: float = 0.0) -> None:
        """Check that a bond has a finite price. `weight` and `start` are as in `longest_bond`.

        Raises:
            ValueError: If the tenor `maturity` is too long.
        """
        if maturity >= (longest := self.longest_bond(weight, start)):
            raise ValueError(
                f"a bond of {maturity:.4g} years has an infinite price under {self}. Its downward "
                f"jumps are so large and so lasting that bonds are finite only up to {longest:.4g} "
                "years. Make those jumps smaller, or the reversion faster"
            )

    def exponent(
        self, start: ArrayLike, end: ArrayLike, weight: ArrayLike, loading: ArrayLike
    ) -> Numbers:
        """log E[exp(−weight·∫X ds − loading·X(end))] from X(start) = 0; both may be complex.

        This is the jump part of A in (3.5), of ρ in Proposition 2.3 and of ψ̄ in (4.4), plus that
        of any diffusion.
        """
        total = jump_exponent(self, start, end, weight, loading)
        if self.brownian:
            return np.asarray(total + self.brownian.exponent(start, end, weight, loading))
        return total

    def loading_exponent(
        self, start: ArrayLike, end: ArrayLike, weight: float, loading: ArrayLike
    ) -> Numbers:
        """log E[exp(−loading·X(end))], under the measure with density ∝ exp(−weight·∫X).

        That is the forward measure of `end`. The factor starts from X(start) = 0.
        """
        loading = np.asarray(loading)
        if has_closed_form(self):
            powers, nears, gaps = self.exponential_terms(start, end, weight)
            total = np.zeros(np.broadcast(start, end, loading).shape, np.result_type(loading, 1.0))
            for i in range(powers.shape[-1]):
                ratio = -gaps[..., i] * loading / (1 + nears[..., i] * loading)
                total += powers[..., i] * log1p(ratio)
        else:
            total = jump_exponent(self, start, end, weight, loading)
            total = total - jump_exponent(self, start, end, weight, 0.0)
        if self.brownian:
            total += self.brownian.loading_exponent(start, end, weight, loading)
        return np.asarray(total)

    def exponential_terms(
        self, start: ArrayLike, end: ArrayLike, weight: float
    ) -> tuple[Floats, Floats, Floats]:
        """The numbers power, near and gap of exponential jumps, with the pieces along a last axis.

        The jumps' part of `loading_exponent` is the sum of power·log(1 − gap·u/(1 + near·u)), where
        u is the loading. `weight` is as there, and only the pieces from `start` to `end` are given.
        """
        table, rate = self._table, self.reversion
        lengths, lags = table.within(start, end)
        # The pieces that lie in a period come first, and the others add nothing.
        most = np.count_nonzero(lengths, axis=-1).max(initial=0)
        order = np.argsort(lengths == 0, axis=-1, kind="stable")[..., :most]
        lengths, lags = (
            np.take_along_axis(x, order, -1) for x in np.broadcast_arrays(lengths, lags)
        )
        means = table.means[order] * (lengths > 0)
        speeds = rate + weight * means + VANISHING
        newest, oldest = 1 + weight * means * accumulation(rate, [lags, lags + lengths])
        nears = means * np.exp(-rate * lags) / newest
        gaps = nears * accumulation(rate, lengths) * speeds / oldest
        return table.intensities[order] / speeds, nears, gaps

    def forward(self, start: ArrayLike, end: ArrayLike, weight: float) -> Floats:
        """What moves after `start` add to the forward rate for `end`: the integral in (3.20).

        The factor counts `weight` times in the rate.
        """
        total = np.zeros(())
        for (sign, _, _, intensity, law), length, lag in pieces_within(self, start, end):
            lag = np.where(length > 0, lag, 0.0)
            near, far = (
                law.laplace(sign * weight * self.sigma * accumulation(self.reversion, time))
                for time in (lag, lag + length)
            )
            total = total + intensity * (near - far)
        if self.brownian:
            total = total - weight**2 * self.brownian.covariance(start, end)
        return total

    def cumulant(self, order: int, start: ArrayLike, end: ArrayLike) -> Floats:
        """The mean (order 1), variance (2) or third cumulant of X(end) from X(start) = 0.

        The first two are Proposition 2.2.
        """
        table, rate = self._table, order * self.reversion
        lengths, lags = table.within(start, end)
        sizes = table.intensities * (table.means, table.squares, table.cubes)[order - 1]
        total = np.asarray(
            (sizes * np.exp(-rate * lags) * accumulation(rate, lengths)).sum(axis=-1)
        )
        if self.brownian and order == 2:
            total = total + self.brownian.variance(start, end)
        return total

    def smoothing_variance(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The part of the variance from the time `start` to `end` that is sure to blur a kink.

        It comes from a diffusion, and from jumps that are so many that some always arrive.
        """
        table, rate = self._table, 2 * self.reversion
        lengths, lags = table.within(start, end)
        many = table.intensities * np.subtract(end, start)[..., None] > _MANY_JUMPS
        parts = (
            table.intensities * table.squares * np.exp(-rate * lags) * accumulation(rate, lengths)
        )
        diffused = self.brownian.variance(start, end) if self.brownian else 0.0
        return np.asarray(parts.sum(axis=-1, where=many) + diffused)

    def log_no_jump(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The log-probability that nothing jumps between the times `start` and `end`."""
        return -np.asarray((self._table.within(start, end)[0] * self._table.intensities).sum(-1))

    def log_atom(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The log-probability that the factor only decays from the time `start` to `end`.

        A diffusion never lets it.
        """
        if self.brownian:
            return np.where(np.greater(end, start), -np.inf, 0.0)
        return self.log_no_jump(start, end)

    def support(
        self, times: Floats, weight: float, tilts: Floats, log_odds: float
    ) -> tuple[Floats, Floats]:
        """Chernoff's bounds on X(t) − x·e^(−λt) at these `times`.

        Each is crossed with a probability below e^(−log_odds).

        Discounting moves mass down, so the lower bound is taken under the measure tilted by
        `weight` and `tilts`, and the upper one under the risk-neutral measure. Every exponent gives
        a valid bound, so a few are tried around the one that is best for a Gaussian law.
        """
        t, tilt = times[:, None], tilts[:, None]
        gaussian = np.sqrt(2 * log_odds / self.cumulant(2, 0.0, t))

        def exponents(steepest: Floats) -> Floats:
            gentle = np.minimum(gaussian, steepest) * _SHARES
            return np.hstack([gentle, np.minimum(gaussian * _MULTIPLES, steepest)])

        up = exponents(self._steepest(1.0, t, 0.0, 0 * t))
        down = exponents(self._steepest(-1.0, t, weight, tilt))
        if self.has_floor:
            up, down = up[:, : len(_SHARES)], down[:, len(_SHARES) :]
        high = np.min((self.loading_exponent(0.0, t, 0.0, -up) + log_odds) / up, axis=1)
        logs = self.loading_exponent(0.0, t, weight, np.hstack([tilt, tilt + down]))
        low = np.max((logs[:, :1] - logs[:, 1:] - log_odds) / down, axis=1)
        return (np.maximum(low, 0.0) if self.has_floor else low), high

    def _steepest(self, sign: float, t: Floats, weight: float, tilt: Floats) -> Floats:
        """The largest exponent to try in one direction, for the jumps that arrive before t."""
        table, rate = self._table, self.reversion
        lengths, lags = table.within(0.0, t)
        # The measure uses up part of the room below the tail rate.
        ages = np.array([lags, lags + lengths])
        used = (weight * accumulation(rate, ages) + tilt[..., None] * np.exp(-rate * ages)).max(0)
        rooms = np.minimum(_TAIL_SHARE * (table.tail_rates - used), _STEEPEST / np.abs(table.means))
        rooms = rooms * np.exp(min(rate, 0.0) * ages[1])  # A jump may have grown since it came.
        arriving = (lengths > 0) & (sign * table.means > 0)
        return np.asarray(rooms.min(axis=-1, where=arriving, initial=np.inf))


@lru_cache(maxsize=16)  # A calibration's derivative leaves all sides but one as they were.
def _pieces_of(side: Side) -> list[JumpPiece]:
    sign, steps, law = side
    times = sorted({*steps.times, *as_steps(mean_of(law)).times})
    return [
        JumpPiece(sign, begin, end, intensity, law.at(begin))
        for begin, end in pairwise([0.0, *times, math.inf])
        if (intensity := level_at(steps, begin))
    ]


def pieces_within(
    factor: Factor, start: ArrayLike, end: ArrayLike
) -> Iterator[tuple[JumpPiece, Floats, Floats]]:
    """Each piece, with its length and the time left to `end`."""
    return ((piece, *piece.within(start, end)) for piece in factor.pieces)


def tail_rate_within(factor: Factor, sign: float, start: float, end: float) -> float:
    """The least tail rate at `end` of the jumps in one direction that have come since `start`."""
    rates = [math.inf]
    for own, begin, finish, _, law in factor.pieces:
        if own == sign and begin < end and finish > start and law.tail_rate < math.inf:
            age = end - max(begin, start)
            shrinking = math.exp(factor.reversion * age) if factor.reversion < 0 else 1.0
            rates.append(law.tail_rate * shrinking / factor.sigma)
    return min(rates)


def jump_exponent(
    factor: Factor, start: ArrayLike, end: ArrayLike, weight: ArrayLike, loading: ArrayLike
) -> Numbers:
    """The jumps' part of `Factor.exponent`. Downward ones reverse the weight and the loading."""
    rate, total = factor.reversion, np.zeros(())
    allowed = _COMPLEX_TOLERANCE if np.iscomplexobj(loading) else _REAL_TOLERANCE
    for (sign, _, _, intensity, law), length, lag in pieces_within(factor, start, end):
        on_area = sign * factor.sigma * np.asarray(weight)
        on_value = sign * factor.sigma * np.asarray(loading)
        at_stop = on_area * accumulation(rate, lag) + on_value * np.exp(-rate * lag)
        if not length.all():  # Outside the period, a piece's transform need not be finite.
            at_stop = np.where(length > 0, at_stop, 0.0)
        tolerance = allowed / (1 + intensity * length.max(initial=0.0))
        total = total + intensity * law.time_integral(rate, length, on_area, at_stop, tolerance)
    return total


def has_closed_form(factor: Factor) -> bool:
    return all(type(side.law) is Exponential for side in factor.sides)


def has_two_diffusions(factors: Sequence[Factor]) -> bool:
    """Whether the first two factors both have one."""
    return sum(bool(factor.diffusion) for factor in factors[:2]) == 2


def variance_rate(factor: Factor, t: float) -> float:
    """The variance that the factor gains in a year, at its parameters of time t."""
    pieces = (piece for piece in factor.pieces if piece.begin <= t < piece.end)
    jumps = factor.sigma**2 * sum(piece.intensity * piece.law.moment(2) for piece in pieces)
    return jumps + level_at(volatility_of(factor), t) ** 2


def volatility_of(factor: Factor) -> Piecewise:
    """η as a step function, even where it is constant or absent."""
    return as_steps(factor.diffusion or 0.0)


def diffusing(reversion: float, volatility: float | Piecewise) -> Factor:
    """A factor of Hull-White or G2++. It never jumps, so any size of jump will do."""
    return Factor(reversion, 0.0, Exponential(0.001), diffusion=volatility)


def magnified(factor: Factor, ratio: float) -> Factor:
    """The factor with each of its jumps, and its diffusion, `ratio` times as large."""
    diffusion = factor.diffusion and scaled(factor.diffusion, ratio)
    return replace(factor, sigma=ratio * factor.sigma, diffusion=diffusion)
