"""Files, whole books, the comparison with Hull-White, risk and the report."""

from pathlib import Path

_SAMPLES = Path(__file__).parent / "samples"
SAMPLE_MARKET = _SAMPLES / "illustrative-eur-2025-06-16.csv"
"""A small invented EUR market."""
SAMPLE_BOOK = _SAMPLES / "illustrative-book.csv"
"""A dozen invented trades on that market."""
SAMPLE_EXPOSURE_BOOK = _SAMPLES / "illustrative-exposure-book.csv"
"""Invented swaps and options with two counterparties."""
SAMPLE_COUNTERPARTIES = _SAMPLES / "illustrative-counterparties.csv"
"""Their invented credit and collateral terms, and our own credit."""
