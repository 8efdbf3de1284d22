"""Plots of an exposure. Each line has a band of two standard errors to either side."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from ...exposure.results import of_set
from .style import INK, STYLES, finished, short_amount

_BAND = 2.0


class _Line(NamedTuple):
    column: str
    label: str
    sign: int
    width: float


def exposure(
    ax: Axes, profile: pd.DataFrame, discounted: bool = False, netting_set: str | None = None
) -> Axes:
    """A result of `jo.exposure` under each model that it holds. Negative exposure points down.

    Args:
        ax: The axes to draw on.
        profile: The table that `jo.exposure` returned.
        discounted: Draw today's price of each exposure, which has no quantile.
        netting_set: The name of the set to draw, in place of the total.

    Returns:
        The axes.

    Raises:
        ValueError: The profile has no columns for that netting set.
    """
    kind = "discounted_" * discounted
    lines = [_Line(f"{kind}epe", "EPE", 1, 1.1), _Line(f"{kind}ene", "ENE", -1, 0.7)]
    if not discounted:
        lines.insert(0, _Line("pfe", f"PFE {100 * profile.attrs.get('quantile', 0.95):g}%", 1, 1.7))
    if netting_set is not None and of_set("epe", netting_set) not in profile:
        raise ValueError(f"the profile has no columns for the netting set {netting_set!r}")
    title = "Discounted exposure" if discounted else "Exposure"
    return _draw(ax, profile, lines, title, netting_set)


def moves(ax: Axes, profile: pd.DataFrame, netting_set: str | None = None) -> Axes:
    lines = [_Line("move_up", "rise", 1, 1.1), _Line("move_down", "fall", -1, 0.7)]
    return _draw(ax, profile, lines, "99% move over the margin period", netting_set)


def martingale(ax: Axes, profile: pd.DataFrame) -> Axes:
    return _draw(ax, profile, [_Line("martingale_gap", "gap", 1, 1.1)], "Martingale test", None)


def _draw(
    ax: Axes, profile: pd.DataFrame, lines: Sequence[_Line], title: str, netting_set: str | None
) -> Axes:
    def named(column: str) -> str:
        return column if netting_set is None else of_set(column, netting_set)

    first = profile.index[0]
    years = (pd.DatetimeIndex(profile.index) - first).days / 365.25
    for prefix, model in (("", "jump"), ("hull_white_", "hull_white")):
        name, color, style, _ = STYLES[model]
        for column, label, sign, width in lines:
            if named(prefix + column) not in profile:
                continue
            values = sign * profile[named(prefix + column)].to_numpy()
            ax.plot(years, values, style, color=color, linewidth=width, label=f"{name} {label}")
            if (errors := named(f"{prefix}{column}_error")) in profile:
                reach = _BAND * profile[errors].to_numpy()
                ax.fill_between(
                    years, values - reach, values + reach, color=color, alpha=0.25, lw=0
                )
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.yaxis.set_major_formatter(short_amount)
    finished(ax, title, f"Years from {first:%Y-%m-%d}", "", legend=False)
    ax.legend(frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return ax
