"""Small turns of phrase that the report's sentences share."""

from collections.abc import Iterable

_LONGEST_ID = 40  # A longer one would crowd the findings out of the first screen.


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Iterable[str], most: int | None = None, last: str = "and") -> str:
    """Such as "a, b and c". Those after the first `most` are only counted."""
    shown = [*items]
    if most is not None and len(shown) > most + 1:
        shown = [*shown[:most], f"{len(shown) - most:,} more"]
    return f" {last} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def shortened(text: str, longest: int = _LONGEST_ID) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
