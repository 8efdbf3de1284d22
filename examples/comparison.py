"""Compare the illustrative book with Hull-White, and draw the README's plot as comparison.png."""

from matplotlib.figure import Figure

import ql_jumpou as jo

market = jo.read_market(jo.SAMPLE_MARKET)
book = jo.read_book(jo.SAMPLE_BOOK, market)
model = jo.JumpOU.from_smiles(market.discounting, market.targets(), reversion=None)

table = jo.compare(book, model)
print(table[["jump", "hull_white", "difference", "jump_dv01", "jump_vega"]].round().to_string())

figure = Figure(figsize=(9.5, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
jo.plots.smile(left, table, expiry=2, tenor=5)
jo.plots.differences(right, table)
figure.savefig("comparison.png", dpi=110)
