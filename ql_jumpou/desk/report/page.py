"""A self-contained HTML page of tables and plots. The template escapes every text."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from typing import NamedTuple

from jinja2 import Environment
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .summaries import Summary

_LONGEST_OPEN = 25  # A table with more rows is folded until the reader asks for it.


class Gallery(NamedTuple):
    """Each image is its title and its SVG in base 64."""

    title: str
    images: list[tuple[str, str]]
    caption: str = ""


class Folded(Summary):
    """A table that is folded at any length, since a plot or a table beside it sums it up."""

    folded = True


class Remark(NamedTuple):
    """Words alone, such as the reason why a table is missing."""

    title: str
    caption: str


Section = Summary | Gallery | Remark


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
    findings: Sequence[str],
    parts: Mapping[str, Sequence[Section]],
    doubts: Sequence[str] = (),
) -> str:
    """The `doubts` are a list of their own among the findings. Every table is printed in full."""
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, trim_blocks=True).from_string(source)
    texts = {"title": title, "subtitle": subtitle, "findings": findings, "doubts": doubts}
    return template.render(texts, parts=parts, longest_open=_LONGEST_OPEN)
