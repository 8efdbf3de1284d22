"""How far a Bermudan moves when the quotes carry noise, and what a warm start saves."""

import time
from dataclasses import replace

import numpy as np
import QuantLib as ql
from harness import bermudan, duration, jump_model, markets, row, table, two_sided_factor, verdict
from support import payoffs_of

import ql_jumpou as jo
from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.adapters.targets import Basket
from ql_jumpou.core.fitting.gaussian import GaussianRecipe
from ql_jumpou.core.pricing.pricer import Pricer

DRAWS, NOISE = 20, 1e-5
MOST = 1.5
# Each model's factors, or the arguments of `jump_model`, and the keywords of its calibration.
MODELS = {
    "One factor": ((1,), {}),
    "One factor, floor −2%": ((1,), {"min_floor": -0.02}),
    "Two factors": ((2,), {}),
    "One two-sided factor": ((1, (), True), {}),
    "One two-sided factor, stepwise": ((1, (1, 2, 5), True), {}),
    "Stepping": ([two_sided_factor((1, 2, 5), 0.005)], {}),
    "Stepping and plain": ([two_sided_factor((1, 2, 5)), two_sided_factor()], {}),
}


def spread(prices):
    return f"{1e4 * np.mean(prices):.0f}", f"{1e4 * np.ptp(prices):.2f}"


def own_fits(name, market):
    """The whole cube is moved, and each model is fitted to the trade's own hedges."""
    terms = {
        "1Y into 9Y": (365, 9),
        "2Y into 10Y, +100 bp": (730, 10, 0.01),
        "5Y into 20Y": (1826, 20),
    }
    book = {label: bermudan(market, *own) for label, own in terms.items()}
    model, rng = jump_model(market, 1), np.random.default_rng(0)
    quotes = [(quote, quote.value()) for quote in market.volatilities.values()]
    peer, prices = ql.HullWhite(market.discounting), []
    for _ in range(DRAWS):
        for quote, level in quotes:
            quote.setValue(level + NOISE * rng.normal())
        found = jo.compare(book, model, hull_white=peer, risk=False, own_fits=market)
        prices.append(found[["jump", "hull_white"]].to_numpy())
    title = f"Bermudans under their own fits, over {DRAWS} noisy cubes on {name}"
    table(title, "Trade", "Our range (bp)", "Hull-White's", "Ratio")
    for label, (ours, theirs) in zip(terms, 1e4 * np.ptp(prices, axis=0), strict=True):
        ratio = verdict(f"noise, {label}", ours / theirs, MOST, f"{ours / theirs:.2f}×")
        row(label, f"{ours:.2f}", f"{theirs:.2f}", ratio)


def run():
    name, read = next(iter(markets().items()))
    market, rng = read(), np.random.default_rng(0)
    targets, option = market.targets(), bermudan(market, 1826, 20)
    draws = [
        [replace(t, normal_volatility=t.normal_volatility + NOISE * rng.normal()) for t in targets]
        for _ in range(DRAWS)
    ]
    columns = (
        "Price (bp)",
        "Range, full search",
        "Against Hull-White",
        "Range, warm",
        "Full search",
        "Warm",
        "Ratio",
        "Target",
    )
    table(f"A 5Y into 20Y Bermudan over {DRAWS} noisy refits on {name}", "Model", *columns)
    model = jump_model(market, 1)
    (payoff,) = payoffs_of([option], model)
    baskets, ranges = [Basket(draw, parts_of(model).context()).as_arrays() for draw in draws], []
    for label, steps in (("Hull-White", ()), ("Stepwise Hull-White", (1, 2, 5))):
        peers = (GaussianRecipe(times=steps).fit(quotes).dynamics for quotes in baskets)
        prices = [Pricer(peer).value(payoff).value for peer in peers]
        ranges.append(np.ptp(prices))
        row(label, *spread(prices), *[""] * 6)
    for label, (form, options) in MODELS.items():
        given = isinstance(form, list)
        model = jo.JumpOU(market.discounting, form) if given else jump_model(market, *form)
        prices, seconds = {}, {}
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
            verdict(
                f"noise, {label}", moved := np.ptp(prices[False]) / ranges[0], MOST, f"{moved:.2f}×"
            ),
            spread(prices[True])[1],
            *times,
            verdict(f"warm start, {label}", ratio, 0.2, "0.2×"),
        )
    own_fits(name, market)
