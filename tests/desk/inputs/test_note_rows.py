"""Rows of notes and structured swaps, against the same trades built by hand."""

import csv
import io

import openpyxl
import pytest
import QuantLib as ql
from support import FACTOR, book_table

import ql_jumpou as jo
from ql_jumpou.desk.inputs.sheets import FileError

START, END, NOTIONAL = ql.Date(18, 6, 2025), ql.Date(18, 6, 2029), 1e6
BOND_BASIS, ACT360 = ql.Thirty360(ql.Thirty360.BondBasis), ql.Actual360()
SWAP = {"type": "structured_swap", "side": "receiver"}


def text_of(*rows, delimiter=","):
    shared = {"type": "note", "notional": "1m", "end": "4Y"}
    rows = [{"id": k} | shared | row for k, row in enumerate(rows)]
    text, columns = io.StringIO(), dict.fromkeys(column for row in rows for column in row)
    writer = csv.DictWriter(text, columns, delimiter=delimiter)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


@pytest.fixture
def priced(write, market):
    return lambda *rows, **reading: book_table(write(text_of(*rows)), market, **reading)


@pytest.fixture
def check(priced, market):
    def same(row, trade):
        table = priced(row)
        assert table["error"].tolist() == [""]
        by_hand = jo.price_book([trade], jo.JumpOU(market.discounting, [FACTOR]))
        assert table["npv"].tolist() == pytest.approx(by_hand["npv"].tolist(), abs=1e-4)

    return same


def schedule(tenor, convention=ql.ModifiedFollowing):
    rules = convention, convention, ql.DateGeneration.Backward, False
    return ql.Schedule(START, END, ql.Period(tenor), ql.TARGET(), *rules)


def rights(dates, price=100.0, kind=ql.Callability.Call):
    return [ql.Callability(ql.BondPrice(price, ql.BondPrice.Clean), kind, date) for date in dates]


def formula_leg(tenor, day_counter, formula, **terms):
    paid = {"payment_convention": ql.ModifiedFollowing}
    return jo.FormulaLeg(schedule(tenor), NOTIONAL, day_counter, formula, **paid | terms)


@pytest.mark.parametrize("name", ["previous", "Previous_Coupon"])
def test_a_callable_snowball(check, market, name):
    formula = (jo.previous_rate() + 0.02 - jo.rate(market.indexes["Euribor6M"])).clip(0, None)
    leg = formula_leg("6M", ACT360, [0.03, 0.03, formula])
    row = {"formula": f"3% until 1Y | max({name} + 2% - Euribor6M, 0)", "calls": "3Y"}
    check(row, jo.Note(leg, rights([schedule("6M")[6]])))


@pytest.mark.parametrize("ending", [{}, {"final_coupon": "full", "guaranteed": True}])
def test_a_target_note(check, market, ending):
    formula = (0.08 - 2 * jo.rate(market.indexes["Euribor6M"])).clip(0, None)
    row = {"formula": "5% | max(8% - 2*Euribor6M, 0)", "target": "10%"} | ending
    check(row, jo.Note(formula_leg("6M", ACT360, [0.05, formula]), target=0.1, **ending))


def test_a_bare_target_is_a_decimal_and_a_row_without_one_may_say_no_to_a_guarantee(check, market):
    leg = formula_leg("6M", ACT360, jo.rate(market.indexes["Euribor6M"]) + 0.06)
    row = {"formula": "Euribor6M + 6%"}
    check(row | {"target": 0.25}, jo.Note(leg, target=0.25))
    check(row | {"guaranteed": "no", "final_coupon": "cut"}, jo.Note(leg))


def test_a_steepener_with_notice_and_a_credit_spread(check, market):
    euribor, dates = market.indexes["Euribor6M"], schedule("1Y", ql.Unadjusted)
    fixed = ql.TARGET(), ql.Period("1Y"), ql.ModifiedFollowing, BOND_BASIS
    long, short = (
        jo.rate(
            ql.SwapIndex(
                "CMS", ql.Period(tenor), 2, ql.EURCurrency(), *fixed, euribor, market.discounting
            )
        )
        for tenor in ("10Y", "2Y")
    )
    leg = jo.FormulaLeg(dates, NOTIONAL, BOND_BASIS, (4 * (long - short)).clip(0, 0.06))
    row = {"formula": "clip(4*(CMS10Y-CMS2Y), 0, 6%)", "calls": "2Y+", "strike": 95}
    trade = jo.Note(leg, rights(list(dates)[2:-1], 95), notice=ql.Period("30D"), spread=0.004)
    check(row | {"notice": "30D", "credit_spread": "40bp"}, trade)


