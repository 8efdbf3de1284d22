"""The report's plots. Each draws on the matplotlib axes it is given, and returns them."""

from .models import (
    curve_and_floor,
    differences,
    distribution,
    fit_errors,
    quoted_smiles,
    sample_paths,
    smile,
)
from .profiles import exposure
from .risks import vega

__all__ = [
    "curve_and_floor",
    "differences",
    "distribution",
    "exposure",
    "fit_errors",
    "quoted_smiles",
    "sample_paths",
    "smile",
    "vega",
]
