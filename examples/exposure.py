"""By how much does Hull-White misjudge a netting set's potential future exposure?"""

import QuantLib as ql

import ql_jumpou as jo

market = jo.read_market(jo.SAMPLE_MARKET)
book = jo.read_book(jo.SAMPLE_BOOK, market)
netting_set = {name: book[name] for name in ("SWAP-1", "SWPT-1", "CAP-1", "BERM-1")}
model = jo.JumpOU(market.discounting, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
model.calibrate(market.targets())

hazard = ql.FlatHazardRate(market.date, ql.QuoteHandle(ql.SimpleQuote(0.02)), ql.Actual365Fixed())
profile = jo.exposure(
    netting_set, model, "1Y", quantile=0.99, hull_white=True, default_curve=hazard
)
print(profile[["epe", "hull_white_epe", "pfe", "hull_white_pfe"]].round())
print(
    f"CVA: {profile.attrs['cva']:,.0f}, and {profile.attrs['hull_white_cva']:,.0f} under Hull-White"
)
