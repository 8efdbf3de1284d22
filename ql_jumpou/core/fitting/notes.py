"""When a fit is not to be trusted, and what to do about it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..laws import accumulation
from .parameters import Factors, Parameters
from .search import Fit
from .starts import IDLE_SHARE, smaller_share

# An error above this share of the quotes' level is large. Hull-White misses a real smile by under a
# tenth.
_LARGE_ERROR = 0.15
_MANY_JUMPS = 500.0  # The skewness of so many jumps is below 0.1.
_LONGEST_TRADE = 60.0  # No trade is expected to run for more years than this.
_SAME_EXPIRY = 1.25  # Expiries within this ratio count as one smile.
# Strikes that are fewer standard deviations apart say little about the skew.
_DISTINCT_STRIKES = 0.5


class Quotes(NamedTuple):
    """The quotes that have weight. `moneyness` is the strike less the forward."""

    expiries: Floats
    maturities: Floats
    moneyness: Floats
    volatilities: Floats


def notes_on(fit: Fit, parameters: Parameters, quotes: Quotes, rmse: float) -> tuple[str, ...]:
    notes = [
        *_on_error(quotes, rmse, fit.factors),
        *_on_skew(quotes, parameters),
        *_on_factors(fit.factors, quotes),
    ]
    if fit.moved:
        notes.append(
            "The factors have changed roles, since their laws or limits fit much better that way. "
            "Check whatever refers to a factor by its position, such as a dual curve's `shared`."
        )
    if (longest := min(factor.longest_bond(1.0) for factor in fit.factors)) < _LONGEST_TRADE:
        notes.append(
            f"The downward jumps make bonds of {longest:.0f} years or more infinite, and prices "
            "unreliable well before that. For long trades, add long quotes or bound down_mean."
        )
    if (free := int(parameters.free.sum())) > len(quotes.expiries):
        notes.append(
            f"There are {free} free parameters but only {len(quotes.expiries)} quotes, so other "
            "parameters fit as well and price other trades differently. Add quotes, or hold some "
            "parameters fixed."
        )
    return tuple(notes)


def _on_error(quotes: Quotes, rmse: float, factors: Factors) -> Iterator[str]:
    level = float(np.median(quotes.volatilities))
    if rmse > _LARGE_ERROR * level:
        remedy = "" if any(f.two_sided for f in factors) else ", or let the factors jump down too"
        yield (
            f"The error of {1e4 * rmse:,.1f} bp is large against quotes of about "
            f"{1e4 * level:,.0f} bp, so the model does not describe this market. Check the quotes' "
            "units and the largest errors in the table, then relax the bounds or the minimum "
            f"floor{remedy}."
        )


def _on_skew(quotes: Quotes, parameters: Parameters) -> Iterator[str]:
    """A jump's size and its frequency are told apart only by the smile."""
    if not any(
        parameters.of("mean", *s) and parameters.of("intensity", *s) for s in parameters.sides()
    ):
        return
    distances = quotes.moneyness / (quotes.volatilities * np.sqrt(quotes.expiries))
    widest = max(
        np.ptp(distances[(quotes.expiries >= expiry) & (quotes.expiries <= _SAME_EXPIRY * expiry)])
        for expiry in np.unique(quotes.expiries)
    )
    if widest < _DISTINCT_STRIKES:
        yield (
            "No expiry is quoted at several strikes, so the quotes do not determine the skew, and "
            "prices at other strikes can be far off however good the fit. Add quotes away from the "
            "money, or hold the mean jump fixed at a value that a smile gave."
        )


def _on_factors(factors: Factors, quotes: Quotes) -> Iterator[str]:
    expiries, tenors = quotes.expiries, np.maximum(quotes.maturities - quotes.expiries, 1e-6)
    variances = np.array(
        [f.cumulant(2, 0.0, expiries) * accumulation(f.reversion, tenors) ** 2 for f in factors]
    )
    shares = (variances / variances.sum(axis=0)).max(axis=1)
    for k, (factor, share) in enumerate(zip(factors, shares, strict=True)):
        jumps = min(float(side.steps.integral(0.0, expiries.min())) for side in factor.sides)
        if share < IDLE_SHARE:
            yield (
                f"Factor {k} is idle: it makes under {IDLE_SHARE:.1%} of any quote's variance, so "
                "its parameters mean nothing. Calibrate with one factor fewer."
            )
        elif (share := smaller_share(factor)) < IDLE_SHARE:
            yield (
                f"One direction of factor {k} is idle: it makes {share:.2%} of the factor's "
                "variance, so its parameters mean nothing. Hold them fixed, or use a simpler model."
            )
        elif jumps > _MANY_JUMPS:
            remedy = "" if factor.two_sided else "let it jump down too, or "
            yield (
                f"Factor {k} is in effect Gaussian: it jumps {jumps:,.0f} times before the first "
                "expiry, so only its volatility means anything, and its floor does not. For "
                f"parameters that describe jumps, {remedy}bound its intensity."
            )
