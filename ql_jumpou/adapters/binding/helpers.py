"""A `JumpOUEngine` behind a `ql.SwaptionHelper`.

A helper builds a new swaption whenever its market moves, and hands it the native engine that it
has. That engine carries the price of one swaption only, so it is replaced before each use.
"""

from collections.abc import Callable

import QuantLib as ql

from ..native.casts import as_swaption_helper, require_swaption_helper
from ..native.pointers import address
from ..native.wrapping import original
from ..readers.swaption import SwaptionTrade
from .attach import set_native_engine
from .carriers import swaption_carrier
from .live import Live, Valuer
from .registry import HELPER_CARRIERS, HELPERS

_set_engine = original(ql.BlackCalibrationHelper, "setPricingEngine")
_model_value = original(ql.BlackCalibrationHelper, "modelValue")
_swaption_of = original(ql.SwaptionHelper, "swaption")


def attach_helper(
    engine: ql.PricingEngine, valuer: Valuer, helper: ql.BlackCalibrationHelper
) -> None:
    helper = require_swaption_helper(helper)
    swaption = _swaption_of(helper)
    trade = SwaptionTrade(swaption)
    live = Live(engine, valuer, trade)

    def quote_of(compute: Callable[[], float]) -> ql.QuoteHandle:
        return HELPERS.quote(helper, live, compute)

    carrier = swaption_carrier(live, trade, quote_of)
    HELPERS.share(helper, HELPER_CARRIERS, carrier)
    _set_engine(helper, carrier)
    set_native_engine(swaption, carrier)


def set_other_helper_engine(
    helper: ql.BlackCalibrationHelper, engine: "ql.PricingEngine | None"
) -> None:
    _set_engine(helper, engine)
    if HELPERS.callbacks and (known := as_swaption_helper(helper)) is not None:
        HELPERS.end(known)


def follow(candidate: object) -> None:
    """If this is a helper with a `JumpOUEngine`, bind the swaption that it holds now."""
    if not HELPERS.callbacks or not isinstance(candidate, ql.CalibrationHelper):
        return
    helper = as_swaption_helper(candidate)
    live = None if helper is None else HELPERS.get(helper)
    if helper is None or live is None or not isinstance(live.trade, SwaptionTrade):
        return
    if address(helper.underlying()) == address(live.trade.swap):
        return
    if _has_an_engine(helper):
        attach_helper(live.engine, live.valuer, helper)
    else:
        HELPERS.end(helper)


def _has_an_engine(helper: ql.SwaptionHelper) -> bool:
    """A swaption can keep an entry alive after its helper is freed, and the address be reused.

    Setting any engine replaces the entry, so a new helper that finds one has no engine at all.
    """
    try:
        _model_value(helper)
    except RuntimeError as error:
        return "null pricing engine" not in str(error)
    return True
