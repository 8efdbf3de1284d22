"""QuantLib objects as the types that the adapters need."""

from functools import lru_cache

import QuantLib as ql

from . import UnsupportedError
from .pointers import address


def as_swaption_helper(helper: ql.CalibrationHelper) -> "ql.SwaptionHelper | None":
    """Older releases answer a failed cast with a null pointer, which crashes when it is used."""
    for cast in (ql.as_black_helper, ql.as_swaption_helper):
        helper = cast(helper)
        if helper is None or not address(helper):
            return None
    return helper


def as_black_helper(helper: ql.CalibrationHelper) -> ql.BlackCalibrationHelper:
    black = ql.as_black_helper(helper)
    if black is None or not address(black):
        raise UnsupportedError(
            "the only calibration helpers that are priced are SwaptionHelper and CapHelper"
        )
    return black


@lru_cache(maxsize=1 << 16)
def date_of(serial: int) -> ql.Date:
    return ql.Date(serial)


def curve_handle(name: str, curve: object) -> ql.YieldTermStructureHandle:
    if isinstance(curve, ql.YieldTermStructure):
        return ql.YieldTermStructureHandle(curve)
    if not isinstance(curve, ql.YieldTermStructureHandle):
        raise TypeError(f"{name} must be a ql.YieldTermStructureHandle, not {curve!r}")
    if not curve:
        raise ValueError(f"{name} is an empty handle: link it to a curve first")
    return curve
