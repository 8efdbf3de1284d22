"""The evidence of every report as tables and plots, or as the reason why a piece is missing."""

import math
from functools import partial

import numpy as np
import pandas as pd

from ...core.wording import counted, listed
from .evidence import checks
from .evidence.curves import TOLERANCE_BP, Forwards, Repriced
from .evidence.gathering import Evidence
from .evidence.left_out import Predictions
from .evidence.run import MOST_TRADES, Unavailable
from .page import Folded, Remark, Section, gallery
from .plots.curves import forward_rates
from .summaries import MODELS, Summary

_STARTS = 0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30, 40, 50  # These are in years.
_SHORT_END = 3.0  # Deposits, futures and swaps meet within so many years, where kinks are likely.
_BOTH = "jump", "hull_white"
_CHECKS = (
    f"Each row finds a price of the jump model by another method. A grid's tolerance is "
    f"{1e4 * checks.GRID_ERROR:g} bp of the notional. A simulation's is "
    f"{checks.STANDARD_ERRORS:g} standard errors, plus one path's share of the notional, plus "
    f"{checks.RULE_SHORTFALL:.0%} of any early exercise's value for the fitted rule. These "
    "checks try the numerical methods. They share with the price the reading of the trade, and the "
    "model's formula for a bond."
)


def missing(title: str, piece: Unavailable) -> Remark:
    return Remark(title, f"This is not available, because {piece.reason.rstrip('.')}.")


def money(value: float, decimals: int = 0) -> str:
    return "" if math.isnan(value) else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _bp(volatility: float, sign: str = "") -> str:
    return "" if math.isnan(volatility) else f"{round(1e4 * volatility, 1) + 0.0:{sign}.1f}"


def _of_a_large_book(trades: int) -> str:
    return (
        f" Of the {trades:,} trades, only {MOST_TRADES} were looked at: one of each kind, and "
        "those on which the models differ most."
    ) * (trades > MOST_TRADES)


def terms_section(evidence: Evidence, trades: int) -> Section:
    title = "Each trade's main terms"
    if isinstance(evidence.terms, Unavailable):
        return missing(title, evidence.terms)
    rows = [
        [
            *(x.name, x.kind, "" if x.notional is None else f"{round(x.notional, 2):,.15g}"),
            *(x.first, x.last, "; ".join(filter(None, (x.pays, x.rights)))),
        ]
        for x in evidence.terms
    ]
    headings = ["Trade", "Kind", "Notional", "First payment", "Last payment", "Legs and rights"]
    caption = (
        "These are the terms as they were priced. The notional is the largest. An option's legs "
        "are those of whoever may enter it. A right's date is that of its notice, and its price "
        "includes accrued fixed interest. An American right has the dates on which it is tried."
    )
    caption += " A condition in square brackets is 1 or 0." * any(
        "[" in x.pays for x in evidence.terms
    )
    numeric = [heading == "Notional" or heading.endswith("payment") for heading in headings]
    return Summary(title, headings, numeric, rows, caption + _of_a_large_book(trades))


def volatilities_section(evidence: Evidence, trades: int) -> Section:
    title, found = "The market's volatility beside each model's", evidence.volatilities
    if isinstance(found, Unavailable):
        return missing(title, found)
    if not found:
        return Remark(title, "No priced trade is a plain European swaption, cap or floor.")
    names = [MODELS[name] for name in found[0].models]
    rows = [[x.name, *map(_bp, (x.market, *x.models.values())), x.source] for x in found]
    caption = (
        "Normal volatilities in bp, of the plain European swaptions, caps and floors. The market's "
        "is interpolated in its quotes."
    )
    headings = ["Trade", "Market", *names, "Source of the market's"]
    numeric = [False, *[True] * (len(names) + 1), False]
    return Summary(title, headings, numeric, rows, caption + _of_a_large_book(trades))


def left_out_sections(evidence: Evidence, comparison: pd.DataFrame, loaded: bool) -> list[Section]:
    """The errors of each set of quotes, and then any table of single quotes."""
    title, held, others = (
        "The fit to quotes that were left out",
        evidence.held_back,
        evidence.unfitted,
    )
    sets, sentences = dict[str, Predictions](), []
    if isinstance(held, Unavailable):
        sentences.append(f"There is no refit without some quotes, because {held.reason}.")
    else:
        sets |= {"Kept in a refit": held.kept, "Left out of that refit": held.left_out}
        sentences.append(
            "The refit repeats both calibrations from their usual start, without every fourth "
            "smile or, where there are fewer than four, without every fourth quote."
        )
    if isinstance(others, Unavailable):
        sentences.append(f"The market's other quotes were not tried, because {others.reason}.")
    elif others:
        sets |= {f"The market's {counted(x.total, f'other {x.kind}')}": x.sample for x in others}
        sentences.append("The other quotes are a random sample, under the run's own models.")
        sentences += ["The loaded model may have been fitted to them."] * loaded
    else:
        sentences.append("The market has no usable option quotes beyond those of the fit.")
    if comparison.attrs.get("own_fits", {}).get("jump"):
        sentences.append("This concerns the book's models, and not the trades' own fits.")
    if not sets:
        return [Remark(title, " ".join(sentences))]
    rows = [
        [name, str(len(quotes.labels)), *(f"{quotes.rmse_bp(model):.2f}" for model in _BOTH)]
        for name, quotes in sets.items()
    ]
    caption = " ".join(["Root-mean-square errors in normal volatility, in bp.", *sentences])
    headings = ["Quotes", "Tried", *(MODELS[model] for model in _BOTH)]
    sets.pop("Kept in a refit", None)
    return [Summary(title, headings, [False, True, True, True], rows, caption), _by_quote(sets)]


