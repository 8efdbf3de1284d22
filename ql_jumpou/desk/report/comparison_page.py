"""The report of a comparison: its findings in words, the figures, the evidence, the audit trail."""

from functools import partial

import numpy as np
import pandas as pd

from ...adapters.model import Model
from ..views.vega_grid import models_with_vega
from . import evidence_tables, plots, summaries
from .audit import Audit, now
from .doubts import doubts
from .evidence.gathering import Evidence
from .findings import findings
from .model_risk_tables import model_risk_sections
from .page import Folded, Gallery, Section, gallery, render_page

_MOST_ROWS, _MOST_SMILES = 60, 6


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


def _vega_galleries(comparison: pd.DataFrame) -> list[Gallery]:
    vegas = [
        partial(plots.vega, comparison=comparison, model=x) for x in models_with_vega(comparison)
    ]
    caption = "Each quote is raised by 1 bp and the model is refitted. Strikes are summed."
    return [gallery("Vega by expiry and tenor", vegas, caption)] if vegas else []


def render_report(
    comparison: pd.DataFrame,
    model: Model,
    subtitle: str,
    currency: str,
    audit: Audit,
    evidence: Evidence,
) -> str:
    differing, smiles, paths = _galleries(comparison, model)
    left_out, *left_out_quotes = evidence_tables.left_out_sections(
        evidence, comparison, loaded=audit.calibration is None
    )
    forwards, *forward_figures = evidence_tables.forward_sections(evidence)
    repricing, *curve_quotes = evidence_tables.repricing_sections(evidence)
    parts: dict[str, list[Section]] = {
        "The book": [
            *summaries.price_summaries(comparison, _MOST_ROWS, notionals=True),
            differing,
            evidence_tables.volatilities_section(evidence, len(comparison)),
            evidence_tables.terms_section(evidence, len(comparison)),
            *summaries.trouble_summaries(comparison),
        ],
        "Sensitivities": [
            *summaries.risk_summaries(comparison, _MOST_ROWS),
            *_vega_galleries(comparison),
        ],
        "The models": [summaries.models_summary(comparison), left_out, smiles, paths],
        "Model risk": model_risk_sections(evidence.model_risk),
        "The curves": [forwards, repricing],
        "Numerical checks": evidence_tables.check_sections(evidence, len(comparison)),
        "Audit trail": [*audit.summaries(comparison.attrs["peer_fits"])],
        "Quote by quote": [
            Folded(*summaries.fit_summary(comparison)),
            *left_out_quotes,
            *(Folded(*summary) for summary in summaries.quote_risk_summary(comparison)),
            *curve_quotes,
            *forward_figures,
        ],
    }
    return render_page(
        "The jump model against Hull-White",
        f"{subtitle}. Run on {now()}.",
        findings(comparison, currency, evidence),
        {heading: sections for heading, sections in parts.items() if sections},
        doubts(comparison, audit, evidence),
    )
