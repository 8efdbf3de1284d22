"""An exposure under some models, as a valuation returns it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import Floats
from ...core.dynamics import Dynamics
from ...core.exposure.estimates import Estimate
from ...core.notices import Notice
from ..collateral import Collateral


class SetTerms(NamedTuple):
    """What a netting set is.

    Attributes:
        named: Whether the book or the caller divided the trades at all.
        default_probability: That of its counterparty by its last payment, if it has a curve.
    """

    counterparty: str
    trades: list[Any]
    last_payment: str
    collateral: Collateral | None
    default_probability: float | None
    recovery: float | None
    named: bool


class Results(NamedTuple):
    """One model's. Each netting set goes by its name, and their total by None.

    Attributes:
        profiles: By measure, a value on each date.
        figures: Today's value, and any CVA, DVA and effective EPE.
        shares: By measure or figure, each trade's share of the total, if that was asked for.
    """

    dynamics: Dynamics
    profiles: Mapping[str | None, Mapping[str, Estimate]]
    figures: Mapping[str | None, Mapping[str, Estimate]]
    shares: Mapping[str, Mapping[Any, Floats]]


@dataclass(frozen=True, repr=False)
class Exposure:
    """docs/exposure.md describes each measure. A table has a column for each model.

    Attributes:
        own_credit: The chance of our own default by the last payment, and its recovery.
        not_covered: By id, why each trade that was left out is missing.
        trade_notices: By id, any other notices on the trades.
    """

    dates: pd.DatetimeIndex
    paths: int
    seed: int
    quantile: float
    sets: Mapping[str, SetTerms]
    own_credit: tuple[float, float] | None
    results: Mapping[str, Results]
    not_covered: Mapping[Any, Notice]
    trade_notices: Mapping[Any, Sequence[Notice]]

    @property
    def notices(self) -> list[Notice]:
        return [
            *self.not_covered.values(),
            *(x for own in self.trade_notices.values() for x in own),
        ]

    def profile(self, netting_set: str | None = None, *, errors: bool = False) -> pd.DataFrame:
        """A row for each measure and date, of one set or the total, or their standard errors."""
        own = {name: x.profiles[self._known(netting_set)] for name, x in self.results.items()}
        rows = pd.MultiIndex.from_product(
            [[*next(iter(own.values()))], self.dates], names=["measure", "date"]
        )
        return pd.DataFrame(
            {
                name: np.concatenate([x[errors] for x in found.values()])
                for name, found in own.items()
            },
            rows,
        )

    def figures(self, netting_set: str | None = None, *, errors: bool = False) -> pd.DataFrame:
        """A row for each single number, of one set or the total, or their standard errors."""
        own = {name: x.figures[self._known(netting_set)] for name, x in self.results.items()}
        table = {
            name: {k: float(x[errors]) for k, x in found.items()} for name, found in own.items()
        }
        return pd.DataFrame(table).rename_axis("figure")

    def contributions(self, measure: str = "epe") -> pd.DataFrame:
        """Each trade's share of the total's "epe" on each date, or of its "cva" or "dva"."""
        if not all(measure in x.shares for x in self.results.values()):
            raise ValueError(
                f"there are no shares of {measure!r}. Those of 'epe' need contributions=True, and "
                "those of 'cva' and 'dva' need their default curve as well"
            )
        own = {name: x.shares[measure] for name, x in self.results.items()}
        rows = pd.Index([*next(iter(own.values()))], name="trade", tupleize_cols=False)
        if measure == "epe":
            rows = pd.MultiIndex.from_product([rows, self.dates])
        return pd.DataFrame({name: np.ravel([*x.values()]) for name, x in own.items()}, rows)

    def _known(self, netting_set: str | None) -> str | None:
        if netting_set is not None and netting_set not in self.sets:
            raise ValueError(f"there is no netting set {netting_set!r}")
        return netting_set

    def __repr__(self) -> str:
        return (
            f"<Exposure of {len(self.sets)} netting sets on {len(self.dates)} dates, under "
            f"{', '.join(self.results)}>"
        )
