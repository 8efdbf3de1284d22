"""Compare the illustrative book with Hull-White, and draw the README's plot as comparison.png."""

from matplotlib.figure import Figure

import ql_jumpou as jo

market = jo.read_market(jo.SAMPLE_MARKET)
book = jo.read_book(jo.SAMPLE_BOOK, market)
model = jo.JumpOU(market.discounting, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))] * 2)

table = jo.compare(book, model, market.targets())
print(table[["jump", "hull_white", "difference", "jump_dv01", "jump_vega"]].round().to_string())

figure = Figure(figsize=(9.5, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
jo.plots.smile(left, table, expiry=2, tenor=5)
jo.plots.differences(right, table)
figure.savefig("comparison.png", dpi=110)
