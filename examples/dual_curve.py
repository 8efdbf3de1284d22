"""A random spread between Euribor and the overnight rate, and what it does to a cap."""

import QuantLib as ql

import ql_jumpou as jo

market = jo.read_market(jo.SAMPLE_MARKET)
euribor = market.indexes["Euribor6M"]
model = jo.JumpOU(market.discounting, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
stress = jo.Factor(reversion=0.8, intensity=0.15, jumps=jo.Exponential(mean=0.008))
dual = jo.DualCurveJumpOU(model, euribor.forwardingTermStructure(), [stress])

print(f"OIS forward, 5Y to 5.5Y:  {dual.ois_forward(0, 5, 5.5):.4%}")
print(f"The paper's forward LIBOR: {dual.libor_forward(0, 5, 5.5):.4%}")
print(f"Fair FRA rate:             {dual.fra_rate(0, 5, 5.5):.4%}")
print(f"Spread floor at 5Y:        {dual.spread_floor(5):.4%}")

leg = ql.MakeVanillaSwap(ql.Period("5Y"), euribor, 0.0, ql.Period("6M"), nominal=1e6).floatingLeg()
cap = ql.Cap(leg, [0.04])
for name, each in (("deterministic", model), ("random", dual)):
    cap.setPricingEngine(jo.JumpOUEngine(each))
    print(f"4% cap with a {name} spread: {cap.NPV():,.0f}")
