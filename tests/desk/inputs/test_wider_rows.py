"""The trades that a row can write since it shares its builder with ORE's XML."""

import math
from itertools import pairwise

import pytest
import QuantLib as ql
from support import FACTOR, STILL

import ql_jumpou as jo

SWAP = {
    "type": "swap",
    "index": "Euribor6M",
    "side": "payer",
    "start": "2027-06-18",
    "end": "4Y",
    "rate": "2.5%",
}
BOND = {"type": "bond", "start": "2025-06-18", "end": "2035-06-18"}
START, END = ql.Date(18, 6, 2027), ql.Date(18, 6, 2031)


@pytest.fixture
def value(write, market):
    """The price of one row on a notional of 1, or else its error."""

    def priced(row, factor=FACTOR, on=market):
        row = {"id": "a", "notional": 1} | row
        book = jo.read_book(
            write("\n".join(",".join(map(str, x)) for x in (row, row.values()))), on
        )
        found = jo.price_book(book, jo.JumpOU(on.discounting, factor)).iloc[0]
        return found["error"] or found["npv"]

    return priced


@pytest.mark.parametrize(
    "terms",
    [
        {"floor_rate": "2%"},
        {"cms_tenor": "10Y"},
        {"in_arrears": "yes"},
        {"payment_lag": 3, "fixing_days": 0},
        {"index": "Estr", "gearing": 2, "capital_exchange": "yes", "amortization": "linear"},
        {"index": "Estr", "averaging": "arithmetic", "lockout": 2},
    ],
    ids=str,
)
def test_a_payer_less_a_receiver_is_the_swap_whatever_its_coupons(value, terms):
    swap, option = value(SWAP | terms), SWAP | terms | {"type": "swaption", "expiry": "2027-06-11"}
    if "later release" in str(swap):
        pytest.skip(swap)
    payer, receiver = value(option), value(option | {"side": "receiver"})
    assert min(payer, receiver) > 1e-5
    assert payer - receiver == pytest.approx(swap, abs=2e-7)


def test_a_bermudan_on_formulas_is_what_a_right_to_cancel_adds(value):
    legs = {"side": "payer", "start": "2027-06-18", "end": "4Y", "formula": "2% | 2.5% | 3%"}
    legs |= {"other_index": "Euribor6M"}
    swap, right = legs | {"type": "structured_swap"}, {"expiry": "2027-06-16+"}
    cancellable = value(swap | right | {"cancelled_by": "holder"})
    bermudan = value(legs | right | {"type": "bermudan", "side": "receiver"})
    assert bermudan == pytest.approx(cancellable - value(swap), abs=1e-9)


@pytest.mark.parametrize("index", ["Estr", "Euribor6M"])
def test_a_zero_coupon_swap_pays_both_legs_at_its_end(value, market, index):
    row = SWAP | {
        "type": "zero_coupon_swap",
        "index": index,
        "day_count": "30/360",
        "payment_lag": 0,
    }
    own = market.indexes[index]
    dates = ql.MakeSchedule(
        START, END, own.tenor(), calendar=ql.TARGET(), convention=own.businessDayConvention()
    )
    growth = math.prod(
        1 + own.fixing(own.fixingDate(a)) * (b - a) / 360 for a, b in pairwise(dates)
    )
    expected = (growth - 1.025**4) * market.discounting.discount(END)
    assert value(row, STILL) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("averaging", ["arithmetic", "compound"])
def test_an_overnight_rate_accrues_on_its_legs_own_day_count(value, averaging):
    row = SWAP | {"index": "Estr", "averaging": averaging, "rate": 0}
    assert value(row | {"float_day_count": "Act/365"}) == pytest.approx(
        value(row) * 360 / 365, abs=1e-10
    )


def test_a_zero_coupon_leg_against_floating_coupons(value, market):
    row = SWAP | {"type": "zero_coupon_swap", "float_frequency": "6M", "frequency": "6M"}
    fixed = (1.0125**8 - 1) * market.discounting.discount(END)
    assert value(row) == pytest.approx(value(SWAP | {"rate": 0}) - fixed, abs=1e-12)
    assert "takes no spread" in value(SWAP | {"type": "zero_coupon_swap", "spread": "10bp"})


def test_an_accreting_callable_is_called_at_what_its_yield_has_earned(value, market):
    accreting = BOND | {"yield": "3%"}
    end = ql.Date(18, 6, 2035)
    assert value(accreting) == pytest.approx(1.03**10 * market.discounting.discount(end), abs=1e-12)
    face = 1.03**10
    prices = "|".join(f"{100 * 1.03 ** (n - 10):.12f}" for n in range(5, 10))
    by_hand = BOND | {"type": "note", "rate": 0, "calls": "5Y|6Y|7Y|8Y|9Y", "strike": prices}
    for kind in ("note", "callable_bond"):
        found = value(accreting | {"type": kind, "first_call": "5Y"})
        assert found == pytest.approx(face * value(by_hand), abs=1e-9)
        assert found < value(accreting) - 1e-3


