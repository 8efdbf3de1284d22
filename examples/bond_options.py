"""Bond options: a whole strip of strikes in one call, and an instrument on a coupon bond."""

import numpy as np
import QuantLib as ql

import ql_jumpou as jo

today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])

strikes = np.linspace(0.84, 0.92, 5)
calls = model.discountBondOption(ql.Option.Call, strikes, 1.0, 5.0)
print(f"In a year the 5Y bond is worth at most {model.discountBond(1.0, 5.0, state=0.0):.4f}.")
for strike, call in zip(strikes, calls, strict=True):
    print(f"Call struck at {strike:.2f}: {call:.6f}")

schedule = ql.MakeSchedule(today, today + ql.Period("10Y"), ql.Period("1Y"))
bond = ql.FixedRateBond(2, 100.0, schedule, [0.03], ql.Thirty360(ql.Thirty360.BondBasis))
option = jo.BondOption(ql.Option.Put, 98.0, today + ql.Period("18M"), bond)
option.setPricingEngine(jo.JumpOUEngine(model))
print(f"18M put at 98 on a 3% ten-year bond: {option.NPV():.4f}")
