"""Which trades net with each other, and the collateral and the credit of each such set."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import pandas as pd
import QuantLib as ql

from ...core.checks import finite
from ...core.notices import doubt, warn
from ..book.positions import Entry
from ..collateral import Collateral

DefaultCurve: TypeAlias = (
    ql.DefaultProbabilityTermStructure | ql.DefaultProbabilityTermStructureHandle
)
Names: TypeAlias = Mapping[Any, Hashable] | Sequence[Hashable] | None
_Term = TypeVar("_Term")
WHOLE_BOOK = "book"
"""The name of the one set of a book that names none."""
UNASSIGNED = "unassigned"
"""The name of the set of those trades that have none, in a book where others do."""
_MOST_NAMED = 8  # A message lists at most so many names.


class BySet(dict[str, _Term]):
    """Terms by the names of netting sets alone, so that none is taken for a counterparty's."""


class Credit(NamedTuple):
    """One party's chance of default, and the share of a claim on it that is then recovered."""

    curve: DefaultCurve
    recovery: float


class NettingSet(NamedTuple):
    """Trades that net.

    Attributes:
        trades: Their places in the book.
        counterparty: It is empty unless its trades name exactly one.
        named: Whether the book or the caller divided the trades at all.
    """

    name: str
    trades: list[int]
    counterparty: str
    named: bool
    collateral: Collateral | None = None
    credit: Credit | None = None

    def look_up(self, given: Mapping[str, _Term]) -> _Term | None:
        """What is given for the set, or else for its counterparty."""
        return given.get(self.name, given.get(self.counterparty))


def listed(names: Iterable[object]) -> str:
    shown = [repr(name) for name in names]
    more = f" and {len(shown) - _MOST_NAMED} more" if len(shown) > _MOST_NAMED else ""
    return ", ".join(shown[:_MOST_NAMED]) + more


def sets_of(
    entries: Mapping[Any, Entry], netting_sets: Names = None, counterparties: Names = None
) -> list[NettingSet]:
    """A trade's netting set, or else its counterparty, decides what it nets with."""
    sets = _names(entries, "netting_set", "netting_sets", netting_sets)
    parties = _names(entries, "counterparty", "counterparties", counterparties)
    if not any(sets) and not any(parties):
        return [NettingSet(WHOLE_BOOK, [*range(len(entries))], "", False)]
    members: dict[str, list[int]] = {}
    for i, (entry, name, party) in enumerate(zip(entries.values(), sets, parties, strict=True)):
        if name or party or not isinstance(entry, Exception):
            members.setdefault(name or party or UNASSIGNED, []).append(i)
    ids, found, spellings = list(entries), [], dict[str, str]()
    if lone := [ids[i] for i in members.get(UNASSIGNED, ()) if not (sets[i] or parties[i])]:
        warn(
            doubt(
                "unassigned_trades",
                f"the trades {listed(lone)} have no netting set and no counterparty, so they net "
                f"with each other in a set named {UNASSIGNED!r}",
            )
        )
    for name, trades in members.items():
        own = sorted({parties[i] for i in trades} - {""})
        if len(own) > 1:
            warn(
                doubt(
                    "mixed_counterparties",
                    f"the netting set {name!r} nets trades with the counterparties {listed(own)}",
                )
            )
        if (other := spellings.setdefault(_letters(name), name)) != name:
            warn(
                doubt(
                    "similar_names",
                    f"{other!r} and {name!r} are spelled differently, so their trades do not net",
                )
            )
        found.append(NettingSet(name, trades, own[0] if len(own) == 1 else "", True))
    return found


def _letters(name: str) -> str:
    """What is left of a name without its case and its spaces."""
    return "".join(name.casefold().split())


