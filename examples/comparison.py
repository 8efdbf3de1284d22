"""Compare the illustrative book with Hull-White, and draw the README's plot as comparison.png."""

from matplotlib.figure import Figure

import ql_jumpou as jo

market = jo.read_market(jo.SAMPLE_MARKET)
run = jo.Valuation(jo.read_book(jo.SAMPLE_BOOK, market), market)
print(run.values.join(run.vega(by_quote=False).add_suffix(" vega")).round(1).to_string())

figure = Figure(figsize=(9.5, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
jo.plots.smile(left, run, expiry=2, tenor=5)
jo.plots.differences(right, run)
figure.savefig("comparison.png", dpi=110)
