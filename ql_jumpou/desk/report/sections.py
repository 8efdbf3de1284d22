"""What the terminal and the pages show: small tables of plain text, plots and remarks."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...core.notices import Notice

# Each usual model has a title, and a short one for the heading of a column.
_TITLES = {
    "jump": ("Jump model", "Jump"),
    "paper": ("The paper's model", "Paper"),
    "hull_white": ("Hull-White", "HW"),
    "stepwise_hull_white": ("Stepwise Hull-White", "Stepwise HW"),
    "g2": ("G2++", "G2++"),
}
_IN_A_SENTENCE = {"jump": "the jump model", "paper": "the paper's model"}


class Summary(NamedTuple):
    """A table whose every cell is plain text.

    Attributes:
        words: The positions of the columns that hold words. The others are aligned on the right.
        folded: Whether a page hides it until the reader asks, however short it is.
    """

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    words: Collection[int] = (0,)
    total: Sequence[str] | None = None
    folded: bool = False

    @property
    def numeric(self) -> list[bool]:
        return [j not in self.words for j in range(len(self.headings))]


class Gallery(NamedTuple):
    """Each image is its title and its SVG in base 64."""

    title: str
    images: list[tuple[str, str]]
    caption: str = ""


class Remark(NamedTuple):
    """Words alone, such as the reason why a table is missing."""

    title: str
    caption: str


Section = Summary | Gallery | Remark


class Evidence(NamedTuple):
    """One piece of a page: what it shows, what it doubts, and what it found, in sentences."""

    sections: Sequence[Section]
    notices: Sequence[Notice] = ()
    findings: Sequence[str] = ()


def title_of(model: str, short: bool = False) -> str:
    return _TITLES.get(model, (model, model))[short]


def in_a_sentence(model: str) -> str:
    return _IN_A_SENTENCE.get(model, title_of(model))


def sentences(*texts: str | None) -> str:
    """Those that are given, as one paragraph."""
    return " ".join(filter(None, texts))


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.4g}"


def number(value: float, decimals: int = 0, sign: str = "") -> str:
    """A NaN is an empty cell, and a zero has no minus."""
    return "" if math.isnan(value) else f"{round(value, decimals) + 0.0:{sign},.{decimals}f}"


def in_bp(rate: float, sign: str = "") -> str:
    return number(1e4 * rate, 1, sign)
