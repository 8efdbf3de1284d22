"""One reader for each instrument. A new one needs a `Trade` class and a line in `_READERS`."""

from collections.abc import Callable
from typing import Any

import QuantLib as ql

from ..native import UnsupportedError
from .bonds import CallableBondTrade
from .cap_floor import CapFloorTrade
from .linear import FraTrade, read_bond, read_swap
from .swaption import SwaptionTrade
from .trades import Trade

# A class is matched by name, so that a subclass of Swap or Bond with terms of its own is refused.
_SWAPS = "Swap FixedVsFloatingSwap VanillaSwap OvernightIndexedSwap NonstandardSwap FloatFloatSwap"
_BONDS = (
    "Bond ZeroCouponBond FixedRateBond FloatingRateBond "
    "AmortizingFixedRateBond AmortizingFloatingRateBond"
)
_READERS: dict[str, Callable[[Any], Trade]] = {
    **dict.fromkeys(["Swaption", "NonstandardSwaption"], SwaptionTrade),
    **dict.fromkeys(["CapFloor", "Cap", "Floor", "Collar"], CapFloorTrade),
    **dict.fromkeys(["CallableFixedRateBond", "CallableZeroCouponBond"], CallableBondTrade),
    **dict.fromkeys(_SWAPS.split(), read_swap),
    **dict.fromkeys(_BONDS.split(), read_bond),
    "ForwardRateAgreement": FraTrade,
}


def read(instrument: ql.Instrument) -> Trade:
    """The instrument's terms. They are read on the first call, and kept on its Python object."""
    trade: Trade | None = getattr(instrument, "_jumpou_trade", None)
    if trade is None:
        trade = _reader(instrument)(instrument)
        if not isinstance(trade, FraTrade):
            instrument._jumpou_trade = trade
    return trade


def _reader(instrument: object) -> Callable[[Any], Trade]:
    if not isinstance(instrument, ql.Instrument):
        raise TypeError(f"a trade must be a ql.Instrument, not {instrument!r}")
    name = next(c.__name__ for c in type(instrument).__mro__ if getattr(ql, c.__name__, None) is c)
    if name not in _READERS:
        raise UnsupportedError(f"the jump model does not price a {name}")
    return _READERS[name]
