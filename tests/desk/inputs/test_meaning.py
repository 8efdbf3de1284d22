"""Numbers that could be misread, quotes that cannot be used, and several markets at once."""

import gc
import re
import weakref

import pytest
import QuantLib as ql
from support import FACTOR, book_table, book_values

import ql_jumpou as jo

SAMPLE = jo.SAMPLE_MARKET.read_text(encoding="utf-8")
BOOK = "id,type,index,side,notional,start,end,rate,expiry\n"


def sample_with(write, *rows):
    return jo.read_market(write(SAMPLE + "\n".join(rows), "2025-06-16.csv"))


def in_units(rates, volatilities):
    def scaled(match):
        return (
            f"{float(match[1]) * (rates if match[2] == 'rate' else volatilities):.10g},{match[2]}"
        )

    return re.sub(r"([\d.]+),(rate|normal)", scaled, SAMPLE)


@pytest.mark.parametrize(
    ("scales", "reading"),
    [
        ((100, 100), {"rate_unit": "percent"}),
        ((1, 1e4), {"volatility_unit": "bp"}),
        ((100, 1e4), {"rate_unit": "percent", "volatility_unit": "bp"}),
    ],
)
def test_rates_and_volatilities_have_units_of_their_own(write, scales, reading):
    market = jo.read_market(write(in_units(*scales), "2025-06-16.csv"), **reading)
    assert book_values(jo.SAMPLE_BOOK, market)["SWAP-1"] == pytest.approx(285988.086, abs=0.01)
    assert (market.targets()[0].normal_volatility, market.notes) == (pytest.approx(0.00809), [])


@pytest.mark.parametrize(
    ("scales", "reading", "advice"),
    [
        ((1, 1), {"rate_unit": "percent"}, "--market-rate-unit decimal"),
        ((1, 1e4), {"rate_unit": "bp"}, "--volatility-unit"),
        ((100, 1e4), {"rate_unit": "percent"}, r"volatility of 80.9%; pass --volatility-unit bp"),
        ((1, 1e4), {}, r"write 80.9bp, or pass --volatility-unit bp$"),
        ((100, 1), {}, r"write 2.1%, or pass --market-rate-unit percent"),
    ],
)
def test_a_wrong_unit_stops_with_advice_that_fits_the_cell(write, scales, reading, advice):
    with pytest.raises(ValueError, match=advice):
        jo.read_market(write(in_units(*scales), "2025-06-16.csv"), **reading)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("swaption,Euribor6M,3Y,3Y,ATM+0.5,80bp,normal", r"write ATM\+0.5%, or ATM\+0.5bp"),
        ("swaption,Euribor6M,3Y,3Y,ATM-0.005,80bp,normal", "write ATM-50bp"),
        ("swaption,Euribor6M,3Y,3Y,+50bp,80bp,normal", r"write ATM\+50bp"),
        ("ois,Estr,,1M,,0.15,rate", "is 15%, while its neighbour"),
        ("future,Euribor3M,2025-09,,,2.25,", "not a future's price"),
    ],
)
def test_a_cell_that_is_probably_misread_stops(write, row, message):
    with pytest.raises(ValueError, match=f"row 113, column .*{message}"):
        sample_with(write, row)


@pytest.mark.parametrize(
    ("row", "note"),
    [
        (
            "swaption,Euribor6M,3Y,3Y,ATM,81%,normal",
            r"skipped 1 .*3Y×3Y ATM \(row 113\).*not between",
        ),
        ("swaption,Euribor6M,3Y,3Y,ATM,8bp,normal", "is 8 bp, while the others are near"),
        ("swaption,Euribor6M,3Y,3Y,ATM-300,30%,lognormal", "3Y×3Y ATM-300.*not above zero"),
        ("cap,Euribor6M,,3Y,-0.5%,30%,lognormal", "3Y cap -0.5%.*not above zero"),
        ("swap,Euribor6M,,40Y,,0.027,rate", "Euribor6M swap 40Y.*outlasts the discounting curve"),
        ("future,Estr,2025-03,3M,,97.9,", "fixings since then are missing"),
        ("cap,Euribor6M,,3Y,-25bp,80bp,normal", "read as negative rates"),
        ("ois,Estr,,1W,,0.021%,rate", "is 0.021%, while its neighbour"),
        ("fixing,Euribor6M,2025-03-14,,,0.12,rate", "fixings lie far from the curve"),
    ],
)
def test_one_odd_quote_gets_a_note_and_the_rest_is_used(write, row, note):
    market = sample_with(write, row)
    assert len(market.targets("all")) >= 84
    assert any(re.search(note, text) for text in market.notes), market.notes
    assert book_table(jo.SAMPLE_BOOK, market)["error"].drop(["OIS-1", "FLOOR-1"]).eq("").all()


