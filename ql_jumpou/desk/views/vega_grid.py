"""The vega to each quote, gathered into a grid of expiry and tenor."""

from typing import Any

import numpy as np
import pandas as pd

from ...adapters.targets import tenor_label


def models_with_vega(comparison: pd.DataFrame) -> list[str]:
    columns = comparison.attrs["totals"]
    return [
        *dict.fromkeys(c.split("_vega ")[0] for c in columns if "_vega " in c and "_dv01 " not in c)
    ]


def vega_grid(comparison: pd.DataFrame, model: str, trade: Any = None) -> pd.DataFrame:
    """The sums over the strikes, for one trade or the book. A cell without a quote is NaN."""
    if model not in models_with_vega(comparison):
        raise ValueError(
            f"this needs a result of compare() with greeks='vega' and a calibrated {model!r} model"
        )
    vegas = comparison.attrs["totals"] if trade is None else comparison.loc[trade].to_dict()
    cells: dict[tuple[str, str], float] = {}
    years: dict[str, float] = {}
    for label, point in comparison.attrs["vega_quotes"].items():
        if (column := f"{model}_vega {label}") in vegas:
            expiry, tenor = (tenor_label(length) if length else "Caps" for length in point)
            years |= zip((expiry, tenor), point, strict=True)
            cells[expiry, tenor] = cells.get((expiry, tenor), 0.0) + vegas[column]
    rows, columns = (
        sorted(set(names), key=lambda x: years[x]) for names in zip(*cells, strict=True)
    )
    return pd.DataFrame([[cells.get((e, t), np.nan) for t in columns] for e in rows], rows, columns)