def test_a_floored_floater_whose_calls_follow_its_coupons_off_a_weekend(check, market):
    dates = schedule("6M")
    leg = ql.IborLeg([NOTIONAL], dates, market.indexes["Euribor6M"], ACT360, floors=[0.025])
    assert dates[6] == ql.Date(19, 6, 2028)
    for calls in ("3Y+", "2028-06-18+"):
        row = {"index": "Euribor6M", "floor_rate": "2.5%", "calls": calls}
        check(row, jo.Note(leg, rights(list(dates)[6:-1])))


def test_a_sinking_step_up_with_a_window_falling_prices_and_a_put(check):
    dates = schedule("1Y", ql.Unadjusted)
    leg = jo.FormulaLeg(dates, [1e6, 7.5e5, 5e5, 2.5e5], BOND_BASIS, [0.02, 0.03, 0.03, 0.035])
    monday = ql.TARGET().adjust(dates[3])  # The third instalment is paid then.
    calls = [(*rights([dates[1]], 100.5), dates[2]), *rights([monday])]
    row = {"formula": "2% | 3% until 2028-06-18 | 3.5%", "amortization": "linear"}
    row |= {"calls": "1Y..2Y|3Y", "strike": "100.5|100", "puts": "2Y", "put_strike": 99}
    check(row, jo.Note(leg, calls + rights([dates[2]], 99, ql.Callability.Put)))


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        ({"observation": "monthly"}, {"observed": ql.Period("1M")}),
        ({"in_arrears": "yes", "fixing_days": 5}, {"in_arrears": True, "fixing_days": 5}),
        ({"payment_lag": 2}, {"payment_lag": 2}),
    ],
)
def test_a_digital_with_its_terms_of_fixing(check, market, cells, terms):
    digital = 0.04 * jo.rate(market.indexes["Euribor6M"]).between(0.01, 0.03)
    row = {"formula": "3% until 1Y | 4% * between(Euribor6M, 1%, 3%)"} | cells
    check(row, jo.Note(formula_leg("6M", ACT360, [0.03, 0.03, digital], **terms)))


def test_a_swap_that_the_counterparty_may_cancel_for_a_fee(check, market):
    euribor = market.indexes["Euribor6M"]
    inverse = formula_leg("1Y", BOND_BASIS, (0.05 - jo.rate(euribor)).clip(0))
    floating = ql.IborLeg([NOTIONAL], schedule("6M"), euribor, ACT360, spreads=[0.001])
    notices = [ql.TARGET().advance(date, -2, ql.Days) for date in list(schedule("1Y"))[1:-1]]
    row = SWAP | {"formula": "max(5% - Euribor6M, 0)", "frequency": "1Y", "day_count": "30/360"}
    row |= {"other_index": "Euribor6M", "other_spread": "10bp", "expiry": "1Y+"}
    right = {"owner": "counterparty", "fee": [3000, 2000, 1000]}
    trade = jo.StructuredSwap(inverse, floating, ql.BermudanExercise(notices), **right)
    check(row | {"cancelled_by": "counterparty", "fee": "3k|2k|1k"}, trade)


def test_a_swap_of_two_formulas_with_a_window(check, market):
    capped = formula_leg("6M", ACT360, jo.rate(market.indexes["Euribor6M"]).clip(None, 0.03))
    window = ql.AmericanExercise(ql.Date(16, 6, 2026), ql.Date(16, 6, 2027))
    row = SWAP | {"side": "payer", "formula": "2.3%", "other_formula": "min(Euribor6M, 3%)"}
    trade = jo.StructuredSwap(capped, formula_leg("1Y", BOND_BASIS, 0.023), window)
    check(row | {"expiry": "1Y..2Y", "cancelled_by": "holder"}, trade)


FLOATER = {"type": "floating_bond", "index": "Euribor6M"}
PLAIN_SWAP = {"type": "swap", "index": "Euribor6M", "rate": "2.4%", "side": "payer"}
BASIS = {"type": "basis_swap", "index": "Estr", "other_index": "Euribor6M", "side": "payer"}


