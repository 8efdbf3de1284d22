"""A folder's market in the form that `read_market` gives."""

from ...market.curve_quotes import Fixing
from ...market.curves import Curves
from ...market.legs import Index
from ...market.record import MarketData
from ...market.standing import Standing
from .rates_market import RatesMarket
from .volatilities import Volatilities

_SPREADS = "BASIS_SWAP/", "CC_BASIS_SWAP/", "ZERO/YIELD_SPREAD/"


class _BuiltCurves(Curves):
    """The curves as a `Standing` takes them. Only the one that discounts has to be guarded."""

    def __init__(self, rates: RatesMarket) -> None:
        curve = rates.discount_curve
        self.discounting, self.links = rates.discounting, [(curve.link, curve.term_structure)]
        # A standing only asks for the indexes' names, so they need no conventions.
        self.indexes = {name: Index(None, index) for name, index in rates.indexes.items()}  # type: ignore[arg-type]
        self.quotes, self.spreads = {}, {}
        for built in rates.curves.built.values():
            for key, quote in built.quotes.items():
                if rates.currency in key.split("/"):  # Other currencies' rates stay as they are.
                    (self.spreads if key.startswith(_SPREADS) else self.quotes)[key] = quote


class OreMarket(MarketData):
    """Its indexes and its quotes go by ORE's names."""

    _instead_of_pickling = "Send the path of ore.xml, and call read_ore where the market is needed"

    def __init__(
        self, rates: RatesMarket, volatilities: Volatilities, fixings: list[Fixing]
    ) -> None:
        curves = _BuiltCurves(rates)
        self.date, self.currency, self._notices = rates.today, rates.currency, rates.notices
        self.notices, self.skipped = rates.notices, rates.notices.skipped
        self.discounting, self.indexes = rates.discounting, dict(rates.indexes)
        self.quotes, self.spreads = curves.quotes, curves.spreads
        self._options, self._indexes = volatilities.quotes, volatilities.indexes
        self._built = rates.curves.built
        self._notices.sum_up()
        self._standing = Standing(self.date, curves, fixings)

    def _misses(self) -> dict[str, tuple[str, float]]:
        curves = self._built.items()
        return {key: (name, miss) for name, x in curves for key, miss in x.misses().items()}
