"""One trade under one engine: its price, computed when asked and kept until something changes."""

from collections.abc import Callable

import QuantLib as ql

from ...core.dynamics import Dynamics
from ...core.pricing.exercise import Valuation
from ...core.pricing.payoffs import Payoff
from ...core.pricing.pricer import Pricer, PricerSettings
from ..native.callbacks import revealing
from ..native.feeds import PricingContext
from ..native.observers import Watch
from ..native.unannounced import ANY_CHANGE
from ..readers.trades import Trade


class Valuer:
    """What a price needs of a model and an engine: the context, the watch and the pricer."""

    def __init__(
        self,
        context: PricingContext,
        watch: Watch,
        dynamics: Callable[[], Dynamics],
        settings: PricerSettings,
    ) -> None:
        self._context, self.watch = context, Watch(watch.signal.quote, ANY_CHANGE.quote)
        self._dynamics, self._settings = dynamics, settings
        self.curve = context.curve
        self._version = -1

    def context(self) -> PricingContext:
        return self._context.current()

    def pricer(self) -> Pricer:
        """The model's pricer.

        It knows no curve, so it is kept for as long as the factors stay the same.
        """
        version = self.watch.signal.version
        if version != self._version:
            dynamics = self._dynamics()
            if self._version < 0 or dynamics is not self._pricer.dynamics:
                self._pricer: Pricer = Pricer(dynamics, self._settings)
            self._version = version
        return self._pricer


class Live:
    """A trade's live price.

    It does not hold the instrument, so a callback that the instrument owns may hold it.

    Attributes:
        watches: One of them fires whenever the price may have changed.
    """

    __slots__ = ("_valuation", "_version", "engine", "trade", "valuer", "watches")

    def __init__(self, engine: ql.PricingEngine, valuer: Valuer, trade: Trade) -> None:
        self.engine, self.valuer, self.trade, self._version = engine, valuer, trade, -1
        self.watches = (valuer.watch, *(index.watch for index in trade.indexes))
        if observables := trade.observables():
            self.watches += (Watch(*observables),)

    def payoff(self) -> Payoff:
        return self.trade.summed_payoff(self.valuer.context())

    def version(self) -> int:
        """A number that grows whenever one of the watches fires."""
        version = 0
        for watch in self.watches:
            version += watch.signal.version
        return version

    def valuation(self) -> Valuation:
        version = self.version()
        if version != self._version:
            self._valuation, self._version = self._computed(), version
        return self._valuation

    @revealing
    def _computed(self) -> Valuation:
        return self.valuer.pricer().value(self.payoff())

    def npv(self) -> float:
        return self.valuation().value