@pytest.mark.parametrize(
    ("plain", "structured"),
    [
        (FLOATER | {"cms_tenor": "5Y"}, {"index": "Euribor6M", "formula": "cms5y"}),
        (FLOATER | {"index": "Estr", "cms_tenor": "5Y"}, {"index": "Estr", "formula": "CMS5Y"}),
        (FLOATER | {"index": "Estr", "lookback": 2, "start": "1M"}, {"type": "note"}),
        ({"type": "callable_bond", "rate": "3%", "calls": "1Y+"}, {"type": "note"}),
        (
            {"type": "callable_bond", "rate": 0, "calls": "1Y|2Y", "strike": "92|95"},
            {"type": "note"},
        ),
        (PLAIN_SWAP, {"type": "structured_swap"}),
        (BASIS, {"type": "structured_swap"}),
    ],
)
def test_a_plain_trade_has_one_price_under_either_type(priced, plain, structured):
    one, other = priced(plain, structured if "formula" in structured else plain | structured)["npv"]
    assert other == pytest.approx(one, abs=1.0)


def test_a_formula_pays_the_indexs_own_fixing_as_an_indexed_coupon_does(check, market):
    terms = {"spreads": [0.003], "withIndexedCoupons": True}
    leg = ql.IborLeg([NOTIONAL], schedule("6M"), market.indexes["Euribor6M"], ACT360, **terms)
    check({"formula": "Euribor6M + 30bp"}, jo.Note(leg))


def test_a_cancellable_swap_is_the_swap_and_the_opposite_bermudan(priced):
    right = {"type": "cancellable_swap", "expiry": "1Y+", "cancelled_by": "holder"}
    bermudan = {"type": "bermudan", "side": "receiver", "expiry": "1Y", "start": START.ISO()}
    whole, swap, option = priced(PLAIN_SWAP | right, PLAIN_SWAP, PLAIN_SWAP | bermudan)["npv"]
    assert whole == pytest.approx(swap + option, abs=1.0)


def test_a_swap_rate_has_the_markets_past_fixing(write):
    quotes = jo.SAMPLE_MARKET.read_text() + "fixing,Euribor6M,2025-03-13,10Y,,0.05,rate\n"
    market = jo.read_market(write(quotes, "2025-06-16.csv"))
    row = {"start": "2025-03-17", "end": "1Y", "formula": "CMS10Y"}
    (value,) = book_table(write(text_of(row)), market)["npv"]
    assert value == pytest.approx(1.05e6 * market.discounting.discount(ql.Date(17, 3, 2026)))


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ({"type": "TARN"}, "use the type note or structured_swap"),
        ({"type": "Callable snowball"}, "the coupon before `previous`"),
        ({"formula": "max(previous + 3% - Euribor6M, 0) | 3%"}, "the first coupon has none before"),
        ({"formula": "4% | cumulative + 1%"}, "may have a `target`"),
        ({"formula": "4%", "guaranteed": "yes"}, "guaranteed need a target"),
        (PLAIN_SWAP | SWAP | {"target": "10%"}, "no term target"),
        ({"formula": "Euribor3M"}, "no curve for Euribor3M"),
        ({"formula": "3%", "rate": "3%", "cap_rate": "4%"}, "no term cap_rate, rate"),
        ({"formula": "3%", "observation": "1D"}, "no term observation"),
        ({"rate": "3%", "notice": "1M", "strike": 100}, "no term notice, strike"),
        ({"rate": "3%", "calls": "1Y|2Y|3Y", "strike": "101|100"}, "2 prices, but `calls` has 3"),
        ({"formula": "3% until 18M | 4%"}, "no period ends on 2026-12-18"),
        ({"formula": "1%|2%|3%|4%|5%"}, "no period is left"),
        (FLOATER | {"calls": "2Y"}, "use the type note"),
        ({"type": "bond", "formula": "3%"}, "use the type note"),
        (FLOATER | {"type": "callable_bond", "calls": "2Y"}, "use the type note"),
        ({"type": "callable_bond", "rate": "3%", "calls": "2Y.."}, "use the type note"),
        (PLAIN_SWAP | {"expiry": "2Y"}, "use the type structured_swap"),
        (PLAIN_SWAP | SWAP | {"calls": "2Y"}, "belong in `expiry`"),
        (PLAIN_SWAP | SWAP | {"fee": 100, "credit_spread": "1%"}, "no term credit_spread, fee"),
    ],
)
def test_a_row_is_refused_with_its_reason(priced, row, reason):
    assert reason in priced(row)["error"].iloc[0]


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ({"formula": "4%", "target": "150%"}, "its target is read as 150%"),
        ({"formula": "Estr + 1%"}, "is not compounded"),
        ({"formula": "Euribor6M", "frequency": "1Y"}, "run for 1Y, but its formula names"),
        ({"formula": "min(CMS5Y, 60%)"}, "a rate of 60%"),
        (
            PLAIN_SWAP | SWAP | {"expiry": "18M", "cancelled_by": "holder"},
            "does not touch the coupons",
        ),
        (PLAIN_SWAP | SWAP | {"expiry": "1Y", "cancelled_by": "holder", "fee": 0.5}, "as money"),
    ],
)
def test_an_odd_row_gets_a_note(priced, row, note):
    assert note in priced(row)["note"].iloc[0]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ({"formula": "clip(CMS10Y, 0, 6)"}, r"character 17 of 'clip\(CMS10Y, 0, >>>6\)', a rate"),
        ({"formula": "#NAME?"}, "a spreadsheet took this cell"),
        ({"formula": "3% until soon | 4%"}, ">>>soon.*expected a tenor"),
        ({"formula": "3% until 2Y | 4% until 1Y | 5%"}, "later than the one before"),
        (PLAIN_SWAP | {"type": "cancellable_swap"}, "needs the dates of its right"),
        (PLAIN_SWAP | SWAP | {"expiry": "1Y"}, "cancelled_by"),
    ],
)
def test_a_malformed_cell_stops_the_run(priced, row, problem):
    with pytest.raises(FileError, match=problem):
        priced(row, rate_unit="percent")


