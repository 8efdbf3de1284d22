"""An exposure under both models, as small tables of text."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ..book.positions import Position
from ..exposure.results import of_set
from .summaries import Summary, amount

MODELS = {"": "Jump", "hull_white_": "HW"}
FIGURES = {"cva": "CVA", "dva": "DVA", "effective_epe": "Effective EPE"}
_COLUMNS = {"epe": "EPE", "ene": "ENE", "pfe": "PFE"}
MOVES = {"move_up": "99% rise", "move_down": "99% fall"}
_DIRECTIONS = {"both": "Both sides post", "receive": "Only they post", "post": "Only we post"}
# The terminal shows at most so many dates, and so many sets or trades in one table.
_MOST_DATES, _MOST_ROWS = 24, 20


class Result(NamedTuple):
    """A result of `exposure`, with its `attrs` apart, since pandas copies them at every step."""

    table: pd.DataFrame
    attrs: dict[Any, Any]
    currency: str

    @classmethod
    def of(cls, profile: pd.DataFrame, currency: str) -> "Result":
        table = pd.DataFrame(profile.to_numpy(), profile.index, profile.columns)
        table.attrs = {"quantile": profile.attrs["quantile"]}
        return cls(table, profile.attrs, currency)

    @property
    def sets(self) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = self.attrs["netting_sets"]
        return found

    def column(self, name: str, netting_set: str | None = None) -> "pd.Series[float]":
        """The total's, or a set's. The only set has the total's."""
        own = netting_set is not None and len(self.sets) > 1
        return self.table[of_set(name, str(netting_set)) if own else name]

    def peak(self, name: str, netting_set: str | None = None) -> tuple[float, float, pd.Timestamp]:
        """A column's highest value, with its standard error and its date."""
        values, errors = (self.column(x, netting_set).to_numpy() for x in (name, f"{name}_error"))
        row = int(values.argmax())
        return float(values[row]), float(errors[row]), self.table.index[row]

    def largest(self, most: int) -> list[str]:
        """The sets with the highest peaks, in the book's order."""
        chosen = set(sorted(self.sets, key=lambda name: -self.peak("pfe", name)[0])[:most])
        return [name for name in self.sets if name in chosen]


def with_error(value: float, error: float) -> str:
    """The error has two digits, and the value has decimals only where the error does."""
    shown = f"{round(value):,}" if error >= 10 else amount(value)
    return f"{shown} ± {amount(float(f'{error:.2g}'))}"


def for_the_terminal(result: Result) -> list[Summary]:
    return [
        profile_summary(result, most=_MOST_DATES),
        figures_summary(result, _MOST_ROWS),
        *shares_summaries(result, _MOST_ROWS),
        *not_covered(result),
    ]