@pytest.mark.parametrize(
    ("terms", "problem"),
    [
        ({"rate": "1%"}, "no coupons"),
        ({"strike": 101}, "takes no strike"),
        ({"calls": "5Y.."}, "no window"),
    ],
)
def test_what_contradicts_a_yield_is_refused(value, terms, problem):
    assert problem in value(BOND | {"type": "note", "yield": "3%", "calls": "5Y+"} | terms)


@pytest.mark.parametrize("quoted", ["clean", "dirty"])
def test_a_call_less_a_put_is_the_bond_forward(value, market, quoted):
    terms = BOND | {
        "rate": "3%",
        "end": "2029-06-18",
        "expiry": "2027-12-20",
        "strike": 99,
        "strike_type": quoted,
    }
    call, put = (value(terms | {"type": "bond_option", "side": side}) for side in ("call", "put"))
    discount = market.discounting.discount
    price = 0.99 + (0.03 * 182 / 360 if quoted == "clean" else 0.0)
    flows = 0.03 * discount(ql.Date(19, 6, 2028)) + 1.03 * discount(ql.Date(18, 6, 2029))
    expected = flows - price * discount(ql.Date(20, 12, 2027))
    assert [call - put, value(terms | {"type": "bond_forward"})] == pytest.approx(
        [expected] * 2, abs=1e-9
    )


def test_a_notice_in_business_days_skips_weekends(value):
    note = BOND | {"type": "note", "rate": "3%", "calls": "2030-06-18"}
    assert value(note | {"notice": "10BD"}) == value(note | {"notice": "14D"})
    assert value(note | {"notice": "10BD"}) != value(note | {"notice": "10D"})


def test_a_call_price_may_stand_beside_a_swaptions_strike(write, market):
    rows = ["id,type,index,side,notional,end,expiry,strike,rate,calls,Call Price"]
    rows += ["a,swaption,Estr,payer,1,5Y,1Y,2%,,,", "b,callable_bond,,,1,5Y,,,3%,2Y,101"]
    (call,) = jo.read_book(write("\n".join(rows)), market)["b"].instrument.callability()
    assert call.price().amount() == 101


def test_term_sofr_is_forecast_on_the_curve_of_sofr_unless_it_has_its_own(write, value):
    quotes = "kind,index,tenor,quote\nois,Sofr,2Y,4%\nois,Sofr,9Y,3.5%"
    market = jo.read_market(write(quotes, "2025-06-16.csv"))
    term = SWAP | {"index": "CME Term SOFR 3M", "start": "2027-09-15", "end": "2Y"}
    compounded = term | {"index": "Sofr", "float_frequency": "3M", "payment_lag": 0}
    assert value(term, on=market) == pytest.approx(value(compounded, on=market), abs=1e-12)
    market = jo.read_market(write(quotes + "\nswap,TermSofr3M,5Y,3.9%", "2025-06-16.csv"))
    par = term | {"start": "0D", "end": "5Y", "rate": "3.9%"}
    assert value(par, on=market) == pytest.approx(0.0, abs=1e-12)


def test_an_observation_shift_without_a_lookback_changes_nothing(value):
    row = SWAP | {"index": "Estr", "start": "2026-05-31", "convention": "unadjusted"}
    assert value(row | {"observation_shift": "yes"}) == value(row)


@pytest.mark.parametrize(
    ("kind", "expiry"),
    [("american", "2026-06-16|2028-12-01"), ("bermudan", "2026-06-16|2027-12-16")],
)
def test_exchanges_that_cancel_each_other_change_no_right(value, kind, expiry):
    row = SWAP | {"type": kind, "start": "2026-06-18", "end": "3Y", "expiry": expiry}
    assert value(row | {"capital_exchange": "yes"}) == pytest.approx(value(row), abs=1e-7)


def test_a_yield_accretes_over_whole_periods_at_month_ends(value, market):
    row = BOND | {"start": "2025-08-31", "end": "2035-08-31", "frequency": "6M", "yield": "5%"}
    expected = 1.025**20 * market.discounting.discount(ql.Date(31, 8, 2035))
    assert value(row | {"day_count": "Act/Act"}) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("terms", "problem"),
    [
        ({"cms_tenor": "10Y"}, "a swap rate that compounds"),
        ({"stub": "back"}, "its stub first"),
        ({"amortization": "linear"}, "no amortization"),
    ],
)
def test_what_a_zero_coupon_swap_cannot_follow_is_refused(value, terms, problem):
    assert problem in value(SWAP | {"type": "zero_coupon_swap"} | terms)


def test_an_average_with_no_gearing_pays_its_spread(value):
    row = SWAP | {"index": "Estr", "gearing": 0, "spread": "1%"}
    found = value(row | {"averaging": "arithmetic", "lockout": 2})
    if "later release" in str(found):
        pytest.skip(found)
    assert found == pytest.approx(value(row), abs=1e-12)