def _names(entries: Mapping[Any, Entry], column: str, argument: str, given: Names) -> list[str]:
    """Each trade's name, from the caller or else from its row. It is empty if it has none."""
    if isinstance(given, str | AbstractSet) or not isinstance(given, Iterable | None):
        raise TypeError(f"{argument} must map ids to names, or list a name for each trade")
    if given is None or hasattr(given, "items"):  # A pandas Series has items too.
        by_id = dict(given.items()) if given is not None else {}
        if unknown := [key for key in by_id if key not in entries]:
            raise ValueError(f"{argument} has ids that are not in the book: {listed(unknown)}")
    elif len(names := list(given)) == len(entries):
        by_id = dict(zip(entries, names, strict=True))
    else:
        raise ValueError(f"{argument} has {len(names)} names for {len(entries)} trades")
    return [_text(by_id.get(key, getattr(entry, column, ""))) for key, entry in entries.items()]


def _text(name: Hashable) -> str:
    """A name is text. A DataFrame's column of whole numbers holds floats once a cell is empty."""
    if pd.isna(name):
        return ""
    return str(int(name) if isinstance(name, float) and name.is_integer() else name).strip()


def with_terms(
    sets: Sequence[NettingSet],
    collateral: Collateral | Mapping[str, Collateral | None] | None,
    curves: DefaultCurve | Mapping[str, DefaultCurve] | None,
    recoveries: float | Mapping[str, float],
) -> list[NettingSet]:
    """Each term is one for all sets, or a mapping from the names of sets or of counterparties."""
    collateral = _by_name(sets, collateral, "collateral")
    curves = _by_name(sets, curves, "default_curve")
    recoveries = _by_name(sets, recoveries, "recovery")
    known = {name for own in sets for name in (own.name, own.counterparty) if name}
    if isinstance(collateral, Mapping) and (odd := [x for x in collateral if x not in known]):
        raise ValueError(
            f"collateral is given for {listed(odd)}, but the book's netting sets and "
            f"counterparties are {listed(sorted(known))}"
        )
    found = []
    for own in sets:
        terms = own.look_up(collateral) if isinstance(collateral, Mapping) else collateral
        if not isinstance(terms, Collateral | None):
            raise TypeError(f"collateral must be a Collateral, not {terms!r}")
        found.append(own._replace(collateral=terms))
        if curves is not None:
            curve = _needed(own, curves, "default_curve")
            credit = credit_of(curve, _needed(own, recoveries, "recovery"))
            found[-1] = found[-1]._replace(credit=credit)
    return found


def _by_name(sets: Sequence[NettingSet], given: _Term, argument: str) -> _Term:
    """A mapping with its names as text. Each must mean one thing, and none may be a near miss."""
    if not isinstance(given, Mapping) or isinstance(given, BySet):
        return given
    found = {_text(name): term for name, term in given.items()}
    parties = {own.counterparty for own in sets} - {""}
    for own in sets:
        if own.name in found and own.name in parties and own.counterparty not in ("", own.name):
            raise ValueError(
                f"{argument} has an entry for {own.name!r}, which is both a counterparty and a "
                f"netting set with {own.counterparty!r}. Give the netting set another name"
            )
    known = parties | {own.name for own in sets}
    spellings = {_letters(name): name for name in known}
    for name in found:
        if name not in known and (meant := spellings.get(_letters(name))):
            raise ValueError(f"{argument} is given for {name!r}, but the book spells it {meant!r}")
    return cast(_Term, found)


def _needed(netting_set: NettingSet, given: _Term | Mapping[str, _Term], argument: str) -> _Term:
    if not isinstance(given, Mapping):
        return given
    if (found := netting_set.look_up(given)) is None:
        raise ValueError(f"{argument} has no entry for the netting set {netting_set.name!r}")
    return found


def credit_of(curve: DefaultCurve, recovery: float) -> Credit:
    if not isinstance(curve, DefaultCurve):
        raise TypeError(f"a default curve must be one of QuantLib's, not {curve!r}")
    return Credit(curve, checked_recovery(recovery))


def checked_recovery(recovery: float) -> float:
    if not 0 <= finite("recovery", recovery) <= 1:
        raise ValueError(f"a recovery must lie between 0 and 1, not {recovery}")
    return float(recovery)
