"""Which of an ORE file's quotes to use.

ORE says in other files which quotes build which curve. Those are not read, so each choice that they
would settle is made by a rule here, and told in a note.
"""

from collections import defaultdict
from statistics import median

import QuantLib as ql

from ....market.conventions import CURRENCIES, DAY, INDEXES, QUARTER, IndexSpec
from ....market.curve_quotes import CurveQuote
from ....market.curves.building import is_much_shorter
from ....market.notices import MarketNotices
from ....market.option_quotes import OptionQuote

_PAR_KINDS, _NODE_KINDS = ("ois", "swap"), ("zero", "discount")
_SHORT_END = ql.Period("18M")  # Up to here, FRAs and futures are preferred to IBOR swaps.
_FIRST_SWAP = ql.Period("2Y")  # Swaps that begin with this tenor need no basis for the short end.
# The newer overnight index discounts if it runs for so many days, which is thirty years and is as
# far as most of its quotes go, or if it ends within a month of the older one.
_LONG_CURVE, _SAME_END = 30 * 365, 31
# A basis curve is negative as a whole if its positive spreads add up to less than this share of
# its negative ones. That allows for a stray quote near zero.
_STRAY_SHARE = 0.1


def chosen_rates(
    quotes: list[CurveQuote], today: ql.Date, notices: MarketNotices
) -> list[CurveQuote]:
    """A file often holds several ways to build one curve, which must not be mixed."""
    by_index: dict[IndexSpec, list[CurveQuote]] = defaultdict(list)
    basis: dict[frozenset[IndexSpec], list[CurveQuote]] = defaultdict(list)
    for quote in _without_repeats(quotes, notices):
        if quote.other:
            basis[frozenset((quote.spec, quote.other))].append(quote)
        else:
            by_index[quote.spec].append(quote)
    reached, kept = {spec for pair in basis for spec in pair if not spec.overnight}, []
    for spec, own in by_index.items():
        for quote in own:
            if reason := _reason_to_skip(quote, own, spec in reached, today):
                notices.skip(quote.label, quote.row, reason)
            else:
                kept.append(_with_role(quote, own, today))
    discounting = _discounting_overnight(kept, today, notices)
    kept = [q._replace(own_curve=q.spec.overnight and q.spec is not discounting) for q in kept]
    spreads = []
    for pair, own in basis.items():
        covered = min(_covered_until(by_index[spec], today) for spec in pair)
        for quote in _oriented(own, today, notices):
            if quote.rough_end(today) > covered:
                spreads.append(quote)
            else:
                notices.skip(quote.label, quote.row, "both of its curves are built on other quotes")
    return kept + spreads


def _covered_until(own: list[CurveQuote], today: ql.Date) -> ql.Date:
    """The date up to which an index's own swaps leave a basis swap nothing to add."""
    ends = [quote.rough_end(today) for quote in own if quote.kind in _PAR_KINDS]
    return max(ends) if ends and min(ends) <= today + _FIRST_SWAP else today


def _discounting_overnight(
    quotes: list[CurveQuote], today: ql.Date, notices: MarketNotices
) -> IndexSpec | None:
    """The overnight index that discounts. Nothing can be priced beyond the end of its curve."""
    days: dict[IndexSpec, int] = {}
    for quote in quotes:
        days[quote.spec] = max(days.get(quote.spec, 0), quote.rough_end(today) - today)
    overnight = [spec for spec in INDEXES.values() if spec.overnight and spec in days]
    if not overnight:
        if len(days) > 1:
            notices.routine(
                "discounting_curve",
                "there are no overnight quotes, so the longest IBOR curve discounts",
            )
        return None
    enough = min(max(days[spec] for spec in overnight) - _SAME_END, _LONG_CURVE)
    chosen = next(spec for spec in overnight if days[spec] >= enough)
    if days[chosen] < _LONG_CURVE and is_much_shorter(days[chosen], max(days.values())):
        notices.doubt(
            "discounting_curve",
            f"the quotes on {chosen.name} end near {(today + days[chosen]).ISO()}, which is "
            "too soon for it to discount, so the longest IBOR curve does",
        )
        return None
    for other in overnight:
        if other is not chosen:
            why = "" if chosen is overnight[0] else " because its quotes run further"
            notices.routine(
                "discounting_curve",
                f"{chosen.name} discounts{why}, and {other.name} has a curve of its own",
            )
    return chosen


