"""Moment matching on a history of short rates (Remark 5.4)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .checks import Floats
from .factor import Factor
from .fitting.parameters import DEFAULT_BOUNDS
from .laws import Exponential, accumulation

if TYPE_CHECKING:
    import pandas as pd

_FEWEST = 30
_SLACK = 0.5e-4


@dataclass(frozen=True)
class HistoricalEstimate:
    """A factor with exponential jumps and a constant floor, under the real-world measure.

    Attributes:
        factor: Its `x0` is the last rate less the floor.
        floor: Never above the lowest rate seen.
        floor_is_lowest_rate: Whether the floor is that rate, because the moves' skewness gave none
            below it. Only their mean and variance are then matched.
        downward_share: The share of moves that fall by over half a basis point more than twice the
            fitted decay. The model allows none.
        downward_variance_share: Those moves' share of the variance.
        largest_fall: The largest fall beyond the fitted decay.
    """

    factor: Factor
    floor: float
    floor_is_lowest_rate: bool
    downward_share: float
    downward_variance_share: float
    largest_fall: float

    def __str__(self) -> str:
        return (
            f"{self.factor} over a floor of {self.floor:.3%}. {self.downward_share:.1%} of moves "
            f"contradict upward-only jumps. They carry {self.downward_variance_share:.0%} of the "
            f"variance, and the largest fall is {1e4 * self.largest_fall:.0f} bp."
        )


def estimate_from_history(rates: "pd.Series[float]") -> HistoricalEstimate:
    """Fit a factor and a floor to decimal short rates indexed by date.

    Dates may be irregular, and NaNs are gaps. The reversion and long-run mean come from weighted
    least squares on the conditional mean of Proposition 2.2. The variance and skewness of what is
    left give the jumps.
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

    limits = np.log([DEFAULT_BOUNDS["reversion"][0], 1000.0])
    reversion = float(np.exp(minimize_scalar(misfit, bounds=limits, method="bounded").x))
    shocks, mean = surprises(reversion)
    if (
        not levels.min() < mean < levels.max()
    ):  # A trend: the regression's mean is not one to trust.
        mean = float(gaps @ before / gaps.sum())
    # With jumps of mean m at intensity α, the n-th cumulant is n!·α·mⁿ·b(nλ, gap).
    second = np.sum(shocks**2) / (2 * accumulation(2 * reversion, gaps).sum())
    third = np.sum(shocks**3) / (6 * accumulation(3 * reversion, gaps).sum())
    skewed = np.sum(shocks**3) > 2 * np.sqrt(np.sum(shocks**6))
    implied = mean - second**2 / (third * reversion) if skewed else np.inf
    floor = float(min(implied, levels.min()))
    size = float(second / (reversion * (mean - floor)))
    factor = Factor(
        reversion, float(second) / size**2, Exponential(size), x0=float(levels[-1] - floor)
    )
    decay = (before - floor) * -np.expm1(-reversion * gaps)
    falls = before - after - decay
    contrary = falls > decay + _SLACK
    return HistoricalEstimate(
        factor,
        floor,
        floor_is_lowest_rate=bool(floor == levels.min()),
        downward_share=float(contrary.mean()),
        downward_variance_share=float(np.sum(shocks[contrary] ** 2) / np.sum(shocks**2)),
        largest_fall=float(max(falls.max(), 0.0)),
    )


def _observations(rates: "pd.Series[float]") -> tuple[Floats, Floats]:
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
