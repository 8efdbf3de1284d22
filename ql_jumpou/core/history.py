"""Moment matching on a history of short rates (Remark 5.4)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .checks import Floats
from .factor import Factor
from .fitting.parameters import DEFAULT_BOUNDS
from .laws import Exponential, accumulation

if TYPE_CHECKING:
    import pandas as pd

_FEWEST = 30  # Fewer rates than this say nothing about a third moment.
_SLACK = 0.5e-4  # Published rates are rounded to a basis point.
# Least squares overstates a reversion by about this number over the history's length in years
# (Kendall, 1954). Where that is most of the estimate, a share of it is kept so that it stays
# positive.
_BIAS, _LEAST_SHARE = 4.0, 0.25
_FASTEST = 1000.0  # A faster reversion forgets within hours, which daily rates cannot resolve.
_TYPICAL_GAPS = 8  # So many gaps between dates stand in for all of them.


@dataclass(frozen=True)
class HistoricalEstimate:
    """A factor with exponential jumps and a constant floor, under the real-world measure.

    Attributes:
        factor: Its `x0` is the last rate less the floor.
        floor: Never above the lowest rate seen, unless the factor also jumps down.
        floor_is_lowest_rate: Whether the floor is that rate, because the moves' skewness gave none
            below it. Only their mean and variance are then matched.
        downward_share: The share of moves that fall by over half a basis point more than twice the
            fitted decay. Upward jumps allow none. A two-sided factor explains them, and has 0 here.
        downward_variance_share: Those moves' share of the variance.
        largest_fall: The largest fall beyond the fitted decay.
        reversion_interval: About a 95% confidence interval. Slow reversion is hard to measure.
    """

    factor: Factor
    floor: float
    floor_is_lowest_rate: bool
    downward_share: float
    downward_variance_share: float
    largest_fall: float
    reversion_interval: tuple[float, float] = (0.0, math.inf)

    def __str__(self) -> str:
        low, high = self.reversion_interval
        text = f"The reversion probably lies between {low:.2g} and {high:.2g}."
        if self.factor.two_sided:
            return (
                f"{self.factor} around a level of {self.floor:.3%}, with no lower bound. {text} "
                f"Downward jumps explain the falls, up to the largest of "
                f"{1e4 * self.largest_fall:.0f} bp."
            )
        return (
            f"{self.factor} over a floor of {self.floor:.3%}. {text} {self.downward_share:.1%} of "
            f"moves contradict upward-only jumps. They carry {self.downward_variance_share:.0%} of "
            f"the variance, and the largest fall is {1e4 * self.largest_fall:.0f} bp."
        )


def estimate_from_history(rates: pd.Series[float], two_sided: bool = False) -> HistoricalEstimate:
    """Fit a factor and a floor to a history of short rates.

    The reversion and long-run mean come from weighted least squares on the conditional mean of
    Proposition 2.2, corrected for its bias. The second and third moments of what is left give the
    jumps.

    Args:
        rates: Decimals, indexed by date. Dates may be irregular, and NaNs are gaps.
        two_sided: Let the factor also jump down. Rises and falls are then matched apart.

    Raises:
        TypeError: If the rates are no pandas series with dates as its index.
        ValueError: If they are fewer than 30, constant or in percent, or a date is repeated.
    """
    from scipy.optimize import minimize_scalar

    years, levels = _observations(rates)
    gaps, before, after = np.diff(years), levels[:-1], levels[1:]

    def surprises(reversion: float) -> tuple[Floats, float]:
        pull = -np.expm1(-reversion * gaps)
        moves = after - before + pull * before
        mean = float((pull / gaps) @ moves / ((pull / gaps) @ pull))
        return moves - pull * mean, mean

    def misfit(log_reversion: float) -> float:
        return float(np.sum(surprises(np.exp(log_reversion))[0] ** 2 / gaps))

    slowest = DEFAULT_BOUNDS["reversion"][0]
    limits = np.log([slowest, _FASTEST])
    fitted = float(np.exp(minimize_scalar(misfit, bounds=limits, method="bounded").x))
    reversion = max(fitted - _BIAS / float(years[-1]), _LEAST_SHARE * fitted, slowest)
    shocks, mean = surprises(reversion)
    # The rates have a trend, on which the regression's mean is wild.
    if not levels.min() < mean < levels.max():
        mean = float(gaps @ before / gaps.sum())
    if two_sided:
        factor = _both_ways(reversion, gaps, shocks)
        floor = mean - float(factor.cumulant(1, 0.0, 1.0) / -math.expm1(-reversion))
    else:
        factor, floor = _upwards(reversion, gaps, shocks, mean, float(levels.min()))
    decay = (before - floor) * -np.expm1(-reversion * gaps)
    falls = before - after - decay
    contrary = (falls > decay + _SLACK) & (not two_sided)
    return HistoricalEstimate(
        replace(factor, x0=float(levels[-1] - floor)),
        floor,
        floor_is_lowest_rate=bool(floor == levels.min()),
        downward_share=float(contrary.mean()),
        downward_variance_share=float(np.sum(shocks[contrary] ** 2) / np.sum(shocks**2)),
        largest_fall=float(max(falls.max(), 0.0)),
        reversion_interval=_interval(fitted, reversion, gaps),
    )


def _interval(fitted: float, corrected: float, gaps: Floats) -> tuple[float, float]:
    """With c the reversion times the history's length, √ĉ is about normal around √(c + bias).

    Its variance is 1/2 for a long history, more for a short one, and more again where the gaps are
    long enough for the rate to forget its last value.
    """
    span, forgetting = float(gaps.sum()), min(2 * fitted * float(np.median(gaps)), 20.0)
    variance = (0.5 + 2 / (fitted * span + _BIAS)) * math.expm1(forgetting) / forgetting
    roots = math.sqrt(fitted * span) + 1.96 * math.sqrt(variance) * np.array([-1, 1])
    low, high = (np.maximum(roots, 0.0) ** 2 - _BIAS) / span
    return min(max(float(low), 0.0), corrected), max(float(high), corrected)


def _rate_of(order: int, reversion: float, gaps: Floats, shocks: Floats) -> float:
    """α·mⁿ, since jumps of mean m at intensity α have the n-th cumulant n!·α·mⁿ·b(nλ, gap)."""
    exposure = math.factorial(order) * accumulation(order * reversion, gaps).sum()
    return float(np.sum(shocks**order) / exposure)


def _upwards(
    reversion: float, gaps: Floats, shocks: Floats, mean: float, lowest_rate: float
) -> tuple[Factor, float]:
    """The factor and its floor. The skewness counts only where it is twice its standard error."""
    second, third = (_rate_of(order, reversion, gaps, shocks) for order in (2, 3))
    skewed = np.sum(shocks**3) > 2 * np.sqrt(np.sum(shocks**6))
    floor = min(mean - second**2 / (third * reversion) if skewed else math.inf, lowest_rate)
    size = second / (reversion * (mean - floor))
    return Factor(reversion, second / size**2, Exponential(size)), floor


def _both_ways(reversion: float, gaps: Floats, shocks: Floats) -> Factor:
    """Match the second and third moments of the rises, and those of the falls."""
    from scipy.optimize import least_squares

    parts = np.maximum(shocks, 0.0), np.maximum(-shocks, 0.0)
    observed = np.array([np.mean(part**order) for part in parts for order in (2, 3)])
    typical = np.array([np.mean(run) for run in np.array_split(np.sort(gaps), _TYPICAL_GAPS)])

    def factor(x: Floats) -> Factor:
        up, up_mean, down, down_mean = np.exp(x)
        falls = Exponential(down_mean)
        return Factor(reversion, up, Exponential(up_mean), down_intensity=down, down_jumps=falls)

    # Where two jumps never share a gap, each side's moments are its own cumulants.
    start = []
    for part in parts:
        second, third = (_rate_of(order, reversion, gaps, part) for order in (2, 3))
        start += [second**3 / third**2, third / second]
    low, high = np.log([DEFAULT_BOUNDS["intensity"], DEFAULT_BOUNDS["mean"]] * 2).T
    found = least_squares(
        lambda x: np.log(_partial_moments(factor(x), typical) / observed),
        np.clip(np.log(start), low + 1e-6, high - 1e-6),
        bounds=(low, high),
        max_nfev=100,
    )
    return factor(found.x)


def _partial_moments(factor: Factor, gaps: Floats) -> Floats:
    """The means of Z₊², Z₊³, Z₋² and Z₋³, for the surprise Z over each of these gaps.

    E[Z₊ⁿ] = n!/π ∫ Re(E[exp(zZ)] / zⁿ⁺¹) dy along z = c + iy, which is summed here in a sinh
    variable.
    """
    step, moments = 0.02, []
    nodes, gaps = np.arange(step / 2, 9.0, step), gaps[:, None]
    mean, deviation = factor.cumulant(1, 0.0, gaps), np.sqrt(factor.cumulant(2, 0.0, gaps))
    for sign, tail_rate in ((1, factor.tail_rate), (-1, factor.down_tail_rate)):
        crossing = np.minimum(tail_rate / 2, 1.5 / deviation)
        z = crossing * (1 + 1j * np.sinh(nodes))
        terms = np.exp(factor.exponent(0.0, gaps, 0.0, -sign * z) - sign * z * mean)
        for order in (2, 3):
            integrals = (terms / z ** (order + 1)).real @ np.cosh(nodes) * step * crossing[:, 0]
            moments.append(math.factorial(order) / math.pi * integrals.mean())
    return np.asarray(np.maximum(moments, 1e-100))


def _observations(rates: pd.Series[float]) -> tuple[Floats, Floats]:
    import pandas as pd

    if not isinstance(rates, pd.Series):
        raise TypeError(
            f"rates must be a pandas Series indexed by date, not {type(rates).__name__}"
        )
    if pd.api.types.infer_dtype(rates.index) not in ("datetime64", "datetime", "date"):
        raise TypeError("rates must be indexed by date: parse the index with pandas.to_datetime")
    series = pd.Series(rates.to_numpy(float, na_value=np.nan), pd.DatetimeIndex(rates.index))
    series = series.dropna().sort_index()
    if series.index.hasnans:
        raise ValueError("a rate has no date")
    if series.index.has_duplicates:
        raise ValueError(f"the date {series.index[series.index.duplicated()][0]} appears twice")
    if len(series) < _FEWEST:
        raise ValueError(f"moment matching needs at least {_FEWEST} rates, not {len(series)}")
    levels = np.asarray(series, dtype=float)
    if np.abs(levels).max() > 1:
        raise ValueError(
            f"rates must be decimals (0.035 for 3.5%), but one is {np.abs(levels).max()}"
        )
    if np.ptp(levels[:-1]) == 0:
        raise ValueError("the rates never change, so they say nothing about jumps")
    return np.asarray((series.index - series.index[0]) / pd.Timedelta(days=365)), levels
