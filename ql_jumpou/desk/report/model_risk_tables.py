"""Several models side by side, as tables."""

import numpy as np

from ...core.wording import counted
from .evidence.model_risk import DRAWS, NOISE_BP, THIS_RUN, ModelRisk
from .evidence.run import Unavailable
from .evidence_tables import missing, money
from .page import Remark, Section
from .summaries import Summary

_TITLE = "The models side by side"
_MOST_ROWS = 60
_LARGE = 1e4  # Where no value reaches this, amounts keep their decimals.
_MODELS = (
    "The paper's model has two exponential factors that only jump up. The recommended one is that "
    "of --from-smiles. Each is fitted to the run's quotes, and prices the whole book by the "
    "library's own methods. So Hull-White can differ a little from QuantLib's engines above."
)
_NOISE = (
    f"Every quote was moved by normal noise of {NOISE_BP} bp, {DRAWS} times over, and each model "
    "was fitted afresh. The last two columns are the range of the book's value over those draws, "
    "and the sum of the trades' own ranges."
)


def model_risk_sections(risk: ModelRisk | Unavailable | None) -> list[Section]:
    if risk is None:
        offer = (
            "This was not asked for. --model-risk prices the book under the paper's model, the "
            "recommended one and two kinds of Hull-White, and tries each under noise in the quotes."
        )
        return [Remark(_TITLE, offer)]
    if isinstance(risk, Unavailable):
        return [missing(_TITLE, risk)]
    values = np.array([candidate.values for candidate in risk.candidates])
    decimals = 0 if np.abs(values).max() >= _LARGE else 4
    return [_by_model(risk, decimals), _by_trade(risk, decimals)]


def _by_model(risk: ModelRisk, decimals: int) -> Summary:
    totals = [float(candidate.values.sum()) for candidate in risk.candidates]
    rows = [
        [
            x.name + " (this run's)" * (x.name == risk.same_as),
            *(money(error, 2) for error in (x.rmse_bp, x.left_out_bp)),
            *(money(y, decimals) for y in (total, x.noise_range, x.gross_noise_range)),
        ]
        for x, total in zip(risk.candidates, totals, strict=True)
    ]
    sentences = [_MODELS, _NOISE]
    if any(x.name == THIS_RUN and not len(x.noisy) for x in risk.candidates):
        sentences.append(
            "This run's prices come from a loaded model or from own fits, which are not refitted."
        )
    if risk.left_out:
        sentences.append(
            f"Every value lacks {counted(risk.left_out, 'trade')} that some model could not price."
        )
    sentences += [f"{name} could not be fitted: {why}." for name, why in risk.failures.items()]
    headings = ["Model", "Fit (bp)", "Left out (bp)", "Value of the book"]
    headings += ["Its range under noise", "The trades' ranges"]
    spread = ["Range", "", "", money(max(totals) - min(totals), decimals), "", ""]
    return Summary(_TITLE, headings, [False] + [True] * 5, rows, " ".join(sentences), spread)


def _by_trade(risk: ModelRisk, decimals: int) -> Summary:
    values = np.array([candidate.values for candidate in risk.candidates]).T
    ranges = np.ptp(values, axis=1)
    rows = [
        [risk.names[i], *(money(x, decimals) for x in (*values[i], ranges[i]))]
        for i in np.argsort(-ranges, kind="stable")[:_MOST_ROWS]
    ]
    caption = "The widest range comes first."
    caption += f" These are {len(rows)} of {len(values):,} trades." * (len(rows) < len(values))
    headings = ["Trade", *(candidate.name for candidate in risk.candidates), "Range"]
    numeric = [False] + [True] * (len(headings) - 1)
    return Summary("Each trade under each model", headings, numeric, rows, caption)
