"""What a plot needs, from a valuation or from a wide table that was made of one."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...adapters.targets import tenor_label
from ...core.checks import Floats
from ...core.dynamics import Dynamics
from ...core.exposure.estimates import Estimate
from ..book.measures import Measures
from ..exposure.results import Exposure
from ..market.cube import Bucket
from ..valuation import Valuation, measures_of
from .columns import Column
from .exposure import exposure_column
from .parameters import peers_in

Comparison: TypeAlias = pd.DataFrame | Valuation | Measures


class Smiles(NamedTuple):
    """The targets' normal volatilities. `points` has each one's expiry and tenor, to the month."""

    points: list[tuple[float, float]]
    moneyness: Floats
    market: Floats
    models: Mapping[str, Floats]


def _measures(comparison: Valuation | Measures) -> Measures:
    return measures_of(comparison) if isinstance(comparison, Valuation) else comparison


def smiles_of(comparison: Comparison) -> Smiles:
    if not isinstance(comparison, pd.DataFrame):
        if targets := (found := _measures(comparison)).targets(False):
            quotes = targets.quotes
            return Smiles(
                [*map(_point, targets.buckets)], quotes.moneyness, quotes.volatilities, found.fits
            )
    elif fit := {name: np.array(x) for name, x in comparison.attrs.get("fit", {}).items()}:
        buckets = map(Bucket.of, fit["label"], fit["instrument"], fit["expiry"], fit["maturity"])
        models = {x: fit[Column("volatility", x).name()] for x in comparison.attrs["rmse_bp"]}
        return Smiles(
            [*map(_point, buckets)],
            fit["strike"] - fit["forward"],
            fit["market_volatility"],
            models,
        )
    raise ValueError("this plot needs a comparison that had calibration targets")


def _point(bucket: Bucket) -> tuple[float, float]:
    return round(12 * bucket.expiry) / 12, round(12 * bucket.tenor) / 12


def differences_of(comparison: Comparison) -> tuple[list[str], pd.Series]:
    """The names of the first two models, and each trade's value under one less the other."""
    if isinstance(comparison, pd.DataFrame):
        return ["jump", "hull_white"], comparison[Column("difference").name()]
    if len((found := _measures(comparison)).priced) < 2:
        raise ValueError("this plot needs two models")
    first, second, *_ = found.priced.values()
    return [*found.priced][:2], pd.Series(first.values - second.values, [*map(str, found.book.ids)])


def gaussians_of(comparison: Comparison) -> dict[str, Dynamics]:
    if isinstance(comparison, pd.DataFrame):
        return peers_in(comparison.attrs)
    models = (x.model for x in _measures(comparison).priced.values())
    return {model.name: model.dynamics for model in models if model.is_peer}


def vega_grids(comparison: Comparison, trade: Hashable | None = None) -> dict[str, pd.DataFrame]:
    """By model, the vega of one trade or of all rows, by expiry and tenor. Strikes are summed."""
    if isinstance(comparison, pd.DataFrame):
        rows = comparison if trade is None else comparison.loc[[trade]]
        buckets = {k: Bucket(k, *x) for k, x in comparison.attrs.get("vega_quotes", {}).items()}
        vegas = {
            name: {
                k: rows[x].to_numpy()
                for k in buckets
                if (x := Column("vega", name, k).name()) in rows
            }
            for name in comparison.attrs["parameters"]
        }
    else:
        found = _measures(comparison)
        chosen = (
            slice(None) if trade is None else [{x: i for i, x in enumerate(found.book.ids)}[trade]]
        )
        buckets = found.vega_buckets
        vegas = {
            name: {k: x[chosen] for k, x in found.vega_by_quote(name).items()}
            for name in found.priced
        }
    points = {label: _point(bucket) for label, bucket in buckets.items()}
    expiries, tenors = (sorted({point[side] for point in points.values()}) for side in (0, 1))
    labels = [*map(tenor_label, expiries)], [tenor_label(x) if x else "Caps" for x in tenors]
    grids = {name: np.full((len(expiries), len(tenors)), np.nan) for name in vegas if vegas[name]}
    for name, grid in grids.items():
        for label, own in vegas[name].items():
            cell = expiries.index(points[label][0]), tenors.index(points[label][1])
            if not np.isnan(own).all() or not len(own):
                grid[cell] = np.nansum(np.append(own, grid[cell]))
    return {name: pd.DataFrame(grid, *labels) for name, grid in grids.items()}


def lines_of(
    profile: pd.DataFrame | Exposure, measure: str, netting_set: str | None
) -> dict[str, Estimate]:
    """By model, one measure of an exposure, from a valuation or from the table of `exposure`."""
    if isinstance(profile, Exposure):
        return {
            k: x.profiles[netting_set][measure]
            for k, x in profile.results.items()
            if netting_set in x.profiles
        }
    found = {}
    for model in profile.attrs.get("parameters", ("jump", "hull_white")):
        values, errors = (
            profile.get(exposure_column(measure, model, netting_set, x)) for x in (False, True)
        )
        if values is not None:
            found[model] = Estimate(
                values.to_numpy(), np.zeros(1) if errors is None else errors.to_numpy()
            )
    return found
