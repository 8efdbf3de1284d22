"""Which kind of cash flow is this? Anything that is not priced is refused by name."""

import math
from enum import Enum
from functools import cache
from typing import NamedTuple

import QuantLib as ql

from ..contracts.contract import NEVER
from ..native import UnsupportedError
from ..native.capped_coupons import inside
from ..native.pointers import cpp_class


class Kind(Enum):
    PAYMENT = "a notional payment"
    FIXED = "a fixed coupon"
    IBOR = "an IBOR coupon"
    OVERNIGHT = "an overnight coupon"
    IN_ARREARS = "an in-arrears coupon"
    CMS = "a CMS coupon"
    CMS_SPREAD = "a CMS spread coupon"
    RESETS = "a coupon with multiple resets"
    CAPPED = "a capped or floored coupon"
    CAPPED_OVERNIGHT = "a capped or floored coupon on an overnight rate"


CERTAIN, FLOATING = (Kind.PAYMENT, Kind.FIXED), (Kind.IBOR, Kind.OVERNIGHT)
PLAIN = (*CERTAIN, *FLOATING, Kind.RESETS)
"""The kinds whose value needs no model, as long as their rates are paid on their own dates."""


@cache
def _known_classes() -> dict[int, Kind]:
    start, end = ql.Date(2, 1, 2020), ql.Date(2, 7, 2020)
    ibor = end, 1.0, start, end, 2, ql.Euribor6M()
    cms = *ibor[:-1], ql.EuriborSwapIsdaFixA(ql.Period("2Y"))
    overnight = ql.OvernightIndexedCoupon(end, 1.0, start, end, ql.Estr())
    samples = [
        (ql.SimpleCashFlow(1.0, end), Kind.PAYMENT),
        (ql.Redemption(1.0, end), Kind.PAYMENT),
        (ql.AmortizingPayment(1.0, end), Kind.PAYMENT),
        (ql.FixedRateCoupon(end, 1.0, 0.0, ql.Actual360(), start, end), Kind.FIXED),
        (ql.IborCoupon(*ibor), Kind.IBOR),
        (overnight, Kind.OVERNIGHT),
        (ql.CmsCoupon(*cms), Kind.CMS),
        (ql.CappedFlooredCoupon(ql.IborCoupon(*ibor)), Kind.CAPPED),
        (ql.CappedFlooredIborCoupon(*ibor), Kind.CAPPED),
        (ql.CappedFlooredCmsCoupon(*cms), Kind.CAPPED),
    ]
    resets = ql.ZeroCouponSwap(ql.Swap.Payer, 1.0, start, end, 1.0, ibor[-1], ql.TARGET())
    samples.append((resets.floatingLeg()[0], Kind.RESETS))
    if hasattr(ql, "as_swap_spread_index"):
        spread = *ibor[:-1], ql.SwapSpreadIndex("Spread", cms[-1], cms[-1])
        samples.append((ql.CmsSpreadCoupon(*spread), Kind.CMS_SPREAD))
        samples.append((ql.CappedFlooredCmsSpreadCoupon(*spread), Kind.CAPPED))
    if hasattr(ql, "CappedFlooredOvernightIndexedCoupon"):
        samples.append((ql.CappedFlooredOvernightIndexedCoupon(overnight), Kind.CAPPED_OVERNIGHT))
    return {cpp_class(ql.Leg([flow])[0]): kind for flow, kind in samples}


def kind_of(flow: ql.CashFlow) -> Kind:
    """The kind of a flow taken from a leg.

    A capped coupon looks like a plain one to Python, and pays like one while its cap is far away,
    so only its C++ class gives it away for certain.
    """
    if not (token := cpp_class(flow)):
        raise UnsupportedError(
            "a leg with a null cash flow is not supported. ql.RangeAccrualLeg makes such a leg, "
            "so write a range accrual as a FormulaLeg"
        )
    if (kind := _known_classes().get(token)) is None:
        raise refusal(_describe(flow), flow)
    if kind is Kind.IBOR and ql.as_floating_rate_coupon(flow).isInArrears():
        return Kind.IN_ARREARS
    return kind


def ex_date(flow: ql.CashFlow) -> int:
    """The date from which the flow belongs to an earlier holder."""
    coupon = ql.as_coupon(flow)
    return (0 if coupon is None else coupon.exCouponDate().serialNumber()) or NEVER


def fixed_at(coupon: ql.Coupon, rate: float) -> ql.FixedRateCoupon:
    return ql.FixedRateCoupon(
        *(coupon.date(), coupon.nominal(), rate, coupon.dayCounter()),
        *(coupon.accrualStartDate(), coupon.accrualEndDate()),
        *(coupon.referencePeriodStart(), coupon.referencePeriodEnd(), coupon.exCouponDate()),
    )


def refusal(what: str, flow: ql.CashFlow) -> UnsupportedError:
    return UnsupportedError(f"{what}, paid on {flow.date().ISO()}, is not supported")


def _describe(flow: ql.CashFlow) -> str:
    coupon = ql.as_floating_rate_coupon(flow)
    if coupon is None:
        return "an inflation-linked, equity-linked or other indexed cash flow"
    if hasattr(ql, "as_stub_ibor_coupon") and ql.as_stub_ibor_coupon(flow) is not None:
        return "a coupon on a stub index"
    if ql.as_iborindex(coupon.index()) is None:
        return f"a digital coupon, or before QuantLib 1.44 a CMS spread, on {coupon.index().name()}"
    return "QuantLib's own digital, range accrual or stripped option coupon"


class Limited(NamedTuple):
    """A coupon's plain part, and the limits on its rate.

    Attributes:
        naked: Whether it pays only the options, and not the plain part.
        daily: Whether the limits are on each daily rate, before gearing and spread.
    """

    coupon: ql.FloatingRateCoupon
    kind: Kind
    floor: float = -math.inf
    cap: float = math.inf
    naked: bool = False
    daily: bool = False


def limited(flow: ql.CashFlow, kind: Kind) -> Limited:
    """Split a floating coupon of any kind into its plain part and its limits."""
    naked = daily = False
    if kind is Kind.CAPPED:
        coupon, floor, cap = inside(flow)
    elif kind is Kind.CAPPED_OVERNIGHT:
        capped = ql.as_capped_floored_overnight_indexed_coupon(flow)
        coupon, floor, cap = capped.underlying(), capped.floor(), capped.cap()
        naked, daily = capped.nakedOption(), capped.dailyCapFloor()
        if daily:
            floor, cap = capped.effectiveFloor(), capped.effectiveCap()
        if daily and naked:
            raise refusal("a naked option on each daily overnight rate", flow)
    else:
        return Limited(ql.as_floating_rate_coupon(flow), kind)
    if (kind := kind_of(coupon)) in (Kind.CAPPED, Kind.CAPPED_OVERNIGHT):
        raise refusal("a cap or floor on a coupon that already has one", flow)
    if kind is Kind.RESETS:
        raise refusal("a cap or floor on a coupon with multiple resets", flow)
    absent = (None, ql.nullDouble())
    floor, cap = -math.inf if floor in absent else floor, math.inf if cap in absent else cap
    return Limited(coupon, kind, floor, cap, naked, daily)
