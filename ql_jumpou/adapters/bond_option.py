"""A European bond option, which QuantLib lacks as an instrument, and the forward on its terms."""

from __future__ import annotations

import QuantLib as ql

from ..core.checks import positive
from .linked import LinkedInstrument, has_passed
from .readers.bonds import Delivery, read_bond_option, read_forward


class BondOption(LinkedInstrument):
    """A European option on a bond, as a `ql.Instrument` for a `JumpOUEngine`.

    Args:
        type: `ql.Option.Call` or `ql.Option.Put`.
        strike: The price of a unit zero-coupon bond, or a `ql.Bond`'s clean price per 100.
        expiry_date: The date of exercise, on which the strike is also paid.
        underlying: The `ql.Date` on which a unit zero-coupon bond matures, or a `ql.Bond` with
            fixed cash flows. The option is on that bond's whole notional.
        dirty: Whether the strike includes the accrued interest.
        discount_curve: The curve that discounts the bond and the strike, in place of the model's.

    Raises:
        TypeError: If the expiry is no date, or the underlying is neither a date nor a bond.
        ValueError: If the strike is not positive, or the bond matures before the expiry.
    """

    _instead_of_pickling = "Send its terms as numbers and text, and build the option again"

    def __init__(
        self,
        type: int,
        strike: float,
        expiry_date: ql.Date,
        underlying: ql.Date | ql.Bond,
        *,
        dirty: bool = False,
        discount_curve: ql.YieldTermStructureHandle | None = None,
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
        super().__init__(
            read_bond_option(type, Delivery(strike, expiry_date, underlying, dirty, discount_curve))
        )
        self._expiry = expiry_date + 0
        maturity = underlying if isinstance(underlying, ql.Date) else underlying.maturityDate()
        kind = "call" if type == ql.Option.Call else "put"
        self._text = f"{kind} at {strike:g} on {expiry_date.ISO()}, on a bond due {maturity.ISO()}"

    def __repr__(self) -> str:
        return f"<BondOption: {self._text}>"

    def isExpired(self) -> bool:
        """Whether the expiry has passed, by QuantLib's rule for events on the evaluation date."""
        return has_passed(self._expiry)


class ForwardOnBond(LinkedInstrument):
    """The purchase of a bond on a later date, on the terms of a `BondOption`.

    The file readers make it. Unlike a `ql.BondForward`, it takes any notional.
    """

    def __init__(
        self,
        price: float,
        delivery: ql.Date,
        bond: ql.Bond,
        *,
        dirty: bool = False,
        discount_curve: ql.YieldTermStructureHandle | None = None,
    ) -> None:
        super().__init__(read_forward(Delivery(price, delivery, bond, dirty, discount_curve)))
        self._delivery = delivery + 0

    def isExpired(self) -> bool:
        """Whether the delivery has passed."""
        return has_passed(self._delivery)

    def __repr__(self) -> str:
        return f"<ForwardOnBond for {self._delivery.ISO()}>"
