"""The quotes and fixings of one day, by their keys. Only the configuration gives them a meaning."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import NamedTuple

import QuantLib as ql

from ....market.notices import MarketNotices
from ...sheets import FileError
from ...sheets.cells import Reading, Row
from .. import values
from ..document import Node
from ..quotes.lines import cells_by_line
from ..run_file import Run
from .indexes import usual_name

_READING = Reading(decimal=".", rate_unit="decimal")


class Quote(NamedTuple):
    """One line of a file of quotes or of fixings."""

    key: str
    value: float
    path: Path
    line: int

    @property
    def label(self) -> str:
        return self.key

    @property
    def parts(self) -> list[str]:
        return self.key.split("/")

    @property
    def row(self) -> Row:
        return Row(self.path, self.line, {"quote": self.value}, _READING)

    def error(self, problem: str) -> FileError:
        return FileError(f"{self.path}, line {self.line}: {self.key!r} {problem}")

    def fields(self, kind: str, *sizes: int) -> list[str]:
        """The parts of a key, which must begin with this kind and have one of these sizes."""
        if not self.key.startswith(f"{kind}/") or len(self.parts) not in sizes:
            wanted = " or ".join(map(str, sizes))
            raise self.error(f"should be a {kind} quote, with {wanted} parts in its key")
        return self.parts


def _lines(paths: list[Path]) -> Iterator[tuple[int, Quote]]:
    serial = cache(lambda text: int(values.date(text).serialNumber()))
    for path in paths:
        for number, cells, line in cells_by_line(path, None):
            try:
                if len(cells) != len(("date", "key", "value")):
                    raise ValueError(f"it should hold a date, a key and a value, but is {line!r}")
                if not cells[1].isprintable():
                    raise ValueError(f"{cells[1]!r} holds a control character")
                yield serial(cells[0]), Quote(cells[1], values.number(cells[2]), path, number)
            except ValueError as error:
                raise FileError(f"{path}, line {number}: {error}") from None


class Quotes:
    """Of two lines with one key and one date, the first counts, as in ORE.

    Attributes:
        fixings: By the index's name and the date's serial number.
    """

    def __init__(self, run: Run, notices: MarketNotices) -> None:
        self._notices, self._date, today = notices, run.date, run.date.serialNumber()
        self._quotes: dict[str, Quote] = {}
        self.futures_month = run.futures_month
        self._conflicts: dict[str, Quote] = {}
        paths = run.paths("market data", needed=True)
        for day, quote in _lines(paths):
            if day == today and self._quotes.setdefault(quote.key, quote).value != quote.value:
                self._conflicts[quote.key] = quote
        if not self._quotes:
            raise FileError(f"{paths[0]}: there are no quotes for the asofDate {run.date.ISO()}")
        self.fixings: dict[str, dict[int, Quote]] = {}
        name_of = cache(usual_name)
        for day, quote in _lines(run.paths("fixings")):
            if day < today or (day == today and run.uses_todays_fixings):
                self.fixings.setdefault(name_of(quote.key), {}).setdefault(day, quote)

    def get(self, key: str) -> Quote | None:
        if other := self._conflicts.get(key):
            reason = "an earlier row has the same key with another value"
            self._notices.skip(key, other.row, reason, "repeated")
        return self._quotes.get(key)

    def matching(self, pattern: str) -> list[Quote]:
        """The quotes whose key fits a pattern, in which * stands for any text."""
        pattern = re.sub(r"[?[]", r"[\g<0>]", pattern)
        keys = (key for key in self._quotes if fnmatchcase(key, pattern))
        return [quote for quote in map(self.get, keys) if quote]

    def named_by(self, node: Node) -> list[Quote]:
        """What a <Quote> names. It must be there, unless it is optional or a pattern."""
        optional = node.attribute("optional", values.flag, False)
        if "*" in node.text:
            return self.matching(node.text)
        if (quote := self.get(node.text)) is None and not optional:
            raise node.error(f"there is no quote {node.text!r} for {self._date.ISO()}")
        return [quote] if quote else []

    def listed_in(self, node: Node) -> list[Quote]:
        return [quote for entry in node.listed("Quotes", "Quote") for quote in self.named_by(entry)]

    def fixing(self, name: str, date: ql.Date) -> float | None:
        """A fixing that has been published. One before today must be there."""
        quote = self.fixings.get(usual_name(name), {}).get(date.serialNumber())
        if quote is None and date < self._date:
            raise ValueError(f"the fixing of {name} on {date.ISO()} is missing")
        return None if quote is None else quote.value