def test_an_overnight_rate_a_hundred_times_the_next_quote_gets_a_note(write):
    rows = "kind,index,tenor,quote\ndeposit,Sonia,1D,.0055\nois,Sonia,1W,.000055\nois,Sonia,1Y,0"
    assert (
        "Sonia deposit 1D in row 2 is 0.55%"
        in jo.read_market(write(rows, "2020-11-02.csv")).notes[0]
    )


@pytest.mark.parametrize(
    ("row", "column", "text"),
    [
        ("swap,Euribor6M,payer,10m,,5Y,0.15", "error", "read as 15%.*Write 0.15% or 15%"),
        ("swap,Euribor6M,payer,10m,,5Y,15%", "note", "market's rates lie between"),
        ("swaption,Euribor6M,payer,10m,,5Y,+50bp,1Y", "error", "distance from the forward"),
        (
            "swaption,Euribor6M,payer,10m,2027-06-18,5Y,2%,2027-06-21",
            "note",
            "does not touch the coupons",
        ),
        ("swaption,Euribor6M,payer,10m,1Y,5Y,2%,7Y", "error", "delivers nothing"),
        ("swaption,Euribor6M,payer,10m,1Y,5Y,2%,2025-01-02", "note", "expired on 2025-01-02"),
        (
            "fra,Euribor6M,payer,10m,3M,9M,2%",
            "error",
            "runs for 9 months, but Euribor6M runs for 6M",
        ),
        (
            "swap,Euribor6M,payer,10m,,40Y,2%",
            "error",
            "beyond the end of a curve, which runs for 30",
        ),
        ("swap,Euribor6M,payer,10m,2025-01-20,5Y,2%", "error", "Missing Euribor6M.*--fixings"),
        ("swap,Euribor6M,payer,10m|5m,,5Y,2%", "error", "2 notionals, but the trade has 5 periods"),
        ("swap,Euribor6M,payer,10,,5Y,2%", "note", "typical one is 10,000,000"),
        ("bond,,,10m,2020-01-02,2024-01-02,2%", "note", "matured"),
    ],
)
def test_a_row_that_looks_wrong_says_so(market, write, row, column, text):
    others = "".join(f"{name},swap,Euribor6M,payer,10m,,5Y,0.15%\n" for name in "ab")
    table = book_table(write(f"{BOOK}{others}x,{row}"), market)
    assert re.search(text, table[column]["x"]), table[column]["x"]
    assert table["npv"].isna().tolist() == [False, False, column == "error"]
    assert table["note"]["a"] == ""


def test_a_notional_that_could_have_grouped_digits_stops(market, write):
    path = write(f"{BOOK}a,swap,Euribor6M,payer,500.000,,5Y,2.5%")
    with pytest.raises(ValueError, match=r"column notional: .*write 500000 or 500$"):
        jo.read_book(path, market)
    assert "read as 500" in book_table(path, market, decimal=".")["note"]["a"]


def test_a_missing_column_is_reported_as_missing(market, write):
    with pytest.raises(ValueError, match="column 'rate', which is missing"):
        jo.read_book(write("id,type,index,side,notional,end\na,swap,Estr,payer,1,5Y"), market)
    with pytest.raises(ValueError, match="In row 1 these are missing: id"):
        jo.read_book(write("name,type\na,swap"), market)


