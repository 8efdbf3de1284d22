"""The model as a QuantLib curve: fitted to a market, from a given floor, and on a later date."""

import QuantLib as ql

import ql_jumpou as jo

market = jo.read_market(jo.SAMPLE_MARKET)
factors = [jo.Factor(reversion=0.3, intensity=1.5, jumps=jo.Exponential(mean=0.006))]
fitted = jo.JumpOU(market.discounting, factors)
from_floor = jo.JumpOU.with_floor(0.005, factors, market.date, ql.Actual365Fixed())
in_a_year = market.date + ql.Period("1Y")

curves = {
    "market": market.discounting,
    "fitted floor": jo.JumpOUTermStructure(fitted),
    "floor of 0.5%": jo.JumpOUTermStructure(from_floor),
    "in a year, with the factor at 2%": jo.JumpOUTermStructure(fitted, in_a_year, [0.02]),
}
print(f"{'Zero rates':34}{'1Y':>8}{'5Y':>8}{'20Y':>8}")
for name, curve in curves.items():
    print(
        f"{name:34}"
        + "".join(f"{curve.zeroRate(t, ql.Continuous).rate():8.3%}" for t in (1, 5, 20))
    )
