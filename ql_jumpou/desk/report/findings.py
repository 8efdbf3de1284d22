"""What a comparison found, in a few sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.wording import counted, listed, shortened
from .evidence.checks import Checks
from .evidence.curves import Repricing
from .evidence.gathering import Evidence
from .evidence.left_out import HeldBack
from .evidence.model_risk import ModelRisk
from .summaries import MODELS, amount

_MOST_NAMED = 5
# The report names the trades that make this share of all the differences, whatever their signs.
_MOST_OF_IT = 0.7


def findings(comparison: pd.DataFrame, currency: str, evidence: Evidence) -> list[str]:
    """A paragraph each on the book's value, on the fits, and on the checks."""
    paragraphs = (
        [*_on_the_book(comparison, currency), *_on_model_risk(evidence)],
        _on_the_fits(comparison, evidence),
        _on_the_checks(evidence),
    )
    return [text for sentences in paragraphs if (text := " ".join(sentences))]


def _on_the_book(comparison: pd.DataFrame, currency: str) -> Iterator[str]:
    totals, gaps = comparison.attrs["totals"], comparison["difference"].dropna()
    if gaps.empty:
        yield "No trade of the book has a price under both models."
        return
    subject = "The book is" if len(gaps) == len(comparison) else "The priced part of the book is"
    yield (
        f"{subject} worth {amount(totals['jump'])} {currency} under the jump model and "
        f"{amount(totals['hull_white'])} under Hull-White, a difference of "
        f"{amount(totals['difference'])}."
    )
    if gross := gaps.abs().sum():
        gaps = gaps.iloc[np.argsort(-gaps.abs().to_numpy(), kind="stable")[:_MOST_NAMED]]
        shares = gaps.abs().cumsum().to_numpy() / gross
        count = min(int(np.searchsorted(shares, _MOST_OF_IT)) + 1, len(gaps))
        named = (f"{shortened(str(x))} ({amount(gap)})" for x, gap in gaps.iloc[:count].items())
        yield (
            f"Of the trades' differences, taken without their signs, {shares[count - 1]:.0%} "
            f"comes from {listed(named)}."
        )


def _on_model_risk(evidence: Evidence) -> Iterator[str]:
    if isinstance(risk := evidence.model_risk, ModelRisk):
        totals = [float(candidate.values.sum()) for candidate in risk.candidates]
        subject = (
            f"the value of {counted(len(risk.names), 'trade')}"
            if risk.left_out
            else "the book's value"
        )
        yield (
            f"Across {counted(len(totals), 'model')}, {subject} runs from {amount(min(totals))} to "
            f"{amount(max(totals))}, a range of {amount(max(totals) - min(totals))}."
        )


def _on_the_fits(comparison: pd.DataFrame, evidence: Evidence) -> Iterator[str]:
    names, quotes = MODELS | {"jump": "the jump model"}, len(comparison.attrs["fit"]["label"])
    errors = (f"{error:.1f} bp for {names[x]}" for x, error in comparison.attrs["rmse_bp"].items())
    yield (
        f"On {counted(quotes, 'option quote')}, the root-mean-square error in normal volatility is "
        f"{listed(errors)}."
    )
    if isinstance(held := evidence.held_back, HeldBack):
        yield (
            f"Refitted without {len(held.left_out.labels)} of them, the jump model misses those by "
            f"{held.left_out.rmse_bp('jump'):.1f} bp and Hull-White by "
            f"{held.left_out.rmse_bp('hull_white'):.1f} bp."
        )
    if own := comparison.attrs.get("own_fits", {}).get("jump"):
        worst = (comparison[f"{name}_fit_bp"].max() for name in ("jump", "hull_white"))
        yield (
            "Trades with early exercise, {:,} in all, are priced under fits of their own. The jump "
            "model misses their whole smiles by at most {:.2f} bp, and a stepwise Hull-White their "
            "own strikes by at most {:.2f} bp.".format(len(own), *worst)
        )


def _on_the_checks(evidence: Evidence) -> Iterator[str]:
    if isinstance(curves := evidence.repricing, Repricing):
        passed = sum(quote.passed for quote in curves.quotes)
        count = len(curves.quotes) + len(curves.unchecked)
        yield f"The curves reprice {passed} of their {counted(count, 'quote')}."
    if isinstance(checks := evidence.checks, Checks):
        passed = sum(check.passed for check in checks.made)
        trades = len({check.name for check in checks.made if check.kind})
        subject = counted(trades, "trade") if trades else "a quoted option"
        if checks.made:
            yield f"Numerical checks on {subject}: {passed} of {len(checks.made)} passed."
        if checks.not_made:
            yield f"No {listed(map(str.lower, checks.not_made), last='or')} check could be made."
