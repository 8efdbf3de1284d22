"""The report of a comparison: its findings in words, then the figures, then the audit trail."""

from functools import partial

import numpy as np
import pandas as pd

from ...adapters.model import Model
from .. import plots
from ..vega_grid import models_with_vega
from . import summaries
from .audit import Audit
from .page import Gallery, gallery, render_page
from .summaries import amount

_MOST_ROWS, _MOST_SMILES, _MOST_NAMED = 60, 6, 5
# The report names the trades that make this share of all the differences, whatever their signs.
_MOST_OF_IT = 0.7


def _fit_finding(rmse_bp: dict[str, float], quotes: int) -> str:
    errors = [f"{error:.1f} bp for {summaries.MODELS[name]}" for name, error in rmse_bp.items()]
    errors[0] = f"{rmse_bp['jump']:.1f} bp for the jump model"
    return (
        f"On {quotes} option quotes, the root-mean-square error in normal volatility is "
        f"{', '.join(errors[:-1])} and {errors[-1]}."
    )


def _caveats(trades: pd.DataFrame, audit: Audit) -> list[str]:
    found, calibration = [], audit.calibration
    if failed := int((trades["error"] != "").sum()):
        found.append(
            f"The totals are incomplete: {failed:,} of {len(trades):,} trades are not priced."
        )
    if calibration and not calibration.converged:
        found.append("The jump model's calibration did not converge.")
    notes = len(audit.notes) + len(calibration.notes if calibration else ())
    if notes := notes + sum(map(bool, trades.get("note", ()))):
        found.append(f"Notes to read before signing: {notes:,}. The audit trail has them all.")
    return found


def _findings(comparison: pd.DataFrame, currency: str) -> list[str]:
    totals, gaps = comparison.attrs["totals"], comparison["difference"].dropna()
    findings = [
        _fit_finding(comparison.attrs["rmse_bp"], len(comparison.attrs["fit"]["label"])),
        f"The book is worth {amount(totals['jump'])} {currency} under the jump model and "
        f"{amount(totals['hull_white'])} under Hull-White, a difference of "
        f"{amount(totals['difference'])}.",
    ]
    if own := comparison.attrs.get("own_fits", {}).get("jump"):
        worst = (comparison[f"{name}_fit_bp"].max() for name in ("jump", "hull_white"))
        findings.append(
            "Trades with early exercise, {:,} in all, are priced under fits of their own. The jump "
            "model misses their whole smiles by at most {:.2f} bp, and a stepwise Hull-White their "
            "own strikes by at most {:.2f} bp.".format(len(own), *worst)
        )
    if gross := gaps.abs().sum():
        gaps = gaps.iloc[np.argsort(-gaps.abs().to_numpy(), kind="stable")[:_MOST_NAMED]]
        shares = gaps.abs().cumsum().to_numpy() / gross
        count = min(int(np.searchsorted(shares, _MOST_OF_IT)) + 1, len(gaps))
        named = ", ".join(f"{name} ({amount(gap)})" for name, gap in gaps.iloc[:count].items())
        findings.append(
            f"Of the trades' differences, taken without their signs, {shares[count - 1]:.0%} "
            f"comes from {named}."
        )
    return findings


def _galleries(comparison: pd.DataFrame, model: Model) -> list[Gallery]:
    smiles = plots.quoted_smiles(comparison)
    shown = np.unique(np.linspace(0, len(smiles) - 1, _MOST_SMILES).round().astype(int))
    horizon = max(comparison.attrs["fit"]["maturity"])
    has_floor = all(factor.has_floor for factor in model.factors)
    differing = [
        partial(plots.differences, comparison=comparison),
        partial(plots.fit_errors, comparison=comparison),
        partial(plots.distribution, model=model, horizon=min(5.0, horizon), comparison=comparison),
    ]
    smiling = [
        partial(plots.smile, comparison=comparison, expiry=smiles[i][0], tenor=smiles[i][1])
        for i in shown
    ]
    moving = [
        partial(plots.curve_and_floor, model=model, horizon=horizon),
        partial(plots.sample_paths, model=model, horizon=min(10.0, horizon)),
    ]
    remark = summaries.floor_remark(float(model.floor(horizon)), has_floor)
    return [
        gallery("Where the models differ", differing),
        gallery("Smiles", smiling),
        gallery("The jump model's floor and paths", moving, remark),
    ]


def render_report(
    comparison: pd.DataFrame, model: Model, subtitle: str, currency: str, audit: Audit
) -> str:
    differing, *others = _galleries(comparison, model)
    prices = summaries.price_summaries(comparison, _MOST_ROWS, notionals=True)
    risks = summaries.risk_summaries(comparison, _MOST_ROWS) + summaries.quote_risk_summary(
        comparison
    )
    trail = audit.summaries(comparison.attrs["peer_fits"]) + summaries.trouble_summaries(comparison)
    vegas = [
        partial(plots.vega, comparison=comparison, model=x) for x in models_with_vega(comparison)
    ]
    caption = "Each quote is raised by 1 bp and the model is refitted. Strikes are summed."
    by_quote = [gallery("Vega by expiry and tenor", vegas, caption)] if vegas else []
    parts: dict[str, list[summaries.Summary | Gallery]] = {
        "The book": [*prices, differing, *risks, *by_quote],
        "The models": [summaries.models_summary(comparison), *others],
        "Audit trail": [*trail, summaries.fit_summary(comparison)],
    }
    findings = _findings(comparison, currency) + _caveats(comparison, audit)
    return render_page("The jump model against Hull-White", subtitle, findings, parts)
