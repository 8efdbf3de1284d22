"""Results as small tables of formatted text, which the terminal and the report both show."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...adapters.calibration import CalibrationResult
from ...core.factor import Factor
from ...core.laws import mean_of
from ...core.piecewise import Piecewise, as_steps

_MEANINGLESS_FLOOR = -0.1  # No market has come near a rate of −10%.
_NOISE = 1e-10  # Bootstrapping the same curve again can change a book's value by this share.
_REMEDIES = (
    " To act on a note, see --fix, --bound, --finite-until, --diffusion, --quotes and the other "
    "calibration options under --help."
)
MODELS = {
    "jump": "Jump model",
    "hull_white": "Hull-White",
    "stepwise_hull_white": "Stepwise Hull-White",
    "g2": "G2++",
}
_HEADINGS = {
    "notional": "Notional",
    "npv": "NPV",
    "normal_volatility": "Vol (bp)",
    "jump": "Jump",
    "hull_white": "Hull-White",
    "g2": "G2++",
    "stepwise_hull_white": "Stepwise HW",
    "fit_bp": "Fit (bp)",
    "jump_fit_bp": "Jump fit (bp)",
    "hull_white_fit_bp": "HW fit (bp)",
    "difference": "Difference",
    "jump_volatility": "Jump vol",
    "hull_white_volatility": "HW vol",
    "hull_white_engine": "Hull-White engine",
    "jump_dv01": "Jump DV01",
    "hull_white_dv01": "HW DV01",
    "jump_vega": "Jump vega",
    "hull_white_vega": "HW vega",
    "jump_gamma": "Jump gamma",
    "hull_white_gamma": "HW gamma",
    "jump_theta": "Jump theta",
    "hull_white_theta": "HW theta",
}


class Summary(NamedTuple):
    """Every cell is plain text. `numeric` marks the columns to align on the right."""

    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    caption: str = ""
    total: list[str] | None = None


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.4g}"


def _cell(column: str, value: Any, decimals: int) -> str:
    if isinstance(value, str):
        return value.removesuffix("Engine")
    if pd.isna(value):
        return ""
    if column in ("notional", "trades"):
        return f"{value:,.0f}" if value == round(value) else f"{value:,.2f}"
    if column.endswith("volatility"):
        return f"{1e4 * value:.1f}"
    if column.endswith("fit_bp"):
        return f"{value:.2f}"
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _decimals(table: pd.DataFrame, columns: list[str]) -> int:
    largest = table[[c for c in columns if c in table.attrs["totals"]]].abs().max().max()
    return 0 if largest >= 1e4 else 2 if largest >= 10 else 6


def _heading(column: str) -> str:
    named = column.replace("jump_effect_down_", "Fall in factor ")
    return _HEADINGS.get(column, named.replace("jump_effect_", "Jump in factor ").capitalize())


def _with_totals(
    summary: Summary, table: pd.DataFrame, columns: list[str], rows: pd.DataFrame
) -> Summary:
    """Fill a summary with rows of trades or of subtotals, and with the whole book's totals."""
    totals, incomplete = table.attrs["totals"], table.attrs["incomplete"]
    decimals, caption = _decimals(table, columns), summary.caption
    lines = [
        [str(name), *(_cell(c, value, decimals) for c, value in zip(columns, values, strict=True))]
        for name, *values in rows[columns].itertuples(name=None)
    ]
    sums = [
        _cell(c, totals[c], decimals) + "*" * (c in incomplete) if c in totals else ""
        for c in columns
    ]
    if lacking := [incomplete[c] for c in columns if c in incomplete]:
        caption += f" *Incomplete: this total lacks up to {max(lacking)} of {len(table):,} trades."
    return summary._replace(
        headings=[*summary.headings, *map(_heading, columns)],
        numeric=[False, *(c != "kind" and not c.endswith("engine") for c in columns)],
        rows=lines,
        caption=caption.strip(),
        total=["Total", *sums],
    )


