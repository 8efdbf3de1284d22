"""The yield curves of a folder. Each is built on first use, after those that it needs."""

import QuantLib as ql

from .....adapters.native import UnsupportedError
from ....market.curves.live import Curve
from ....market.notices import MarketNotices
from .. import values
from ..document import REFUSALS, Node
from ..quotes.lines import Quote
from .conventions import Conventions
from .direct_curves import BUILDERS
from .fallbacks import Fallbacks
from .pillars import bootstrapped
from .quotes import Quotes
from .segments import Definition
from .todays_market import TodaysMarket, curve_id

# These only steer ORE's own search for the curve that fits the quotes.
_SEARCH = (
    *("Accuracy", "GlobalAccuracy", "DontThrow", "DontThrowSteps"),
    *("MaxAttempts", "MaxFactor", "MinFactor", "Global"),
)
_LONGEST_CHAIN = 20  # No real curve is built on a longer chain of other curves.


def pass_over_search(curve: Node) -> None:
    curve.pass_over("Tolerance")
    if settings := curve.child("BootstrapConfig"):
        settings.pass_over(*_SEARCH)
        settings.only("SmoothnessLambda", values.number, 0.0)


class YieldCurves:
    """A curve that is refused refuses whatever is built on it.

    Attributes:
        built: The curves so far, by id.
        refused: Why each of the others could not be built.
        averaged: The indexes of which some quoted swap pays an average.
    """

    def __init__(
        self,
        today: ql.Date,
        market: TodaysMarket,
        quotes: Quotes,
        conventions: Conventions,
        fallbacks: Fallbacks,
        notices: MarketNotices,
    ) -> None:
        self.fallbacks = fallbacks
        self.today, self.quotes, self.conventions = today, quotes, conventions
        self._market, self.notices = market, notices
        self.built: dict[str, Curve] = {}
        self.refused: dict[str, str] = {}
        self.averaged: set[str] = set()
        self._live: dict[str, ql.SimpleQuote] = {}
        self._begun: list[str] = []

    def live(self, quote: Quote, value: float) -> ql.SimpleQuote:
        """Curves that share a quote move together."""
        return self._live.setdefault(quote.label, ql.SimpleQuote(value))

    def at_home(self, currency: str) -> Node | None:
        """The entry of the curve that discounts under collateral in its own currency."""
        return self._market.section("DiscountingCurves", "inccy").get(currency)

    def curve(self, reference: Node) -> Curve:
        """The curve that an element names."""
        name = curve_id(reference.text)
        if name in self._begun or len(self._begun) > _LONGEST_CHAIN:
            raise reference.refusal("curves that are built on each other are not supported")
        if name not in self.built and name not in self.refused:
            self._begun.append(name)
            try:
                self.built[name] = self._build(self._market.definition("YieldCurve", reference))
            except REFUSALS as error:
                self.refused[name] = str(error)
            finally:
                self._begun.pop()
        if name in self.refused:
            raise UnsupportedError(f"the curve {name!r} is refused: {self.refused[name]}")
        return self.built[name]

    def _build(self, node: Node) -> Curve:
        curve, segments = Definition(node, self), node.needed("Segments").children()
        pass_over_search(node)
        node.pass_over("DiscountCurve")  # The instruments that need it look it up themselves.
        if len(segments) == 1 and (build := BUILDERS.get(segments[0].get("Type", str))):
            # These settle the pillars of a bootstrap, which such a curve does not have.
            segments[0].pass_over(
                "PillarChoice", "Priority", "MinDistance", "DuplicatePillarPolicy"
            )
            built = build(curve, segments[0])
        else:
            built = bootstrapped(curve, segments)
        node.require_all_read()
        return built
