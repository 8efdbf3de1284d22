"""An exposure profile as tables, in words, and as a page."""

from functools import partial

import pandas as pd

from .audit import Audit
from .summaries import Summary, amount, describe

# The terminal's table shows at most so many dates, so a longer profile is thinned.
_MOST_DATES = 24
_HEADINGS = {
    f"{prefix}{column}": f"{model} {column.upper()}"
    for column in ("epe", "ene", "pfe")
    for prefix, model in (("", "Jump"), ("hull_white_", "HW"))
}


def findings(profile: pd.DataFrame, currency: str) -> list[str]:
    ours, theirs = profile["pfe"], profile["hull_white_pfe"]
    found = [
        f"The potential future exposure at {100 * profile.attrs['quantile']:g}% peaks at "
        f"{amount(ours.max())} {currency} under the jump model, on {ours.idxmax():%Y-%m-%d}, and "
        f"at {amount(theirs.max())} under Hull-White, on {theirs.idxmax():%Y-%m-%d}."
    ]
    if ours.max() > 0:
        gap = theirs.max() / ours.max() - 1
        found.append(f"Hull-White's peak is {abs(gap):.1%} {'higher' if gap > 0 else 'lower'}.")
    found.append(
        f"These figures come from {profile.attrs['paths']:,} paths. The trades are one netting "
        "set, "
        "and collateral is not modelled."
    )
    if lacking := len(profile.attrs["not_covered"]):
        found.append(f"The profile is incomplete, since it leaves out {lacking:,} of the trades.")
    return found


def exposure_summaries(profile: pd.DataFrame, thinned: bool) -> list[Summary]:
    step = -(-len(profile) // _MOST_DATES) if thinned else 1
    rows = [
        [f"{date:%Y-%m-%d}", *map(amount, values)]
        for date, *values in profile[list(_HEADINGS)].iloc[::step].itertuples(name=None)
    ]
    caption = "Expected positive and negative exposure, and the quantile, none of them discounted."
    caption += f" One date in {step} is shown; --output has all." * (step > 1)
    numeric = [False] + [True] * len(_HEADINGS)
    found = [Summary("Exposure", ["Date", *_HEADINGS.values()], numeric, rows, caption)]
    if reasons := [[str(name), reason] for name, reason in profile.attrs["not_covered"].items()]:
        found.append(Summary("Not covered", ["Trade", "Reason"], [False, False], reasons))
    return found


def render_exposure_report(
    profile: pd.DataFrame, subtitle: str, currency: str, audit: Audit, checks: list[Summary]
) -> str:
    """`checks` holds the notes on single trades."""
    from .. import plots  # It is slow to import matplotlib.
    from .page import gallery, render_page

    parameters = profile.attrs["parameters"]
    (peer,) = parameters["hull_white"]["factors"]
    rows = [
        ["Jump model", describe(parameters["jump"])],
        ["Hull-White", f"a {peer['reversion']:.4g}, sigma {1e4 * peer['sigma']:.1f} bp"],
    ]
    models = Summary("Models", ["Model", "Parameters"], [False, False], rows)
    drawn = gallery(
        "Profiles", [partial(plots.exposure, profile=profile, discounted=x) for x in (False, True)]
    )
    return render_page(
        "Exposure under the jump model and Hull-White",
        subtitle,
        findings(profile, currency),
        {
            "The netting set": [drawn, *exposure_summaries(profile, False)],
            "Audit trail": [models, *audit.summaries({}), *checks],
        },
    )
