"""The vega by expiry and tenor, as tables."""

import numpy as np
import pandas as pd

from ..views.vega_grid import models_with_vega, vega_grid
from .summaries import MODELS, Summary, amount


def vega_summaries(comparison: pd.DataFrame) -> list[Summary]:
    found = []
    for model in models_with_vega(comparison):
        grid = vega_grid(comparison, model)
        rows = [
            [expiry, *("" if np.isnan(x) else amount(round(x, 2) + 0.0) for x in values)]
            for expiry, *values in grid.itertuples(name=None)
        ]
        caption = "Tenors run across, and strikes are summed. --output has each trade and quote."
        if any(c.startswith(f"{model}_vega ") for c in comparison.attrs["incomplete"]):
            caption += " Incomplete: some trades have no such vega."
        numeric, title = [False] + [True] * len(grid.columns), f"{MODELS[model]}: the book's vega"
        found.append(Summary(title, ["Expiry", *grid.columns], numeric, rows, caption))
    return found