def test_a_formula_means_the_same_however_its_file_was_saved(priced, write, market, tmp_path):
    formulas = "-0.5*Euribor6M + max(CMS5Y, 2.5%)", "3.5%"
    expected = priced(*({"formula": formula} for formula in formulas))["npv"].tolist()
    european = ({"formula": "'" + x.replace(",", ";").replace(".", ",")} for x in formulas)
    path = write(text_of(*european, delimiter=";"))
    assert book_table(path, market, decimal=",", rate_unit="bp")["npv"].tolist() == expected
    workbook = openpyxl.Workbook()
    workbook.active.append(["id", "type", "notional", "end", "formula"])
    for name, cell in enumerate([formulas[0], 0.035]):
        workbook.active.append([name, "note", NOTIONAL, "4Y", cell])
    workbook.active["E3"].number_format = "0.00%"
    workbook.save(tmp_path / "book.xlsx")
    assert book_table(tmp_path / "book.xlsx", market)["npv"].tolist() == expected


@pytest.mark.parametrize("kind", ["bond", "note"])
def test_a_zero_coupon_row_keeps_its_maturity(priced, market, kind):
    table = priced(*({"type": kind, "rate": 0, "end": f"{n}Y"} for n in (1, 2, 3)))
    ends = (ql.TARGET().adjust(START + ql.Period(n, ql.Years)) for n in (1, 2, 3))
    assert table["npv"].tolist() == pytest.approx(
        [NOTIONAL * market.discounting.discount(x) for x in ends]
    )


def test_a_dirty_call_on_a_sunday_leaves_that_periods_coupon_with_the_holder(priced):
    row = {"rate": "15%", "end": "6Y", "calls": "2028-06-18"}
    clean, dirty = priced(row, row | {"strike_type": "dirty"})["npv"]
    assert dirty == pytest.approx(clean, abs=2e-4 * NOTIONAL)  # It is paid a day later.
    literal = priced(row | {"type": "callable_bond", "strike_type": "dirty"})
    assert "dirty price includes the coupon" in literal["note"].item()


def test_a_call_on_a_sunday_pays_no_premium_on_that_periods_instalment(priced):
    row = {"rate": "15%", "end": "6Y", "amortization": "linear", "strike": 103}
    on_sunday, on_monday = priced(row | {"calls": "3Y"}, row | {"calls": "2028-06-19"})["npv"]
    assert on_sunday == on_monday


def test_later_dates_of_notice_do_not_roll_past_the_start_of_their_periods(priced):
    row = SWAP | {"end": "6Y", "formula": "8% until 3Y | 1%", "other_formula": "2%"}
    row |= {"cancelled_by": "holder"}
    written = "|".join(f"{year}-06-18" for year in range(2027, 2031))
    onwards, listed = priced(row | {"expiry": "2027-06-18+"}, row | {"expiry": written})["npv"]
    assert onwards == listed


def test_a_list_of_fees_needs_its_dates_in_order(priced):
    row = SWAP | {"formula": "3%", "other_index": "Euribor6M", "cancelled_by": "holder"}
    assert "must each follow" in priced(row | {"expiry": "3Y|2Y", "fee": "1k|9k"})["error"].item()


def test_a_notional_that_steps_inside_the_other_legs_period_gets_a_note(priced):
    legs = (
        {"formula": "Euribor6M", "other_formula": "2.5%"},
        {"formula": "2.5%", "other_formula": "Euribor6M"},
    )
    inside, together = priced(*(SWAP | x | {"amortization": "linear"} for x in legs))["note"]
    assert ("follows only when" in inside, together) == (True, "")
