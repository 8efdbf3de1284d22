"""Plots of an exposure. Each line has a band of two standard errors to either side."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from ...exposure.results import Exposure
from ...views.reading import lines_of
from .style import INK, finished, short_amount, styles

Profile = pd.DataFrame | Exposure
_BAND = 2.0


class _Line(NamedTuple):
    measure: str
    label: str
    sign: int
    width: float


def exposure(
    ax: Axes, profile: Profile, discounted: bool = False, netting_set: str | None = None
) -> Axes:
    """An exposure under each model that it holds. Negative exposure points down.

    Args:
        ax: The axes to draw on.
        profile: What `jo.exposure` or `Valuation.exposure` returned.
        discounted: Draw today's price of each exposure, which has no quantile.
        netting_set: The name of the set to draw, in place of the total.

    Returns:
        The axes.

    Raises:
        ValueError: The profile has no columns for that netting set.
    """
    kind = "discounted_" if discounted else ""
    lines = [_Line(f"{kind}epe", "EPE", 1, 1.1), _Line(f"{kind}ene", "ENE", -1, 0.7)]
    if not discounted:
        level = (
            profile.quantile
            if isinstance(profile, Exposure)
            else profile.attrs.get("quantile", 0.95)
        )
        lines.insert(0, _Line("pfe", f"PFE {100 * level:g}%", 1, 1.7))
    if netting_set is not None and not lines_of(profile, "epe", netting_set):
        raise ValueError(f"the profile has no columns for the netting set {netting_set!r}")
    title = "Discounted exposure" if discounted else "Exposure"
    return _draw(ax, profile, lines, title, netting_set)


def moves(ax: Axes, profile: Profile, netting_set: str | None = None) -> Axes:
    lines = [_Line("move_up", "rise", 1, 1.1), _Line("move_down", "fall", -1, 0.7)]
    return _draw(ax, profile, lines, "99% move over the margin period", netting_set)


def martingale(ax: Axes, profile: Profile) -> Axes:
    return _draw(ax, profile, [_Line("martingale_gap", "gap", 1, 1.1)], "Martingale test", None)


def _draw(
    ax: Axes, profile: Profile, lines: Sequence[_Line], title: str, netting_set: str | None
) -> Axes:
    dates = profile.dates if isinstance(profile, Exposure) else pd.DatetimeIndex(profile.index)
    years, first = (dates - dates[0]).days / 365.25, dates[0]
    found = {line: lines_of(profile, line.measure, netting_set) for line in lines}
    for model, (name, color, style, _) in styles(x for own in found.values() for x in own).items():
        for line, (values, errors) in ((x, own[model]) for x, own in found.items() if model in own):
            values, label = line.sign * values, f"{name} {line.label}"
            ax.plot(years, values, style, color=color, linewidth=line.width, label=label)
            band = values - _BAND * errors, values + _BAND * errors
            ax.fill_between(years, *band, color=color, alpha=0.25, lw=0)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.yaxis.set_major_formatter(short_amount)
    finished(ax, title, f"Years from {first:%Y-%m-%d}", "", legend=False)
    ax.legend(frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return ax
