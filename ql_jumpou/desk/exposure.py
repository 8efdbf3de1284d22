"""The exposure profile of a netting set, under the jump model and under Hull-White."""

import datetime as dt
import re
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import QuantLib as ql

from ..adapters.contracts.caveats import HIDDEN_TERMS
from ..adapters.model import Model
from ..adapters.native import UnsupportedError
from ..adapters.native.casts import date_of
from ..adapters.native.feeds import PricingContext, Serials
from ..adapters.targets import Basket, CalibrationTarget
from ..core.checks import Floats, count, finite
from ..core.exposure.paths import Profile, Simulation
from ..core.pricing.exercise import AnyDynamics
from ..core.pricing.payoffs import Payoff
from ..core.pricing.pricer import Pricer
from .counterparty.netting import netted
from .peers import calibrate_gaussian, gaussian_of
from .positions import Instruments, Stages
from .valuation import Book

Dates: TypeAlias = str | ql.Period | Iterable[ql.Date | dt.date]
DefaultCurve: TypeAlias = (
    ql.DefaultProbabilityTermStructure | ql.DefaultProbabilityTermStructureHandle
)
Peer: TypeAlias = "ql.HullWhite | Sequence[CalibrationTarget] | bool | None"
_MEANS = "epe", "ene", "discounted_epe", "discounted_ene"


def exposure(
    instruments: Instruments,
    model: Model,
    dates: Dates = "3M",
    *,
    paths: int = 10_000,
    seed: int = 0,
    quantile: float = 0.95,
    hull_white: Peer = None,
    contributions: bool = False,
    default_curve: DefaultCurve | None = None,
    own_default_curve: DefaultCurve | None = None,
    recovery: float = 0.4,
    executor: Executor | None = None,
    stages: Stages | None = None,
) -> pd.DataFrame:
    """A row for each date, with the exposure of the trades as one netting set without collateral.

    docs/exposure.md describes the columns, their measures and `attrs`. A trade that is not covered
    is left out with a warning, and `attrs["not_covered"]` gives its reason.

    Args:
        instruments: As for `price_book`.
        model: A `JumpOU` or a `DualCurveJumpOU`.
        dates: The dates, or a step such as "3M" from today to the last payment.
        paths: The number of paths.
        seed: The same seed gives the same result, on any executor.
        quantile: That of the potential future exposure.
        hull_white: A model on the same curve, whose columns are added. A list of targets fits
            one to them, and True to those of the jump model's last calibration.
        contributions: Add each trade's share of the expected positive exposure.
        default_curve: The counterparty's, for CVA.
        own_default_curve: Our own, for DVA.
        recovery: The share of a claim that is recovered in either default.
        executor: Shares out the blocks of paths.
        stages: As for `price_book`.
    """
    paths, seed = count("paths", paths, 2), count("seed", seed, 0)
    if not 0 < finite("quantile", quantile) < 1 or not 0 <= finite("recovery", recovery) <= 1:
        raise ValueError("the quantile and the recovery must each lie between 0 and 1")
    book = Book(instruments, model, executor, stages)
    models = _models(book, hull_white)
    payoffs, context = _covered(book), book.parts.context()
    serials = _serials(dates, context, payoffs.values())
    losses = {
        name: (1 - recovery) * _default_probabilities(curve, serials)
        for name, curve in (("cva", default_curve), ("dva", own_default_curve))
        if curve is not None
    }
    # A day count such as 30/360 gives some dates the same time.
    times, firsts, places = np.unique(context.times(serials), True, True)
    discounts = context.curve.discounts(np.maximum(serials, np.int32(context.reference)))
    groups, scales = netted(book, models, payoffs, serials[firsts[times > 0]], contributions)
    columns: dict[str, Floats] = {}
    attrs: dict[str, Any] = {"paths": paths, "seed": seed, "quantile": quantile}
    for prefix, dynamics in models.items():
        simulation = Simulation(dynamics, times[times > 0], groups[prefix], scales)
        progress = book.stage(f"Paths under {'Hull-White' if prefix else 'the jump model'}")
        profile = simulation.profile(paths, seed, quantile, executor, progress)
        if times[0] == 0:
            profile = _from_today(profile, book, payoffs, dynamics, contributions)
        shares = [f"epe {book.ids[i]}" for i in payoffs] if contributions else []
        found = _columns(Profile(*(rows[..., places] for rows in profile)), discounts, shares)
        columns |= {prefix + name: column for name, column in found.items()}
        for name, loss in losses.items():
            exposures = found["discounted_epe" if name == "cva" else "discounted_ene"]
            attrs[prefix + name] = float(
                loss @ (exposures + np.append(exposures[0], exposures[:-1])) / 2
            )
    table = pd.DataFrame(
        columns, pd.DatetimeIndex([date_of(d).ISO() for d in serials.tolist()], name="date")
    )
    not_covered = {book.ids[i]: error for i, error in enumerate(book.errors) if error}
    table.attrs = attrs | {"complete": not not_covered, "not_covered": not_covered}
    table.attrs["parameters"] = {"jump": models[""].factors}
    caveats = book.caveats(min(len(dynamics.factors) for dynamics in models.values()))
    table.attrs["trade_notes"] = {book.ids[i]: "; ".join(own) for i, own in caveats.items()}
    if "hull_white_" in models:
        table.attrs["parameters"]["hull_white"] = asdict(models["hull_white_"])
    if not_covered:
        first, reason = next(iter(not_covered.items()))
        warnings.warn(
            f"the exposure is incomplete: it lacks {len(not_covered)} of {len(book.ids)} trades, "
            f"such as {first}: {reason}",
            stacklevel=2,
        )
    return table


