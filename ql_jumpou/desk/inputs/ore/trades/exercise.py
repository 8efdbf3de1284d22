"""The <OptionData> of a swaption or a callable swap: its dates of notice, and its fees."""

from collections.abc import Sequence

import QuantLib as ql

from .....core.notices import Notices
from ....trades.legs import Leg
from ....trades.rights import CASH, PAR_YIELD, PHYSICAL, Rights, first_from
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from .schedules import read_schedule, stepped

_style = values.one_of("style", {name: name for name in ("European", "Bermudan", "American")})
_is_share = values.one_of("kind of fee", {"Absolute": False, "Percentage": True})
_in_cash = values.one_of("settlement", {"Physical": False, "Cash": True})
_method = values.one_of(
    "settlement method",
    {
        "PhysicalOTC|PhysicalCleared": PHYSICAL,
        "CollateralizedCashPrice": CASH,
        "ParYieldCurve": PAR_YIELD,
    },
)
_NO_TIME = ql.Period(0, ql.Days)
# A fee is moved to its date of notice at today's forward rate. Over so many days at most, that
# rate's uncertainty changes the fee's value by far less than a thousandth.
_LONGEST_DELAY = 100


def read_rights(option: Node, legs: Sequence[Leg], market: RatesMarket, remarks: Notices) -> Rights:
    """Those that are still open."""
    # The legs say who pays. A payment at expiry and an automatic exercise are for other assets.
    option.pass_over("OptionType", "PayOffAtExpiry", "AutomaticExercise")
    style = option.get("Style", _style, "Bermudan")
    dates, method = _exercise_dates(option, style, market), _settlement(option, style, remarks)
    calendar = option.get("NoticeCalendar", market.calendar, ql.NullCalendar())
    rolling = option.get("NoticeConvention", values.convention, ql.Unadjusted)
    notice = option.get("NoticePeriod", values.period, _NO_TIME)
    notices = [calendar.advance(date, -notice, rolling) for date in dates]
    starts = sorted(start for leg in legs for start in leg.starts)
    if not starts:
        raise option.refusal("a right to legs without coupons is not supported")
    if option.get("MidCouponExercise", values.flag, style == "American") and dates[-1] > starts[0]:
        raise option.refusal(
            "exercise into part of a coupon is not supported. It is the default for an American, "
            "unless <MidCouponExercise> is false"
        )
    for notice_date, date in zip(notices, dates, strict=True) if style == "Bermudan" else ():
        if market.today < notice_date and (start := first_from(starts, notice_date)) < date:
            raise option.refusal(
                f"a <NoticePeriod> in which the coupon of {start.ISO()} begins is not supported. "
                "ORE's guide delivers that coupon, and the engine of ORE 17 does not"
            )
    _check_payments(option, legs, notices, style == "American")
    fees = _fees(option, dates, notices, legs, market)
    if style == "American":
        window = [max(notices[0], market.today + 1), min(notices[1], starts[-1])]
        if any(fees):
            raise option.refusal("a fee for an American exercise is not supported")
        return Rights(window if window[0] <= window[1] else [], True, settlement=method)
    alive = {x: fee for x, fee in zip(notices, fees, strict=True) if market.today < x <= starts[-1]}
    return Rights([*alive], False, [*alive.values()], method)


def _settlement(option: Node, style: str, remarks: Notices) -> int:
    in_cash = option.get("Settlement", _in_cash)
    method: int = option.get("SettlementMethod", _method, PAR_YIELD if in_cash else PHYSICAL)
    if in_cash == (method == PHYSICAL):
        raise option.error("its <SettlementMethod> does not fit its <Settlement>")
    if method == PAR_YIELD and style != "European":
        text = "as in ORE, early exercise settles at the swap's value and not at the par yield"
        remarks.routine("settlement", text)
        method = CASH
    return method


def _check_payments(
    option: Node, legs: Sequence[Leg], notices: list[ql.Date], window: bool
) -> None:
    """The engine keeps a payment with the coupon of the same day, but ORE goes by its own date."""
    pairs = (pair for leg in legs for pair in zip(leg.paid, leg.starts, strict=True))
    starts = dict(sorted(pairs, reverse=True))
    for paid in (flow.date() for leg in legs for flow in leg.amounts()):
        begun = starts.get(paid, paid)
        after = (
            max(begun + 1, notices[0])
            if window and begun < notices[-1]
            else first_from(notices, begun + 1)
        )
        if after <= paid:
            raise option.refusal(
                f"a right to the payment on {paid.ISO()}, without the coupon of that day, is not "
                "supported"
            )


def _exercise_dates(option: Node, style: str, market: RatesMarket) -> list[ql.Date]:
    dates = sorted(x.value(values.date) for x in option.listed("ExerciseDates", "ExerciseDate"))
    if not dates and (schedule := option.child("ExerciseSchedule")):
        dates = [*read_schedule(schedule, market.calendar).dates()]
    if not dates or len(dates) != {"European": 1, "American": 2}.get(style, len(dates)):
        raise option.error(f"the style {style} does not fit {len(dates)} exercise dates")
    return dates


def _fees(
    option: Node,
    dates: list[ql.Date],
    notices: list[ql.Date],
    legs: Sequence[Leg],
    market: RatesMarket,
) -> list[float]:
    calendar = option.get("ExerciseFeeSettlementCalendar", market.calendar, ql.NullCalendar())
    rolling = option.get("ExerciseFeeSettlementConvention", values.convention, ql.Unadjusted)
    delay = option.get("ExerciseFeeSettlementPeriod", values.period, _NO_TIME)
    if not (entries := option.listed("ExerciseFees", "ExerciseFee")):
        return [0.0] * len(dates)
    for entry in entries:
        if entry.attribute("currency", str, market.currency) != market.currency:
            raise entry.refusal("a fee in another currency is not supported")
    places = iter(range(len(entries)))
    chosen = [entries[i] for i in stepped(entries, dates, lambda _: next(places))]
    for entry in entries:
        entry.attribute("type", _is_share, False)
    pairs = (pair for leg in legs for pair in zip(leg.starts, leg.notionals, strict=True))
    starts = sorted(notionals := dict(sorted(pairs, reverse=True)))
    fees = []
    for entry, date, notice in zip(chosen, dates, notices, strict=True):
        fee, paid = entry.value(values.number), calendar.advance(date, delay, rolling)
        if entry.attribute("type", _is_share, False):
            fee *= notionals.get(first_from(starts, date), 0.0)
        if fee and notice > market.today:
            if paid - notice > _LONGEST_DELAY:
                raise entry.refusal(
                    f"a fee that is paid over {_LONGEST_DELAY} days after notice is not supported"
                )
            fee *= market.discounting.discount(paid) / market.discounting.discount(notice)
        fees.append(fee)
    return fees
