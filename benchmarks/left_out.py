"""How well each recommended model predicts quotes that it has not seen, on ORE's markets."""

import datetime as dt
import warnings
from itertools import product

import numpy as np
from harness import OPTIONS, RECOMMENDED, quoted, row, table, verdict

import ql_jumpou as jo
from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.adapters.targets import Basket
from ql_jumpou.core.fitting.gaussian import GaussianRecipe

# These are ORE's example markets with swaptions, one for each year and currency.
MARKETS = [
    ("Input/market_20160205.txt", "2016-02-05", "EUR USD GBP CHF JPY SEK"),
    ("Exposure/Input/market_inflation.txt", "2020-11-02", "EUR GBP"),
    ("AmericanMonteCarlo/Input/market.txt", "2022-01-31", "EUR USD"),
    ("CurveBuilding/Input/market_sabr.csv", "2024-03-19", "USD"),
    ("InitialMargin/Input/Dim2/marketdata.csv", "2025-02-10", "EUR USD GBP"),
]
BETWEEN, BEYOND = product((3, 4, 7), (3, 7)), product((15, 20), (10, 20))
LEFT_OUT = [*BETWEEN], [*BEYOND]
MOST = 1.2


def errors_of(dynamics, sets):
    """The error between the quotes, beyond them, and on both sets together."""
    errors = [quotes.rmse_bp(dynamics) for quotes in sets]
    sizes = [len(quotes.volatilities) for quotes in sets]
    return [*errors, np.sqrt(np.average(np.square(errors), weights=sizes))]


def described(errors, peer):
    return f"{errors[0]:.1f} / {errors[1]:.1f} ({errors[2] / peer[2]:.2f}×)"


def compare_on(name, market):
    targets, rows = market.targets(), []
    context = parts_of(jo.JumpOU(market.discounting, jo.Factor(1, 1, jo.Exponential(1)))).context()
    fitted, *sets = (
        Basket(own, context).as_arrays()
        for own in (targets, *(quoted(market, terms) for terms in LEFT_OUT))
    )
    peer = errors_of(GaussianRecipe().fit(fitted).dynamics, sets)
    stepwise = errors_of(GaussianRecipe(times=(1, 2, 5)).fit(fitted).dynamics, sets)
    rows.append(described(stepwise, peer))
    for label, fit in RECOMMENDED.items():
        found = errors_of(parts_of(fit(market.discounting, targets)).rate.dynamics(), sets)
        rows.append(verdict(f"{name}, {label}", found[2] / peer[2], MOST, described(found, peer)))
    strikes = "Smiles" if fitted.has_smile() else "At the money"
    row(name, strikes, f"{peer[0]:.1f} / {peer[1]:.1f}", *rows)


def run():
    if OPTIONS["ore"] is None:
        print("\nThe quotes that are left out need a clone of ORE, which --ore names.")
        return
    title = (
        "Errors in bp between / beyond the fitted quotes, and on both as a multiple of Hull-White's"
    )
    table(title, "Market", "Quotes", "Hull-White", "Stepwise Hull-White", *RECOMMENDED)
    for path, date, currencies in MARKETS:
        for currency in currencies.split():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                terms = OPTIONS["ore"] / "Examples" / path, dt.date.fromisoformat(date)
                compare_on(
                    f"{currency} {date[:4]}",
                    jo.read_market(*terms, currency=currency, futures_month="end"),
                )
