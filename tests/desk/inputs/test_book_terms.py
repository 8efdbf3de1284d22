"""Each optional term of a book's row, against the same trade built by hand."""

import csv
import io

import pytest
import QuantLib as ql
from support import AMORTISING_SWAPTIONS, BOND_BASIS, FACTOR, PAYER, TARGET, book_table, book_values

import ql_jumpou as jo

START, END, ACT360 = ql.Date(30, 6, 2026), ql.Date(30, 9, 2030), ql.Actual360()
SWAP = {"type": "swap", "index": "Euribor6M", "side": "payer", "rate": "2.5%"}
OIS, EXPIRY = SWAP | {"index": "Estr"}, ql.Date(26, 6, 2026)
FLOATER = {"type": "floating_bond", "index": "Euribor6M"}


def dates(
    tenor, calendar=TARGET, roll=ql.ModifiedFollowing, rule=ql.DateGeneration.Backward, eom=False
):
    return ql.Schedule(START, END, ql.Period(tenor), calendar, roll, roll, rule, eom)


def priced(write, market, row):
    text, row = (
        io.StringIO(),
        {"id": "x", "notional": 100, "start": START.ISO(), "end": END.ISO()} | row,
    )
    csv.writer(text).writerows([row, row.values()])
    return book_table(write(text.getvalue()), market).iloc[0]


def cases(market):
    ibor, overnight = market.indexes["Euribor6M"], market.indexes["Estr"]

    def vanilla(*rolling, tenor="6M", counter=ACT360):
        legs = dates("1Y", *rolling), 0.025, BOND_BASIS, dates(tenor, *rolling), ibor, 0.0, counter
        return ql.VanillaSwap(PAYER, 100.0, *legs)

    def against_fixed(leg, nominals=(100.0,), **terms):
        return ql.Swap(ql.FixedRateLeg(dates("1Y"), BOND_BASIS, nominals, [0.025], **terms), leg)

    def ibor_leg(nominals=(100.0,), **terms):
        return ql.IborLeg(nominals, dates("6M"), ibor, **terms)

    def overnight_cap(**terms):
        return ql.Cap(ql.OvernightLeg([100.0], dates("3M"), overnight, **terms), [0.03])

    london = ql.JointCalendar(TARGET, ql.UnitedKingdom())
    terms = ql.EURCurrency(), TARGET, ql.Period("1Y"), ql.ModifiedFollowing, BOND_BASIS, ibor
    rate = ql.SwapIndex("CMS", ql.Period("5Y"), 2, *terms, market.discounting)
    cms = ql.CmsLeg([100.0], dates("6M"), rate, ACT360, caps=[0.03])
    cap, option = (
        {"type": "cap", "index": "Estr", "strike": "3%"},
        SWAP | {"type": "swaption", "expiry": EXPIRY.ISO()},
    )
    par_yield = ql.Settlement.Cash, ql.Settlement.ParYieldCurve
    stepped = [100.0, 90.0, 70.0, 40.0, 10.0]
    return [
        (SWAP | {"calendar": "TARGET+London", "roll": "Following"}, vanilla(london, ql.Following)),
        (SWAP | {"stub": "back"}, vanilla(TARGET, ql.ModifiedFollowing, ql.DateGeneration.Forward)),
        (
            SWAP | {"stub": "back", "EOM": "Y"},
            vanilla(TARGET, ql.ModifiedFollowing, ql.DateGeneration.Forward, True),
        ),
        (SWAP | {"float_day_count": "ACT/365F"}, vanilla(counter=ql.Actual365Fixed())),
        (SWAP | {"float_frequency": "Quarterly"}, vanilla(tenor="3M")),
        (SWAP | {"fixing_days": 0}, against_fixed(ibor_leg(fixingDays=[0]))),
        (SWAP | {"payment_lag": 2}, against_fixed(ibor_leg(paymentLag=2), paymentLag=2)),
        (SWAP | {"gearing": 0.5}, against_fixed(ibor_leg(gearings=[0.5]))),
        (SWAP | {"in_arrears": "yes"}, against_fixed(ibor_leg(isInArrears=True))),
        (
            SWAP | {"floor_rate": "2%", "cap_rate": "3%"},
            against_fixed(ibor_leg(caps=[0.03], floors=[0.02])),
        ),
        (SWAP | {"cms_tenor": "5Y", "cap_rate": "3%"}, against_fixed(cms)),
        (
            SWAP | {"notional": "100|90|70|40|10"},
            against_fixed(ibor_leg([100.0, *sorted(stepped[1:] * 2)[::-1]]), stepped),
        ),
        (FLOATER | {"floor_rate": 0}, ql.Bond(0, TARGET, ql.Date(), ibor_leg(floors=[0.0]))),
        (
            cap | {"lookback": 5, "observation_shift": "yes"},
            overnight_cap(lookbackDays=5, applyObservationShift=True),
        ),
        (cap | {"lockout": 2}, overnight_cap(lockoutDays=2)),
        (cap | {"averaging": "arithmetic"}, overnight_cap(averagingMethod=ql.RateAveraging.Simple)),
        (
            option | {"settlement": "par_yield_cash"},
            ql.Swaption(vanilla(), ql.EuropeanExercise(EXPIRY), *par_yield),
        ),
        (
            option | {"type": "american", "expiry": "2026-06-26|2028-01-03"},
            ql.Swaption(vanilla(), ql.AmericanExercise(EXPIRY, ql.Date(3, 1, 2028))),
        ),
    ]


