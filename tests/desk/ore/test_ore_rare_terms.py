"""Terms that ORE's examples lack, and on which QuantLib's own coupons or bonds would go wrong."""

import pytest
import QuantLib as ql
from ore_support import (
    ACT360,
    NOTIONAL,
    amortisation,
    day,
    each,
    fixed,
    floating,
    leg,
    npv,
    option,
    read,
    rules,
    trade,
    x,
)
from support import ACT365, TODAY

AVERAGED, IN_ADVANCE = x("IsAveraged", "true"), x("IsInArrears", "false")
ON_HOLIDAYS = rules("3M", "2025-05-03", "2026-05-03", Convention="U")


def overnight(data="", **terms):
    return trade("Swap", floating(False, data, index="EUR-ESTER", **terms))


@pytest.mark.parametrize(
    ("given", "named"),
    [
        (
            overnight(x("IncludeSpread", "true") + each("Spreads", "Spread", 0.01)),
            "<IncludeSpread>",
        ),
        (overnight(AVERAGED + x("Lookback", "2D")), "not supported with limits or an observation"),
        (overnight(IN_ADVANCE + AVERAGED), "in advance, with an average"),
        (overnight(IN_ADVANCE + x("Lookback", "5D")), "in advance, with an observation shift"),
        (
            overnight(IN_ADVANCE, dates=ON_HOLIDAYS),
            "in advance, with periods that begin on holidays",
        ),
        (
            trade("Swaption", option("2027-06-01", Settlement="Cash"), fixed(), floating()),
            "legs that start together",
        ),
        (trade("Swap", fixed(True, amortisation("RelativeToPreviousNotional", 10))), "above 1"),
        (trade("Swap", fixed(rates=(0.02, "", 0.01))), "<Rate>: '' is not a number"),
    ],
    ids=lambda text: text if len(text) < 60 else "",
)
def test_a_term_that_would_be_mispriced_is_refused(tmp_path, given, named):
    assert named in str(read(tmp_path, given).book["T"])


@pytest.mark.parametrize(
    ("terms", "counter"), [({"DayCounter": "A365"}, ACT365), ({"dates": ON_HOLIDAYS}, ACT360)]
)
def test_an_overnight_coupon_pays_its_indexs_rate_or_else_is_refused(tmp_path, terms, counter):
    folder = read(tmp_path, overnight(**terms))
    if isinstance(entry := folder.book["T"], Exception):
        assert "a later release of QuantLib" in str(entry)
        return
    for coupon in map(ql.as_coupon, entry.instrument.leg(0)):
        period = coupon.accrualStartDate(), coupon.accrualEndDate()
        rate = folder.market.discounting.forwardRate(*period, ACT360, ql.Simple).rate()
        paid = NOTIONAL * rate * counter.yearFraction(*period)
        assert coupon.amount() == pytest.approx(paid, rel=1e-4)  # A day more or less is 1%.


def test_an_observation_shift_has_a_note_on_its_accrual(tmp_path):
    notes = read(tmp_path, overnight(x("Lookback", "2D"))).market.notes
    assert any("accrues over its own period" in note for note in notes)


def test_a_negative_notional_amortises_by_a_share_of_itself(tmp_path):
    leg = fixed(True, amortisation("RelativeToPreviousNotional", 0.5), notionals=(-16,))
    flows = read(tmp_path, trade("Swap", leg)).book["T"].instrument.leg(0)
    assert [ql.as_coupon(flow).nominal() for flow in flows] == [-16, -8, -4, -2, -1]


STUB = rules("1Y", "2026-01-05", "2027-03-16", Rule="Backward")
LISTED = x("Dates", each("Dates", "Date", "2026-03-16", "2026-10-16"), Tenor="1Y")


@pytest.mark.parametrize(
    ("dates", "terms", "accruals"),
    [
        (STUB, {"PaymentCalendar": "US"}, {"2026-03-16": 70 / 364, "2027-03-16": 1}),
        (
            STUB + rules("1Y", "2027-03-16", "2028-03-16"),
            {},
            {"2026-03-16": 70 / 364, "2027-03-16": 1, "2028-03-16": 1},
        ),
        (LISTED, {}, {"2026-10-16": 7 / 12}),
    ],
    ids=["payment calendar", "joined", "listed"],
)
def test_a_formula_counts_the_days_of_a_stub_as_ore_does(tmp_path, dates, terms, accruals):
    data = x("Index", "0.01 + 0 * {EUR-CMS-2Y}") + x("FixingDays", 2)
    given = leg("FormulaBased", False, dates, data, DayCounter="ActActISMA", **terms)
    folder = read(tmp_path, trade("Swap", given))
    annuity = sum(folder.market.discounting.discount(day(d)) * t for d, t in accruals.items())
    assert npv(folder) == pytest.approx(0.01 * NOTIONAL * annuity)


def test_a_call_before_a_purchase_would_settle_still_counts(tmp_path):
    coupons = fixed(False, rates=(0.2,), dates=rules("1Y", "2024-03-15"))
    bond = x("BondData", coupons, SecurityId="S", ReferenceCurveId="EUR-ESTER", SettlementDays=2)
    call = x(
        "CallData",
        x("ScheduleData", x("Dates", each("Dates", "Date", (TODAY + 1).ISO()))),
        each("Styles", "Style", "Bermudan") + each("Prices", "Price", 1),
        each("PriceTypes", "PriceType", "Dirty") + each("IncludeAccruals", "IncludeAccrual", "Y"),
    )
    folder = read(tmp_path, trade("CallableBond", bond, call))
    assert npv(folder) == pytest.approx(NOTIONAL * folder.market.discounting.discount(TODAY + 1))
