"""One factor's exact law over a period, as a spectrum on an even grid."""

import math
from functools import lru_cache

import numpy as np

from ..checks import Floats, Numbers
from ..factor import Factor
from .grids import Grids

# The window falls from one to zero around this share of the highest frequency, over about this
# much to each side. A steeper one would ring further, and a gentler one would blur more.
_WINDOW_MIDDLE, _WINDOW_WIDTH = 0.62, 0.125
_NEGLIGIBLE = -60.0  # Exponents stop here, since numbers near underflow are slow to work with.


@lru_cache(maxsize=64)
def window(points: int, blur: float = 1.0) -> Floats:
    """It fades the highest frequencies, so that a jump in a density or a value does not ring."""
    places = (np.linspace(0.0, blur, points // 2 + 1) - _WINDOW_MIDDLE) / _WINDOW_WIDTH
    return np.array([math.erfc(x) / 2 for x in places.tolist()])


def frequency_loadings(grids: Grids) -> Numbers:
    """As [date, frequency], the loadings at which a transform is the damped density's spectrum."""
    angles = np.arange(grids.points // 2 + 1) * (2 * np.pi / grids.points)
    return np.asarray(grids.dampings[:, None] - 1j * angles / grids.spacings[:, None])


def exponents_of(
    factor: Factor, weight: float, starts: Floats, ends: Floats, grids: Grids, drifts: Floats
) -> Numbers:
    """The log of the damped spectrum of what each period adds to the factor, less these `drifts`.

    The measure is the forward one of the period's end.
    """
    loadings = frequency_loadings(grids)
    exponents = factor.loading_exponent(starts[:, None], ends[:, None], weight, loadings)
    return np.asarray(exponents + drifts[:, None] * loadings)


def spectra_of(exponents: Numbers, points: int) -> Numbers:
    """The spectra, made smooth where the FFT joins the highest frequencies.

    What is left at the highest is the chance of moving by less than the grid can tell. That part
    stays on its point, and only the rest is faded. Many short steps then blur no more than one.
    """
    np.maximum(exponents.real, _NEGLIGIBLE, out=exponents.real)
    spectra = np.exp(exponents)
    staying = spectra[:, -1:].real.copy()
    return np.asarray(staying + (spectra - staying) * window(points))


def atoms_of(factor: Factor, weight: float, starts: Floats, ends: Floats) -> Floats:
    """The chance that the factor only decays in each period, under the same measure."""
    atoms = np.exp(factor.log_atom(starts, ends))
    if atoms.any():
        atoms = atoms / np.exp(factor.exponent(starts, ends, weight, 0.0))
    return np.asarray(atoms)


def masses_of(spectra: Numbers, atoms: Floats, grids: Grids) -> Floats:
    """The weight of each state, for a factor that starts from the grid's resting state."""
    moved = np.fft.irfft(spectra.conj() - atoms[:, None], grids.points)
    places = (np.arange(grids.points) - grids.zeros[:, None]) % grids.points
    damped = np.take_along_axis(moved, places, axis=1)
    return np.column_stack([atoms, damped * np.exp(grids.dampings[:, None] * grids.offsets())])
