"""An ORE portfolio's trades, against the same trades built by hand on curves built by hand."""

import pytest
import QuantLib as ql
from ore_support import (
    ACT360,
    CAP,
    EXCHANGES,
    EXPIRY,
    FLOOR,
    LATER,
    MF,
    NOTIONAL,
    START,
    ByHand,
    amortisation,
    day,
    default_curve,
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
from support import ACT365, TARGET, TODAY

import ql_jumpou as jo

CMS10, SPREAD = x("Index", "EUR-CMS-10Y"), x("Index1", "EUR-CMS-10Y") + x("Index2", "EUR-CMS-2Y")


def same(ours, theirs):
    """To within 0.0001 bp of the notional."""
    assert ours == pytest.approx(theirs, abs=1e-8 * NOTIONAL)


def held(flows):
    return ql.Swap([flows], [False])


def formula(expression, **terms):
    coupons = jo.FormulaLeg(
        schedule("1Y"), NOTIONAL, ACT360, expression, payment_convention=MF, **terms
    )
    return jo.StructuredSwap(coupons, [])


def annuity(hand):
    notionals = [NOTIONAL]
    for coupon in hand.fixed()[:-1]:
        notionals.append(notionals[-1] * (1 + coupon.amount() / NOTIONAL) - 2e5)
    return held(hand.fixed(notionals))


def exchanged(hand):
    flows = [(-1e6, START), (4e5, "2027-03-16"), (6e5, "2031-03-17")]
    payments = [ql.SimpleCashFlow(amount, day(date)) for amount, date in flows]
    return ql.Swap([hand.fixed([1e6, 6e5]), payments], [False, False])


def digital(hand):
    spread = jo.rate(hand.cms("10Y")) - jo.rate(hand.cms("2Y"))
    return formula(spread - 0.01 * spread.between(0.002, None))


BY_DATE = x("Dates", each("Dates", "Date", START, "2026-11-01"), Calendar="EUR", Convention="F")
DIGITAL = (
    x("CMSSpreadLegData", SPREAD) + x("CallPosition", "Short") + x("IsCallATMIncluded", "true")
)
DIGITAL += each("CallStrikes", "Strike", 0.002) + each("CallPayoffs", "Payoff", 0.01)
LEGS = {
    "two legs": (fixed() + floating(), lambda h: h.vanilla()),
    "rates by date": (
        fixed(False, rates=[0.02, (0.03, {"startDate": "2028-01-01"})]),
        lambda h: held(h.fixed(rates=[0.02, 0.02, 0.03])),
    ),
    "dates and a rule": (
        fixed(False, dates=BY_DATE + rules("1Y", "2026-11-02", "2027-11-02")),
        lambda h: held(
            h.fixed(dates=ql.Schedule([*map(day, (START, "2026-11-02", "2027-11-02"))]))
        ),
    ),
    "instalments": (
        fixed(False, amortisation("FixedAmount", 4e5, Frequency="1Y")),
        lambda h: held(h.fixed([1e6, 6e5, 2e5, 0.0])),
    ),
    "shares of the first notional": (
        fixed(False, amortisation("RelativeToInitialNotional", 0.1, Frequency="2Y")),
        lambda h: held(h.fixed([1e6, 9e5, 9e5, 8e5])),
    ),
    "shares of the last notional": (
        fixed(
            False,
            amortisation(
                "RelativeToPreviousNotional", 0.5, StartDate="2028-01-01", EndDate="2030-01-01"
            ),
        ),
        lambda h: held(h.fixed([1e6, 1e6, 5e5, 2.5e5])),
    ),
    "annuity": (fixed(False, amortisation("Annuity", 2e5)), annuity),
    "exchanges": (
        fixed(False, notionals=x("Notionals", x("Notional", 1e6), x("Notional", 6e5), EXCHANGES)),
        exchanged,
    ),
    "zero coupon": (
        leg("ZeroCouponFixed", False, rules("1T"), each("Rates", "Rate", 0.03), DayCounter="A365"),
        lambda h: held(
            [ql.SimpleCashFlow(NOTIONAL * (1.03 ** (1827 / 365) - 1), day("2031-03-17"))]
        ),
    ),
    "limits, gearing and a lag": (
        floating(False, CAP + FLOOR + each("Gearings", "Gearing", 1.2), PaymentLag="2D"),
        lambda h: held(h.floating(caps=[0.03], floors=[0.02], gearings=[1.2], paymentLag=2)),
    ),
    "a naked floor": (
        floating(False, FLOOR + x("NakedOption", "true"), dates=rules("6M", end="2026-09-16")),
        lambda h: ql.Floor(h.floating(dates=schedule("6M", end="2026-09-16")), [0.02]),
    ),
    "in arrears": (
        floating(False, x("IsInArrears", "true")),
        lambda h: held(h.floating(isInArrears=True)),
    ),
    "overnight": (
        floating(False, x("Lookback", "5D") + x("RateCutoff", 2), index="EUR-ESTER"),
        lambda h: held(
            ql.OvernightLeg(
                [NOTIONAL],
                schedule("6M"),
                h.estr,
                ACT360,
                MF,
                lookbackDays=5,
                lockoutDays=2,
                applyObservationShift=True,
            )
        ),
    ),
    "CMS": (
        leg("CMS", False, rules("1Y"), CMS10 + CAP),
        lambda h: held(
            ql.CmsLeg([NOTIONAL], schedule("1Y"), h.cms("10Y"), ACT360, MF, caps=[0.03])
        ),
    ),
    "CMS spread, paid": (
        leg("CMSSpread", True, rules("1Y"), SPREAD + each("Floors", "Floor", 0.002)),
        lambda h: formula(-(jo.rate(h.cms("10Y")) - jo.rate(h.cms("2Y"))).clip(0.002, None)),
    ),
    "digital": (leg("DigitalCMSSpread", False, rules("1Y"), DIGITAL), digital),
    "formula": (
        leg("FormulaBased", False, rules("1Y"), x("Index", "max(0, 0.05 - 2*{EUR-EURIBOR-6M})")),
        lambda h: formula((0.05 - 2 * jo.rate(h.euribor)).clip(0, None)),
    ),
}


@pytest.mark.parametrize("name", LEGS)
def test_a_swap_is_the_one_built_by_hand(tmp_path, name):
    (legs, build), hand = LEGS[name], ByHand()
    same(npv(read(tmp_path, trade("Swap", legs))), hand.npv(build(hand)))


def test_a_legs_own_fixing_overrides_the_markets_for_that_trade_alone(tmp_path):
    dates = rules("6M", "2025-01-15", "2025-07-15")
    own = each("HistoricalFixings", "Fixing", (0.05, {"fixingDate": "2025-01-13"}))
    trades = (
        trade("Swap", floating(False, own, dates=dates)),
        trade("Swap", floating(dates=dates), name="U"),
    )
    book = read(tmp_path, *trades, fixings="2025-01-13 EUR-EURIBOR-6M 0.03").book
    assert [ql.as_coupon(swap.leg(0)[0]).rate() for swap, _ in book.values()] == [0.05, 0.03]


@pytest.mark.parametrize(("implied", "used"), [("Y", False), ("N", True)])
def test_todays_fixing_counts_unless_it_is_implied(tmp_path, implied, used):
    settings = {
        "fixings": "20250210 EUR-EURIBOR-6M 0.031",
        "setup": {"implyTodaysFixings": implied},
    }
    index = read(tmp_path, **settings).market.indexes["EUR-EURIBOR-6M"]
    assert index.fixing(TODAY) == pytest.approx(0.031 if used else 0.026)


def test_a_discontinued_index_pays_the_overnight_rate_and_its_spread(tmp_path):
    rule = x(
        "Fallback",
        IborIndex="EUR-EURIBOR-6M",
        RfrIndex="EUR-ESTER",
        Spread=0.002,
        SwitchDate="2025-01-01",
    )
    files = {
        "setup": {"iborFallbackConfig": "ends.xml"},
        "ends": x("IborFallbackConfig", x("Fallbacks", rule)),
    }
    folder, hand = read(tmp_path, trade("Swap", floating()), **files), ByHand()
    terms = {"spreads": [0.002], "lookbackDays": 2, "applyObservationShift": True}
    flows = ql.OvernightLeg([NOTIONAL], schedule("6M"), hand.estr, ACT360, MF, **terms)
    same(npv(folder), hand.npv(held(flows)))


@pytest.mark.parametrize("end", ["2026-09-16", "2026-09-18"])
def test_an_fra_pays_its_discounted_gain_at_its_start(tmp_path, end):
    terms = {"StartDate": START, "EndDate": end, "Currency": "EUR", "Index": "EUR-EURIBOR-6M"}
    agreement = trade("ForwardRateAgreement", LongShort="Short", Strike=0.02, Notional=1e6, **terms)
    hand, accrual = ByHand(), ACT360.yearFraction(day(START), day(end))
    rate = hand.euribor.fixing(day(EXPIRY))
    paid = -NOTIONAL * accrual * (rate - 0.02) / (1 + rate * accrual)
    assert npv(read(tmp_path, agreement)) == pytest.approx(
        paid * hand.discounting.discount(day(START)), abs=0.5
    )


def test_a_short_collar_gets_its_premium_in_a_row_of_its_own(tmp_path):
    premiums = (x("Premium", Amount=900, Currency="EUR", PayDate=d) for d in ("2024-01-10", START))
    collar = trade(
        "CapFloor", floating(True), CAP, FLOOR, x("Premiums", *premiums), LongShort="Short"
    )
    folder, hand = read(tmp_path, collar), ByHand()
    assert [(name, entry.netting_set) for name, entry in folder.book.items()] == [
        ("T", "SET"),
        ("T premium", "SET"),
    ]
    expected = -hand.npv(ql.Collar(hand.floating(), [0.03], [0.02]))
    same(npv(folder), expected + 900 * hand.discounting.discount(day(START)))


def test_a_collar_on_a_swap_rate_is_a_cap_less_a_floor(tmp_path):
    collar = trade("CapFloor", leg("CMS", True, rules("1Y"), CMS10), CAP, FLOOR, LongShort="Long")
    hand = ByHand()
    flows = ql.CmsLeg([NOTIONAL], schedule("1Y"), hand.cms("10Y"), ACT360, MF)
    same(npv(read(tmp_path, collar)), hand.npv(ql.Collar(flows, [0.03], [0.02])))


@pytest.mark.parametrize(
    ("terms", "method"),
    [
        ({}, ()),
        ({"Settlement": "Cash"}, (ql.Settlement.Cash, ql.Settlement.ParYieldCurve)),
        ({"Settlement": "Cash", "SettlementMethod": "CollateralizedCashPrice"}, ()),
    ],
)
def test_a_european_swaption_settles_as_it_says(tmp_path, terms, method):
    rights = option(START, LongShort="Short", NoticePeriod="2D", NoticeCalendar="EUR", **terms)
    hand = ByHand()
    expected = -hand.npv(ql.Swaption(hand.vanilla(), ql.EuropeanExercise(day(EXPIRY)), *method))
    same(npv(read(tmp_path, trade("Swaption", rights, fixed(), floating()))), expected)


@pytest.mark.parametrize("data", ["", x("FixingDays", 1), FLOOR])
def test_a_bermudan_with_a_fee_is_the_swap_and_the_right_to_cancel_its_opposite(tmp_path, data):
    fees = each("ExerciseFees", "ExerciseFee", (0.001, {"type": "Percentage"}))
    rights = option("2024-03-12", EXPIRY, LATER, more=fees, Style="Bermudan")
    folder = read(
        tmp_path, trade("Swaption", rights, fixed(notionals=[1e6, 8e5]), floating(False, data))
    )
    terms = {"": {}, FLOOR: {"floors": [0.02]}}.get(data, {"fixingDays": [1]})
    hand, dates = ByHand(), ql.BermudanExercise([day(EXPIRY), day(LATER)])
    paid, received = hand.fixed([1e6, 8e5]), hand.floating(**terms)
    opposite = jo.StructuredSwap(paid, received, dates, fee=[1000, 800])
    assert npv(folder) == pytest.approx(hand.npv(opposite, ql.Swap(paid, received)), abs=1.0)


def test_an_american_into_whole_coupons_is_priced(tmp_path):
    rights = option(EXPIRY, LATER, Style="American", MidCouponExercise="false")
    hand = ByHand()
    expected = hand.npv(ql.Swaption(hand.vanilla(), ql.AmericanExercise(day(EXPIRY), day(LATER))))
    same(npv(read(tmp_path, trade("Swaption", rights, fixed(), floating()))), expected)


def test_an_expired_swaption_is_worth_nothing_and_says_so(tmp_path):
    folder = read(tmp_path, trade("Swaption", option(TODAY.ISO()), fixed(), floating()))
    assert npv(folder) == 0
    assert "expired" in folder.book["T"].notes[0]


@pytest.mark.parametrize(("side", "sign"), [("Long", 1), ("Short", -1)])
def test_a_callable_swap_is_a_swap_and_a_swaption(tmp_path, side, sign):
    swap = trade("CallableSwap", fixed(sign < 0), floating(sign > 0), option(LATER, LongShort=side))
    hand = ByHand()
    right = hand.npv(ql.Swaption(hand.vanilla(), ql.EuropeanExercise(day(LATER))))
    assert npv(read(tmp_path, swap)) == pytest.approx(
        sign * (right - hand.npv(hand.vanilla())), abs=1.0
    )


BOND = {"CreditCurveId": "ACME", "ReferenceCurveId": "EUR-EURIBOR-6M", "SettlementDays": 2}
SECURITY = {
    "quotes": {"BOND/YIELD_SPREAD/S": 0.005, "RECOVERY_RATE/RATE/S": 0.3},
    "market": x("Securities", x("Security", {"name": "S"}, "Security/S")),
    "definitions": default_curve()
    + x(
        "Securities",
        x(
            "Security",
            CurveId="S",
            SpreadQuote="BOND/YIELD_SPREAD/S",
            RecoveryRateQuote="RECOVERY_RATE/RATE/S",
        ),
    ),
}


def raised(curve, spread):
    quote = ql.QuoteHandle(ql.SimpleQuote(spread))
    return ql.YieldTermStructureHandle(ql.ZeroSpreadedTermStructure(curve, quote))


def test_a_bond_from_reference_data_is_quantlibs_risky_bond(tmp_path):
    terms = x("BondReferenceData", fixed(False, notionals=[1.0]), **BOND | {"CreditCurveId": "NO"})
    stored = x("ReferenceData", x("ReferenceDatum", {"id": "S"}, terms, Type="Bond"))
    bond = trade("Bond", SecurityId="S", BondNotional=NOTIONAL, CreditCurveId="ACME")
    folder = read(tmp_path, bond, setup={"referenceDataFile": "data.xml"}, data=stored, **SECURITY)
    hand, hazard = ByHand(), ql.FlatHazardRate(TODAY, ql.QuoteHandle(ql.SimpleQuote(0.02)), ACT365)
    theirs, credit = (
        ql.Bond(2, TARGET, ql.Date(), hand.fixed()),
        ql.DefaultProbabilityTermStructureHandle(hazard),
    )
    theirs.setPricingEngine(ql.RiskyBondEngine(credit, 0.3, raised(hand.forwarding, 0.005)))
    same(npv(folder), theirs.NPV())


def test_a_bond_on_a_formula_recovers_as_much_as_one_on_fixed_coupons(tmp_path):
    legs = (
        leg("FormulaBased", False, rules("1Y"), x("Index", "0.025")),
        fixed(False, DayCounter="A360"),
    )
    values = [
        npv(read(tmp_path, trade("Bond", own, SecurityId="S", **BOND), **SECURITY)) for own in legs
    ]
    same(*values)


def test_a_callable_bond_is_discounted_at_its_expected_loss(tmp_path):
    dates = x("ScheduleData", x("Dates", each("Dates", "Date", "2028-03-16", "2028-06-16")))
    terms = each("Styles", "Style", "American"), each("Prices", "Price", 1.0, 0.9), dates
    terms += (
        each("PriceTypes", "PriceType", "Clean"),
        each("IncludeAccruals", "IncludeAccrual", "Y"),
    )
    bond = trade(
        "CallableBond", x("BondData", fixed(True), SecurityId="S", **BOND), x("CallData", *terms)
    )
    first, last = (
        ql.Callability(ql.BondPrice(price, ql.BondPrice.Clean), ql.Callability.Call, day(date))
        for price, date in ((100, "2028-03-16"), (90, "2028-06-16"))
    )
    hand, calls = ByHand(), [(first, day("2028-06-15")), last]
    note = jo.Note(hand.fixed(), calls, spread=0.005 + 0.02 * 0.7, discount_curve=hand.forwarding)
    same(npv(read(tmp_path, bond, **SECURITY)), -hand.npv(note))
