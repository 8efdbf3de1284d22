"""The correlations between a currency's swap rates."""

from collections.abc import Iterator

from ....market.option_quotes import CorrelationQuote
from .. import values
from ..document import Node
from .rates_market import RatesMarket


def correlations_of(node: Node, market: RatesMarket) -> Iterator[CorrelationQuote]:
    """Those of one <Correlation> in the curve configuration. A constant one has no expiry."""
    names = [node.get(tag, str) for tag in ("Index1", "Index2")]
    tenors = [values.period(name.rpartition("-")[2]) for name in names]
    node.only("QuoteType", str.upper, "RATE")
    is_constant = node.get(
        "Dimension", values.one_of("dimension", {"ATM": False, "Constant": True})
    )
    index = market.swap_spec(max(zip(tenors, names, strict=True))[1]).name
    # These turn prices into correlations, and an expiry into a date.
    node.pass_over("CorrelationType", "Currency", "Conventions", "SwaptionVolatility")
    node.pass_over(
        "DiscountCurve", "Extrapolation", "DayCounter", "Calendar", "BusinessDayConvention"
    )
    for expiry in node.get("OptionTenors", values.list_of(str)):
        pattern = f"CORRELATION/RATE/{names[0]}/{names[1]}/{expiry}/ATM"
        if not (quotes := market.quotes.matching(pattern)):
            raise node.error(f"there is no quote {pattern!r}")
        for quote in quotes:
            until = "" if is_constant else str(values.period(quote.parts[4]).normalized())
            yield CorrelationQuote.of(index, tenors, until, quote.value, quote.row)
