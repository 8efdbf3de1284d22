"""The kinds of value that an option takes."""

import argparse
import datetime as dt
import math


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def iso_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date like 2025-02-10") from None


def rate(text: str) -> float:
    try:
        rate = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        rate = math.nan
    if not math.isfinite(rate) or (abs(rate) > 0.2 and not text.endswith("%")):
        raise argparse.ArgumentTypeError(f"{text!r} is not clear as a rate; write -0.02 or -2%")
    return rate


def years(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of years like 1,2,5") from None
