"""The comparison as one self-contained HTML page."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from html import escape

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...adapters.model import Model
from .. import plots
from .summaries import Summary, book_summaries, floor_remark, models_summary, quote_risk_summary

_MOST_ROWS, _MOST_SMILES = 500, 6
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 1150px;
       margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; margin-bottom: 0 } h2 { font-size: 1.15rem; margin: 2rem 0 .5rem }
p { color: #555; margin: .4rem 0 } .table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #e3e3e3; text-align: left }
thead th { border-bottom: 2px solid #222 } tfoot td { font-weight: 600; border-top: 2px solid #222 }
.number { text-align: right; white-space: nowrap }
.plots { display: grid; gap: 1rem;
         grid-template-columns: repeat(auto-fill, minmax(min(340px, 100%), 1fr)) }
img { width: 100% }
"""


def _table(summary: Summary) -> str:
    def row(cells: Sequence[str], tag: str = "td") -> str:
        classes = (' class="number"' * numeric for numeric in summary.numeric)
        return (
            "<tr>"
            + "".join(f"<{tag}{c}>{escape(x)}</{tag}>" for c, x in zip(classes, cells, strict=True))
            + "</tr>"
        )

    body = "\n".join(map(row, summary.rows))
    total = f"<tfoot>{row(summary.total)}</tfoot>" if summary.total else ""
    return (
        f'<h2>{escape(summary.title)}</h2><div class="table"><table>'
        f"<thead>{row(summary.headings, 'th')}</thead><tbody>{body}</tbody>{total}</table></div>"
        f"<p>{escape(summary.caption)}</p>"
    )


def _image(draw: Callable[[Axes], Axes]) -> str:
    figure, buffer = Figure(figsize=(4.8, 3.5), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # An id may be in a script that the font lacks.
        title = draw(figure.subplots()).get_title("left")
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    data = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{escape(title)}" src="data:image/svg+xml;base64,{data}">'


def _gallery(title: str, drawings: Sequence[Callable[[Axes], Axes]]) -> str:
    return f'<h2>{title}</h2><div class="plots">{"".join(map(_image, drawings))}</div>'


def render_report(
    comparison: pd.DataFrame, model: Model, subtitle: str, notes: Sequence[str]
) -> str:
    smiles = plots.quoted_smiles(comparison)
    shown = np.unique(np.linspace(0, len(smiles) - 1, _MOST_SMILES).round().astype(int))
    horizon = max(comparison.attrs["fit"]["maturity"])
    two_sided = any(factor.two_sided for factor in model.factors)
    prices, *others = book_summaries(comparison, _MOST_ROWS)
    sections = [
        f"<h1>The jump model against Hull-White</h1><p>{escape(subtitle)}</p>",
        *(f"<p>Note: {escape(note)}</p>" for note in notes),
        _table(models_summary(comparison)),
        _table(prices),
        _gallery(
            "Where the models differ",
            [
                partial(plots.differences, comparison=comparison),
                partial(plots.fit_errors, comparison=comparison),
                partial(plots.distribution, model=model, horizon=min(5.0, horizon)),
            ],
        ),
        _gallery(
            "Smiles",
            [
                partial(plots.smile, comparison=comparison, expiry=smiles[i][0], tenor=smiles[i][1])
                for i in shown
            ],
        ),
        _gallery(
            "The jump model's floor and paths",
            [
                partial(plots.curve_and_floor, model=model, horizon=horizon),
                partial(plots.sample_paths, model=model, horizon=min(10.0, horizon)),
            ],
        ),
        f"<p>{floor_remark(float(model.floor(horizon)), two_sided)}</p>",
        *map(_table, others + quote_risk_summary(comparison)),
    ]
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>The jump model against Hull-White</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(sections)
        + "\n</body></html>\n"
    )