def test_each_term_gives_the_trade_built_by_hand(write, market):
    engine = jo.JumpOUEngine(jo.JumpOU(market.discounting, [FACTOR]))
    for row, instrument in cases(market):
        result = priced(write, market, row)
        assert result["npv"] == pytest.approx(engine.npv([instrument])[0], abs=1e-9), (
            row,
            result["error"],
        )


@pytest.mark.parametrize(
    ("convention", "paid"),
    [("", "2030-07-01"), ("modified_following", "2030-06-28"), ("preceding", "2030-06-28")],
)
def test_a_zero_coupon_bond_that_ends_on_a_sunday_follows_its_convention(
    write, market, convention, paid
):
    row = {"type": "bond", "rate": 0, "end": "2030-06-30", "convention": convention}
    expected = 100 * market.discounting.discount(ql.DateParser.parseISO(paid))
    assert priced(write, market, row)["npv"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.skipif(not AMORTISING_SWAPTIONS, reason="it needs QuantLib 1.44")
def test_a_swaption_with_capital_exchanges_obeys_parity(write, market):
    terms = SWAP | {"notional": "100|90|70|40|10", "capital_exchange": "yes", "gearing": 0.5}
    option = terms | {"type": "swaption", "expiry": EXPIRY.ISO()}
    rows = terms, option, option | {"side": "receiver"}
    swap, payer, receiver = (priced(write, market, row)["npv"] for row in rows)
    assert payer - receiver == pytest.approx(swap, abs=1e-9)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (SWAP | {"lookback": 2}, "no term lookback"),
        (OIS | {"in_arrears": "yes"}, "no term in_arrears"),
        (OIS | {"fixing_days": 2}, "give its `lookback`"),
        (OIS | {"cms_tenor": "5Y", "lookback": 2}, "no term lookback"),
        (OIS | {"cms_tenor": "5Y", "lockout": 2}, "no term lockout"),
        (OIS | {"cms_tenor": "5Y", "observation_shift": "yes"}, "no term observation_shift"),
        (OIS | {"cms_tenor": "5Y", "averaging": "arithmetic"}, "no term averaging"),
        (SWAP | {"calendar": "Atlantis"}, "calendar 'atlantis' is not known"),
        (FLOATER | {"floor_rate": "3%", "cap_rate": "2%"}, "cap is below its floor"),
    ],
)
def test_a_term_that_does_not_fit_is_named(write, market, row, reason):
    assert reason in priced(write, market, row)["error"]


def test_the_desks_words_mean_what_ours_do(write, market):
    ours = [
        "id,type,index,side,position,notional,end,rate,day_count",
        "a,swap,Euribor6M,receiver,,10000000,5Y,0.025,act/360",
        "b,cap,Euribor6M,,short,2500000,5Y,0.03,",
        "c,floor,Estr,,short,500000,5Y,0.02,",
    ]
    theirs = [
        "Trade ID,Product,Index,Pay/Receive,Buy/Sell,Notional,Maturity,Fixed Rate,Day "
        "Count,Ccy,Trader,Trade Date",
        "a,IRS,EUR-EURIBOR-6M,Receive,,10MM,5Y,2.5%,Actual/360,EUR,desk 1,16/06/2025",
        "b,Cap,EUR-EURIBOR-6M,,Sell,2.5m,5Y,3%,,EUR,desk 2,",
        "c,Floor,EUR-ESTER,Sell,,500k,5Y,2%,,EUR,,",
    ]
    expected = book_values(write("\n".join(ours)), market)
    assert book_values(write("\n".join(theirs)), market) == expected
    assert expected["b"] < 0
