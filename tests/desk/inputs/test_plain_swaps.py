"""The `price` command's own way to a plain swap gives the price of QuantLib's coupons."""

import random

import pytest
import QuantLib as ql
from support import FACTOR

import ql_jumpou as jo
from ql_jumpou.adapters.contracts.trade import Trade
from ql_jumpou.desk.inputs.sheets.cells import Reading
from ql_jumpou.desk.inputs.tables.book_file import BookFile

TERMS = {
    "spread": ["25bp"],
    "amortization": ["linear"],
    "frequency": ["3M", "6M"],
    "day_count": ["Act/360", "Act/Act", "Act/Act ISDA", "30E/360", "Act/365 (Canadian bond)"],
    "float_frequency": ["1M", "3M", "1Y"],
    "float_day_count": ["Act/365"],
    "payment_lag": ["0", "2", "5", "9"],
    "calendar": ["UK", "TARGET"],
    "convention": ["following", "preceding", "unadjusted"],
    "stub": ["back"],
    "end_of_month": ["yes"],
    "gearing": ["2"],
}


@pytest.mark.parametrize("published", [False, True])
def test_new_and_seasoned_swaps_with_any_terms(write, published):
    rng, today = random.Random(int(published)), ql.Date(16, 6, 2025)
    days = ql.TARGET().businessDayList(today - 420, today if published else today - 1)
    quotes = ["kind,index,expiry,tenor,quote", "ois,Estr,,1Y,2%", "ois,Estr,,9Y,2.6%"]
    quotes += ["swap,Euribor6M,,2Y,2.2%", "swap,Euribor6M,,9Y,2.9%"]
    for index in ("Estr", "Euribor6M"):
        quotes += [f"fixing,{index},{day.ISO()},,{rng.uniform(1, 3):.3f}%" for day in days]
    market = jo.read_market(write("\n".join(quotes), "market.csv"), today)
    rows = [f"id,type,index,side,notional,rate,start,end,{','.join(TERMS)}"]
    for i in range(400):
        start, index = today + rng.randrange(-400, 400), rng.choice(["Estr", "Euribor6M"])
        dates = start.ISO(), (start + rng.choice([365, 730, rng.randrange(40, 2000)])).ISO()
        others = (rng.choice(own) if rng.random() < 0.15 else "" for own in TERMS.values())
        rows.append(
            ",".join([str(i), "swap", index, rng.choice("pr"), "1", "2.5%", *dates, *others])
        )
    path, model = write("\n".join(rows)), jo.JumpOU(market.discounting, FACTOR)
    (quick,) = BookFile(path, market, Reading(), part_trades=400).parts()
    assert sum(isinstance(x, tuple) and isinstance(x[0], Trade) for x in quick.values()) > 150
    found, expected = (jo.price_book(book, model) for book in (quick, jo.read_book(path, market)))
    assert found["error"].tolist() == expected["error"].tolist()
    assert found["npv"].to_numpy() == pytest.approx(
        expected["npv"].to_numpy(), abs=1e-12, nan_ok=True
    )
