"""Every kind of quote is repriced by the trade that a book would hold."""

import math
from itertools import cycle

import pytest
import QuantLib as ql

import ql_jumpou as jo
from ql_jumpou.desk.market.conventions import INDEXES

MARKET = "kind,index,expiry,tenor,quote,other_index,convexity"
BOOK = "id,type,index,side,notional,start,end,rate,other_index,spread"
YEAR = [ql.Date(1, 1, 2025) + days for days in range(365)]
FAMILIES = sorted({spec.family.name for spec in INDEXES.values() if not spec.overnight})
OVERNIGHT = [spec for spec in INDEXES.values() if spec.overnight]


def read(write, date, quotes, trades):
    """The market, once each trade has been found to be worth nothing."""
    market = jo.read_market(write("\n".join([MARKET, *quotes]), "market.csv"), date)
    assert market.skipped == [], date
    rows = [f"{number},{trade}" for number, trade in enumerate(trades)]
    book = jo.read_book(write("\n".join([BOOK, *rows])), market)
    for trade, _ in book.values():
        if isinstance(trade, ql.Swap):
            trade.setPricingEngine(ql.DiscountingSwapEngine(market.discounting))
        assert abs(trade.NPV()) < 1e-10, date
    return market


@pytest.mark.slow
@pytest.mark.parametrize("spec", OVERNIGHT, ids=lambda spec: spec.name)
def test_overnight_quotes_on_every_day_of_a_year(write, spec):
    name, calendar = spec.name, spec.calendar
    quotes = [f"deposit,{name},,ON,0.02", f"deposit,{name},,TN,0.021", f"ois,{name},,3M,0.023"]
    for date in YEAR:
        index = read(write, date, quotes, [f"swap,{name},payer,1,,3M,0.023"]).indexes[name]
        days = (calendar.advance(calendar.adjust(date), n, ql.Days) for n in (0, 1))
        assert [*map(index.fixing, days)] == pytest.approx([0.02, 0.021], abs=1e-9)


@pytest.mark.parametrize("spec", OVERNIGHT, ids=lambda spec: spec.name)
def test_quotes_on_fixed_dates_and_longer_swaps(write, spec):
    """Their dates hardly depend on the market's, so some days of the year suffice."""
    name, node = spec.name, ql.Date(2, 1, 2029)
    quotes = [f"ois,{name},,18M,0.027", f"future,{name},2027-12,3M,97.2,,2bp"]
    quotes += [f"zero,{name},,2029-01-02,0.03", f"discount,{name},,2031-01-02,0.83"]
    future = ql.Date(15, 12, 2027), ql.Date(15, 3, 2028), spec.index.dayCounter(), ql.Simple
    for date in YEAR[::30]:
        curve = read(write, date, quotes, [f"swap,{name},payer,1,,18M,0.027"]).discounting
        assert curve.forwardRate(*future).rate() == pytest.approx(0.0278, abs=1e-10)
        assert math.log(curve.discount(node)) == pytest.approx(
            -0.03 * (node - date) / 365, abs=1e-10
        )
        assert curve.discount(ql.Date(2, 1, 2031)) == pytest.approx(0.83, abs=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_ibor_quotes_on_every_day_of_a_year(write, family):
    """A family's tenors share their calendars, so they take the days in turn."""
    specs = [spec for spec in INDEXES.values() if spec.family.name == family]
    for date, (spec, other) in zip(YEAR, cycle(zip(specs, specs[::-1], strict=True)), strict=False):
        name, tenor = spec.name, str(spec.coupon_tenor)
        quotes = [f"deposit,{name},,{tenor},0.022", f"fra,{name},2M,{tenor},0.023"]
        quotes += [f"swap,{name},,2Y,0.025", f"basis,{other.name},,1Y,0.002,{name}"]
        trades = [f"fra,{name},payer,1,2M,{tenor},0.023", f"swap,{name},payer,1,,2Y,0.025"]
        trades += [f"basis_swap,{other.name},payer,1,,1Y,,{name},0.002"]
        index = read(write, date, quotes, trades).indexes[name]
        assert index.fixing(index.fixingCalendar().adjust(date)) == pytest.approx(0.022, abs=1e-9)


def test_an_ibor_future_and_each_way_to_quote_a_zero_rate(write):
    rows = [
        "kind,index,expiry,tenor,quote,convexity,compounding,day_count",
        "deposit,Estr,,SN,2%",
        "zero,Estr,,1Y,2.1%,,annual,Act/360",
        "zero,Estr,,2Y,2.2%,,simple",
        "future,Euribor3M,2025-09,,97.75,0.5bp",
    ]
    market = jo.read_market(write("\n".join(rows), "2025-06-16.csv"))
    assert market.indexes["Estr"].fixing(ql.Date(18, 6, 2025)) == pytest.approx(0.02)
    assert market.discounting.discount(1.0) == pytest.approx(1.021 ** -(365 / 360), abs=1e-12)
    assert market.discounting.discount(2.0) == pytest.approx(1 / 1.044, abs=1e-12)
    fixing = market.indexes["Euribor3M"].fixing
    assert fixing(ql.Date(15, 9, 2025)) == pytest.approx(0.02245, abs=1e-11)
    market.quotes["Euribor3M future 2025-09-17x3M"].setValue(0.0226)
    assert fixing(ql.Date(15, 9, 2025)) == pytest.approx(0.02255, abs=1e-11)


def test_a_curve_built_on_a_basis_follows_the_spread_and_the_other_curves(write):
    quotes = [
        "ois,Estr,,9Y,0.02",
        "basis,Estr,,7Y,20bp,Euribor6M",
        "basis,Euribor3M,,5Y,10bp,Euribor6M",
    ]
    market = read(write, YEAR[100], quotes, ["basis_swap,Estr,payer,1,,7Y,,Euribor6M,20bp"])
    for quote in market.quotes.values():
        quote.setValue(quote.value() + 0.01)
    market.spreads["Euribor3M basis to Euribor6M 5Y"].setValue(0.003)
    row = "x,basis_swap,Euribor3M,payer,1,,5Y,,Euribor6M,30bp"
    ((swap, _),) = jo.read_book(write(f"{BOOK}\n{row}"), market).values()
    swap.setPricingEngine(ql.DiscountingSwapEngine(market.discounting))
    assert swap.NPV() == pytest.approx(0.0, abs=1e-11)
