"""Exact expectations from date to date, on grids of one or two factors.

One step is a convolution with each factor's transition law, done by FFT from its transform. Where
an era ends, the result is then read at the points of the earlier grid. Values have the factors
along their last axes, and any other axes before those.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..cache import keeping_results
from ..checks import Flags, Floats, Integers, Numbers
from ..dynamics import Dynamics
from .exercise import bonds_to
from .grids import Axis, Grids, Layout, centres_of, layout_of, ranges_of
from .interpolation import Reading
from .payoffs import Resolution
from .transitions import atoms_of, exponents_of, frequency_loadings, spectra_of, window

# For one factor and for two: the spacing, as a share of how far values are smoothed between two
# rights, and the fewest and the most points to start from. One factor's points cost little.
_SPACINGS, _POINTS = {1: 0.35, 2: 0.42}, {1: (256, 2048), 2: (64, 256)}
# Closer rights leave slighter kinks. Dividing by this power of their gap keeps the error level.
_SLIGHTER_KINKS = 1 / 5
_BLOCK = 1 << 16  # The steps of about so many points in all are worked out at once.


class Dates(NamedTuple):
    """What a lattice needs to know of a sweep.

    Attributes:
        times: They are positive, and they increase.
        horizon: The last payment.
        gap: The usual time from one kink to the next.
    """

    times: Floats
    horizon: float
    gap: float


@keeping_results
def layout(dynamics: Dynamics, k: int, dates: Dates, log_odds: float) -> Layout:
    """That of factor k."""
    times, horizon, gap = dates
    factors, count = dynamics.each, len(dynamics.factors)
    starts = np.maximum(times - gap, 0.0)
    # Where one factor smooths a kink, it does so along the other's axis too.
    variances = sum(factor.smoothing_variance(starts, times) for factor, _, _ in factors)
    spacings = _SPACINGS[count] * np.sqrt(variances * (1 - abs(dynamics.correlation or 0.0)))
    if count == 1:
        spacings = spacings / gap**_SLIGHTER_KINKS
    usual = slice(min(int(np.searchsorted(times, gap)), len(times) - 1), None)
    factor, weight, _ = factors[k]
    ranges = ranges_of(factor, weight, times, horizon, log_odds)
    return layout_of(factor, ranges, times, spacings, usual, _POINTS[count])


class _Step(NamedTuple):
    """One factor's part in the expectation from one date to the one before, along the last axis.

    Attributes:
        damping: What the even points are multiplied by before the FFT, if anything.
        atom: The chance of no jump, if the factor may still be resting.
        zero: The even point that lies on the resting state.
        reading: Where an era ends, the points of the earlier grid.
        discounts: They also undo the damping. Today has only the resting state.
    """

    damping: Floats | None
    spectrum: Numbers
    atom: float
    zero: int
    reading: Reading | None
    discounts: Floats

    def damped(self, even: Floats) -> Floats:
        return even if self.damping is None else even * self.damping

    def backward(self, values: Floats) -> Floats:
        spectrum = np.fft.rfft(self.damped(values[..., 1:]))
        spectrum *= self.spectrum
        earlier = self.read(np.fft.irfft(spectrum))
        if self.atom:  # A factor that goes on resting takes its exact value in place of the grid's.
            missed = values[..., 0] - values[..., 1 + self.zero]
            earlier[..., 0] += self.atom * self.discounts[0] * missed
        return earlier

    def read(self, convolved: Floats) -> Floats:
        """The values on the earlier date, from the convolution."""
        earlier = np.empty_like(convolved, shape=(*convolved.shape[:-1], len(self.discounts)))
        earlier[..., 0] = self.discounts[0] * convolved[..., self.zero]
        if len(self.discounts) > 1:
            even = convolved if self.reading is None else self.reading.of(convolved)
            np.multiply(even, self.discounts[1:], out=earlier[..., 1:])
        return earlier

    def forward(self, masses: Floats) -> Floats:
        """The transpose of `backward`, which carries probabilities to the later date."""
        spectrum = np.fft.rfft(self.spread(masses))
        spectrum *= self.spectrum.conj()
        later = np.zeros((*masses.shape[:-1], 2 * len(self.spectrum) - 1))
        later[..., 1:] = self.damped(np.fft.irfft(spectrum))
        if self.atom:
            later[..., 0] = self.atom * self.discounts[0] * masses[..., 0]
            later[..., 1 + self.zero] -= later[..., 0]
        return later

    def spread(self, masses: Floats) -> Floats:
        """The transpose of `read`."""
        masses = masses * self.discounts
        if len(self.discounts) == 1:
            even = np.zeros((*masses.shape[:-1], 2 * len(self.spectrum) - 2))
        else:
            even = masses[..., 1:] if self.reading is None else self.reading.spread(masses[..., 1:])
        even[..., self.zero] += masses[..., 0]
        return even


class _Steps(NamedTuple):
    """The parts of consecutive steps, with a row for each. `readings` are by row, where any is."""

    dampings: Floats | None
    spectra: Numbers
    atoms: Floats
    zeros: Integers
    readings: dict[int, Reading]
    discounts: Floats

    def at(self, row: int, from_today: bool) -> _Step:
        damping = None if self.dampings is None else self.dampings[row]
        discounts = self.discounts[row, :1] if from_today else self.discounts[row]
        atom, zero = self.atoms.item(row), self.zeros.item(row)
        return _Step(damping, self.spectra[row], atom, zero, self.readings.get(row), discounts)


@keeping_results
def _steps(
    dynamics: Dynamics,
    k: int,
    discounted: bool,
    times: Floats,
    eras: Integers,
    resting: Flags,
    grids: Grids,
) -> _Steps:
    """Factor k's steps between these times, which have these eras and grids.

    They are discounted, or else plain risk-neutral expectations.
    """
    factor, weight, _ = dynamics.each[k]
    points, starts, ends = grids.points, times[:-1], times[1:]
    before, after = grids.part(slice(-1)), grids.part(slice(1, None))
    decays, weight = np.exp(-factor.reversion * (ends - starts)), weight * discounted
    drifts = after.centres - decays * before.centres
    spectra = spectra_of(exponents_of(factor, weight, starts, ends, after, drifts), points)
    atoms = atoms_of(factor, weight, starts, ends) * resting[1:] if resting.any() else 0 * ends
    states = before.states()
    moves = decays[:, None] * (states - before.centres[:, None])
    logs = -after.dampings[:, None] * moves
    if discounted:
        loadings, norms = (part[k, :, None] for part in bonds_to(dynamics, starts, ends))
        logs -= loadings * states + norms
    dampings = np.exp(after.dampings[:, None] * after.offsets()) if after.dampings.any() else None
    readings = {
        j: Reading.on_a_ring(after.zeros[j] + moves[j, 1:] / after.spacings[j], points)
        for j in np.flatnonzero((starts > 0) & (eras[:-1] != eras[1:])).tolist()
    }
    return _Steps(dampings, spectra, atoms, after.zeros % points, readings, np.exp(logs))


class _Track:
    """One factor's grids on all dates, with today's as date 0. Its steps are made when needed."""

    def __init__(self, dynamics: Dynamics, k: int, dates: Dates, resolution: Resolution) -> None:
        points, log_odds, spanning = resolution
        sizing = (
            replace(dynamics, factors=spanning[: len(dynamics.factors)]) if spanning else dynamics
        )
        ranges, eras, drifting, centres, *_ = layout(sizing, k, dates, log_odds)
        grids, factor = Grids.over(ranges, points, centres), dynamics.each[k][0]
        # Rounding must not move the resting state to another point within an era.
        grids = grids._replace(zeros=grids.zeros[eras])
        if spanning:  # The grids still move with this factor's own decay and drift.
            decays = (factor.reversion - spanning[k].reversion) * (dates.times[eras] - dates.times)
            centres = centres_of(factor, dates.times, drifting)
            grids = grids._replace(centres=centres, spacings=grids.spacings * np.exp(decays))
        self.grids = Grids(points, *(np.append(0, column) for column in grids[1:]))
        self.times, self._eras = np.append(0.0, dates.times), np.append(-1, eras)
        self._resting = np.append(True, ranges.resting & (np.cumsum(drifting) == 0))
        self._smooth = np.append(False, drifting)
        self._dynamics, self._k, self._length = dynamics, k, max(_BLOCK // points, 1)
        self._block: tuple[int, bool] | None = None

    def axis(self, j: int) -> Axis:
        return Axis(self.grids.states(j), float(self.grids.spacings[j]), bool(self._smooth[j]))

    def step(self, j: int, discounted: bool = True) -> _Step:
        """The one between date j and the date before."""
        block, place = divmod(j - 1, self._length)
        if self._block != (block, discounted):
            own = slice(block * self._length, (block + 1) * self._length + 1)
            terms = self.times[own], self._eras[own], self._resting[own], self.grids.part(own)
            self._steps = _steps(self._dynamics, self._k, discounted, *terms)
            self._block = block, discounted
        return self._steps.at(place, j == 1)


class Lattice:
    """The grids and steps of one or two factors. Values are in today's money. Date 0 is today."""

    def __init__(self, dynamics: Dynamics, dates: Dates, resolutions: Sequence[Resolution]) -> None:
        self._dynamics = dynamics
        self._tracks = [_Track(dynamics, k, dates, own) for k, own in enumerate(resolutions)]

    def axes(self, j: int) -> list[Axis]:
        """The axis of each factor on a date after today. Two axes may differ in length."""
        return [track.axis(j) for track in self._tracks]

    def backward(self, j: int, values: Floats) -> Floats:
        """The value on the date before date j of these values on date j."""
        last, *others = (track.step(j) for track in reversed(self._tracks))
        if not others:
            return last.backward(values)
        (first,) = others
        if not self._dynamics.pair:
            return last.backward(_turned(first.backward(_turned(values))))
        even = last.damped(_turned(first.damped(_turned(values[..., 1:, 1:]))))
        convolved = np.fft.irfft2(np.fft.rfft2(even) * self._joint_spectrum(j, 1.0))
        return last.read(_turned(first.read(_turned(convolved))))

    def forward(self, j: int, masses: Floats, discounted: bool) -> Floats:
        """The risk-neutral probabilities on date j, or its state prices, from the date before."""
        last, *others = (track.step(j, discounted) for track in reversed(self._tracks))
        if not others:
            return last.forward(masses)
        (first,) = others
        if not self._dynamics.pair:
            return last.forward(_turned(first.forward(_turned(masses))))
        even = last.spread(_turned(first.spread(_turned(masses))))
        even = np.fft.irfft2(np.fft.rfft2(even) * self._joint_spectrum(j, discounted).conj())
        later = last.damped(_turned(first.damped(_turned(even))))
        return np.pad(later, [(0, 0)] * (later.ndim - 2) + [(1, 0)] * 2)

    def first_law(self, k: int, discounted: bool) -> Floats:
        """Factor k's own part of what `forward` gives on the first date."""
        return self._tracks[k].step(1, discounted).forward(np.ones(1))

    def _joint_spectrum(self, j: int, weight: float) -> Numbers:
        """That of two diffusions: the product of their own, plus what their correlation adds."""
        assert self._dynamics.pair
        weights = [weight * x for x in self._dynamics.weights]
        period = self._tracks[0].times[j - 1 : j], self._tracks[0].times[j : j + 1]
        rows = []
        for factor, tilt, track in zip(self._dynamics.factors, weights, self._tracks, strict=True):
            grids, own = track.grids.part(slice(j, j + 1)), track.step(j, bool(weight)).spectrum
            decay = np.exp(-factor.reversion * (period[1] - period[0]))
            drift = grids.centres - decay * track.grids.centres[j - 1]
            exponents = exponents_of(factor, tilt, *period, grids, drift)
            rows.append([frequency_loadings(grids)[0], exponents[0], own, window(grids.points)])
        # The first axis has its negative frequencies too.
        first = [np.append(row, row[-2:0:-1].conj())[:, None] for row in rows[0]]
        (u, own, spectrum, faded), (v, other, other_spectrum, other_faded) = first, rows[1]
        cross = self._dynamics.pair.loading_exponent(*period, weights, u, v)
        added = np.exp(own + other + cross) - np.exp(own) * np.exp(other)
        return np.asarray(spectrum * other_spectrum + faded * other_faded * added)


def _turned(values: Floats) -> Floats:
    return values.swapaxes(-1, -2)


@keeping_results
def bond_error(dynamics: Dynamics, k: int, dates: Dates, resolution: Resolution) -> float:
    """By how much factor k's grids misprice the bond due at the horizon, from any date.

    No flow is steeper than that bond, so its error shows what rounding and the FFT's wrap-around
    do where values span many orders of magnitude.
    """
    dynamics = replace(dynamics, correlation=None)
    track, (times, horizon, _) = _Track(dynamics, k, dates, resolution), dates
    if not track.grids.dampings.any():
        return 0.0
    loadings, norms = (part[k].tolist() for part in bonds_to(dynamics, times, horizon))
    values = np.zeros(1)
    for j in range(len(times), 0, -1):
        bonds = np.exp(-loadings[j - 1] * track.grids.states(j) - norms[j - 1])
        values = track.step(j).backward(values + bonds)
    error = abs(values.item() / len(times) - 1)  # Each date has added one bond.
    return error if math.isfinite(error) else math.inf
