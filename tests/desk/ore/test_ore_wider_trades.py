"""Ordinary trades of ORE's that none of QuantLib's instruments has."""

import math
from itertools import pairwise

import pytest
import QuantLib as ql
from ore_support import (
    CURVES,
    EXCHANGES,
    EXPIRY,
    NOTIONAL,
    ByHand,
    day,
    each,
    fixed,
    floating,
    leg,
    npv,
    option,
    read,
    rules,
    schedule,
    trade,
    x,
)
from support import FACTOR, STILL, TARGET, TODAY

import ql_jumpou as jo

recent = pytest.mark.skipif(
    not hasattr(ql.FloatingRateCoupon, "pricer"), reason="it needs QuantLib 1.44"
)
BOND = {"SecurityId": "B", "ReferenceCurveId": "EUR-EURIBOR-6M", "BondNotional": 2}
DELIVERY = day("2028-09-18")


def calm(folder):
    table = jo.price_book(folder.book, jo.JumpOU(folder.market.discounting, STILL))
    assert not any(table["error"]), [*table["error"]]
    return table["npv"].sum()


def daily_rates(index, start, end, lag=0, cutoff=0):
    """The rate of each calendar day of a period."""
    last = TARGET.advance(end, -1 - cutoff, ql.Days)
    opened = (min(TARGET.adjust(start + n, ql.Preceding), last) for n in range(end - start))
    return [index.fixing(TARGET.advance(date, -lag, ql.Days)) for date in opened]


@recent
@pytest.mark.parametrize(("lag", "cutoff"), [(0, 2), (2, 0), (2, 3)])
@pytest.mark.parametrize("start", ["2024-12-16", "2026-03-16"])
def test_an_average_with_a_cutoff_repeats_its_last_fixing(tmp_path, start, lag, cutoff):
    past = TARGET.businessDayList(day("2024-12-01"), TODAY - 1)
    fixings = "".join(
        f"{date.ISO()} EUR-ESTER {0.02 + 0.01 * (k % 3)}\n" for k, date in enumerate(past)
    )
    terms = x("IsAveraged", "true") + x("RateCutoff", cutoff) + x("FixingDays", lag)
    averaged = floating(False, terms, index="EUR-ESTER", dates=rules("6M", start, "2027-12-16"))
    folder = read(tmp_path, trade("Swap", averaged), fixings=fixings)
    index, dates = folder.market.indexes["EUR-ESTER"], schedule("6M", start, "2027-12-16").dates()
    expected = sum(
        sum(daily_rates(index, a, b, lag, cutoff)) / 360 * folder.market.discounting.discount(b)
        for a, b in pairwise(dates)
    )
    assert calm(folder) == pytest.approx(NOTIONAL * expected, abs=1e-4)


@recent
@pytest.mark.parametrize("averaged", [False, True])
def test_an_overnight_coupon_that_is_paid_before_its_end_still_accrues_until_then(
    tmp_path, averaged
):
    start, end, paid = day("2026-07-31"), day("2026-10-31"), day("2026-10-30")
    terms = (
        x("IsAveraged", averaged) + each("Spreads", "Spread", 0.01) + each("Gearings", "Gearing", 2)
    )
    dates = rules("3M", start.ISO(), end.ISO(), Convention="U")
    folder = read(tmp_path, trade("Swap", floating(False, terms, index="EUR-ESTER", dates=dates)))
    index, days = folder.market.indexes["EUR-ESTER"], [*TARGET.businessDayList(start, paid), end]
    earned = [index.fixing(a) * (b - a) / 360 for a, b in pairwise(days)]
    interest = sum(earned) if averaged else math.prod(1 + own for own in earned) - 1
    expected = (2 * interest + 0.01 * (end - start) / 360) * folder.market.discounting.discount(
        paid
    )
    assert calm(folder) == pytest.approx(NOTIONAL * expected, abs=1e-6)


def test_a_cash_swaption_whose_legs_pay_by_other_rules_has_quantlibs_annuity(tmp_path):
    span = {"start": "2026-05-29", "end": "2031-05-31"}
    legs = (
        fixed(
            dates=rules("1Y", **span, Convention="U", Rule="Backward"),
            PaymentConvention="F",
            rates=[0.01],
        ),
        floating(dates=rules("6M", **span, Rule="Backward")),
    )
    folder = read(tmp_path, trade("Swaption", option("2026-05-27", Settlement="Cash"), *legs))
    swap = read(tmp_path, trade("Swap", *legs)).book["T"].instrument
    swap.setPricingEngine(ql.DiscountingSwapEngine(folder.market.discounting))
    rate, start = 0.01 - 1e-4 * swap.NPV() / swap.legBPS(0), day(span["start"])
    level = ql.InterestRate(rate, ql.Thirty360(ql.Thirty360.USA), ql.Compounded, ql.Annual)
    annuity = 1e4 * ql.CashFlows.bps(swap.leg(0), level, False, start)
    expected = (rate - 0.01) * annuity * folder.market.discounting.discount(start)
    assert calm(folder) == pytest.approx(expected, abs=1e-3)


def forward_value(income=None):
    """That of both bonds on the delivery date, with their accrued interest."""
    hand = ByHand()
    flows = ql.Bond(0, TARGET, ql.Date(), hand.fixed()).cashflows()
    value = sum(
        x.amount() * hand.forwarding.discount(x.date()) for x in flows if x.date() > DELIVERY
    )
    carry = getattr(hand, income or "forwarding").discount(DELIVERY)
    return (
        2 * value / carry,
        2 * ql.CashFlows.accruedAmount(flows, False, DELIVERY),
        hand.discounting.discount(DELIVERY),
    )


