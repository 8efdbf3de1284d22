"""Results as small tables of formatted text, which the terminal and the report both show."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from ...adapters.calibration import CalibrationResult
from ...core.factor import Factor, Side

_MEANINGLESS_FLOOR = -0.1  # No market has come near a rate of −10%.
_MODELS = {"jump": "Jump model", "hull_white": "Hull-White", "g2": "G2++"}
_HEADINGS = {
    "npv": "NPV",
    "normal_volatility": "Vol (bp)",
    "jump": "Jump",
    "hull_white": "Hull-White",
    "g2": "G2++",
    "difference": "Difference",
    "jump_volatility": "Jump vol",
    "hull_white_volatility": "HW vol",
    "hull_white_engine": "Hull-White engine",
    "jump_dv01": "Jump DV01",
    "hull_white_dv01": "HW DV01",
    "jump_vega": "Jump vega",
    "hull_white_vega": "HW vega",
}


class Summary(NamedTuple):
    """Every cell is plain text. `numeric` marks the columns to align on the right."""

    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    caption: str = ""
    total: list[str] | None = None


def _cell(column: str, value: Any, decimals: int) -> str:
    if isinstance(value, str):
        return value.removesuffix("Engine")
    if pd.isna(value):
        return ""
    if column.endswith("volatility"):
        return f"{1e4 * value:.1f}"
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _per_trade(
    title: str, table: pd.DataFrame, columns: list[str], most: int, caption: str
) -> Summary:
    totals, incomplete = table.attrs["totals"], table.attrs["incomplete"]
    largest = table[[c for c in columns if c in totals]].abs().max().max()
    decimals = 0 if largest >= 1e4 else 2 if largest >= 10 else 6
    rows = [
        [str(name), *(_cell(c, value, decimals) for c, value in zip(columns, values, strict=True))]
        for name, *values in table[columns].head(most).itertuples(name=None)
    ]
    sums = [
        _cell(c, totals[c], decimals) + "*" * (c in incomplete) if c in totals else ""
        for c in columns
    ]
    if lacking := [incomplete[c] for c in columns if c in incomplete]:
        caption += f" *Incomplete: this total lacks up to {max(lacking)} of {len(table)} trades."
    if len(table) > most:
        caption += f" The first {most} of {len(table):,} trades are shown; --output has all."
    headings = [
        _HEADINGS.get(
            c,
            c.replace("jump_effect_down_", "Fall in factor ")
            .replace("jump_effect_", "Jump in factor ")
            .capitalize(),
        )
        for c in columns
    ]
    numeric = [c in totals or c.endswith("volatility") for c in columns]
    return Summary(
        title, ["Trade", *headings], [False, *numeric], rows, caption.strip(), ["Total", *sums]
    )


def book_summaries(table: pd.DataFrame, most: int) -> list[Summary]:
    """Of a result of `price_book` or `compare`."""
    risks = [c for c in table.attrs["totals"] if c.endswith(("dv01", "vega")) and " " not in c]
    risks += [c for c in table.attrs["totals"] if c.startswith("jump_effect")]
    prices = ["kind", *(c for c in map(str, table.columns) if c in _HEADINGS and c not in risks)]
    summaries = [_per_trade("Prices", table, prices, most, "Volatilities are normal, in bp.")]
    if risks:
        caption = (
            "Changes in value for +1 bp of rates, +1 bp of volatility, and a jump of mean size."
        )
        summaries.append(_per_trade("Risk", table, risks, most, caption))
    failed = table["error"][table["error"] != ""]
    if len(failed):
        rows = [[str(name), reason] for name, reason in failed.head(most).items()]
        caption = f"The first {most} of {len(failed):,} are shown." if len(failed) > most else ""
        summaries.append(Summary("Not priced", ["Trade", "Reason"], [False, False], rows, caption))
    return summaries


def quote_risk_summary(table: pd.DataFrame) -> list[Summary]:
    totals = table.attrs["totals"]
    labels = [name.split(" ", 1)[1] for name in totals if name.startswith("jump_dv01 ")]
    rows = [
        [q, *(_cell("", totals[f"{m}_dv01 {q}"], 2) for m in ("jump", "hull_white"))]
        for q in labels
    ]
    caption = (
        "Incomplete: unpriced trades are left out."
        if "jump_dv01" in table.attrs["incomplete"]
        else ""
    )
    headings = ["Quote", "Jump DV01", "HW DV01"]
    return (
        [Summary("The book's DV01 by quote", headings, [False, True, True], rows, caption)]
        if rows
        else []
    )


def _describe(factors: Iterable[Factor]) -> str:
    def jumps(factor: Factor, side: Side) -> str:
        direction = ("down: " if side.sign < 0 else "up: ") * factor.two_sided
        intensity = "/".join(f"{value:.5g}" for value in side.steps.values)
        size = 1e4 * factor.sigma * side.law.moment(1)
        law = type(side.law).__name__
        return f"{direction}intensity {intensity}, {law} jumps of mean {size:.3g} bp"

    return "; ".join(
        ", ".join([f"reversion {f.reversion:.4g}", *(jumps(f, side) for side in f.sides)])
        for f in factors
    )


def models_summary(table: pd.DataFrame) -> Summary:
    rows, quotes = [], len(table.attrs["fit"]["strike"])
    for name, parameters in table.attrs["parameters"].items():
        if name == "jump":
            text = _describe(parameters)
        else:
            text = "; ".join(
                f"a {f['reversion']:.4g}, sigma {1e4 * f['sigma']:.1f} bp"
                for f in parameters["factors"]
            )
            text += f"; correlation {parameters['correlation']:.2f}" * (name == "g2")
        rows.append([_MODELS[name], f"{table.attrs['rmse_bp'][name]:.2f}", text])
    caption = f"Root-mean-square error in normal volatility on {quotes} quotes."
    return Summary(
        "Models", ["Model", "Error (bp)", "Parameters"], [False, True, False], rows, caption
    )


def calibration_summary(result: CalibrationResult) -> Summary:
    two_sided = any(factor.two_sided for factor in result.factors)
    rows = [[f"Factor {k}", _describe([factor])] for k, factor in enumerate(result.factors)]
    rows += [
        ["Error", f"{result.rmse_bp:.2f} bp root-mean-square, on {len(result.table)} quotes"],
        [
            "Lowest floor",
            "none, as rates also jump down" if two_sided else f"{result.lowest_floor:.2%}",
        ],
        ["On a bound", ", ".join(result.at_bounds) or "nothing"],
        ["Converged", "yes" if result.converged else "no"],
        *(["Note", note] for note in result.notes),
    ]
    caption = "" if two_sided else floor_remark(result.lowest_floor, two_sided)
    return Summary("Calibration", ["Item", "Result"], [False, False], rows, caption)


def floor_remark(lowest: float, two_sided: bool) -> str:
    if two_sided:
        return "Rates also jump down in this model, so they have no lower bound."
    if lowest >= _MEANINGLESS_FLOOR:
        return ""
    return (
        "The best fit puts the floor too low to mean anything. --two-sided usually fits better "
        "without a floor, and --min-floor keeps the floor up at the cost of a worse fit."
    )
