"""What the key of a swaption's or a cap's volatility says."""

from collections.abc import Iterable
from typing import NamedTuple

from ....market.conventions import IndexSpec
from ....market.notices import UnusableQuoteError
from ....market.option_quotes import OptionQuote
from .. import values
from .lines import Quote

Shifts = dict[tuple[str, str, str], float]
"""Those of lognormal volatilities, by the kind of option, its tag and its tenor."""


def tenor_in(text: str) -> str:
    if not values.is_period(text):
        raise UnusableQuoteError("the key has a date or another word in the place of a tenor")
    return str(values.period(text).normalized())


def _tagged(quote: Quote) -> tuple[str, list[str]]:
    """The name that may follow the currency, and the other fields.

    A call and a put have one volatility, so a closing flag that tells them apart is dropped.
    """
    fields = quote.parts[3:]
    if fields[-1] in (("P", "R") if quote.parts[0] == "SWAPTION" else ("C", "F")):
        fields = fields[:-1]
    return ("", fields) if values.is_period(fields[0]) else (fields[0], fields[1:])


def shifts_in(quotes: Iterable[Quote]) -> Shifts:
    tagged = ((x, *_tagged(x)) for x in quotes if x.parts[1] == "SHIFT" and len(x.parts) > 3)
    return {
        (quote.parts[0], tag, tenor_in(fields[0])): quote.value
        for quote, tag, fields in tagged
        if len(fields) == 1 and values.is_period(fields[0])
    }


class OptionKey(NamedTuple):
    """As on `OptionQuote`, a cap has no expiry and a `relative` strike is a distance.

    Attributes:
        tag: It may name an index.
        rate_tenor: That of the rate, which is a swaption's swap or a cap's index.
        on_smile: Whether a swaption is quoted with its smile, and not among those at the money.
    """

    line: Quote
    tag: str
    rate_tenor: str
    expiry: str
    tenor: str
    relative: bool
    strike: float
    on_smile: bool = False

    @classmethod
    def of(cls, quote: Quote) -> "OptionKey":
        """A smile's volatilities are whole ones, and its strikes are distances from the forward."""
        tag, fields = _tagged(quote)
        if quote.parts[0] == "SWAPTION":
            expiry, tenor, dimension, *offset = fields
            if (dimension, len(offset)) not in (("ATM", 0), ("Smile", 1)):
                raise UnusableQuoteError("its strike is neither ATM nor Smile with a distance")
            terms = tenor_in(tenor), tenor_in(expiry), tenor_in(tenor), True
            return cls(
                quote, tag, *terms, values.number(offset[0]) if offset else 0.0, bool(offset)
            )
        # The first flag puts a cap at the money, and the second makes its strike a distance.
        tenor, rate_tenor, *flags, strike = fields
        at_the_money, relative = (values.flag(flag.upper()) for flag in flags)
        place = (
            tenor_in(tenor),
            at_the_money or relative,
            0.0 if at_the_money else values.number(strike),
        )
        return cls(quote, tag, tenor_in(rate_tenor), "", *place)

    def quote(self, index_name: str, shifts: Shifts, spec: IndexSpec | None = None) -> OptionQuote:
        (kind, unit, *_), shift = self.line.parts, 0.0
        if unit == "RATE_SLNVOL":
            if (kind, self.tag, self.rate_tenor) not in shifts:
                raise UnusableQuoteError(f"the file has no shift for its tenor {self.rate_tenor}")
            shift = shifts[kind, self.tag, self.rate_tenor]
        terms = self.expiry, self.tenor, self.relative, self.strike, unit == "RATE_NVOL"
        name = "swaption" if self.expiry else "cap"
        return OptionQuote(name, index_name, *terms, self.line.value, shift, self.line.row, spec)
