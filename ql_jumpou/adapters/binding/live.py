"""One trade under one engine: its price, computed when asked and kept until something changes."""

from typing import TYPE_CHECKING

from ...core.pricing.exercise import Valuation
from ...core.pricing.payoffs import Payoff
from ..native.callbacks import revealing
from ..native.feeds import PricingContext
from ..readers.trades import Trade

if TYPE_CHECKING:
    from ..engine import JumpOUEngine


class Live:
    """It does not hold the instrument, so that a callback owned by the instrument may hold it."""

    __slots__ = ("__weakref__", "_valuation", "_version", "engine", "frozen", "trade", "watches")

    def __init__(self, engine: "JumpOUEngine", trade: Trade) -> None:
        self.engine, self.trade, self.frozen, self._version = engine, trade, False, -1
        self.watches = (engine.model._watch, *(index.watch for index in trade.indexes))

    @property
    def context(self) -> PricingContext:
        return self.engine.model._market.current()

    def payoff(self) -> Payoff:
        return self.trade.payoff(self.context)

    def valuation(self) -> Valuation:
        version = 0
        for watch in self.watches:
            version += watch.signal.version
        stale = version != self._version or not self.trade.cacheable
        if stale and not (self.frozen and self._version >= 0):
            self._valuation, self._version = self._computed(), version
        return self._valuation

    @revealing
    def _computed(self) -> Valuation:
        return self.engine._pricer().value(self.payoff())

    def npv(self) -> float:
        return self.valuation().value

    def forget(self) -> None:
        self._version = -1