@pytest.mark.parametrize("days", [7, -7, 0])
def test_a_second_market_leaves_the_first_as_it_was_or_refusing(write, days):
    first = jo.read_market(jo.SAMPLE_MARKET)
    book, model = jo.read_book(jo.SAMPLE_BOOK, first), jo.JumpOU(first.discounting, [FACTOR])
    (swaption, _), discount = book["SWPT-1"], first.discounting.discount(10.0)
    swaption.setPricingEngine(jo.JumpOUEngine(model))
    prices = jo.price_book(book, model)["npv"].tolist()
    assert swaption.NPV() == pytest.approx(prices[2])
    text = SAMPLE.replace("0.0241", "0.03") + "fixing,Euribor6M,2025-06-16,,,0.01,rate" * (
        days >= 0
    )
    second = jo.read_market(write(text), first.date + days)
    other = second.discounting.discount(10.0)
    for _ in range(2):
        assert first.discounting.discount(10.0) == pytest.approx(discount, abs=1e-12)
        for route in (swaption.NPV, lambda: jo.price_book(book, model), first.targets):
            with pytest.raises(
                ValueError, match=r"market of 2025-06-16 cannot price now.*activate"
            ):
                route()
        first.activate()
        assert jo.price_book(book, model)["npv"].tolist() == pytest.approx(prices, abs=1e-3)
        assert second.discounting.discount(10.0) == pytest.approx(other, abs=1e-12)
        second.activate()
        assert second.indexes["Euribor6M"].fixing(ql.Date(13, 3, 2025)) == 0.03


@pytest.mark.parametrize("days", [400, 1, 0, -3, -400])
@pytest.mark.parametrize("index", ["Estr", "Euribor6M"])
def test_markets_take_turns_while_quantlibs_models_observe_their_curves(write, index, days):
    def bond_price(peer):
        return peer.discountBond(1.0, 5.0, 0.03)

    # Hull-White reads its curve inside each notification, and not when it is next used.
    text = "\n".join(row for row in SAMPLE.splitlines() if not row.startswith("fixing"))
    first = jo.read_market(jo.SAMPLE_MARKET)
    peers = [ql.HullWhite(first.indexes[index].forwardingTermStructure(), 0.03, 0.008)]
    expected = [bond_price(peers[0])]
    second = jo.read_market(
        write(text + "\nfixing,Euribor6M,2024-03-13,,,0.03,rate"), first.date + days
    )
    peers.append(ql.HullWhite(second.indexes[index].forwardingTermStructure(), 0.03, 0.008))
    expected.append(bond_price(peers[1]))
    for market in (first, second, first):
        market.activate()
        assert [*map(bond_price, peers)] == pytest.approx(expected, abs=1e-10)


def test_a_quote_that_is_set_while_its_market_is_away_counts_at_once():
    first = jo.read_market(jo.SAMPLE_MARKET)
    curves = [index.forwardingTermStructure() for index in first.indexes.values()]
    peers = [ql.HullWhite(curve, 0.03, 0.008) for curve in curves]
    before = [peer.discountBond(1.0, 5.0, 0.03) for peer in peers]
    jo.read_market(jo.SAMPLE_MARKET, first.date + 1)
    for quote in first.quotes.values():
        quote.setValue(quote.value() + 0.001)
    away = [curve.discount(5.0) for curve in curves]
    first.activate()
    assert [curve.discount(5.0) for curve in curves] == away
    for peer, curve, old in zip(peers, curves, before, strict=True):
        afresh = ql.HullWhite(curve, 0.03, 0.008).discountBond(1.0, 5.0, 0.03)
        assert peer.discountBond(1.0, 5.0, 0.03) == pytest.approx(afresh, abs=1e-12)
        assert afresh != pytest.approx(old, abs=1e-6)


def test_the_guard_outlives_both_markets_and_yields_to_the_users_own_date():
    model = jo.JumpOU(jo.read_market(jo.SAMPLE_MARKET).discounting, [FACTOR])
    bond = ql.ZeroCouponBond(0, ql.TARGET(), 100.0, ql.Date(18, 6, 2030))
    before = jo.JumpOUEngine(model).npv([bond])
    jo.read_market(jo.SAMPLE_MARKET, ql.Date(23, 6, 2025))
    gc.collect()
    with pytest.raises(ValueError, match="another market has moved"):
        jo.JumpOUEngine(model).npv([bond])
    ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
    assert jo.JumpOUEngine(model).npv([bond]) == pytest.approx(before, abs=1e-9)


def test_a_market_that_is_dropped_is_freed_at_once(write):
    rows = "kind,index,tenor,quote,other_index\nois,Estr,9Y,2%\nbasis,Estr,5Y,20bp,Euribor3M"
    market = jo.read_market(write(rows, "2025-06-16.csv"))
    standing = weakref.ref(market._standing)
    del market
    assert standing() is None
