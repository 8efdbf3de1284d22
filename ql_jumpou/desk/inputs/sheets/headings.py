"""The unit that a heading gives to the bare numbers under it, as in `rate (%)`."""

import re
from typing import NamedTuple

from .cell_formats import CURRENCY_CODES, MULTIPLES

_UNITS = {
    **{unit: unit for unit in MULTIPLES},
    **dict.fromkeys(("%", "pct", "percent"), "%"),
    **dict.fromkeys(("bp", "bps", "basispoints"), "bp"),
    **dict.fromkeys(("000", "000s", "thousand", "thousands"), "k"),
    **dict.fromkeys(("mln", "million", "millions"), "mm"),
    **dict.fromkeys(("billion", "billions"), "bn"),
    **dict.fromkeys(("y", "yr", "yrs", "years"), "y"),
    "months": "months",
    "days": "d",
}
_SYMBOLS = {"€": "eur", "£": "gbp", "¥": "jpy"}
_CURRENCY = re.compile("|".join([CURRENCY_CODES, *_SYMBOLS]))
# The unit stands in brackets, or after "in". Only % and bp are plain enough to need neither.
_WITH_UNIT = re.compile(r"(.+?)(?:_?[(\[](.+)[)\]]|_in_(.+)|,?_?(%)|,?_(bps?|pct))")
_LONGEST = 100  # A longer text is a title, and is not worth a search for a unit.
RATE_UNITS = {"%": "percent", "bp": "bp"}
TENOR_UNITS = {"y": "y", "m": "m", "months": "m", "d": "d"}


class HeadingUnit(NamedTuple):
    """`unit` is empty or a key of RATE_UNITS, MULTIPLES or TENOR_UNITS. Money has a `currency`."""

    unit: str = ""
    currency: str = ""


def split_unit(heading: str) -> tuple[str, HeadingUnit] | None:
    """The name and the unit in a heading, which is in lower case with underscores for spaces."""
    if len(heading) > _LONGEST or (match := _WITH_UNIT.fullmatch(heading)) is None:
        return None
    name, text = match[1], "".join(filter(None, match.groups()[1:]))
    text = re.sub(r"^in_|_?p\.?a\.?$|[_,'’]", "", text)
    currency = found[0] if (found := _CURRENCY.search(text)) else ""
    if (text := text.replace(currency, "", 1)) and text not in _UNITS:
        return None
    return name, HeadingUnit(_UNITS.get(text, ""), _SYMBOLS.get(currency, currency).upper())
