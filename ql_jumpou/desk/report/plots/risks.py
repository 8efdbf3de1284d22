"""Plots of a book's risk."""

from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from ...views.reading import Comparison, vega_grids
from ..sections import title_of
from .style import INK, JUMP, PEER, finished, literal

_COLOURS = LinearSegmentedColormap.from_list("vega", [PEER, "white", JUMP])
_MOST_LABELS = 10  # With more rows or columns than this, the amounts would not fit their cells.
_DARK = 0.6  # A cell that is more of the largest amount is too dark for black figures.


def vega(
    ax: Axes, comparison: Comparison, model: str = "jump", trade: Hashable | None = None
) -> Axes:
    """The vega to each expiry and tenor, summed over the strikes, of one trade or of the book.

    Args:
        ax: The axes to draw on.
        comparison: A `Valuation`, or a result of `compare` with vega among its `greeks`.
        model: The name of one of its models. All of them have the same scale and the same axes.
        trade: The id of one trade. By default all rows are summed.

    Returns:
        The same axes.

    Raises:
        ValueError: The comparison has no vega by quote under that model.
        KeyError: It has no such trade.
    """
    if model not in (grids := vega_grids(comparison, trade)):
        raise ValueError(f"this needs a comparison with greeks='vega' and a model {model!r}")
    grid, values = grids[model], grids[model].to_numpy()
    largest = max(float(np.nan_to_num(np.abs(x)).max(initial=0.0)) for x in grids.values()) or 1.0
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
    finished(ax, f"{literal(title_of(model))}: vega for 1 bp", "Tenor", "Expiry", legend=False)
    ax.grid(False)
    return ax
