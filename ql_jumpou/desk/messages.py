"""Text: users' words as we compare them, and QuantLib's errors in words that say what to do."""

import re
import unicodedata

from ..core.wording import printable

_PAST_THE_END = re.compile(r"time \(([\d.]+)\) is past max curve time \(([\d.]+)\)")
_PAST_THE_DATE = re.compile(r"date \((.+?)\) is past max curve date \((.+?)\)")
_NO_FIXING = re.compile(r"Missing .* fixing for \w+ \w+, \d{4}")


def plain(text: object) -> str:
    """The text in lower case, with full-width and other compatibility characters made ordinary."""
    return unicodedata.normalize("NFKC", str(text)).strip().lower()


def word(text: object) -> str:
    """A name or keyword without regard to case, spaces or hyphens."""
    return re.sub(r"[\s_-]+", "_", plain(text))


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
    if "negative time" in text:
        return "a date that is needed lies before the curve's reference date"
    return text
