"""The quotes and fixings of one day, by their keys. Only the configuration gives them a meaning."""

import re
from collections import defaultdict
from fnmatch import fnmatchcase
from functools import cache

import QuantLib as ql

from ....market.notices import MarketNotices
from ...sheets import FileError
from .. import values
from ..document import Node
from ..quotes.lines import Quote, first_of, quotes_in
from ..run_file import Run
from .indexes import usual_name


class Quotes:
    """A folder's quotes.

    Attributes:
        fixings: By the index's name, in the order of their files.
    """

    def __init__(self, run: Run, notices: MarketNotices) -> None:
        self._notices, self._date, today = notices, run.date, run.date.serialNumber()
        self.futures_month = run.futures_month
        self._quotes: dict[str, list[Quote]] = defaultdict(list)
        paths = run.paths("market data", needed=True)
        for quote in (quote for path in paths for quote in quotes_in(path, run.encoding)):
            if quote.date == today:
                quote.row.number("value")  # A malformed value stops the reading.
                self._quotes[quote.label].append(quote)
        if not self._quotes:
            raise FileError(f"{paths[0]}: there are no quotes for the asofDate {run.date.ISO()}")
        self.fixings: dict[str, list[Quote]] = defaultdict(list)
        name_of, last = cache(usual_name), today if run.uses_todays_fixings else today - 1
        for quote in (x for path in run.paths("fixings") for x in quotes_in(path, run.encoding)):
            if quote.date <= last:
                self.fixings[name_of(quote.label)].append(quote)

    def get(self, key: str) -> Quote | None:
        return first_of(self._quotes[key], self._notices) if key in self._quotes else None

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
        day = date.serialNumber()
        quote = next((x for x in self.fixings.get(usual_name(name), ()) if x.date == day), None)
        if quote is None and date < self._date:
            raise ValueError(f"the fixing of {name} on {date.ISO()} is missing")
        return None if quote is None else quote.value
