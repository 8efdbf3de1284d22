"""The QuantLib methods that are wrapped, once, when the package is imported.

A native engine is never told in Python which instrument it prices, so `setPricingEngine` has to be
intercepted. With any other engine, every wrapper passes straight through.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any
from weakref import WeakValueDictionary

import QuantLib as ql

from ..native.callbacks import revealing
from ..native.casts import as_swaption_helper, require_swaption_helper
from ..native.pointers import address
from ..readers.swaption import SwaptionTrade
from .bound import unbind
from .carriers import swaption_carrier
from .live import Live, Valuer

set_native_engine = ql.Instrument.setPricingEngine
_set_helper_engine = ql.BlackCalibrationHelper.setPricingEngine
_swaption_of = ql.SwaptionHelper.swaption
# An entry lives as long as the helper's native engine, whose callback holds it.
_helpers: WeakValueDictionary[int, Live] = WeakValueDictionary()


def attach_helper(engine: Any, valuer: Valuer, helper: ql.BlackCalibrationHelper) -> None:
    helper = require_swaption_helper(helper)
    swaption = _swaption_of(helper)
    trade = SwaptionTrade(swaption)
    _helpers[address(helper)] = live = Live(engine, valuer, trade)
    carrier = swaption_carrier(live, trade)
    _set_helper_engine(helper, carrier)
    set_native_engine(swaption, carrier)


def _following_the_helper(method: Callable[..., Any]) -> Callable[..., Any]:
    """A helper builds a new swaption whenever its market moves. Bind that one first."""

    @wraps(method)
    def call(helper: Any) -> Any:
        swaption_helper: Any = as_swaption_helper(helper)
        live: Any = swaption_helper and _helpers.get(address(swaption_helper))
        if live and address(swaption_helper.underlying()) != address(live.trade.swap):
            attach_helper(live.engine, live.valuer, swaption_helper)
        return method(helper)

    return revealing(call)


@cache
def install(engine_class: type[Any]) -> None:
    @wraps(set_native_engine)
    def set_engine(instrument: ql.Instrument, engine: ql.PricingEngine) -> None:
        if isinstance(engine, engine_class):
            engine.attach(instrument)
        else:
            set_native_engine(instrument, engine)
            unbind(instrument)

    @wraps(_set_helper_engine)
    def set_helper_engine(helper: ql.BlackCalibrationHelper, engine: ql.PricingEngine) -> None:
        if isinstance(engine, engine_class):
            engine.attach(helper)
            return
        _set_helper_engine(helper, engine)
        if (known := as_swaption_helper(helper)) is not None:
            _helpers.pop(address(known), None)

    ql.Instrument.setPricingEngine = set_engine
    ql.BlackCalibrationHelper.setPricingEngine = set_helper_engine
    ql.CompositeInstrument.NPV = revealing(ql.Instrument.NPV)
    for owner, name in [
        (ql.BlackCalibrationHelper, "modelValue"),
        (ql.BlackCalibrationHelper, "calibrationError"),
        (ql.SwaptionHelper, "swaption"),
    ]:
        setattr(owner, name, _following_the_helper(getattr(owner, name)))
