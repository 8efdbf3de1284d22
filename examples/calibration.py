"""Calibrate with and without a meaningful floor, and keep the result."""

import tempfile
from pathlib import Path

import ql_jumpou as jo

market = jo.read_market(jo.SAMPLE_MARKET)
targets = market.targets()
model = jo.JumpOU(market.discounting, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])

for min_floor in (-0.02, -0.1, None):
    result = model.calibrate(targets, min_floor=min_floor)
    print(f"Lowest floor {result.lowest_floor:7.1%}: error {result.rmse_bp:5.2f} bp")
print(result.table.head(7).round(4).to_string())

with tempfile.TemporaryDirectory() as folder:
    model.save(Path(folder, "model.json"))
    print(jo.load_model(Path(folder, "model.json"), market.discounting))