def _per_trade(
    title: str, table: pd.DataFrame, columns: list[str], most: int, caption: str
) -> list[Summary]:
    """A large book has its subtotals by kind, and then the trades that matter most."""
    if len(table) <= most:
        return [_with_totals(Summary(title, ["Trade"], [], [], caption), table, columns, table)]
    sums = [column for column in columns if column in table.attrs["totals"]]
    groups = table[sums].groupby(table["kind"].replace("", "not read"))
    subtotals = groups.sum(min_count=1).assign(trades=groups.size())
    by_kind = Summary(f"{title} by kind of trade", ["Kind of trade"], [], [])
    key, what = ("difference", "differences") if "difference" in table else ("npv", "values")
    largest = table.iloc[np.argsort(-table[key].abs().to_numpy(), kind="stable")[: most // 3]]
    caption += f" The total is that of all {len(table):,} trades, and --output lists them all."
    chosen = Summary(f"{title} of the trades with the largest {what}", ["Trade"], [], [], caption)
    return [
        _with_totals(by_kind, table, ["trades", *sums], subtotals),
        _with_totals(chosen, table, columns, largest),
    ]


def price_summaries(table: pd.DataFrame, most: int, notionals: bool = False) -> list[Summary]:
    """The tables for a result of `price_book` or `compare`."""
    left_out = ["notional", *_risk_columns(table), *_columns_of(table, "gamma", "theta")]
    prices = [c for c in map(str, table.columns) if c in _HEADINGS and c not in left_out]
    columns = ["kind", *["notional"] * (notionals and "notional" in table), *prices]
    return _per_trade("Prices", table, columns, most, "Volatilities are normal, in bp.")


def _columns_of(table: pd.DataFrame, *measures: str) -> list[str]:
    return [c for c in table.attrs["totals"] if c.endswith(measures) and " " not in c]


def _risk_columns(table: pd.DataFrame) -> list[str]:
    effects = [c for c in table.attrs["totals"] if c.startswith("jump_effect")]
    return _columns_of(table, "dv01", "vega") + effects


def risk_summaries(table: pd.DataFrame, most: int) -> list[Summary]:
    found = []
    if risks := _risk_columns(table):
        caption = (
            "Changes in value for +1 bp of rates, +1 bp of volatility, and a jump of mean size."
        )
        found += _per_trade("Risk", table, risks, most, caption)
    if greeks := _columns_of(table, "gamma", "theta"):
        caption = "The change in DV01 for +1 bp of rates, and in value over one day."
        found += _per_trade("Gamma and theta", table, greeks, most, caption)
    return found


def trouble_summaries(table: pd.DataFrame, most: int | None = None) -> list[Summary]:
    """The trades that have no price, and those with a note."""
    summaries = []
    for column, title, heading in (("error", "Not priced", "Reason"), ("note", "To check", "Note")):
        rows = [[str(name), text] for name, text in table.get(column, {}).items() if text]
        cut = most is not None and len(rows) > most
        caption = f"The first {most} of {len(rows):,} are shown; --output has all." if cut else ""
        if rows:
            summaries.append(
                Summary(title, ["Trade", heading], [False, False], rows[:most], caption)
            )
    return summaries


def book_summaries(table: pd.DataFrame, most: int) -> list[Summary]:
    return (
        price_summaries(table, most) + risk_summaries(table, most) + trouble_summaries(table, most)
    )


def fit_summary(table: pd.DataFrame) -> Summary:
    """A row for each calibration quote."""
    fit, models = table.attrs["fit"], list(table.attrs["rmse_bp"])
    rows = []
    for i, label in enumerate(fit["label"]):
        market, values = fit["market_volatility"][i], [fit[f"{m}_volatility"][i] for m in models]
        cells = [f"{1e4 * x:.1f}" for x in (market, *values)]
        errors = [f"{1e4 * (x - market):+.1f}" for x in values]
        rows.append([label, f"{fit['strike'][i]:.3%}", *cells, *errors])
    names = [MODELS[model] for model in models]
    headings = ["Quote", "Strike", "Market", *names, *(f"{name} error" for name in names)]
    numeric = [False] + [True] * (len(headings) - 1)
    return Summary(
        "The fit, quote by quote", headings, numeric, rows, "Normal volatilities, in bp."
    )


def quote_risk_summary(table: pd.DataFrame) -> list[Summary]:
    totals = table.attrs["totals"]
    labels = [name.split(" ", 1)[1] for name in totals if name.startswith("jump_dv01 ")]
    labels = [q for q in labels if abs(totals[f"jump_dv01 {q}"]) > _NOISE * abs(totals["jump"])]
    rows = [
        [q, *(_cell("", totals[f"{m}_dv01 {q}"], 2) for m in ("jump", "hull_white"))]
        for q in labels
    ]
    caption = "Quotes that do not move the book are not shown."
    if "jump_dv01" in table.attrs["incomplete"]:
        caption += " Incomplete: unpriced trades are left out."
    headings = ["Quote", "Jump DV01", "HW DV01"]
    return (
        [Summary("The book's DV01 by quote", headings, [False, True, True], rows, caption)]
        if rows
        else []
    )


def _levels(value: float | Piecewise, digits: int, scale: float = 1.0) -> str:
    return "/".join(f"{scale * level:.{digits}g}" for level in as_steps(value).values)


def describe(factors: Iterable[Factor]) -> str:
    def parts(factor: Factor) -> Iterator[str]:
        yield f"reversion {factor.reversion:.4g}"
        for sign, steps, law in factor.sides:
            direction = ("down: " if sign < 0 else "up: ") * factor.two_sided
            size = _levels(mean_of(law), 3, 1e4 * factor.sigma)
            yield f"{direction}intensity {_levels(steps, 5)}"
            yield f"{type(law).__name__} jumps of mean {size} bp"
        if factor.diffusion:
            yield f"diffusion {_levels(factor.diffusion, 3, 1e4)} bp"

    return "; ".join(", ".join(parts(factor)) for factor in factors)


def _described_gaussian(factor: dict[str, Any]) -> str:
    sigmas = factor["sigma"]["values"] if isinstance(factor["sigma"], dict) else [factor["sigma"]]
    return f"a {factor['reversion']:.4g}, sigma {'/'.join(f'{1e4 * x:.1f}' for x in sigmas)} bp"


def models_summary(table: pd.DataFrame) -> Summary:
    rows, quotes = [], len(table.attrs["fit"]["strike"])
    for name, parameters in table.attrs["parameters"].items():
        if name == "jump":
            text = describe(parameters)
        else:
            text = "; ".join(map(_described_gaussian, parameters["factors"]))
            text += f"; correlation {parameters['correlation']:.2f}" * (name == "g2")
        rows.append([MODELS[name], f"{table.attrs['rmse_bp'][name]:.2f}", text])
    caption = f"Root-mean-square error in normal volatility on {quotes} quotes."
    return Summary(
        "Models", ["Model", "Error (bp)", "Parameters"], [False, True, False], rows, caption
    )


def calibration_summary(result: CalibrationResult) -> Summary:
    has_floor = all(factor.has_floor for factor in result.factors)
    rows = [[f"Factor {k}", describe([factor])] for k, factor in enumerate(result.factors)]
    rows += [
        ["Error", f"{result.rmse_bp:.2f} bp root-mean-square, on {len(result.table)} quotes"],
        [
            "Lowest floor",
            f"{result.lowest_floor:.2%}"
            if has_floor
            else "none, as rates also jump down or diffuse",
        ],
        ["On a bound", ", ".join(result.at_bounds) or "nothing"],
        ["Converged", "yes" if result.converged else "no"],
        *(["Note", note] for note in result.notes),
    ]
    caption = floor_remark(result.lowest_floor, has_floor) if has_floor else ""
    caption += _REMEDIES * bool(result.notes)
    return Summary("Calibration", ["Item", "Result"], [False, False], rows, caption.strip())


def floor_remark(lowest: float, has_floor: bool) -> str:
    if not has_floor:
        return "Rates also jump or diffuse downwards in this model, so they have no lower bound."
    if lowest >= _MEANINGLESS_FLOOR:
        return ""
    return (
        "The best fit puts the floor too low to mean anything. --two-sided usually fits better "
        "without a floor, and --min-floor keeps the floor up at the cost of a worse fit."
    )
