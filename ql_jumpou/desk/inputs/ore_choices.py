"""Which of an ORE file's quotes to use.

ORE says in other files which quotes build which curve. Those are not read, so each choice that they
would settle is made by a rule here, and told in a note.
"""

from collections import defaultdict
from statistics import median

import QuantLib as ql

from .conventions import CURRENCIES, INDEXES, QUARTER, IndexSpec
from .curve_quotes import DAY, CurveQuote
from .notes import Notes
from .option_quotes import OptionQuote

_PAR_KINDS, _NODE_KINDS = ("ois", "swap"), ("zero", "discount")
_SHORT_END = ql.Period("18M")  # Up to here, FRAs and futures are preferred to IBOR swaps.


def chosen_rates(quotes: list[CurveQuote], today: ql.Date, notes: Notes) -> list[CurveQuote]:
    """A file often holds several ways to build one curve, which must not be mixed."""
    by_index: dict[IndexSpec, list[CurveQuote]] = defaultdict(list)
    basis: dict[tuple[IndexSpec, IndexSpec], list[CurveQuote]] = defaultdict(list)
    labels: dict[str, CurveQuote] = {}
    for quote in quotes:
        if labels.setdefault(quote.label, quote) is not quote:
            notes.skip(quote.label, quote.row, "an earlier row quotes the same instrument")
        else:
            (basis[quote.spec, quote.other] if quote.other else by_index[quote.spec]).append(quote)
    reached, kept = {spec for pair in basis for spec in pair if not spec.overnight}, []
    for spec, own in by_index.items():
        for quote in own:
            if reason := _reason_to_skip(quote, own, spec in reached, today):
                notes.skip(quote.label, quote.row, reason)
            else:
                kept.append(quote)
    overnight = [
        spec for spec in INDEXES.values() if spec.overnight and any(q.spec is spec for q in kept)
    ]
    if len(overnight) > 1:
        notes.add(f"{overnight[0].name} discounts, and {overnight[1].name} has a curve of its own")
    elif not overnight and len({quote.spec for quote in kept}) > 1:
        notes.add("there are no overnight quotes, so the longest IBOR curve discounts")
    kept = [quote._replace(own_curve=quote.spec in overnight[1:]) for quote in kept]
    return kept + [quote for own in basis.values() for quote in _oriented(own, today, notes)]


def _reason_to_skip(
    quote: CurveQuote, own: list[CurveQuote], has_basis: bool, today: ql.Date
) -> str:
    kinds = {other.kind for other in own}
    swaps = [other.rough_end(today) for other in own if other.kind in _PAR_KINDS]
    if quote.kind in _NODE_KINDS:
        rival = swaps or (quote.kind == "discount" and "zero" in kinds)
        return "the same curve is built on swaps or zero rates" if rival else ""
    if not swaps and kinds.intersection(_NODE_KINDS):
        return "the same curve is built on zero rates or discount factors"
    if kinds == {"deposit"} and not has_basis:
        return "its index has nothing but deposits to build a curve on"
    if quote.kind == "future":
        quarterly = [q for q in own if q.kind == "future" and q.end == QUARTER and not _serial(q)]
        if "fra" in kinds or (quarterly and not any(quote is q for q in quarterly)):
            return "FRAs or quarterly futures cover the same period"
    if quote.kind in ("future", "fra") and swaps:
        longer = [end for end in swaps if quote.spec.overnight or end > today + _SHORT_END]
        if longer and quote.rough_end(today) >= min(longer):
            return "swaps cover the same period"
    if (
        quote.kind == "swap"
        and kinds & {"fra", "future"}
        and quote.rough_end(today) <= today + _SHORT_END
    ):
        return "FRAs or futures cover the same period"
    one_day = quote.kind == "ois" and str(quote.end) == str(DAY)
    return "a deposit gives the rate for one day" if one_day and "deposit" in kinds else ""


def _serial(future: CurveQuote) -> bool:
    assert isinstance(future.start, ql.Date)
    return bool(future.start.month() % 3)


def _oriented(quotes: list[CurveQuote], today: ql.Date, notes: Notes) -> list[CurveQuote]:
    """ORE's files do not agree on which leg a key's spread is paid, so its sign decides.

    At the short end the longer tenor has the higher rate. A positive spread there is therefore
    paid on the shorter tenor, and a negative one on the longer.
    """
    shortest = sorted(quotes, key=lambda quote: quote.rough_end(today))[:3]
    if not quotes[0].spec.overnight and median(quote.value for quote in shortest) < 0:
        quotes = [q._replace(spec=q.other, other=q.spec) for q in quotes if q.other]
    first = quotes[0]
    assert first.other is not None
    notes.add(
        f"the basis between {first.spec.name} and {first.other.name} is taken as paid on the first"
    )
    return quotes


def chosen_options(
    quotes: list[OptionQuote], rates: list[CurveQuote], currency: str, notes: Notes
) -> list[OptionQuote]:
    """One set of swaptions and one of caps for each index. Normal volatilities come first."""
    names = {spec.name for quote in rates for spec in (quote.spec, quote.other) if spec}
    outright = [quote for quote in rates if not quote.other]
    discounting = next((q for q in outright if q.spec.overnight and not q.own_curve), outright[0])
    usual = CURRENCIES[currency].usual_index
    unnamed = {
        "cap": discounting.spec.name,
        "swaption": usual if usual in names else discounting.spec.name,
    }
    tagged = any(quote.index_name in names for quote in quotes if quote.kind == "swaption")
    normal = {(quote.kind, quote.index_name) for quote in quotes if quote.normal}
    kept: dict[tuple[object, ...], OptionQuote] = {}
    for quote in quotes:
        if not quote.normal and (quote.kind, quote.index_name) in normal:
            notes.skip(quote.label, quote.row, "the file also has normal volatilities", "lognormal")
        elif tagged and quote.kind == "swaption" and not quote.index_name:
            notes.skip(
                quote.label,
                quote.row,
                "other swaptions name their index, and these do not",
                "option",
            )
        else:
            if not quote.index_name:
                notes.add(f"{quote.kind}s that name no index are taken as on {unnamed[quote.kind]}")
                quote = quote._replace(index_name=unnamed[quote.kind])
            kept.setdefault(quote.key, quote)
    return list(kept.values())