def _by_quote(sets: dict[str, Predictions]) -> Folded:
    rows = [
        [label, name, _bp(market), *(_bp(own.models[model][i] - market, "+") for model in _BOTH)]
        for name, own in sets.items()
        for i, (label, market) in enumerate(zip(own.labels, own.market, strict=True))
    ]
    headings = ["Quote", "Among", "Market", *(f"{MODELS[model]} error" for model in _BOTH)]
    numeric, caption = [False, False, True, True, True], "Normal volatilities, in bp."
    return Folded("The quotes that were left out, one by one", headings, numeric, rows, caption)


def forward_sections(evidence: Evidence) -> list[Section]:
    """The plots, and then any table of the same."""
    if isinstance(forwards := evidence.forwards, Unavailable):
        return [missing("Forward rates", forwards)]
    curves = {curve.name: (curve.years, curve.rates) for curve in forwards}
    drawings = [partial(forward_rates, curves=curves, horizon=x) for x in (None, _SHORT_END)]
    caption = "Simple rates for each index's tenor. An overnight rate is taken over a week."
    return [gallery("Forward rates", drawings, caption), _forwards_table(forwards)]


def repricing_sections(evidence: Evidence) -> list[Section]:
    """The result for each index, and then any table of single quotes."""
    title = "How well the curves reprice their quotes"
    if isinstance(repricing := evidence.repricing, Unavailable):
        return [missing(title, repricing)]
    groups: dict[str, list[Repriced]] = {}
    for quote in repricing.quotes:
        groups.setdefault(quote.curve, []).append(quote)
    rows = []
    for name, quotes in groups.items():
        worst, passed = max(abs(q.error_bp) for q in quotes), all(q.passed for q in quotes)
        rows.append([name, str(len(quotes)), f"{worst:.1e}", f"{TOLERANCE_BP}", _verdict(passed)])
    caption = (
        "Each quoted swap is built as a trade and valued by QuantLib. Any other rate is read off "
        "the finished curve."
        if repricing.independent
        else "Each quote is valued on the finished curves, by the formulas that the bootstrap "
        "used. This shows that it converged, and does not test its conventions."
    )
    if repricing.unchecked:
        caption += f" Not tried, since their terms are not known: {listed(repricing.unchecked)}."
    headings = ["Index", "Quotes", "Largest error (bp)", "Tolerance (bp)", "Result"]
    by_index = Summary(title, headings, [False, True, True, True, False], rows, caption)
    rows = [
        [q.label, f"{q.quoted:.5%}", f"{q.implied:.5%}", f"{q.error_bp:+.1e}"]
        for q in repricing.quotes
    ]
    headings = ["Quote", "Market", "On the curves", "Error (bp)"]
    return [
        by_index,
        Folded("The curves' quotes, one by one", headings, [False, True, True, True], rows),
    ]


def _forwards_table(curves: list[Forwards]) -> Folded:
    def rate(curve: Forwards, start: float) -> str:
        if not len(curve.years) or start > curve.years[-1]:
            return ""
        return f"{curve.rates[np.abs(curve.years - start).argmin()]:.3%}"

    rows = [[f"{start:g}", *(rate(curve, start) for curve in curves)] for start in _STARTS]
    headings = ["Years ahead", *(curve.name for curve in curves)]
    rows = [row for row in rows if any(row[1:])]
    caption = "Each starts in the nearest whole week."
    return Folded("The forward rates in figures", headings, [True] * len(headings), rows, caption)


def _verdict(passed: bool) -> str:
    return "passed" if passed else "FAILED"


def check_sections(evidence: Evidence, trades: int) -> list[Section]:
    title, found = "Parity, a finer grid and simulation", evidence.checks
    if isinstance(found, Unavailable):
        return [missing(title, found)]
    gaps = [f"No {test.lower()} check was made: {why}." for test, why in found.not_made.items()]
    if not found.made:
        return [Remark(title, " ".join(gaps))]
    smallest = min((x.tolerance for x in found.made if x.tolerance > 0), default=1.0)
    decimals = max(2 - math.floor(math.log10(smallest)), 0)  # It shows three digits of that one.
    rows = [
        [
            *(x.test, x.name, x.method),
            *(money(y, decimals) for y in (x.reported, x.found, x.found - x.reported, x.tolerance)),
            _verdict(x.passed),
        ]
        for x in found.made
    ]
    checked = len({check.name for check in found.made if check.kind})
    scope = [
        f"The checks cover {checked} of the book's {counted(trades, 'trade')}. They take those on "
        "which the models differ most, each kind before any repeat."
    ]
    if found.other_kinds:
        scope.append(f"No {listed(found.other_kinds, last='or')} was checked.")
    headings = ["Check", "Trade", "Method", "Price", "By the check", "Gap", "Tolerance", "Result"]
    numeric = [False] * 3 + [True] * 4 + [False]
    return [
        Summary(title, headings, numeric, rows, _CHECKS),
        Remark("What the checks cover", " ".join(scope + gaps)),
    ]
