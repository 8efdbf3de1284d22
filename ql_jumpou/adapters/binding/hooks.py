"""The QuantLib methods that are wrapped when the package is imported.

A native engine is never told in Python which instrument it prices, so `setPricingEngine` has to be
intercepted. With any other engine, every wrapper passes straight through.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import QuantLib as ql

from ..native import UnsupportedError, constructors, coupon_pricers, curve_quotes, unannounced
from ..native.callbacks import revealing
from ..native.wrapping import Function, original, wrap
from . import attach, helpers
from .registry import INSTRUMENTS, jump_engine, jump_engine_of

# The methods that a binding may answer. It does so if it has a method of the same name.
_RESULTS = {
    ql.Instrument: "NPV errorEstimate valuationDate",
    ql.Swaption: "vega delta annuity forwardPrice strike atmForward swapLength stdDev",
    ql.NonstandardSwaption: "probabilities",
    ql.FloatFloatSwaption: "probabilities underlyingValue",
    ql.CapFloor: (
        "vega optionletsPrice optionletsVega optionletsDelta optionletsStdDev "
        "optionletsDiscountFactor optionletsAtmForward"
    ),
    ql.Bond: (
        "settlementValue dirtyPrice cleanPrice bondYield accruedAmount nextCouponRate "
        "previousCouponRate"
    ),
    ql.Swap: "legNPV legBPS startDiscounts endDiscounts npvDateDiscount",
    ql.FixedVsFloatingSwap: (
        "fairRate fairSpread fixedLegNPV fixedLegBPS floatingLegNPV floatingLegBPS"
    ),
    ql.OvernightIndexedSwap: "overnightLegNPV overnightLegBPS",
    ql.ZeroCouponSwap: "fixedLegNPV floatingLegNPV fairFixedPayment fairFixedRate",
    ql.FloatFloatSwap: "fairSpread1 fairSpread2",
    ql.AssetSwap: "fairSpread fairCleanPrice",
    ql.CallableBond: "OAS cleanPriceOAS effectiveDuration effectiveConvexity",
}
# The methods in which C++ asks other instruments for their prices, and what to do where it cannot.
_HOLDERS = {
    ql.CompositeInstrument: ("NPV", "give it engine.as_instrument(trade) instead"),
    ql.BondForward: (
        "NPV forwardPrice cleanForwardPrice forwardValue spotValue",
        "start from the bond's own dirtyPrice() in Python instead",
    ),
}
# The builders behind `MakeSwaption` and its kind, which set the engine in C++.
_BUILDERS = {
    "_MakeSwaption": "makeSwaption",
    "_MakeCapFloor": "makeCapFloor",
    "_MakeVanillaSwap": "makeVanillaSwap",
    "_MakeOIS": "makeOIS",
    "_MakeCreditDefaultSwap": "makeCDS",
}
# What QuantLib says when an instrument meets an engine that was made for another kind.
_REJECTIONS = ("wrong argument type", "no arguments given", "argument types do not match")


class _HiddenPriceError(UnsupportedError, RuntimeError):
    """It explains one of QuantLib's errors, and so is also of that error's type."""


def _answered_by_binding(name: str, native: Function) -> Function:
    native = revealing(native)

    def call(instrument: ql.Instrument, *arguments: Any, **keywords: Any) -> Any:
        answer = getattr(INSTRUMENTS.get(instrument), name, native)
        return answer(instrument, *arguments, **keywords)

    return call


def _explaining_rejections(advice: str, native: Function) -> Function:
    native = revealing(native)

    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return native(*arguments, **keywords)
        except RuntimeError as error:
            hidden = sorted({binding.trade.kind for binding in INSTRUMENTS if not binding.carried})
            if not hidden or str(error) not in _REJECTIONS:
                raise
            raise _HiddenPriceError(
                f"{error}: C++ cannot see the jump model's price of a {' or '.join(hidden)}. If "
                f"this instrument holds one, {advice}"
            ) from None

    return call


def _setting_engines(set_other: Callable[[Any, Any], None], native: Function) -> Function:
    def call(target: Any, *arguments: Any, **keywords: Any) -> None:
        given = (*arguments, *keywords.values())  # QuantLib's name for the argument varies.
        if len(given) != 1:
            native(target, *arguments, **keywords)
        elif (engine := jump_engine(given[0])) is not None:
            engine.attach(target)
        else:
            set_other(target, given[0])

    return call


def _showing_the_engine(native: Function) -> Function:
    return lambda instrument: jump_engine_of(instrument) or native(instrument)


def _for_instruments(ours: Callable[[ql.Instrument], None], native: Function) -> Function:
    return lambda target: (ours if isinstance(target, ql.Instrument) else native)(target)


def _recalculating(native: Function) -> Function:
    def call(target: ql.LazyObject) -> None:
        if isinstance(target, ql.Instrument) and (binding := INSTRUMENTS.get(target)):
            attach.recalculate(target, binding)
        else:
            native(target)

    return revealing(call)


def _following_helpers(native: Function) -> Function:
    """Wrap a helper's method, or a model's method that takes a list of helpers."""
    native = revealing(native)

    def call(*arguments: Any, **keywords: Any) -> Any:
        for argument in (*arguments, *keywords.values()):
            for item in argument if isinstance(argument, _LISTS) else (argument,):
                helpers.follow(item)
        return native(*arguments, **keywords)

    return call


_LISTS = (list, tuple, ql.CalibrationHelperVector, ql.BlackCalibrationHelperVector)


def _noting_the_engine(native: Function) -> Function:
    def call(builder: Any, engine: ql.PricingEngine) -> Any:
        builder.jump_engine = jump_engine(engine)
        return native(builder, engine)

    return call


def _attaching_the_noted_engine(native: Function) -> Function:
    def call(builder: Any) -> ql.Instrument:
        instrument = native(builder)
        if (engine := getattr(builder, "jump_engine", None)) is not None:
            engine.attach(instrument)
        return instrument

    return call


def _only_when_bound(name: str) -> property:
    """A method that older releases of QuantLib lack, and that a bound instrument has even there."""

    def method(instrument: ql.Instrument) -> Function:
        binding = INSTRUMENTS.get(instrument)
        if binding is None:
            raise AttributeError(f"{type(instrument).__name__!r} has no attribute {name!r}")
        return partial(getattr(binding, name), instrument)

    return property(method)


def install() -> None:
    unannounced.install()
    coupon_pricers.install()
    constructors.install()
    curve_quotes.install()
    for owner, (names, advice) in _HOLDERS.items():
        for name in names.split():
            wrap(owner, name, partial(_explaining_rejections, advice))
    for owner, names in _RESULTS.items():
        for name in names.split():
            wrap(owner, name, partial(_answered_by_binding, name))
    wrap(ql.Instrument, "setPricingEngine", partial(_setting_engines, attach.set_other_engine))
    wrap(ql.Instrument, "pricingEngine", _showing_the_engine)
    for name in ("pricingEngine", "valuationDate"):
        if original(ql.Instrument, name) is None:
            setattr(ql.Instrument, name, _only_when_bound(name))
    wrap(ql.LazyObject, "freeze", partial(_for_instruments, attach.freeze))
    wrap(ql.LazyObject, "unfreeze", partial(_for_instruments, attach.unfreeze))
    wrap(ql.LazyObject, "recalculate", _recalculating)
    _install_for_helpers()
    for builder_name, make in _BUILDERS.items():
        if builder := getattr(ql.QuantLib, builder_name, None):
            wrap(builder, "withPricingEngine", _noting_the_engine)
            wrap(builder, make, _attaching_the_noted_engine)


def _install_for_helpers() -> None:
    set_engine = partial(_setting_engines, helpers.set_other_helper_engine)
    wrap(ql.BlackCalibrationHelper, "setPricingEngine", set_engine)
    wrap(ql.CalibrationHelper, "calibrationError", _following_helpers)
    wrap(ql.BlackCalibrationHelper, "calibrationError", _following_helpers)
    wrap(ql.BlackCalibrationHelper, "modelValue", _following_helpers)
    wrap(ql.SwaptionHelper, "swaption", _following_helpers)
    models = [
        c for c in vars(ql.QuantLib).values() if isinstance(c, type) and "calibrate" in vars(c)
    ]
    for model in models:
        for name in {"calibrate", "calibrateVolatilitiesIterative", "value"} & set(vars(model)):
            wrap(model, name, _following_helpers)
