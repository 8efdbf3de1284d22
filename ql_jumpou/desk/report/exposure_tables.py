"""An exposure as small tables of text."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ...core.checks import Floats
from ..book.trades import Book
from ..collateral import Collateral
from ..exposure.results import Exposure
from .sections import Summary, amount, number, sentences, title_of

FIGURES = {"cva": "CVA", "dva": "DVA", "effective_epe": "Effective EPE"}
MOVES = {"move_up": "99% rise", "move_down": "99% fall"}
_MEASURES = {"epe": "EPE", "ene": "ENE", "pfe": "PFE"}
_DIRECTIONS = {"both": "Both sides post", "receive": "Only they post", "post": "Only we post"}
# The terminal shows at most so many dates, and so many sets or trades in one table.
_MOST_DATES, _MOST_ROWS = 24, 20
Noisy = tuple[float, float]
"""A figure and its standard error."""


def figures(result: Exposure, figure: str, name: str | None) -> dict[str, Noisy]:
    """By model, that of one netting set or of the total. That of a profile is its peak."""
    found = {}
    for model, own in result.results.items():
        values, errors = own.figures[name].get(figure) or own.profiles[name][figure]
        found[model] = float(values.max()), float(errors.flat[values.argmax()])
    return found


def known_figures(result: Exposure) -> list[str]:
    return [x for x in FIGURES if x in next(iter(result.results.values())).figures[None]]


def largest(result: Exposure, most: int, measure: str = "pfe") -> list[str]:
    """The sets with the highest peaks of those that have this measure, in the book's order."""
    profiles = next(iter(result.results.values())).profiles
    peaks = {x: profiles[x][measure].value.max() for x in result.sets if measure in profiles[x]}
    chosen = set(sorted(peaks, key=lambda name: -peaks[name])[:most])
    return [name for name in peaks if name in chosen]


def with_error(value: float, error: float) -> str:
    """The error has two digits, and the value has decimals only where the error does."""
    shown = f"{round(value):,}" if error >= 10 else amount(value)
    return f"{shown} ± {amount(float(f'{error:.2g}'))}"


def for_the_terminal(result: Exposure) -> list[Summary]:
    return [
        profile_summary(result, most=_MOST_DATES),
        figures_summary(result, _MOST_ROWS),
        *_shares_summary(result),
    ]


def profile_summary(result: Exposure, name: str | None = None, most: int | None = None) -> Summary:
    """The total's profile, or that of one netting set."""
    margined, several = name and result.sets[name].collateral, len(result.sets) > 1
    columns = {
        f"{title_of(model, short=True)} {label}": own.profiles[name][measure].value
        for measure, label in (_MEASURES | (MOVES if margined else {})).items()
        for model, own in result.results.items()
    }
    step = math.ceil(len(result.dates) / (most or len(result.dates)))
    rows = [
        [f"{result.dates[j]:%Y-%m-%d}", *(amount(own[j]) for own in columns.values())]
        for j in range(0, len(result.dates), step)
    ]
    caption = sentences(
        "Expected positive and negative exposure, and the quantile, none of them discounted.",
        "The rise and the fall are those over the margin period." if margined else None,
        "The netting sets' exposures are added up." if several and not name else None,
        f"One date in {step} is shown; --output has all." if step > 1 else None,
    )
    return Summary(
        f"Exposure of {name}" if name and several else "Exposure", ["Date", *columns], rows, caption
    )


def figures_summary(result: Exposure, most: int | None = None) -> Summary:
    """A row for each figure of each netting set, and of their total."""

    def rows_for(name: str | None) -> Iterator[list[str]]:
        titles = {x: FIGURES[x] for x in known_figures(result)} | {"pfe": "Peak PFE"}
        if name and result.sets[name].collateral:
            titles |= {measure: f"Peak {text}" for measure, text in MOVES.items()}
        for row, (figure, text) in enumerate(titles.items()):
            first, *others = figures(result, figure, name).values()
            gaps = [(x[0] - first[0], math.hypot(x[1], first[1])) for x in others]
            yield [
                "" if row else name or "All netting sets",
                text,
                *(with_error(*x) for x in (first, *others, *gaps)),
            ]

    names: list[str | None] = [*largest(result, most or len(result.sets))]
    caption = "Each figure has its standard error, and each model has paths of its own."
    if len(names) < len(result.sets):
        caption += f" These are the {len(names)} largest sets; a JSON --output has all."
    rows = [
        row
        for name in ([*names, None] if len(result.sets) > 1 else names)
        for row in rows_for(name)
    ]
    first, *others = result.results
    gaps = (f"{title_of(x)} less {title_of(first, short=True)}" for x in others)
    return Summary(
        "By netting set",
        ["Netting set", "Figure", *map(title_of, result.results), *gaps],
        rows,
        caption,
        (0, 1),
    )


