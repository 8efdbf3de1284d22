"""Which C++ objects have a `JumpOUEngine` now.

An address alone is no key, since a new object may take over a freed one's. So each entry is a weak
reference to something that lives exactly as long as the fact that it records.
"""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

import QuantLib as ql

from ..native.callbacks import Callback, live_quote
from ..native.pointers import Proxy, address
from ..native.wrapping import kept, original
from .bound import Binding
from .live import Live

_Live = TypeVar("_Live", bound=Live)
_native_engine_of = original(ql.Instrument, "pricingEngine")


class Leases(Generic[_Live]):
    """Live prices by C++ object. An entry ends when C++ lets go of its native engine.

    That happens when the instrument is freed, and when Python or C++ gives it another engine.
    """

    def __init__(self, name: str) -> None:
        self.callbacks: WeakValueDictionary[int, Callback] = kept(name, WeakValueDictionary())

    def quote(self, owner: Proxy, live: _Live, compute: Callable[[], float]) -> ql.QuoteHandle:
        """A live quote for the owner's native engine. The entry lasts as long as this quote."""
        callback = self.callbacks[address(owner)] = Callback(compute)
        callback.subject = live
        return live_quote(live.watches, callback)

    def share(self, owner: Proxy, other: "Leases[_Live]", key: Proxy) -> None:
        """Record the owner's entry in another table too, under another object."""
        other.callbacks[address(key)] = self.callbacks[address(owner)]

    def get(self, owner: Proxy) -> _Live | None:
        if not self.callbacks:  # Until an engine is set, QuantLib's users pay for no pointer read.
            return None
        callback = self.callbacks.get(address(owner))
        return None if callback is None else callback.subject

    def end(self, owner: Proxy) -> None:
        if self.callbacks:
            self.callbacks.pop(address(owner), None)

    def __iter__(self) -> Iterator[_Live]:
        return (callback.subject for callback in list(self.callbacks.values()))


INSTRUMENTS: Leases[Binding] = Leases("instruments")
HELPERS: Leases[Live] = Leases("helpers")
HELPER_CARRIERS: Leases[Live] = Leases("helper_carriers")
# A JumpOUEngine keeps its C++ engines alive, so their addresses are its own while it lives.
_engines: WeakValueDictionary[int, ql.PricingEngine] = kept("engines", WeakValueDictionary())


def add_engine(engine: ql.PricingEngine, bond_engine: ql.PricingEngine) -> None:
    _engines[address(engine)] = _engines[address(bond_engine)] = engine


def jump_engine(engine: object) -> "ql.PricingEngine | None":
    """The `JumpOUEngine` that this engine is, or stands in for."""
    if not _engines or not isinstance(engine, ql.PricingEngine):
        return None
    live = HELPER_CARRIERS.get(engine)
    return live.engine if live else _engines.get(address(engine))


def jump_engine_of(instrument: ql.Instrument) -> "ql.PricingEngine | None":
    """The instrument's engine, if it is known to be a `JumpOUEngine`."""
    if binding := INSTRUMENTS.get(instrument):
        return binding.engine
    return jump_engine(_native_engine_of(instrument)) if _engines and _native_engine_of else None