def _with_role(quote: CurveQuote, own: list[CurveQuote], today: ql.Date) -> CurveQuote:
    """Beside swaps, to use FRAs and futures is a guess: a configuration often leaves them out."""
    kinds = {other.kind for other in own}
    if kinds.isdisjoint(_PAR_KINDS) or kinds.isdisjoint(("fra", "future")):
        return quote
    if quote.kind in ("fra", "future"):
        return quote._replace(role="guess")
    if quote.kind == "swap" and quote.rough_end(today) <= today + _SHORT_END:
        return quote._replace(role="reserve")
    return quote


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
    one_day = quote.kind == "ois" and str(quote.end) == str(DAY)
    return "a deposit gives the rate for one day" if one_day and "deposit" in kinds else ""


def _serial(future: CurveQuote) -> bool:
    assert isinstance(future.start, ql.Date)
    return bool(future.start.month() % 3)


def _oriented(quotes: list[CurveQuote], today: ql.Date, notices: MarketNotices) -> list[CurveQuote]:
    """Decide on which leg the spreads between two indexes are paid.

    A key names the flat leg first, but ORE takes the legs from its conventions, whose default is
    the shorter tenor, and its own files have their keys either way round. The longer tenor
    usually has the higher rate. So the spread is on the longer one only if the key says so and
    the whole curve is negative. One that changes sign somewhere stays on the shorter. ORE's default
    would turn such a negative curve's basis upside down, so a note tells how far apart the two are.
    """
    assert quotes[0].other is not None
    short, long = sorted((quotes[0].spec, quotes[0].other), key=lambda x: today + x.index.tenor())
    named = [quote.value for quote in quotes if quote.spec is long]
    above, below = sum(x for x in named if x > 0), -sum(x for x in named if x < 0)
    negative = above < _STRAY_SHARE * below and not short.overnight
    oriented = [
        quote if quote.spec is long and negative else quote._replace(spec=short, other=long)
        for quote in quotes
    ]
    for paying, flat in ((short, long), (long, short)):
        if any(quote.spec is paying for quote in oriented):
            notices.routine(
                "basis_side",
                f"the basis between {paying.name} and {flat.name} is taken as paid on the first",
            )
    if negative:
        notices.doubt(
            "basis_side",
            f"the spreads on {long.name} are negative, which puts it above {short.name}",
            f"ORE's default convention pays them on {short.name}, which would make the gap "
            f"between the two about {2e4 * abs(median(named)):.0f} bp lower. To follow that, "
            "swap the two tenors in these keys",
        )
    return _without_repeats(oriented, notices)


def _without_repeats(quotes: list[CurveQuote], notices: MarketNotices) -> list[CurveQuote]:
    firsts: dict[str, CurveQuote] = {}
    for quote in quotes:
        if firsts.setdefault(quote.label, quote) is not quote:
            notices.skip(quote.label, quote.row, "an earlier row quotes the same instrument")
    return list(firsts.values())


def chosen_options(
    quotes: list[OptionQuote], rates: list[CurveQuote], currency: str, notices: MarketNotices
) -> list[OptionQuote]:
    """One set of swaptions and one of caps for each index. Normal volatilities come first."""
    names = {spec.name for quote in rates for spec in (quote.spec, quote.other) if spec}
    outright = [quote for quote in rates if not quote.other]
    fallback = min(outright, key=lambda quote: (not quote.spec.overnight, quote.own_curve)).spec
    usual = CURRENCIES[currency].usual_index
    unnamed = {"cap": fallback.name, "swaption": usual if usual in names else fallback.name}
    tagged = any(quote.index_name in names for quote in quotes if quote.kind == "swaption")
    normal = {(quote.kind, quote.index_name) for quote in quotes if quote.normal}
    kept: dict[tuple[object, ...], OptionQuote] = {}
    for quote in quotes:
        if not quote.normal and (quote.kind, quote.index_name) in normal:
            notices.skip(
                quote.label, quote.row, "the file also has normal volatilities", "lognormal"
            )
        elif tagged and quote.kind == "swaption" and not quote.index_name:
            notices.skip(
                quote.label,
                quote.row,
                "other swaptions name their index, and these do not",
                "option",
            )
        else:
            if not quote.index_name:
                notices.routine(
                    "assumed_index",
                    f"{quote.kind}s that name no index are taken as on {unnamed[quote.kind]}",
                )
                quote = quote._replace(index_name=unnamed[quote.kind])
            if kept.setdefault(quote.key, quote).volatility != quote.volatility:
                reason = "an earlier row gives the same option another volatility"
                notices.skip(quote.label, quote.row, reason, "option")
    return list(kept.values())
