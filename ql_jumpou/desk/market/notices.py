"""What a reader has to tell the user about a file, short of stopping."""

from collections import defaultdict
from typing import Protocol

from ...core.notices import Notice, Notices, doubt
from ...core.wording import printable

_MOST_NAMED = 3  # A notice names at most so many quotes. The report lists every skipped one.


class Source(Protocol):
    """The row of a file in which a quote stood."""

    position: int

    def error(self, column: str, problem: str) -> ValueError:
        """An error that names the file, the row and the column."""


class Quoted(Protocol):
    """A quote from any file."""

    @property
    def label(self) -> str: ...

    @property
    def row(self) -> Source: ...


class UnusableQuoteError(ValueError):
    """The reason why one quote is skipped."""


class MarketNotices(Notices):
    """The notices on one market.

    Attributes:
        skipped: The label, the row and the reason of each quote that was left out.
        on_options: The notices about skipped quotes that are not a curve's.
    """

    subject = "market"

    def __init__(self) -> None:
        self.on_options: list[Notice] = []
        self.skipped: list[tuple[str, int, str]] = []
        self._waiting: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._seen: set[tuple[str, int]] = set()

    def skip(self, label: str, row: Source, reason: str, what: str = "curve") -> None:
        if (label, row.position) not in self._seen:
            self._seen.add((label, row.position))
            self.skipped.append((printable(label), row.position, reason))
            self._waiting[what, reason].append(f"{label} (row {row.position})")

    def sum_up(self) -> None:
        """Add one notice for each reason for which quotes were skipped since the last call."""
        for (what, reason), names in self._waiting.items():
            more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            named = ", ".join(names[:_MOST_NAMED]) + more
            text = f"skipped {len(names)} {what} quotes: {named}. For each, {reason}"
            self.add(notice := doubt("skipped_quotes", text))
            if what in ("option", "swaption", "cap"):
                self.on_options.append(notice)
        self._waiting.clear()
