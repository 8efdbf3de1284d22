"""Match a Bermudan's co-terminal swaptions with `ql.Gsr` and with jumps, then compare its price.

The volatilities are illustrative.
"""

import QuantLib as ql

import ql_jumpou as jo

today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
calendar, act365 = ql.TARGET(), ql.Actual365Fixed()
curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, act365))
swap = ql.MakeVanillaSwap(ql.Period("6Y"), ql.Euribor6M(curve), 0.032, ql.Period("1Y"))
dates = [calendar.advance(start, -2, ql.Days) for start in list(swap.fixedSchedule())[:-1]]
bermudan = ql.Swaption(swap, ql.BermudanExercise(dates))

periods = [ql.Period("1Y"), ql.Period("10Y")]
quotes = ql.Matrix([[0.0095, 0.0085], [0.0080, 0.0070]])
terms = calendar, ql.Following, periods, periods, quotes, act365, True, ql.Normal
surface = ql.SwaptionVolatilityMatrix(*terms)
targets = jo.coterminal_targets(bermudan, surface)

# Both models hold the same reversion, and have one free parameter for each exercise date.
reversion = 0.03
steps = jo.Piecewise([curve.timeFromReference(date) for date in dates[:-1]], [2.0] * len(dates))
down = {"down_intensity": 2.0, "down_jumps": jo.Exponential(0.0025)}
model = jo.JumpOU(curve, [jo.Factor(reversion, steps, jo.Exponential(0.003), **down)])
result = model.calibrate(targets, fixed=["reversion", "mean", "down_intensity", "down_mean"])

sigmas = [ql.makeQuoteHandle(0.01) for _ in dates]
gsr = ql.Gsr(curve, dates[:-1], sigmas, [ql.makeQuoteHandle(reversion)])
gaussian = ql.Gaussian1dSwaptionEngine(gsr, 128)
helpers = ql.BlackCalibrationHelperVector()
for date, target in zip(dates, targets, strict=True):
    legs = ql.Euribor6M(curve), ql.Period("1Y"), swap.fixedDayCount(), ql.Actual360(), curve
    terms = ql.BlackCalibrationHelper.ImpliedVolError, swap.fixedRate(), 1.0, ql.Normal
    quote = ql.makeQuoteHandle(target.normal_volatility)
    helper = ql.SwaptionHelper(date, swap.maturityDate(), quote, *legs, *terms)
    helper.setPricingEngine(gaussian)
    helpers.append(helper)
search = ql.LevenbergMarquardt(), ql.EndCriteria(1000, 10, 1e-10, 1e-10, 1e-10)
gsr.calibrateVolatilitiesIterative(helpers, *search)

print("Exercise     Quote (bp)   Jump model's error   Gsr's error")
for date, row, helper in zip(dates, result.table.itertuples(), helpers, strict=True):
    errors = f"{abs(row.error_bp):20.3f} {abs(1e4 * helper.calibrationError()):13.3f}"
    print(f"{date.ISO()} {1e4 * row.market_volatility:12.2f} {errors}")
for name, engine in (("the jump model", jo.JumpOUEngine(model)), ("Gsr", gaussian)):
    bermudan.setPricingEngine(engine)
    print(f"The Bermudan under {name}: {1e4 * bermudan.NPV():.1f} bp")
