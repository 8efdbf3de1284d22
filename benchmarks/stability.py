"""How far a Bermudan moves when the quotes carry noise, and what a warm start saves."""

import time
from dataclasses import replace

import numpy as np
import QuantLib as ql
from harness import duration, jump_model, markets, row, table, verdict

import ql_jumpou as jo
from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.adapters.targets import Basket
from ql_jumpou.core.pricing.pricer import Pricer
from ql_jumpou.desk.peers import calibrate_gaussian
from ql_jumpou.desk.valuation import Book

DRAWS, NOISE = 20, 1e-5
MODELS = {
    "One factor": ((1,), {}),
    "One factor, floor −2%": ((1,), {"min_floor": -0.02}),
    "Two factors": ((2,), {}),
    "One two-sided factor": ((1, (), True), {}),
    "One two-sided factor, stepwise": ((1, (1, 2, 5), True), {}),
}


def bermudan(market):
    """5Y into 20Y, at the money."""
    index = market._indexes[market._options[0].index_name]
    start = index.spec.currency.spot(market.date + ql.Period("5Y"))
    period = start, start + ql.Period("20Y")
    swap = index.standard_swap(*period, 0.0)
    swap.setPricingEngine(ql.DiscountingSwapEngine(market.discounting))
    swap = index.standard_swap(*period, swap.fairRate())
    return ql.Swaption(swap, ql.BermudanExercise([d - 4 for d in swap.fixedSchedule()][:-1]))


def spread(prices):
    return f"{1e4 * np.mean(prices):.0f}", f"{1e4 * np.ptp(prices):.2f}"


def run():
    name, read = next(iter(markets().items()))
    market, rng = read(), np.random.default_rng(0)
    targets, option = market.targets(), bermudan(market)
    draws = [
        [replace(t, normal_volatility=t.normal_volatility + NOISE * rng.normal()) for t in targets]
        for _ in range(DRAWS)
    ]
    columns = (
        "Price (bp)",
        "Range, full search",
        "Range, warm",
        "Full search",
        "Warm",
        "Ratio",
        "Target",
    )
    table(f"A 5Y into 20Y Bermudan over {DRAWS} noisy refits on {name}", "Model", *columns)
    model = jump_model(market, 1)
    (payoff,) = Book([option], model, None).payoffs().values()
    peers = (calibrate_gaussian(Basket(draw, parts_of(model).context()), 1).model for draw in draws)
    row("Hull-White", *spread([Pricer(peer).value(payoff).value for peer in peers]), *[""] * 5)
    for label, (form, options) in MODELS.items():
        model, prices, seconds = jump_model(market, *form), {}, {}
        model.calibrate(targets, **options)
        for warm in (False, True):
            prices[warm], times = [], []
            for draw in draws:
                start = time.perf_counter()
                model.calibrate(draw, warm_start=warm, **options)
                times.append(time.perf_counter() - start)
                prices[warm].append(jo.JumpOUEngine(model).npv([option])[0])
            seconds[warm] = np.median(times)
        ratio = seconds[True] / seconds[False]
        times = duration(seconds[False]), duration(seconds[True]), f"{ratio:.2g}×"
        row(
            label,
            *spread(prices[False]),
            spread(prices[True])[1],
            *times,
            verdict(f"warm start, {label}", ratio, 0.2, "0.2×"),
        )
