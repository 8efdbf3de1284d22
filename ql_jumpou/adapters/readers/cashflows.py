"""Which kind of cash flow is this? Anything but a plain one is refused by name."""

from enum import Enum
from functools import cache

import QuantLib as ql

from ..native import UnsupportedError
from ..native.pointers import cpp_class


class Kind(Enum):
    PAYMENT = "a notional payment"
    FIXED = "a fixed coupon"
    IBOR = "an IBOR coupon"
    OVERNIGHT = "an overnight coupon"


@cache
def _plain_classes() -> dict[int, Kind]:
    start, end = ql.Date(2, 1, 2020), ql.Date(2, 7, 2020)
    samples = [
        (ql.SimpleCashFlow(1.0, end), Kind.PAYMENT),
        (ql.Redemption(1.0, end), Kind.PAYMENT),
        (ql.AmortizingPayment(1.0, end), Kind.PAYMENT),
        (ql.FixedRateCoupon(end, 1.0, 0.0, ql.Actual360(), start, end), Kind.FIXED),
        (ql.IborCoupon(end, 1.0, start, end, 2, ql.Euribor6M()), Kind.IBOR),
        (ql.OvernightIndexedCoupon(end, 1.0, start, end, ql.Estr()), Kind.OVERNIGHT),
    ]
    return {cpp_class(ql.Leg([flow])[0]): kind for flow, kind in samples}


def kind_of(flow: ql.CashFlow) -> Kind:
    """The kind of a flow taken from a leg.

    A capped coupon looks like a plain one to Python, and pays like one while its cap is far away,
    so only its C++ class gives it away for certain.
    """
    kind = _plain_classes().get(cpp_class(flow))
    if kind is None:
        raise UnsupportedError(f"{_describe(flow)}, paid on {flow.date().ISO()}, is not supported")
    return kind


def _describe(flow: ql.CashFlow) -> str:
    coupon = ql.as_floating_rate_coupon(flow)
    if coupon is None:
        return "an inflation-linked, equity-linked or other indexed cash flow"
    if ql.as_iborindex(coupon.index()) is None:
        return f"a CMS or other coupon on {coupon.index().name()}"
    return "a capped or floored coupon (or one with multiple resets, a range or a stub index)"


def floating_coupon(flow: ql.CashFlow) -> ql.FloatingRateCoupon:
    coupon = ql.as_floating_rate_coupon(flow)
    if coupon.isInArrears():
        raise UnsupportedError(f"in-arrears fixing (paid on {flow.date().ISO()}) is not supported")
    return coupon
