"""A self-contained HTML page of tables and plots. The template escapes every text."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files

from jinja2 import Environment
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.notices import Notice, by_severity
from ...core.wording import counted, shortened
from .sections import Gallery, Section, Summary, title_of

_LONGEST_OPEN = 25  # A table with more rows is folded until the reader asks for it.
_LONGEST_DOUBT = 240  # This is about two lines. The tables of notices have each one in full.


def gallery(title: str, drawings: Sequence[Callable[[Axes], Axes]], caption: str = "") -> Gallery:
    return Gallery(title, [_image(draw) for draw in drawings], caption)


def _image(draw: Callable[[Axes], Axes]) -> tuple[str, str]:
    figure, buffer = Figure(figsize=(4.8, 3.5), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # An id may be in a script that the font lacks.
        title = draw(figure.subplots()).get_title("left")
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return title, base64.b64encode(buffer.getvalue()).decode()


def render_page(
    title: str,
    subtitle: str,
    headline: str,
    opening: Summary,
    findings: Sequence[str],
    notices: Sequence[Notice],
    parts: Mapping[str, Sequence[Section]],
) -> str:
    """The `opening` table comes first. Every table is printed in full."""
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return (
        Environment(autoescape=True, trim_blocks=True)
        .from_string(source)
        .render(
            {"title": title, "subtitle": subtitle, "headline": headline, "findings": findings},
            opening=opening,
            doubts=doubts_among(notices),
            parts={heading: sections for heading, sections in parts.items() if sections},
            longest_open=_LONGEST_OPEN,
        )
    )


def doubts_among(notices: Sequence[Notice]) -> list[str]:
    """A line for each kind of notice that is not routine, with the gravest first."""
    kinds: dict[tuple[str, str], list[Notice]] = {}
    for notice in (x for x in by_severity(notices) if x.severity != "routine"):
        kinds.setdefault((notice.severity, notice.code), []).append(notice)
    lines = []
    for first, *others in kinds.values():
        about = f"{shortened(title_of(first.subject))}: " if first.subject else ""
        alike = f" ({counted(len(others), 'more notice')} of this kind)" if others else ""
        lines.append(about + shortened(first.text, _LONGEST_DOUBT) + alike)
    return lines
