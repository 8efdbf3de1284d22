"""Giving an instrument a `JumpOUEngine` or another engine, and freezing it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import QuantLib as ql

from ..contracts.trade import Trade
from ..native import UnsupportedError
from ..native.observers import notifies
from ..native.wrapping import original
from ..readers import read
from .bond_results import BondBinding
from .bound import Binding, CapFloorBinding, SwaptionBinding, native_npv
from .callable_results import CallableBondBinding
from .carriers import ADVICE, carrier
from .live import Valuer
from .registry import INSTRUMENTS, jump_engine_of
from .structured_results import StructuredSwapBinding

_Compute = Callable[[], float]
# By a trade's family, the binding that answers its results. A `BondOption` has a stock's.
_BINDINGS: dict[type, type[Binding]] = {
    ql.Stock: Binding,
    ql.Swaption: SwaptionBinding,
    ql.NonstandardSwaption: SwaptionBinding,
    ql.FloatFloatSwaption: SwaptionBinding,
    ql.CapFloor: CapFloorBinding,
    ql.Swap: StructuredSwapBinding,
    ql.Bond: BondBinding,
    ql.CallableBond: CallableBondBinding,
}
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
        price_link: Where one of our own instruments takes its price from.
    """
    if trade.linked and price_link is None:
        raise UnsupportedError(
            f"this object is only a ql.Instrument's view of a {trade.kind}. Set the engine on the "
            "object that was built"
        )
    if trade.native and trade.family in (ql.Swap, ql.Bond) and not trade.own_accrual:
        attach_natively(instrument, discounting)
        return
    was_frozen = _thaw(instrument)
    # C++ rarely calculates the object now, and would otherwise stop passing on notifications.
    instrument.alwaysForwardNotifications()
    set_native_engine(instrument, _bind(instrument, engine, valuer, trade, price_link))
    if was_frozen:
        freeze(instrument)


def attach_natively(instrument: ql.Instrument, discounting: ql.PricingEngine) -> None:
    """Give a swap or a bond that needs no model QuantLib's engine on the model's curve."""
    was_frozen = _thaw(instrument)
    set_native_engine(instrument, discounting)
    _calculate(instrument)  # Otherwise freezing it now would hold an earlier engine's price.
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

    # A carrier that QuantLib has for a swaption also gives its other results, such as `vega()`.
    own_results = trade.family is not ql.Swaption or not trade.native
    binding = (_BINDINGS[trade.family] if own_results else Binding)(engine, valuer, trade)
    if price_link is not None:
        price_link.linkTo(quote_of(binding.npv).currentLink())
        return None
    binding.carried = trade.native
    return carrier(binding, quote_of)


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
    if binding and binding.trade.linked:
        raise TypeError(f"only a JumpOUEngine prices this {binding.trade.kind}, not {engine!r}")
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
        for feed in (
            binding.valuer.curve,
            *(index.curve for index in binding.trade.contract().feeds()),
        ):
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
