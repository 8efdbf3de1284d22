"""Giving an instrument a `JumpOUEngine` or another engine, and freezing it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import QuantLib as ql

from ..native import UnsupportedError
from ..native.observers import notifies
from ..native.wrapping import original
from ..readers import read
from ..readers.bonds import BondOptionTrade, CallableBondTrade
from ..readers.cap_floor import CapFloorTrade
from ..readers.linear import LinearTrade
from ..readers.rate_coupons import RateCoupons
from ..readers.structured import StructuredTrade
from ..readers.swaption import SwaptionTrade
from ..readers.trades import Trade
from .bond_results import CallableBondBinding
from .bound import Binding, CapFloorBinding, SwaptionBinding, native_npv
from .carriers import ADVICE, cap_carrier, rejecting_carrier, swaption_carrier
from .live import Valuer
from .registry import INSTRUMENTS, jump_engine_of
from .structured_results import StructuredBondBinding, StructuredSwapBinding

_Compute = Callable[[], float]
set_native_engine = original(ql.Instrument, "setPricingEngine")
_freeze, _unfreeze = original(ql.LazyObject, "freeze"), original(ql.LazyObject, "unfreeze")


def terms_of(instrument: ql.Instrument) -> Trade:
    """The instrument's terms, as from `read`.

    It also serves a proxy that hides the terms of a bound instrument.
    """
    if type(instrument) in (ql.Instrument, ql.Bond, ql.Swap) and (
        binding := INSTRUMENTS.get(instrument)
    ):
        return binding.trade
    return read(instrument)


def attach(
    instrument: ql.Instrument,
    engine: ql.PricingEngine,
    valuer: Valuer,
    trade: Trade,
    discounting: ql.PricingEngine,
    price_link: "ql.RelinkableQuoteHandle | None",
) -> None:
    """Bind the engine. A frozen instrument stays frozen, at this engine's price.

    Args:
        discounting: The native engine for a swap or a bond without options, which needs no binding.
        price_link: Where a bond option takes its price from.
    """
    if isinstance(trade, BondOptionTrade) and price_link is None:
        raise UnsupportedError(
            "this object is only a ql.Instrument's view of a BondOption. Set the engine on the "
            "BondOption itself"
        )
    was_frozen = _thaw(instrument)
    if isinstance(trade, LinearTrade):
        set_native_engine(instrument, discounting)
        _calculate(instrument)  # Otherwise freezing it now would hold an earlier engine's price.
    else:
        # C++ rarely calculates the object now, and would otherwise stop passing on notifications.
        instrument.alwaysForwardNotifications()
        set_native_engine(instrument, _bind(instrument, engine, valuer, trade, price_link))
    if was_frozen:
        freeze(instrument)


def _bind(
    instrument: ql.Instrument,
    engine: ql.PricingEngine,
    valuer: Valuer,
    trade: Trade,
    price_link: "ql.RelinkableQuoteHandle | None",
) -> "ql.PricingEngine | None":
    """Make the binding, and return the native engine that carries its price to C++."""

    def quote_of(compute: _Compute) -> ql.QuoteHandle:
        return INSTRUMENTS.quote(instrument, binding, partial(_unless_frozen, binding, compute))

    binding: Binding
    if price_link is not None:
        binding = Binding(engine, valuer, trade)
        price_link.linkTo(quote_of(binding.npv).currentLink())
        return None
    if isinstance(trade, CapFloorTrade):
        binding = CapFloorBinding(engine, valuer, trade)
        return cap_carrier(binding, trade, quote_of)
    if isinstance(trade, SwaptionTrade) and trade.european:
        binding = Binding(engine, valuer, trade)
        return swaption_carrier(binding, trade, quote_of)
    binding = _uncarried_kind(trade)(engine, valuer, trade)
    binding.carried = False
    return rejecting_carrier(binding, quote_of)


def _uncarried_kind(trade: Trade) -> type[Binding]:
    if isinstance(trade, StructuredTrade):
        return StructuredBondBinding if trade.kind == "bond" else StructuredSwapBinding
    if isinstance(trade, RateCoupons):
        return CapFloorBinding
    return CallableBondBinding if isinstance(trade, CallableBondTrade) else SwaptionBinding


def _unless_frozen(binding: Binding, compute: _Compute) -> float:
    if binding.frozen:  # C++ asks only if it had no price of its own to freeze.
        raise UnsupportedError(
            f"the instrument was frozen before C++ had calculated a price for it. {ADVICE}"
        )
    return compute()


def set_other_engine(instrument: ql.Instrument, engine: "ql.PricingEngine | None") -> None:
    """An instrument that was frozen under a `JumpOUEngine` stays frozen, at this engine's price."""
    if jump_engine_of(instrument) is None:
        set_native_engine(instrument, engine)
        return
    binding = INSTRUMENTS.get(instrument)
    if binding and isinstance(binding.trade, BondOptionTrade):
        raise TypeError(f"only a JumpOUEngine prices a BondOption, not {engine!r}")
    set_native_engine(instrument, engine)
    INSTRUMENTS.end(instrument)
    was_frozen = _thaw(instrument) or (binding is not None and binding.frozen)
    if was_frozen and _calculate(instrument):
        _freeze(instrument)


def freeze(instrument: ql.Instrument) -> None:
    """Hold the current price, in Python and in C++ alike.

    C++ keeps whatever it calculated last, which may be an earlier engine's price. So it is frozen
    only after it has calculated this one. If it cannot, its callers go on getting an error.
    """
    binding = INSTRUMENTS.get(instrument)
    if binding is not None and binding.frozen:
        return
    if jump_engine_of(instrument) is None or _calculate(instrument):
        _freeze(instrument)
    if binding is not None:
        binding.hold(instrument)


def unfreeze(instrument: ql.Instrument) -> None:
    if binding := INSTRUMENTS.get(instrument):
        binding.release()
    _unfreeze(instrument)


def recalculate(instrument: ql.Instrument, binding: Binding) -> None:
    """Ask the curves again too, in case they changed while QuantLib's updates were disabled."""
    was_frozen = _thaw(instrument)
    try:
        for feed in (binding.valuer.curve, *(index.curve for index in binding.trade.indexes)):
            feed.watch.signal()
        binding.valuation()
    finally:
        if was_frozen:
            freeze(instrument)


def _thaw(instrument: ql.Instrument) -> bool:
    """Unfreeze the instrument, and tell whether it was frozen: only then does QuantLib notify."""
    binding = INSTRUMENTS.get(instrument)
    held = binding is not None and binding.frozen
    if binding:
        binding.release()
    return notifies(instrument, _unfreeze) or held


def _calculate(instrument: ql.Instrument) -> bool:
    with suppress(RuntimeError):
        native_npv(instrument)
        return True
    return False
