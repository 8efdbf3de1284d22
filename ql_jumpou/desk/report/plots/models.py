"""Plots of the models, of their fits, and of the differences in their prices."""

import numpy as np
from matplotlib.axes import Axes
from scipy.stats import norm

from ....adapters.model import Model
from ....adapters.short_rate import parts_of
from ....core.checks import Floats
from ....core.distribution import Distribution
from ....core.wording import shortened
from ...views.reading import Comparison, differences_of, gaussians_of, smiles_of
from .style import GREY, INK, JUMP, PEER, finished, short_amount, styles

# A density is drawn at so many of an FFT's points. The rest keep its tails from wrapping around.
_SHOWN_POINTS, _FFT_POINTS = 720, 4096
_BLUR = 1.5  # It is smoothed over so many points, or it would ring beside a step.


def quoted_smiles(comparison: Comparison) -> list[tuple[float, float]]:
    """The smiles that `smile` can draw.

    Args:
        comparison: A `Valuation` or a result of `compare`.

    Returns:
        Each quoted expiry and tenor in years, in order. A cap has its maturity and 0.

    Raises:
        ValueError: The comparison had no calibration targets.
    """
    return sorted(set(smiles_of(comparison).points))


def smile(ax: Axes, comparison: Comparison, expiry: float, tenor: float) -> Axes:
    """Market and model volatilities at the quoted expiry and tenor nearest to these.

    Args:
        ax: The axes to draw on.
        comparison: A `Valuation` or a result of `compare`.
        expiry: In years. For caps it is their maturity.
        tenor: In years. A tenor of 0 selects caps.

    Returns:
        The same axes.

    Raises:
        ValueError: The comparison had no calibration targets.
    """
    points, moneyness, market, models = smiles_of(comparison)
    expiry, tenor = min(sorted(points), key=lambda x: abs(x[0] - expiry) + abs(x[1] - tenor))
    rows = [i for i in np.argsort(moneyness) if points[i] == (expiry, tenor)]
    strikes, alone = 1e4 * moneyness[rows], len(rows) == 1
    ax.plot(strikes, 1e4 * market[rows], "o", color=INK, label="Market", zorder=3)
    for name, (label, color, line, marker) in styles(models).items():
        ax.plot(
            strikes, 1e4 * models[name][rows], marker if alone else line, color=color, label=label
        )
    if alone:
        ax.set_xlim(strikes[0] - 100, strikes[0] + 100)
    title = f"{expiry:.3g}Y into {tenor:.3g}Y swaptions" if tenor else f"Caps to {expiry:.3g}Y"
    return finished(ax, title, "Strike less forward (bp)", "Normal volatility (bp)")


def fit_errors(ax: Axes, comparison: Comparison) -> Axes:
    """Each model's miss on each calibration quote, against its strike.

    Args:
        ax: The axes to draw on.
        comparison: A `Valuation` or a result of `compare`.

    Returns:
        The same axes.

    Raises:
        ValueError: The comparison had no calibration targets.
    """
    _, moneyness, market, models = smiles_of(comparison)
    strikes = 1e4 * moneyness
    spread = max(float(np.ptp(strikes)), 100.0)
    for shift, (name, (label, color, _, marker)) in enumerate(styles(models).items()):
        errors, x = 1e4 * (models[name] - market), strikes + 0.015 * spread * (shift - 0.5)
        label = f"{label}: {np.sqrt(np.mean(errors**2)):.1f} bp RMSE"
        ax.plot(x, errors, marker, color=color, markersize=4, alpha=0.7, label=label)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.set_xlim(strikes.min() - 0.1 * spread, strikes.max() + 0.1 * spread)
    return finished(ax, "Fit errors", "Strike less forward (bp)", "Model less market (bp)")


def _floor_label(model: Model) -> str:
    return "Floor" if parts_of(model).rate.dynamics().has_floor else "Level μ (no lower bound)"


def curve_and_floor(ax: Axes, model: Model, horizon: float = 20.0) -> Axes:
    """Today's instantaneous forward rates, and the floor beneath them.

    Args:
        ax: The axes to draw on.
        model: If its rate can fall without limit, the level μ is drawn in the floor's place.
        horizon: The years to show, as far as the curve reaches.

    Returns:
        The same axes.

    Raises:
        ValueError: The horizon is negative, or downward jumps make bonds infinite within it.
    """
    times = np.linspace(0, min(horizon, model.termStructure().maxTime()), 400)
    ax.plot(times, 100 * model.forward_rate(0.0, times), color=INK, label="Forward rate")
    floor = 100 * np.asarray(model.floor(times))
    ax.plot(times, floor, color=JUMP, label=_floor_label(model))
    if floor.min() < -20:  # Many small jumps put the floor far enough down to flatten the curve.
        ax.set_yscale("symlog", linthresh=5)
        ticks = [5, 2, 0, -2, -5, -20, -100, -1000, -10_000]
        ax.set_yticks([tick for tick in ticks if tick > 1.5 * floor.min()])
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_ylim(1.5 * floor.min(), max(6.0, 1.2 * floor.max()))
    return finished(ax, "The curve and its floor", "Years", "Rate (%)")


