"""An exposure under both models, as a page."""

from collections.abc import Mapping
from functools import partial

from ..book.positions import Position
from . import exposure_tables as tables
from .audit import Audit
from .doubts import doubts_in
from .exposure_findings import findings, martingale_verdict
from .page import Folded, Gallery, gallery, render_page
from .plots import profiles
from .summaries import Summary, calibration_summary, describe

_MOST_DRAWN = 12  # So many netting sets get plots and a profile of their own.
_BANDS = "Each band reaches two standard errors to either side."


def render_exposure_report(
    result: tables.Result,
    positions: Mapping[str, Position],
    subtitle: str,
    audit: Audit,
    checks: list[Summary],
) -> str:
    """`checks` holds the notes on single trades."""
    parts: dict[str, list[Summary | Gallery]] = {
        "The netting sets": [
            tables.figures_summary(result),
            tables.terms_summary(result),
            tables.trades_summary(result, positions),
            *tables.not_covered(result),
        ]
    }
    if len(result.sets) == 1:
        parts["The profile"] = _profile(result, *result.sets)
    else:
        parts["The total"] = _profile(result, None)
        parts |= {f"Netting set {x}": _profile(result, x) for x in result.largest(_MOST_DRAWN)}
    caption = (
        "The discounted value of all trades, plus what they have paid, less their price today. It "
        f"should be zero. {_BANDS} {martingale_verdict(result)}"
    )
    test = gallery("Martingale test", [partial(profiles.martingale, profile=result.table)], caption)
    fit = [calibration_summary(audit.calibration)] if audit.calibration else []
    parts["Checks"] = [test]
    parts["Audit trail"] = [_models(result), *fit, *audit.summaries({}), *checks]
    title = "Exposure under the jump model and Hull-White"
    found = findings(result) + _cautions(result, checks)
    return render_page(title, subtitle, found, parts, doubts_in(audit))


def _profile(result: tables.Result, name: str | None) -> list[Summary | Gallery]:
    """The plots and the table of one netting set, or of the total."""
    table, own = result.table, name if len(result.sets) > 1 else None
    drawings = [
        partial(profiles.exposure, profile=table, discounted=discounted, netting_set=own)
        for discounted in (False, True)
    ]
    if name and result.sets[name]["collateral"]:
        drawings.append(partial(profiles.moves, profile=table, netting_set=own))
    return [gallery("Profiles", drawings, _BANDS), Folded(*tables.profile_summary(result, name))]


def _cautions(result: tables.Result, checks: list[Summary]) -> list[str]:
    found = []
    if len(result.sets) > _MOST_DRAWN:
        found.append(f"The {_MOST_DRAWN} largest sets are drawn, and --output has every profile.")
    if noted := sum(len(check.rows) for check in checks):
        found.append(f"The audit trail has notes on single trades, {noted:,} in all.")
    return found


def _models(result: tables.Result) -> Summary:
    parameters = result.attrs["parameters"]
    (peer,) = parameters["hull_white"]["factors"]
    rows = [
        ["Jump model", describe(parameters["jump"])],
        ["Hull-White", f"a {peer['reversion']:.4g}, sigma {1e4 * peer['sigma']:.1f} bp"],
    ]
    return Summary("Models", ["Model", "Parameters"], [False, False], rows)
