"""One currency's market on one date, whatever file it came from."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import QuantLib as ql

from ...adapters.native import TRADE_ERRORS
from ...adapters.native.feeds import PricingContext, curve_feed
from ...adapters.targets import Target, read_target
from ...core.pickling import Unpicklable
from .cube import Bucket, Cube, CubeQuote
from .curve_quotes import CurveQuote, Fixing
from .curves import Curves
from .legs import Index
from .notices import MarketNotices
from .option_quotes import OptionQuote, select
from .rate_helpers import UnusableQuoteError
from .standing import Standing

_DAYS_A_YEAR = 365.25


class Contents(NamedTuple):
    """What a market file holds, in one currency."""

    rates: list[CurveQuote]
    options: list[OptionQuote]
    fixings: list[Fixing]


class MarketData(Unpicklable):
    """One currency's curves, fixings and option quotes on one date. `read_market` makes it.

    Attributes:
        date: The as-of date.
        currency: Its ISO code.
        discounting: The overnight curve, or else the longest IBOR curve.
        indexes: Each index that has a curve, by name.
        quotes: By label, each `ql.SimpleQuote` of the curves. Setting one moves them. Each is a
            rate: that of a future's price, or the continuous zero rate of a discount factor.
        spreads: The same for basis spreads, which a parallel shift of the quotes leaves alone.
        notices: What looks odd, what was assumed, and what was left unused.
        skipped: The label, the row and the reason of each quote that was left unused.
    """

    _instead_of_pickling = "Send the file's path, and call read_market where the market is needed"
    _rates: Sequence[CurveQuote] = ()  # A market that is built another way has no such terms.

    def __init__(self, date: ql.Date, contents: Contents, notices: MarketNotices) -> None:
        self.date, self._notices = date, notices
        self.currency: str = contents.rates[0].spec.currency.code
        self.notices, self.skipped = notices, notices.skipped
        curves, self._rates = Curves(contents.rates, date, notices), contents.rates
        self.discounting, self._indexes = curves.discounting, curves.indexes
        self.quotes, self.spreads = curves.quotes, curves.spreads
        self.indexes: dict[str, ql.IborIndex] = {name: i.index for name, i in self._indexes.items()}
        self._options = [quote for quote in contents.options if quote.index_name in self.indexes]
        for quote in contents.options:
            if quote.index_name not in self.indexes:
                reason = f"there is no curve for {quote.index_name}"
                notices.skip(quote.label, quote.row, reason, quote.kind)
        notices.sum_up()
        self._standing = Standing(date, curves, contents.fixings)

    def __repr__(self) -> str:
        return (
            f"<MarketData {self.currency} {self.date.ISO()}: {', '.join(self.indexes)}; "
            f"{len(self.quotes) + len(self.spreads)} curve quotes, {len(self._options)} option "
            f"quotes, {len(self.notices)} notices>"
        )

    @property
    def notes(self) -> list[str]:
        """The `notices` as text."""
        return [*map(str, self.notices)]

    def activate(self) -> None:
        """Give QuantLib this market's date and fixings again, after another market was read."""
        self._standing.activate()

    def targets(self, selection: str = "standard") -> list[Target]:
        """Option quotes to calibrate to.

        Args:
            selection: "swaptions", "caps", "all", or "standard": the swaptions of the standard
                cube, or every quote if the file holds fewer than six of those.

        Returns:
            A target for each quote that can be used. The others are added to `skipped`.

        Raises:
            ValueError: The selection is not known, or holds no quote that can be used.
        """
        context, targets = curve_feed(self.discounting).context(), []
        for quote in select(self._options, selection):
            try:
                targets.append(self._target(quote, context))
            except UnusableQuoteError as reason:
                self._notices.skip(quote.label, quote.row, str(reason), "option")
        self._notices.sum_up()
        if not targets:
            skipped = [*map(str, self._notices.on_options)]
            problem = f"the market has no usable option quotes ({selection}) to calibrate to"
            hint = "a grid of swaption volatilities can be given with --volatilities"
            raise ValueError("; ".join([problem, *(skipped or [hint])]))
        return targets

    def _target(self, quote: OptionQuote, context: PricingContext) -> Target:
        target = quote.target(self._indexes[quote.index_name], self.date, self.discounting)
        try:
            read_target(target, context)
        except TRADE_ERRORS as error:
            raise UnusableQuoteError(str(error)) from None
        return target

    def _misses(self) -> dict[str, tuple[str, float]]:
        """A market without `_rates` may value its own quotes. Each has a curve, and an error."""
        return {}


class QuoteTerms:
    """The terms of a market's quotes, for a reader who must add nothing to its notices."""

    def __init__(self, market: MarketData) -> None:
        self._market = market
        self.rates, self.options = market._rates, market._options  # noqa: SLF001

    def misses(self) -> dict[str, tuple[str, float]]:
        """By label, the curve and the error of each quote that only the market itself can value."""
        return self._market._misses()  # noqa: SLF001

    def target(self, quote: OptionQuote) -> Target | None:
        """None if the quote cannot be used."""
        context = curve_feed(self._market.discounting).context()
        try:
            return self._market._target(quote, context)  # noqa: SLF001
        except UnusableQuoteError:
            return None


class SwaptionCubes:
    """A market's swaption quotes, as a cube for each index. Each is made on first use."""

    def __init__(self, market: MarketData) -> None:
        self._market, self._cubes = market, dict[str, Cube]()
        # The market's class is this module's own, and users need none of these parts of it.
        self._indexes, options = market._indexes, market._options  # noqa: SLF001
        self._quotes = [quote for quote in options if quote.kind == "swaption"]
        self._counts = Counter(quote.index_name for quote in self._quotes)
        if not self._quotes:
            raise ValueError("the market has no swaption quotes")

    def nearest_to(self, used: Collection[str]) -> tuple[Index, Cube]:
        """That of an index with one of these names in QuantLib, or else the one most quoted."""
        name = max(
            self._counts, key=lambda x: (self._indexes[x].index.name() in used, self._counts[x])
        )
        if name not in self._cubes:
            own = (self._in_cube(quote) for quote in self._quotes if quote.index_name == name)
            self._cubes[name] = Cube([quote for quote in own if quote])
        return self._indexes[name], self._cubes[name]

    def _in_cube(self, quote: OptionQuote) -> CubeQuote | None:
        """Only a quote in another unit, or at a fixed strike, needs its swaption to be built."""
        today, curve = self._market.date, self._market.discounting
        days = (today + ql.Period(length) - today for length in (quote.expiry, quote.tenor))
        bucket = Bucket(quote.label, *(count / _DAYS_A_YEAR for count in days))
        if quote.relative and quote.normal:
            return CubeQuote(bucket, quote.strike, quote.volatility)
        try:
            target = quote.target(self._indexes[quote.index_name], today, curve)
            _, quoted, volatility = read_target(target, curve_feed(curve).context())
        except (UnusableQuoteError, *TRADE_ERRORS):
            return None
        return CubeQuote(bucket, float(quoted.strikes[0] - quoted.rates[0]), volatility)
