"""Plots of a book's risk."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from ...views.vega_grid import vega_grid
from .style import INK, JUMP, PEER, STYLES, finished

_COLOURS = LinearSegmentedColormap.from_list("vega", [PEER, "white", JUMP])
_MOST_LABELS = 10  # With more rows or columns than this, the amounts would not fit their cells.
_DARK = 0.6  # A cell that is more of the largest amount is too dark for black figures.


def vega(
    ax: Axes, comparison: pd.DataFrame, model: str = "jump", trade: Hashable | None = None
) -> Axes:
    """The vega to each expiry and tenor, summed over the strikes, of one trade or of the book.

    Args:
        ax: The axes to draw on.
        comparison: A result of `compare` with vega among its `greeks`.
        model: "jump" or "hull_white".
        trade: The id of one trade. By default the whole book is shown.

    Returns:
        The same axes.

    Raises:
        ValueError: The comparison has no vega by quote under that model.
        KeyError: It has no such trade.
    """
    grid = vega_grid(comparison, model, trade)
    values = grid.to_numpy()
    largest = float(np.nanmax(np.abs(values), initial=0.0)) or 1.0
    image = ax.imshow(values, cmap=_COLOURS, vmin=-largest, vmax=largest, aspect="auto")
    ax.set_xticks(range(len(grid.columns)), grid.columns, fontsize=8)
    ax.set_yticks(range(len(grid)), grid.index, fontsize=8)
    if max(grid.shape) > _MOST_LABELS:
        ax.figure.colorbar(image, ax=ax)
    else:
        decimals = max(2 - int(np.floor(np.log10(largest))), 0)
        for row, column in np.argwhere(np.isfinite(values)):
            value = values[row, column]
            text = f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")
            colour = "white" if abs(value) > _DARK * largest else INK
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
    finished(ax, f"{STYLES[model][0]}: vega for 1 bp", "Tenor", "Expiry", legend=False)
    ax.grid(False)
    return ax
