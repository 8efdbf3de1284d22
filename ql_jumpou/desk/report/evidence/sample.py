"""The trades of a large book that a page looks at one by one."""

import numpy as np
import pandas as pd

from ...book.measures import Measures

MOST_TRADES = 300
"""Their terms fill about ten printed pages."""


def by_interest(found: Measures) -> list[int]:
    """All places. First come those on which the models differ most, or else the most valuable."""
    values = np.array([priced.values for priced in found.priced.values()])
    sizes = np.ptp(values, axis=0) if len(values) > 1 else np.abs(values[0])
    return [*np.argsort(-np.nan_to_num(sizes, nan=-1.0), kind="stable").tolist()]


def sample_of(found: Measures) -> list[int]:
    """The most interesting places in the book's order, with the first of each kind among them."""
    order = np.array(by_interest(found), int)
    repeated = pd.Series(np.array(found.book.kinds)[order]).duplicated().to_numpy()
    return sorted(order[np.argsort(repeated, kind="stable")][:MOST_TRADES].tolist())


def on_the_sample(found: Measures) -> str | None:
    if (trades := len(found.book.ids)) <= MOST_TRADES:
        return None
    return (
        f"Of the {trades:,} trades, only {MOST_TRADES} are shown: one of each kind, and those on "
        "which the models differ most."
    )