@pytest.mark.parametrize("dirty", [True, False])
@pytest.mark.parametrize("income", [None, "discounting"])
def test_a_bond_forward_carries_the_bond_on_its_income_curve(tmp_path, dirty, income):
    bond = x("BondData", fixed(False), **BOND, IncomeCurveId="EUR-ESTER" if income else "")
    terms = x(
        "SettlementData", ForwardMaturityDate=DELIVERY.ISO(), Amount=1.9e6, SettlementDirty=dirty
    )
    premium = x("PremiumData", Amount=1000, Date=DELIVERY.ISO())
    folder = read(tmp_path, trade("ForwardBond", bond, terms, premium, LongInForward="false"))
    value, accrued, discount = forward_value(income)
    assert npv(folder) == pytest.approx(
        (1.9e6 + 1000 + (0 if dirty else accrued) - value) * discount, abs=1e-3
    )


def test_a_call_less_a_put_on_a_bond_with_its_own_curve_is_the_forward(tmp_path):
    def worth(kind):
        right = option(DELIVERY.ISO(), OptionType=kind)
        strike = x("StrikeData", x("StrikePrice", Value=0.98e6, Currency="EUR"))
        return npv(
            read(
                tmp_path,
                trade(
                    "BondOption",
                    right,
                    strike,
                    x("BondData", fixed(False), **BOND),
                    PriceType="Clean",
                ),
            )
        )

    value, accrued, discount = forward_value()
    assert min(call := worth("Call"), put := worth("Put")) > 1000
    assert call - put == pytest.approx((value - 1.96e6 - accrued) * discount, abs=1e-2)


def test_a_forward_on_a_bond_that_can_default_is_refused(tmp_path):
    bond = x("BondData", fixed(False), **BOND, CreditCurveId="ACME")
    terms = x("SettlementData", ForwardMaturityDate=DELIVERY.ISO(), Amount=1.9e6)
    assert "<CreditCurveId>" in str(
        read(tmp_path, trade("ForwardBond", bond, terms, LongInForward="true")).book["T"]
    )


def test_a_bond_may_be_fixed_and_then_pay_a_swap_rate(tmp_path):
    legs = (
        fixed(False, dates=rules("1Y", end="2028-03-16")),
        leg("CMS", False, rules("1Y", "2028-03-16"), x("Index", "EUR-CMS-10Y")),
    )
    bond = npv(read(tmp_path, trade("Bond", *legs, SecurityId="B", ReferenceCurveId="EUR-ESTER")))
    folder = read(tmp_path, trade("Swap", *legs))
    repaid = NOTIONAL * folder.market.discounting.discount(day("2031-03-17"))
    assert bond == pytest.approx(npv(folder) + repaid, abs=1e-4)


def test_a_swaption_on_any_legs_is_one_row_and_in_cash_leaves_no_exposure(tmp_path):
    right = option(EXPIRY, Settlement="Cash", SettlementMethod="CollateralizedCashPrice")
    folder = read(
        tmp_path, trade("Swaption", right, fixed(), floating(False, each("Floors", "Floor", 0.02)))
    )
    assert [*folder.book] == ["T"]
    model, dates = (
        jo.JumpOU(folder.market.discounting, FACTOR),
        [day("2025-08-11"), day("2027-03-16")],
    )
    before, after = jo.exposure(folder.book, model, dates, paths=200)["epe"].iloc[-2:]
    assert (before > 1000, after) == (True, 0)


@pytest.mark.parametrize("counter", ["30/360", "ACT/ACT", "A360"])
def test_a_bonds_curves_meet_by_date_whatever_their_day_counts(tmp_path, counter):
    named = x("YieldCurveDayCounter", counter) + "<CurveId>"
    curves = {"6M": CURVES["6M"].replace("<CurveId>", named)}
    terms = x("SettlementData", ForwardMaturityDate=DELIVERY.ISO(), Amount=1.9e6)
    forward = trade("ForwardBond", x("BondData", fixed(False), **BOND), terms, LongInForward="true")
    folder = read(tmp_path, forward, curves=curves)
    own = folder.market.indexes["EUR-EURIBOR-6M"].forwardingTermStructure()
    flows = ql.Bond(0, TARGET, ql.Date(), ByHand().fixed()).cashflows()
    value = sum(x.amount() * own.discount(x.date()) for x in flows if x.date() > DELIVERY)
    discount = folder.market.discounting.discount(DELIVERY)
    assert npv(folder) == pytest.approx(
        (2 * value / own.discount(DELIVERY) - 1.9e6) * discount, abs=1e-3
    )


_TO_SATURDAY = rules("1Y", "2026-05-31", "2031-05-31", Convention="U")
_SATURDAY = x("Dates", each("Dates", "Date", "2026-05-29", "2031-05-31"), Calendar="TARGET")
_LATE = x("SettlementData", ForwardMaturityDate="2040-01-16", Amount=1e6)


@pytest.mark.parametrize(
    ("written", "named"),
    [
        (trade("Swap", fixed(dates=_TO_SATURDAY, PaymentConvention="")), "<PaymentConvention>"),
        (trade("Swap", fixed(dates=_SATURDAY)), "<Convention>"),
        (
            trade(
                "Swap", fixed(dates=_TO_SATURDAY, notionals=x("Notionals", EXCHANGES, Notional=1))
            ),
            "<PaymentCalendar>",
        ),
        (trade("Swaption", option(EXPIRY, Style=""), fixed(), floating()), "<Style>"),
        (
            trade("ForwardBond", x("BondData", fixed(False), **BOND), _LATE, LongInForward="true"),
            "has been repaid",
        ),
    ],
    ids=range(5),
)
def test_a_term_that_is_left_open_is_named(tmp_path, written, named):
    assert named in str(read(tmp_path, written).book["T"])
