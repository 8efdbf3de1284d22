"""When a fit is not to be trusted, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from ..laws import accumulation
from ..notices import Notice, doubt
from .parameters import Factors, Parameters
from .problem import FINITE_UNTIL
from .quotes import Quotes
from .search import Fit
from .starts import IDLE_SHARE, smaller_share

# An error above this share of the quotes' level is large. Hull-White misses a real smile by under a
# tenth.
_LARGE_ERROR = 0.15
_MANY_JUMPS = 500.0  # The skewness of so many jumps is below 0.1.
# A month without a jump is this likely or more in a model whose short options have a sharp delta.
_MONTH, _QUIET_CHANCE = 1 / 12, 0.5


def doubts_about(
    fit: Fit, parameters: Parameters, quotes: Quotes, rmse_bp: float, undetermined: tuple[str, ...]
) -> tuple[Notice, ...]:
    notices = [
        *_on_error(quotes, 1e-4 * rmse_bp, fit.factors),
        *_on_skew(quotes, parameters),
        *_on_undetermined(undetermined, parameters),
        *_on_factors(fit.factors, quotes),
    ]
    if fit.moved:
        notices.append(
            doubt(
                "roles_changed",
                "The factors have changed roles, since their laws or limits fit much better that "
                "way",
                "Check whatever refers to a factor by its position, such as a dual curve's "
                "`shared`",
            )
        )
    if (longest := min(factor.longest_bond(1.0) for factor in fit.factors)) < FINITE_UNTIL:
        notices.append(
            doubt(
                "infinite_bonds",
                f"The downward jumps make bonds of {longest:.0f} years or more infinite, and "
                "prices unreliable well before that",
                "For long trades, raise finite_until or bound down_mean",
            )
        )
    return (*notices, *on_too_few_quotes(int(parameters.free.sum()), quotes))


def on_too_few_quotes(free: int, quotes: Quotes) -> Iterator[Notice]:
    if free > (count := np.count_nonzero(quotes.shares)):
        yield doubt(
            "too_few_quotes",
            f"There are {free} free parameters but only {count} quotes, so other parameters "
            "fit as well and price other trades differently",
            "Add quotes, or hold some parameters fixed",
        )


def _on_error(quotes: Quotes, rmse: float, factors: Factors) -> Iterator[Notice]:
    level = float(np.median(quotes.volatilities[quotes.shares > 0]))
    if rmse > _LARGE_ERROR * level:
        remedy = "" if any(f.two_sided for f in factors) else ", or let the factors jump down too"
        yield doubt(
            "large_error",
            f"The error of {1e4 * rmse:,.1f} bp is large against quotes of about "
            f"{1e4 * level:,.0f} bp, so the model does not describe this market",
            "Check the quotes' units and the largest errors in the table, then relax the bounds "
            f"or the minimum floor{remedy}",
        )


def _on_skew(quotes: Quotes, parameters: Parameters) -> Iterator[Notice]:
    """A jump's size and its frequency are told apart only by the smile."""
    if not any(
        parameters.of("mean", *s) and parameters.of("intensity", *s) for s in parameters.sides()
    ):
        return
    if not quotes.has_smile():
        yield doubt(
            "no_smile",
            "No expiry is quoted at several strikes, so the quotes do not determine the skew, and "
            "prices at other strikes can be far off however good the fit",
            "Add quotes away from the money, or hold the mean jump fixed at a value that a smile "
            "gave",
        )


def _on_undetermined(names: tuple[str, ...], parameters: Parameters) -> Iterator[Notice]:
    """A term is named once if all its steps are meant."""
    terms: dict[str, list[str]] = {}
    for name, *_ in parameters.items:
        terms.setdefault("[".join(name.split("[")[:2]), []).append(name)
    listed = []
    for term, steps in terms.items():
        listed += [term] if set(steps) <= set(names) else [x for x in steps if x in names]
    if listed:
        yield doubt(
            "undetermined",
            f"The quotes do not determine {', '.join(listed)}. Each follows its neighbouring "
            "steps or a typical model, and so do the prices that depend on it",
            "Add quotes, use fewer steps or factors, or hold these parameters fixed",
        )


def on_quiet_months(factors: Factors) -> Iterator[Notice]:
    """`factors` are all those that move a rate."""
    if (chance := np.exp(sum(f.log_atom(0.0, _MONTH) for f in factors))) > _QUIET_CHANCE:
        yield doubt(
            "quiet_months",
            f"With a chance of {chance:.0%} nothing jumps within a month, so the delta of a short "
            "option or a digital is nearly a step",
            "Give a factor a diffusion to smooth it",
        )


def _on_factors(factors: Factors, quotes: Quotes) -> Iterator[Notice]:
    expiries, maturities = quotes.expiries[quotes.shares > 0], quotes.maturities[quotes.shares > 0]
    tenors = np.maximum(maturities - expiries, 1e-6)
    variances = np.array(
        [f.cumulant(2, 0.0, expiries) * accumulation(f.reversion, tenors) ** 2 for f in factors]
    )
    shares = (variances / variances.sum(axis=0)).max(axis=1)
    for k, (factor, share) in enumerate(zip(factors, shares, strict=True)):
        jumps = min(float(side.steps.integral(0.0, expiries.min())) for side in factor.sides)
        if share < IDLE_SHARE:
            yield doubt(
                "idle_factor",
                f"Factor {k} is idle: it makes under {IDLE_SHARE:.1%} of any quote's variance, so "
                "its parameters mean nothing",
                "Calibrate with one factor fewer",
            )
        elif (share := smaller_share(factor)) < IDLE_SHARE:
            yield doubt(
                "idle_direction",
                f"One direction of factor {k} is idle: it makes {share:.2%} of the factor's "
                "variance, so its parameters mean nothing",
                "Hold them fixed, or use a simpler model",
            )
        elif jumps > _MANY_JUMPS:
            remedy = "" if factor.two_sided else "let it jump down too, or "
            yield doubt(
                "gaussian_factor",
                f"Factor {k} is in effect Gaussian: it jumps {jumps:,.0f} times before the first "
                "expiry, so only its volatility means anything, and its floor does not",
                f"For parameters that describe jumps, {remedy}bound its intensity",
            )
