"""Fit jumps to a Bermudan's co-terminal smiles and `ql.Gsr` to its strike, then compare its price.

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

# A cube is a matrix at the money, and the spreads to it at some distances from the money.
periods, offsets = [ql.Period("1Y"), ql.Period("10Y")], [-0.02, -0.01, 0.0, 0.01, 0.02]
levels = ql.Matrix([[0.0095, 0.0085], [0.0080, 0.0070]])
terms = calendar, ql.Following, periods, periods, levels, act365, True, ql.Normal
matrix = ql.SwaptionVolatilityStructureHandle(ql.SwaptionVolatilityMatrix(*terms))
spreads = [[ql.makeQuoteHandle(0.03 * x + 1.5 * x * x) for x in offsets]] * 4
indexes = [ql.EuriborSwapIsdaFixA(ql.Period(tenor), curve) for tenor in ("10Y", "1Y")]
cube = ql.InterpolatedSwaptionVolatilityCube(
    matrix, periods, periods, offsets, spreads, *indexes, False
)

reversion = 0.03  # Both models hold the same one.
smiles = jo.coterminal_targets(bermudan, cube, offsets)
model = jo.JumpOU.from_smiles(curve, smiles, reversion=reversion)

targets = jo.coterminal_targets(bermudan, cube)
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

print(f"The jump model misses {len(smiles)} quotes by {model.calibration.rmse_bp:.2f} bp.")
worst = max(abs(helper.calibrationError()) for helper in helpers)
print(f"Gsr misses the {len(targets)} at the strike by {1e4 * worst:.2f} bp.")
low = min(smiles, key=lambda target: target.instrument.underlying().fixedRate()).instrument
for name, engine in (("the jump model", jo.JumpOUEngine(model)), ("Gsr", gaussian)):
    bermudan.setPricingEngine(engine)
    low.setPricingEngine(engine)
    print(f"The Bermudan under {name}: {1e4 * bermudan.NPV():.1f} bp")
    print(f"The hedge with the lowest strike: {1e4 * low.NPV():.1f} bp")