def profile_summary(result: Result, name: str | None = None, most: int | None = None) -> Summary:
    """The total's profile, or that of one netting set."""
    labels = _COLUMNS | (MOVES if name and result.sets[name]["collateral"] else {})
    columns = {
        f"{model} {label}": result.column(prefix + column, name)
        for column, label in labels.items()
        for prefix, model in MODELS.items()
    }
    step = -(-len(result.table) // (most or len(result.table)))
    shown = pd.DataFrame(columns).iloc[::step].itertuples(name=None)
    rows = [[f"{date:%Y-%m-%d}", *map(amount, values)] for date, *values in shown]
    caption = "Expected positive and negative exposure, and the quantile, none of them discounted."
    caption += " The rise and the fall are those over the margin period." * (labels != _COLUMNS)
    caption += " The netting sets' exposures are added up." * (not name and len(result.sets) > 1)
    caption += f" One date in {step} is shown; --output has all." * (step > 1)
    title = f"Exposure of {name}" if name and len(result.sets) > 1 else "Exposure"
    return Summary(title, ["Date", *columns], [False] + [True] * len(columns), rows, caption)


def figures_summary(result: Result, most: int | None = None) -> Summary:
    """A row for each figure of each netting set, and of their total."""

    def rows_for(name: str | None) -> Iterator[list[str]]:
        numbers, label = (result.sets[name], name) if name else (result.attrs, "Total")
        peaks = {"pfe": "Peak PFE"}
        if name and numbers["collateral"]:
            peaks |= {column: f"Peak {text}" for column, text in MOVES.items()}
        found = {
            text: [(numbers[p + key], numbers[f"{p}{key}_error"]) for p in MODELS]
            for key, text in FIGURES.items()
            if key in numbers
        }
        found |= {text: [result.peak(p + x, name)[:2] for p in MODELS] for x, text in peaks.items()}
        for text, (ours, theirs) in found.items():
            gap = theirs[0] - ours[0], math.hypot(ours[1], theirs[1])
            yield [label, text, *(with_error(*own) for own in (ours, theirs, gap))]
            label = ""

    names: list[str | None] = [*result.largest(most or len(result.sets))]
    caption = "Each figure has its standard error. The two models have independent paths."
    if len(names) < len(result.sets):
        caption += f" These are the {len(names)} largest sets; a JSON --output has all."
    rows = [row for name in names + [None] * (len(result.sets) > 1) for row in rows_for(name)]
    headings = ["Netting set", "Figure", "Jump model", "Hull-White", "Hull-White less jump"]
    return Summary("By netting set", headings, [False, False, True, True, True], rows, caption)


def _shares(result: Result) -> dict[str, Mapping[Any, float]]:
    """By heading, each trade's part of the CVA and of the DVA."""
    keys = {f"{m} {FIGURES[x]}": f"{p}{x}_by_trade" for x in FIGURES for p, m in MODELS.items()}
    return {heading: result.attrs[key] for heading, key in keys.items() if key in result.attrs}


def shares_summaries(result: Result, most: int) -> list[Summary]:
    if not (shares := _shares(result)):
        return []
    first = next(iter(shares.values()))
    trades = sorted(first, key=lambda trade: -abs(first[trade]))[:most]
    rows = [[str(trade), *(amount(own[trade]) for own in shares.values())] for trade in trades]
    caption = f"The {most} largest are shown; a JSON --output has all." * (len(first) > most)
    total = ["Total", *(amount(sum(own.values())) for own in shares.values())]
    numeric = [False] + [True] * len(shares)
    return [Summary("Allocation to trades", ["Trade", *shares], numeric, rows, caption, total)]


def terms_summary(result: Result) -> Summary:
    rows = [
        [
            *(name, own["counterparty"], f"{len(own['trades']):,}", amount(own["npv"])),
            own["last_payment"],
            *(_percent(own[key]) for key in ("default_probability", "recovery")),
            _in_words(own["collateral"]),
        ]
        for name, own in result.sets.items()
    ]
    headings = ["Netting set", "Counterparty", "Trades", "Value", "Last payment", "Default"]
    numeric = [False, False, True, True, True, True, True, False]
    caption = "Values are today's, under the jump model. Default is its chance by the last payment."
    if "own_recovery" in result.attrs:
        chance, recovery = (result.attrs[f"own_{x}"] for x in ("default_probability", "recovery"))
        caption += (
            f" Our own default has a chance of {_percent(chance)} by the last payment of all, and "
            f"a recovery of {_percent(recovery)}."
        )
    return Summary("Terms", [*headings, "Recovery", "Collateral"], numeric, rows, caption)


def _percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.3g}%"


def _in_words(terms: Mapping[str, Any] | None) -> str:
    if terms is None:
        return "None"

    def of_both_sides(name: str) -> str:
        own = terms[f"own_{name}"]
        return amount(terms[name]) + ("" if own is None else f" (ours {amount(own)})")

    return (
        f"{_DIRECTIONS[terms['direction']]}. Threshold {of_both_sides('threshold')}, minimum "
        f"transfer {of_both_sides('minimum_transfer')}, independent amount "
        f"{amount(terms['independent_amount'])}. Margin period {terms['margin_period']}, in which "
        f"flows are {terms['flows']}"
    )


def trades_summary(result: Result, positions: Mapping[str, Position]) -> Summary:
    shares = _shares(result)
    rows = [
        [
            *(name, str(trade), positions[trade].description, amount(positions[trade].notional)),
            *(amount(own[trade]) for own in shares.values()),
        ]
        for name, netting_set in result.sets.items()
        for trade in netting_set["trades"]
    ]
    numeric = [False, False, False, True] + [True] * len(shares)
    wanting = not shares and ("cva" in result.attrs or "dva" in result.attrs)
    caption = "--contributions adds each trade's share of the CVA and the DVA." * wanting
    headings = ["Netting set", "Trade", "Terms", "Notional", *shares]
    return Summary("Trades", headings, numeric, rows, caption)


def not_covered(result: Result) -> list[Summary]:
    reasons = [[str(name), reason] for name, reason in result.attrs["not_covered"].items()]
    return [Summary("Not covered", ["Trade", "Reason"], [False, False], reasons)] if reasons else []