def _shares(result: Exposure) -> dict[str, Mapping[Any, Floats]]:
    """By heading, each trade's part of the CVA and of the DVA."""
    return {
        f"{title_of(model, short=True)} {text}": own.shares[figure]
        for figure, text in FIGURES.items()
        for model, own in result.results.items()
        if figure in own.shares
    }


def _shares_summary(result: Exposure) -> list[Summary]:
    if not (shares := _shares(result)):
        return []
    first = next(iter(shares.values()))
    trades = sorted(first, key=lambda trade: -abs(float(first[trade])))[:_MOST_ROWS]
    rows = [
        [str(trade), *(amount(float(own[trade])) for own in shares.values())] for trade in trades
    ]
    caption = (
        f"The {len(rows)} largest are shown; a JSON --output has all."
        if len(first) > len(rows)
        else ""
    )
    total = ["Total", *(amount(math.fsum(own.values())) for own in shares.values())]
    return [Summary("Allocation to trades", ["Trade", *shares], rows, caption, total=total)]


def terms_summary(result: Exposure) -> Summary:
    model = next(iter(result.results))
    rows = [
        [
            *(
                name,
                own.counterparty,
                f"{len(own.trades):,}",
                amount(figures(result, "npv", name)[model][0]),
            ),
            *(own.last_payment, _percent(own.default_probability), _percent(own.recovery)),
            _in_words(own.collateral),
        ]
        for name, own in result.sets.items()
    ]
    headings = ["Netting set", "Counterparty", "Trades", "Value", "Last payment", "Default"]
    caption = (
        "Values are today's, under the first model. Default is its chance by the last payment."
    )
    if result.own_credit:
        chance, recovery = map(_percent, result.own_credit)
        caption += (
            f" Our own default has a chance of {chance} by the last payment of all, and a recovery "
            f"of {recovery}."
        )
    return Summary("Terms", [*headings, "Recovery", "Collateral"], rows, caption, (0, 1, 7))


def _percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.3g}%"


def _in_words(terms: Collateral | None) -> str:
    def of_both_sides(theirs: float, ours: float | None) -> str:
        return amount(theirs) + ("" if ours is None else f" (ours {amount(ours)})")

    if terms is None:
        return "None"
    return (
        f"{_DIRECTIONS[terms.direction]}. Threshold "
        f"{of_both_sides(terms.threshold, terms.own_threshold)}, minimum transfer "
        f"{of_both_sides(terms.minimum_transfer, terms.own_minimum_transfer)}, independent amount "
        f"{amount(terms.independent_amount)}. Margin period {terms.margin_period}, in which flows "
        f"are {terms.flows}"
    )


def trades_summary(result: Exposure, book: Book) -> Summary:
    shares = _shares(result)
    terms = {x: [kind, ""] for x, kind in zip(book.ids, book.kinds, strict=True)}
    for i, position in book.positions.items():
        terms[book.ids[i]] = [position.description, number(position.notional)]
    rows = [
        [name, str(trade), *terms[trade], *(amount(float(own[trade])) for own in shares.values())]
        for name, netting_set in result.sets.items()
        for trade in netting_set.trades
    ]
    wanting = not shares and {"cva", "dva"}.intersection(known_figures(result))
    caption = "--contributions adds each trade's share of the CVA and the DVA." if wanting else ""
    return Summary(
        "Trades", ["Netting set", "Trade", "Terms", "Notional", *shares], rows, caption, (0, 1, 2)
    )
