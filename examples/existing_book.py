"""A book of ordinary QuantLib instruments under the jump model, beside Hull-White.

Usage: python existing_book.py [market file]. The default market is illustrative.
"""

import sys

import QuantLib as ql

import ql_jumpou as jo

market = jo.read_market(sys.argv[1] if len(sys.argv) > 1 else jo.SAMPLE_MARKET)
notional, start, tenor = 1e6, ql.Period("2Y"), ql.Period("5Y")
if "Euribor6M" in market.indexes:
    swap = ql.MakeVanillaSwap(tenor, market.indexes["Euribor6M"], 0.03, start, nominal=notional)
else:
    swap = ql.MakeOIS(tenor, market.indexes["Sofr"], 0.04, start, nominal=notional)
calendar = swap.fixedSchedule().calendar()
dates = [calendar.advance(date, -2, ql.Days) for date in list(swap.fixedSchedule())[:-1]]
bond = ql.FixedRateBond(2, notional, swap.fixedSchedule(), [0.03], swap.fixedDayCount())
book = {
    "payer swap": swap,
    "European": ql.Swaption(swap, ql.EuropeanExercise(dates[0])),
    "Bermudan": ql.Swaption(swap, ql.BermudanExercise(dates)),
    "cap": ql.Cap(swap.floatingLeg(), [0.045]),
    "floor": ql.Floor(swap.floatingLeg(), [0.015]),
    "bond": bond,
    "bond put": jo.BondOption(ql.Option.Put, 97.0, dates[1], bond),
}

model = jo.JumpOU(market.discounting, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
model.calibrate(market.targets())
engine = jo.JumpOUEngine(model)
hull_white = jo.compare(book, model, risk=False)["hull_white"]

print(f"{'Trade':12}{'Jump model':>14}{'Hull-White':>14}")
for name, instrument in book.items():
    instrument.setPricingEngine(engine)
    print(f"{name:12}{instrument.NPV():14,.0f}{hull_white[name]:14,.0f}")
