"""A `JumpOUEngine` behind a `ql.SwaptionHelper` or a `ql.CapHelper`.

A helper builds a new swaption or cap whenever its market moves, and hands it the native engine that
it has. That engine carries the price of one trade only, so it is replaced before each use.
"""

from collections.abc import Callable

import QuantLib as ql

from ..native.casts import as_black_helper, as_swaption_helper
from ..native.pointers import address
from ..native.wrapping import original
from ..readers import read
from ..readers.cap_helper import cap_of
from ..readers.swaption import read_swaption
from .attach import set_native_engine
from .carriers import carrier
from .live import Live, Valuer
from .registry import HELPER_CARRIERS, HELPERS

_set_engine = original(ql.BlackCalibrationHelper, "setPricingEngine")
_model_value = original(ql.BlackCalibrationHelper, "modelValue")
_swaption_of = original(ql.SwaptionHelper, "swaption")


def attach_helper(
    engine: ql.PricingEngine, valuer: Valuer, helper: ql.BlackCalibrationHelper
) -> None:
    helper = as_black_helper(helper)

    def quote_of(compute: Callable[[], float]) -> ql.QuoteHandle:
        return HELPERS.quote(helper, live, compute)

    if (swaption_helper := as_swaption_helper(helper)) is not None:
        swaption = _swaption_of(swaption_helper)
        live = Live(engine, valuer, read_swaption(swaption))
        set_native_engine(swaption, native := carrier(live, quote_of))
    else:
        live = Live(engine, valuer, read(cap_of(helper)))
        native = carrier(live, quote_of)
    HELPERS.share(helper, HELPER_CARRIERS, native)
    _set_engine(helper, native)


def set_other_helper_engine(
    helper: ql.BlackCalibrationHelper, engine: "ql.PricingEngine | None"
) -> None:
    _set_engine(helper, engine)
    HELPERS.end(helper)


def follow(candidate: object) -> None:
    """If this is a helper with a `JumpOUEngine`, bind the swaption or cap that it holds now."""
    if not HELPERS.callbacks or not isinstance(candidate, ql.CalibrationHelper):
        return
    helper = as_black_helper(candidate)
    if (live := HELPERS.get(helper)) is None:
        return
    swaption_helper, is_cap = as_swaption_helper(helper), live.trade.family is ql.CapFloor
    held = None if swaption_helper is None or is_cap else swaption_helper.underlying()
    if held is not None and address(held) == address(live.trade.twin().underlying()):
        return
    # Python cannot see a helper's cap, so it is always built again. Nothing else can hold a cap
    # helper's engine.
    if is_cap or _has_an_engine(helper):
        attach_helper(live.engine, live.valuer, helper)
    else:
        HELPERS.end(helper)


def _has_an_engine(helper: ql.BlackCalibrationHelper) -> bool:
    """A swaption can keep an entry alive after its helper is freed, and the address be reused.

    Setting any engine replaces the entry, so a new helper that finds one has no engine at all.
    """
    try:
        _model_value(helper)
    except RuntimeError as error:
        return "null pricing engine" not in str(error)
    return True
