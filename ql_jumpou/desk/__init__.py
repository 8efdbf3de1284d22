"""Files, whole books, the comparison with Hull-White, risk and the report."""

from pathlib import Path

_SAMPLES = Path(__file__).parent / "samples"
SAMPLE_MARKET = _SAMPLES / "illustrative-eur-2025-06-16.csv"
"""A small invented EUR market."""
SAMPLE_BOOK = _SAMPLES / "illustrative-book.csv"
"""A dozen invented trades on that market."""
