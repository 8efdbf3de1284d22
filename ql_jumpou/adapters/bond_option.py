"""A European bond option, which QuantLib lacks as an instrument."""

from __future__ import annotations

import QuantLib as ql

from ..core.checks import positive
from .linked import LinkedInstrument
from .readers.bonds import read_bond_option


class BondOption(LinkedInstrument):
    """A European option on a bond, as a `ql.Instrument` for a `JumpOUEngine`.

    Args:
        type: `ql.Option.Call` or `ql.Option.Put`.
        strike: The price of a unit zero-coupon bond, or a `ql.Bond`'s clean price per 100.
        expiry_date: The date of exercise, on which the strike is also paid.
        underlying: The `ql.Date` on which a unit zero-coupon bond matures, or a `ql.Bond` with
            fixed cash flows. The option is on that bond's whole notional.

    Raises:
        TypeError: If the expiry is no date, or the underlying is neither a date nor a bond.
        ValueError: If the strike is not positive, or the bond matures before the expiry.
    """

    _instead_of_pickling = "Send its terms as numbers and text, and build the option again"

    def __init__(
        self, type: int, strike: float, expiry_date: ql.Date, underlying: ql.Date | ql.Bond
    ) -> None:
        if type not in (ql.Option.Call, ql.Option.Put):
            raise ValueError(f"type must be ql.Option.Call or ql.Option.Put, not {type!r}")
        if not isinstance(expiry_date, ql.Date):
            raise TypeError(f"expiry_date must be a ql.Date, not {expiry_date!r}")
        if not isinstance(underlying, ql.Date | ql.Bond):
            raise TypeError(f"underlying must be a ql.Date or a ql.Bond, not {underlying!r}")
        if isinstance(underlying, ql.Date) and underlying < expiry_date:
            raise ValueError(
                f"the maturity {underlying.ISO()} is before the expiry {expiry_date.ISO()}"
            )
        strike = positive("strike", strike)
        super().__init__(read_bond_option(type, strike, expiry_date, underlying))
        self._expiry = expiry_date + 0
        maturity = underlying if isinstance(underlying, ql.Date) else underlying.maturityDate()
        kind = "call" if type == ql.Option.Call else "put"
        self._text = f"{kind} at {strike:g} on {expiry_date.ISO()}, on a bond due {maturity.ISO()}"

    def __repr__(self) -> str:
        return f"<BondOption: {self._text}>"

    def isExpired(self) -> bool:
        """Whether the expiry has passed, by QuantLib's rule for events on the evaluation date."""
        settings = ql.Settings.instance()
        today = settings.evaluationDate
        return bool(
            self._expiry < today
            or (self._expiry == today and not settings.includeReferenceDateEvents)
        )