def distribution(
    ax: Axes, model: Model, horizon: float = 5.0, comparison: Comparison | None = None
) -> Axes:
    """The short rate's density, against a Gaussian one.

    Args:
        ax: The axes to draw on.
        model: The jump model.
        horizon: The years from today at which the rate is taken.
        comparison: A `Valuation` or a result of `compare`, whose Gaussian models are drawn
            too. Without any, a Gaussian has the jump model's own mean and variance.

    Returns:
        The same axes.

    Raises:
        ValueError: The horizon is not after today.
        RuntimeError: The horizon lies beyond the model's curve.
    """
    law = model.distribution(horizon)
    if not law.variance:
        raise ValueError("the short rate has a density only at a horizon after today")
    deviation = law.variance**0.5
    rates, density = _density(law, law.mean - 4 * deviation, law.mean + 5 * deviation)
    ax.plot(100 * rates, density / 100, color=JUMP, label="Jump model")
    peers = {} if comparison is None else gaussians_of(comparison)
    normals = [] if peers else [(law.mean, deviation, "Gaussian with the same moments", GREY, "-.")]
    for name, (label, color, line, _) in styles(peers).items():
        peer = peers[name]
        convexity = -float(peer.forward(0.0, horizon, 0 * peer.initial_state))
        variance = peer.covariances(0.0, horizon).sum()
        normals.append(
            (float(model.forward_rate(0.0, horizon)) + convexity, variance**0.5, label, color, line)
        )
    for mean, width, label, color, line in normals:
        ax.plot(100 * rates, norm.pdf(rates, mean, width) / 100, line, color=color, label=label)
    if rates[0] < law.without_jumps < rates[-1] and (law.atom > 1e-3 or law.lowest > -np.inf):
        label = f"{'Floor' if law.lowest > -np.inf else 'No jump'}, with probability {law.atom:.1%}"
        ax.axvline(100 * law.without_jumps, color=INK, linestyle=":", label=label)
    return finished(
        ax,
        f"The short rate in {horizon:.3g} year{'' if horizon == 1 else 's'}",
        "Rate (%)",
        "Density (per %)",
    )


def _density(law: Distribution, low: float, high: float) -> tuple[Floats, Floats]:
    """Rates and the density there, without the atom.

    One FFT is exact enough for the eye, and unlike `law.pdf` it needs nothing compiled.
    """
    step = (high - low) / _SHOWN_POINTS
    angles = 2 * np.pi * np.fft.rfftfreq(_FFT_POINTS, step)
    moved = law.characteristic_function(angles) - law.atom * np.exp(1j * angles * law.without_jumps)
    spectrum = np.conj(moved * np.exp(-1j * angles * low)) * np.exp(
        -((_BLUR * step * angles) ** 2) / 2
    )
    return low + step * np.arange(_SHOWN_POINTS), np.fft.irfft(spectrum)[:_SHOWN_POINTS] / step


def sample_paths(
    ax: Axes, model: Model, horizon: float = 10.0, paths: int = 6, seed: int = 0
) -> Axes:
    """Exact weekly paths of the short rate, with the floor where it is within sight.

    Args:
        ax: The axes to draw on.
        model: The jump model.
        horizon: The paths' length in years.
        paths: How many to draw.
        seed: The same seed gives the same paths.

    Returns:
        The same axes.

    Raises:
        ValueError: The horizon or the number of paths is not positive.
        RuntimeError: The horizon lies beyond the model's curve.
    """
    times = np.linspace(0, horizon, int(52 * horizon) + 2)
    rates = model.sample(times, paths, seed).short_rate
    floor = np.asarray(model.floor(times))
    ax.plot(times, 100 * rates.T, linewidth=0.9)
    ax.plot(times, 100 * floor, color=INK, linestyle=":", label=_floor_label(model))
    if floor.min() < (bottom := rates.min() - 0.5 * np.ptp(rates)):
        ax.set_ylim(100 * bottom, 100 * (rates.max() + 0.05 * np.ptp(rates)))
    return finished(ax, "Sample paths", "Years", "Short rate (%)")


def differences(ax: Axes, comparison: Comparison, count: int = 10) -> Axes:
    """The trades whose prices differ most between the first two models.

    Args:
        ax: The axes to draw on.
        comparison: A `Valuation` or a result of `compare`.
        count: The most trades to show. One with no price or no difference is left out.

    Returns:
        The same axes.

    Raises:
        KeyError: The table is not a result of `compare`.
        ValueError: There is only one model.
    """
    names, gaps = differences_of(comparison)
    first, second = (label for label, *_ in styles(names).values())
    gaps = gaps.dropna()
    gaps = gaps.iloc[np.argsort(-gaps.abs().to_numpy(), kind="stable")[:count]]
    gaps = gaps[gaps != 0].iloc[::-1]
    ax.barh(range(len(gaps)), gaps, color=[JUMP if gap > 0 else PEER for gap in gaps])
    labels = [shortened(str(name), 28) for name in gaps.index]
    ax.set_yticks(range(len(gaps)), labels, parse_math=False)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.xaxis.set_major_formatter(short_amount)
    ax.locator_params(axis="x", nbins=5)
    return finished(ax, "Largest price differences", f"{first} less {second}", "", legend=False)
