"""Text: users' words as we compare them, and QuantLib's errors in words that say what to do."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

from ..core.wording import printable

_Value = TypeVar("_Value")
_PAST_THE_END = re.compile(r"time \(([\d.]+)\) is past max curve time \(([\d.]+)\)")
_PAST_THE_DATE = re.compile(r"date \((.+?)\) is past max curve date \((.+?)\)")
_NO_FIXING = re.compile(r"Missing .* fixing for \w+ \w+, \d{4}")


@lru_cache(maxsize=4096, typed=True)  # A book repeats its words in every row.
def plain(text: object) -> str:
    """The text in lower case, with full-width and other compatibility characters made ordinary."""
    return unicodedata.normalize("NFKC", str(text)).strip().lower()


@lru_cache(maxsize=4096, typed=True)
def word(text: object) -> str:
    """A name or keyword without regard to case, spaces or hyphens."""
    return re.sub(r"[\s_-]+", "_", plain(text))


def spelled(entries: Mapping[str, _Value]) -> dict[str, _Value]:
    """Each value by every spelling of its name. In a key of `entries`, a | stands between those."""
    return {word(name): value for names, value in entries.items() for name in names.split("|")}


def chosen(choices: Mapping[str, _Value], text: str) -> _Value:
    """The choice with this name, whatever its case, spaces and hyphens, or else a KeyError."""
    if (name := word(text)) not in choices:
        name = next((x for x in choices if x.replace("_", "") == name.replace("_", "")), name)
    return choices[name]


def in_plain_words(error: BaseException) -> str:
    """The error's text. One of QuantLib's about market data is put in words that say what to do."""
    text = printable(str(error)) or type(error).__name__
    if match := _PAST_THE_END.search(text):
        needed, covered = map(float, match.groups())
        days = round(365 * (needed - covered))
        return (
            f"a date lies {days:,} days beyond the end of a curve, which runs for {covered:.2f} "
            "years. Add a longer quote to the market"
        )
    if match := _PAST_THE_DATE.search(text):
        return f"{match[1]} lies beyond a curve that ends on {match[2]}. Add a longer quote"
    if match := _NO_FIXING.search(text):
        return (
            f"{match[0]}. Add it as a fixing row of the market, or through --fixings, or for an "
            "ORE folder to its fixingDataFile"
        )
    if "alive instrument" in text and "Python function" in text:
        return "a quote has been set to a value that no curve fits. Check the number and its unit"
    if "negative time" in text:
        return "a date that is needed lies before the curve's reference date"
    return text
