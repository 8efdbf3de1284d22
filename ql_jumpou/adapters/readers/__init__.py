"""One reader for each instrument. A new one needs a function and a line in `_READERS`."""

from collections.abc import Callable

import QuantLib as ql

from ..contracts.trade import Trade
from ..native import UnsupportedError
from .bond_forward import read_bond_forward
from .cap_floor import read_cap_floor
from .classes import PLAIN_BONDS, PLAIN_SWAPS, describe, real_class
from .fra import read_fra
from .legs import read_bond, read_swap
from .notes import read_callable_bond
from .swaption import read_nonstandard_swaption, read_swaption

# A class must match exactly. QuantLib's other swaps and bonds have terms of their own.
_READERS: dict[type, Callable[[ql.Instrument], Trade]] = {
    ql.Swaption: read_swaption,
    **dict.fromkeys([ql.NonstandardSwaption, ql.FloatFloatSwaption], read_nonstandard_swaption),
    **dict.fromkeys([ql.CapFloor, ql.Cap, ql.Floor, ql.Collar], read_cap_floor),
    **dict.fromkeys([ql.CallableFixedRateBond, ql.CallableZeroCouponBond], read_callable_bond),
    **dict.fromkeys(PLAIN_SWAPS, read_swap),
    **dict.fromkeys(PLAIN_BONDS, read_bond),
    ql.ForwardRateAgreement: read_fra,
    ql.BondForward: read_bond_forward,
}
_ATTRIBUTE = "_jumpou_trade"


def read(instrument: "ql.Instrument | Trade") -> Trade:
    """The instrument's terms. They are read on the first call, and kept on its Python object."""
    if isinstance(instrument, Trade):
        return instrument
    trade: Trade | None = getattr(instrument, _ATTRIBUTE, None)
    if trade is not None:
        return trade
    if not isinstance(instrument, ql.Instrument):
        raise TypeError(f"a trade must be a ql.Instrument, not {instrument!r}")
    reader = _READERS.get(real_class(instrument))
    if reader is None:
        raise UnsupportedError(f"the jump model does not price {describe(instrument)}")
    keep_terms(instrument, trade := reader(instrument))
    return trade


def keep_terms(instrument: ql.Instrument, trade: Trade) -> None:
    setattr(instrument, _ATTRIBUTE, trade)
