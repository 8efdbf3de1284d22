"""Small turns of phrase that messages share, and text that a terminal can safely show."""

import re
from collections.abc import Iterable

_LONGEST_ID = 40  # A longer one would crowd the findings out of the first screen.
# A terminal obeys these in the place of showing them: the control characters, and those that
# reverse the direction of the text.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u202a-\u202e\u2066-\u2069]")
_BREAKS = re.compile(r"[\t\n\r\u2028\u2029]")


def printable(text: str) -> str:
    """The text on one line, with each control character written out as its code."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], _BREAKS.sub(" ", text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str], most: int | None = None, last: str = "and") -> str:
    """Such as "a, b and c". Those after the first `most` are only counted."""
    shown = [*items]
    if most is not None and len(shown) > most + 1:
        shown = [*shown[:most], f"{len(shown) - most:,} more"]
    return f" {last} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def shortened(text: str, longest: int = _LONGEST_ID) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
