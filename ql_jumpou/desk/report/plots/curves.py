"""Plots of a market's curves."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from ....core.checks import Floats
from .style import finished, literal

_LINES = "-", "--", "-.", ":"  # They tell the curves apart on a page that is printed in grey.


def forward_rates(
    ax: Axes, curves: Mapping[str, tuple[Floats, Floats]], horizon: float | None = None
) -> Axes:
    """Each curve is its years and its rates, under its name. By default all of it is drawn."""
    for k, (name, (years, rates)) in enumerate(curves.items()):
        shown = years <= (np.inf if horizon is None else horizon)
        ax.plot(years[shown], 100 * rates[shown], _LINES[k % len(_LINES)], label=literal(name))
    title = "Forward rates" if horizon is None else f"The first {horizon:g} years"
    return finished(ax, title, "Years ahead", "Rate (%)")