def _models(book: Book, hull_white: Peer) -> dict[str, AnyDynamics]:
    """The models to simulate, by the prefix of their columns."""
    models: dict[str, AnyDynamics] = {"": book.parts.rate.dynamics()}
    context, fit = book.parts.context(), book.parts.last_fit
    if hull_white is True:
        if fit is None:
            raise ValueError(
                "hull_white=True needs a calibrated model. Calibrate it first, "
                "or pass a ql.HullWhite"
            )
        fit.basket.refresh(context)
        models["hull_white_"] = calibrate_gaussian(fit.basket, 1, fit.shares).model
    elif isinstance(hull_white, list | tuple):
        models["hull_white_"] = calibrate_gaussian(Basket(hull_white, context), 1).model
    elif hull_white is not None and hull_white is not False:
        models["hull_white_"] = gaussian_of(hull_white, context)
    return models


def _covered(book: Book) -> dict[int, Payoff]:
    payoffs = book.payoffs("Listing the cash flows")
    for i in (i for i in payoffs if book.trades[i].contract().hidden):
        book.fail(i, UnsupportedError(HIDDEN_TERMS))
    return {i: payoff for i, payoff in payoffs.items() if not book.errors[i]}


def _serials(dates: Dates, context: PricingContext, payoffs: Iterable[Payoff]) -> Serials:
    today, end = date_of(context.today), context.curve.handle.maxDate()
    if isinstance(dates, str | ql.Period):
        if not re.fullmatch(r"(0*[1-9]\d*[DWMY])+", text := str(dates).strip().upper()):
            raise ValueError(f"dates must be a list of dates or a step such as '3M', not {dates!r}")
        last, days = max((payoff.last_payment() for payoff in payoffs), default=0.0), [today]
        while len(days) < 2 or (
            context.curve.handle.timeFromReference(days[-1]) < last and days[-1] < end
        ):
            days.append(min(today + len(days) * ql.Period(text), end))
    else:
        days = [ql.Date(d.day, d.month, d.year) if isinstance(d, dt.date) else d for d in dates]
    if not all(isinstance(day, ql.Date) for day in days):
        raise TypeError("each exposure date must be a ql.Date or a datetime.date")
    if not days or min(days) < today or max(days) <= max(today, date_of(context.reference)):
        raise ValueError(
            f"the exposure dates must not be before {today.ISO()}, and one must be later"
        )
    if max(days) > end and not context.curve.handle.allowsExtrapolation():
        raise ValueError(
            f"the date {max(days).ISO()} is beyond the curve, which ends on {end.ISO()}"
        )
    return np.unique(np.array([day.serialNumber() for day in days], dtype=np.int32))


def _default_probabilities(curve: DefaultCurve, serials: Serials) -> Floats:
    """The probability of default between each date and the one before it."""
    if not isinstance(curve, DefaultCurve):
        raise TypeError(f"a default curve must be one of QuantLib's, not {curve!r}")
    dates = (max(date_of(serial), curve.referenceDate()) for serial in serials.tolist())
    return np.diff([curve.defaultProbability(date) for date in dates], prepend=0.0)


def _from_today(
    profile: Profile, book: Book, payoffs: dict[int, Payoff], dynamics: AnyDynamics, apart: bool
) -> Profile:
    """Today's exposure is the price."""
    value = Pricer(dynamics).value
    prices = np.array([book.quantities[i] * value(payoff).value for i, payoff in payoffs.items()])
    positive, negative = max(prices.sum(), 0.0), max(-prices.sum(), 0.0)
    shares = prices * (positive > 0) if apart else np.zeros(len(profile.shares))
    today = np.array([positive, negative] * 2), np.zeros(4), np.array(positive), np.array(shares)
    return Profile(
        *(
            np.concatenate([x[..., None], rows], axis=-1)
            for x, rows in zip(today, profile, strict=True)
        )
    )


def _columns(profile: Profile, discounts: Floats, shares: list[str]) -> dict[str, Floats]:
    """A profile is in today's money. The columns that are not discounted are in each date's."""
    scales = np.array([1 / discounts, 1 / discounts, *np.ones((2, len(discounts)))])
    means = list(zip(_MEANS, scales * profile.means, strict=True))
    errors = zip((f"{name}_error" for name in _MEANS), scales * profile.errors, strict=True)
    quantile = "pfe", profile.quantiles / discounts
    return dict(
        [
            *means[:2],
            quantile,
            *means[2:],
            *errors,
            *zip(shares, profile.shares / discounts, strict=False),
        ]
    )
