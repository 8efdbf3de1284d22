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
        self._context, self.watch = context, watch
        self._dynamics, self._settings = dynamics, settings
        self.curve = context.curve.handle
        self._version = -1

    def context(self) -> PricingContext:
        return self._context.current()

    def pricer(self) -> Pricer:
        version = self.watch.signal.version
        if version != self._version:
            self._pricer, self._version = Pricer(self._dynamics(), self._settings), version
        return self._pricer


class Live:
    """It does not hold the instrument, so that a callback owned by the instrument may hold it."""

    __slots__ = (
        "__weakref__",
        "_valuation",
        "_version",
        "engine",
        "frozen",
        "trade",
        "valuer",
        "watches",
    )

    def __init__(self, engine: ql.PricingEngine, valuer: Valuer, trade: Trade) -> None:
        self.engine, self.trade, self.frozen, self._version = engine, trade, False, -1
        self.valuer = valuer
        self.watches = (valuer.watch, *(index.watch for index in trade.indexes))

    @property
    def context(self) -> PricingContext:
        return self.valuer.context()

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
        return self.valuer.pricer().value(self.payoff())

    def npv(self) -> float:
        return self.valuation().value

    def forget(self) -> None:
        self._version = -1
