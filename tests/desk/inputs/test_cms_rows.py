"""Rows that pay a swap rate, on each overnight index and in each type of trade."""

import pytest
import QuantLib as ql
from support import book_table

import ql_jumpou as jo

OVERNIGHT = "Estr Eonia Sofr FedFunds Sonia Saron Tona Aonia Corra Swestr Nowa Destr Polonia"
START, END, QUOTE = ql.Date(16, 6, 2026), ql.Date(16, 6, 2028), 0.04
# Jumps of this size leave no convexity that a test could see.
CALM = jo.Factor(0.05, 2.0, jo.Exponential(1e-8))


def market_on(write, name):
    rows = [f"ois,{name},{tenor},{QUOTE}" for tenor in ("1Y", "2Y", "5Y", "10Y")]
    return jo.read_market(write("\n".join(["kind,index,tenor,quote", *rows]), "2025-06-16.csv"))


def book_of(write, name, *rows):
    shared = {"index": name, "notional": 1, "start": START.ISO(), "end": END.ISO()}
    rows = [{"id": k, "cms_tenor": "2Y"} | shared | row for k, row in enumerate(rows)]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, *([str(row.get(column, "")) for column in columns] for row in rows)]
    return write("\n".join(map(",".join, lines)))


@pytest.mark.parametrize("name", OVERNIGHT.split())
def test_each_type_of_row_pays_the_quoted_swap_rate_with_no_lag(write, name):
    market = market_on(write, name)
    rows = [
        {"type": "swap", "side": "payer", "rate": QUOTE},
        {"type": "basis_swap", "side": "payer", "other_index": name},
        {"type": "cap", "rate": QUOTE},
        {"type": "floor", "rate": QUOTE},
        {"type": "collar", "rate": QUOTE, "floor_rate": QUOTE},
        {"type": "floating_bond"},
    ]
    path = book_of(write, name, *rows, *(row | {"payment_lag": 0} for row in rows))
    table = book_table(path, market)
    assert table["error"].tolist() == [""] * len(table)
    assert table["npv"].tolist()[: len(rows)] == table["npv"].tolist()[len(rows) :]
    # Every quote is the same, so each forward swap rate is that quote but for the quoted swaps'
    # payment lag, which is worth under 0.1 bp a year.
    engine = jo.JumpOUEngine(jo.JumpOU(market.discounting, [CALM]))
    swap, _ = jo.read_book(path, market)["0"]
    assert engine.npv([swap])[0] == pytest.approx(0.0, abs=2e-5)


@pytest.mark.parametrize("name", ["Estr", "Euribor6M"])
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"gearing": -2, "spread": "7%", "cap_rate": "2.2%"},
        {"floor_rate": "2.5%", "in_arrears": "yes", "fixing_days": 5},
        {"gearing": 0, "spread": "1%", "float_day_count": "Act/Act"},
    ],
)
def test_a_payment_lag_moves_each_payment_and_nothing_else(write, market, name, terms):
    row = {"type": "swap", "side": "payer", "rate": "2.5%"} | terms
    book = jo.read_book(book_of(write, name, row, row | {"payment_lag": 3}), market)
    engine = jo.JumpOUEngine(jo.JumpOU(market.discounting, [CALM]))
    (prompt, _), (late, _) = book.values()
    for leg in (0, 1):
        for one, other in zip(prompt.leg(leg), late.leg(leg), strict=True):
            assert other.date() == ql.TARGET().advance(one.date(), 3, ql.Days)
            values = engine.npv([ql.Swap([[flow]], [False]) for flow in (one, other)])
            amounts = values / [market.discounting.discount(flow.date()) for flow in (one, other)]
            assert amounts[1] == pytest.approx(amounts[0], abs=1e-10)
