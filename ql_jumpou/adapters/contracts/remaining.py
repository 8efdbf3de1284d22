"""Which of a contract's coupons and rights still count today."""

from ..native.feeds import PricingContext, first_payment_from
from .contract import NEVER, Contract, Coupon, Right


def owned_coupons(
    contract: Contract, context: PricingContext, purchase: int | None = None
) -> list[Coupon]:
    """The coupons that count, by the rules of QuantLib's discounting engines."""
    coupons = [coupon for leg in contract.legs for coupon in leg.coupons()]
    if contract.ends != NEVER:
        return coupons if contract.ends >= context.first_exercise else []
    if context.has_expired(max([period.payment for period, _, _ in coupons], default=0)):
        return []
    date, first = context.reference, context.first_payment
    # Today's holder has at least what a buyer would get.
    if purchase is None and contract.settlement:
        settlement = contract.settlement.date(context.today)
        purchase = settlement if settlement < date else None
    if purchase is not None:
        date, first = purchase, first_payment_from(purchase, False)
    return [c for c in coupons if c[0].payment >= first and c[0].ex_date > date]


def coupons_before(contract: Contract, context: PricingContext, purchase: int) -> list[Coupon]:
    """Those that today's holder has, and a buyer on that date does not get."""
    bought = {(p.payment, p.ex_date) for p, _, _ in owned_coupons(contract, context, purchase)}
    return [
        c for c in owned_coupons(contract, context) if (c[0].payment, c[0].ex_date) not in bought
    ]


def open_rights(
    contract: Contract, context: PricingContext, purchase: int | None = None
) -> list[Right]:
    first, today, settled = context.first_exercise, context.today, 0
    if contract.settlement:
        settled = max(purchase or contract.settlement.date(today), today)
    ahead = (r for r in contract.rights if r.date >= first or (r.open_today and r.date == today))
    return [right for right in ahead if right.takes_from > settled]
