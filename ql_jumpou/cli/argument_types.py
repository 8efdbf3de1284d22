"""The kinds of value that an option takes."""

import argparse
import datetime as dt
import math
from collections.abc import Callable

_MOST_STEPS = 100  # Each adds parameters to a fit, and no market has quotes to pin more.


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def count_up_to(most: int) -> Callable[[str], int]:
    def limited_count(text: str) -> int:
        if (value := count(text)) > most:
            raise argparse.ArgumentTypeError(f"{value} is over the limit of {most}")
        return value

    return limited_count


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
    if text.count(",") >= _MOST_STEPS:
        raise argparse.ArgumentTypeError(f"the list is over the limit of {_MOST_STEPS} times")
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of years like 1,2,5") from None


def number(text: str) -> float:
    """It may end in bp or %."""
    scale = 1e4 if text.endswith("bp") else 100 if text.endswith("%") else 1
    try:
        value = float(text.removesuffix("bp" if scale == 1e4 else "%")) / scale
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number like 0.003, 30bp or 0.3%")
    return value


def named_number(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a value like mean=30bp")
    return name.strip(), number(value.strip())


def named_range(text: str) -> tuple[str, tuple[float, float]]:
    name, _, values = text.partition("=")
    if values.count(",") != 1:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a name and a range like intensity=0.1,50"
        )
    low, high = (number(value.strip()) for value in values.split(","))
    return name.strip(), (low, high)


def names_among(*known: str) -> Callable[[str], list[str]]:
    def names(text: str) -> list[str]:
        given = [name.strip().replace("-", "_") for name in text.lower().split(",")]
        if given != ["all"] and not set(given) <= set(known):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not 'all', or a list like {','.join(known)}"
            )
        return [*known] if given == ["all"] else [*dict.fromkeys(given)]

    return names
