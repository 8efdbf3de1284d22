"""Plots of an exposure."""

import pandas as pd
from matplotlib.axes import Axes

from .style import INK, STYLES, finished, short_amount


def exposure(ax: Axes, profile: pd.DataFrame, discounted: bool = False) -> Axes:
    """A result of `jo.exposure` under each model that it holds. Negative exposure points down."""
    first = profile.index[0]
    years = (pd.DatetimeIndex(profile.index) - first).days / 365.25
    curves = [("epe", "EPE", 1, 1.8), ("ene", "ENE", -1, 1.0)]
    if not discounted:
        curves.insert(0, ("pfe", f"PFE {100 * profile.attrs.get('quantile', 0.95):g}%", 1, 2.8))
    for prefix, name in (("", "jump"), ("hull_white_", "hull_white")):
        label, color, line, _ = STYLES[name]
        for column, text, sign, width in curves:
            if (key := prefix + "discounted_" * discounted + column) in profile:
                values, name = sign * profile[key], f"{label} {text}"
                ax.plot(years, values, line, color=color, linewidth=width, label=name)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.yaxis.set_major_formatter(short_amount)
    title = "Discounted exposure" if discounted else "Exposure"
    finished(ax, title, f"Years from {first:%Y-%m-%d}", "", legend=False)
    ax.legend(frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return ax
