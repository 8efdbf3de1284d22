"""One trade under one engine: its price, computed when asked and kept until something changes."""

from collections.abc import Callable

import QuantLib as ql

from ...core.cache import Cache
from ...core.dynamics import Dynamics
from ...core.pricing.exercise import Price
from ...core.pricing.payoffs import Payoff
from ...core.pricing.pricer import Pricer, PricerSettings
from ..contracts.caveats import warn_of
from ..contracts.trade import Trade
from ..native.callbacks import revealing
from ..native.feeds import CurveFeed
from ..native.observers import Watch
from ..native.unannounced import ANY_CHANGE


class Valuer:
    """What a price needs of a model and an engine: the context, the watch and the pricer."""

    def __init__(
        self,
        curve: CurveFeed,
        watch: Watch,
        dynamics: Callable[[], Dynamics],
        settings: PricerSettings,
    ) -> None:
        self.curve, self.context = curve, curve.context
        self.watch = Watch(watch.signal.quote, ANY_CHANGE.quote)
        self._dynamics, self._settings = dynamics, settings
        self._current: Cache[Pricer] = Cache()
        self._pricer: Cache[Pricer] = Cache()

    def pricer(self) -> Pricer:
        """It knows no curve, so it is kept for as long as the factors stay the same."""
        return self._current.get(self.watch.signal.version, self._pricer_now)

    def _pricer_now(self) -> Pricer:
        dynamics = self._dynamics()
        return self._pricer.get(dynamics, Pricer, dynamics, self._settings)


class Live:
    """A trade's live price.

    It does not hold the instrument, so a callback that the instrument owns may hold it.

    Attributes:
        watches: One of them fires whenever the price may have changed.
    """

    __slots__ = ("_valuation", "engine", "trade", "valuer", "watches")

    def __init__(self, engine: ql.PricingEngine, valuer: Valuer, trade: Trade) -> None:
        self.engine, self.valuer, self.trade = engine, valuer, trade
        self.watches = (valuer.watch, *trade.watches())
        self._valuation: Cache[Price] = Cache()

    def payoff(self) -> Payoff:
        return self.trade.payoff(self.valuer.context())

    def version(self) -> int:
        """A number that grows whenever one of the watches fires."""
        version = 0
        for watch in self.watches:
            version += watch.signal.version
        return version

    def valuation(self) -> Price:
        return self._valuation.get(self.version(), self._computed)

    @revealing
    def _computed(self) -> Price:
        pricer, payoff = self.valuer.pricer(), self.payoff()
        if payoff.claims:
            warn_of(self.trade.plan(self.valuer.context()).spreads, pricer.dynamics)
        return pricer.value(payoff)

    def npv(self) -> float:
        return self.valuation().value
