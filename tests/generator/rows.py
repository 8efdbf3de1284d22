"""Generated trades as the rows of a book file, on a market file with the same indexes."""

import csv
from dataclasses import replace
from functools import singledispatch

import QuantLib as ql

import ql_jumpou as jo

from .legs import CMS, NOTIONAL, OVERNIGHT, Leg
from .markets import Market
from .trades import (
    KINDS,
    Bond,
    BondOption,
    CallableBond,
    CapFloor,
    Fra,
    StandardSwap,
    Swap,
    Swaption,
)

# A row has no column for these.
_UNWRITTEN = "indexed", "mixed", "naked", "wrapped", "swap-fixed"
BOOK_KINDS = [kind for kind in KINDS if not any(word in kind for word in _UNWRITTEN)]


def _plain(leg, **changes):
    """The nearest leg that a row can hold."""
    if leg.rate == "cms":
        changes["swap_discounted"] = True
    if leg.rate == "shifted":  # Without a lookback, QuantLib would still widen a period's ends.
        changes["lookback"] = leg.lookback or 2
    # Under any other day count, QuantLib's overnight coupon may pay another rate than a row means.
    if leg.rate == "averaged" or (
        leg.rate in OVERNIGHT and not hasattr(ql, "as_swap_spread_index")
    ):
        changes["day_count"] = "Act/360"
    return replace(leg, **{"ex_coupon": 0} | changes)


@singledispatch
def bookable(trade):
    """The nearest trade that a row can hold."""
    return trade


@bookable.register
def _(trade: Swap):
    legs = trade.paid, trade.received
    own = max(legs, key=lambda leg: (leg.limits is not None, leg.rate not in ("fixed", "indexed")))
    other = next(leg for leg in legs if leg is not own)
    if other.rate == "par" and own.rate == "par" and not own.limits:
        own, other = legs
    # The other leg becomes a fixed one. The two have one payment lag, and one notional throughout.
    fixed = Leg("fixed", own.dates, "1Y", other.day_count, 0.03, payment_lag=own.payment_lag)
    legs = [fixed, _plain(own, amortising=False)]
    return Swap(*(legs[::-1] if own is trade.paid else legs))


@bookable.register
def _(trade: StandardSwap):
    trade = replace(trade, floating=_plain(trade.floating))
    is_vanilla = trade.floating.rate not in OVERNIGHT and not trade.nonstandard
    if is_vanilla and trade.fixed.dates.convention == "unadjusted":
        # Such a `ql.VanillaSwap` would pay on holidays, which a row never does.
        dates = replace(trade.fixed.dates, convention="following")
        legs = (replace(leg, dates=dates) for leg in (trade.fixed, trade.floating))
        return StandardSwap(trade.payer, *legs)
    # A row's notional steps with the fixed leg, so here both legs have that leg's periods.
    if trade.fixed.amortising:
        return replace(trade, floating=replace(trade.floating, tenor=trade.fixed.tenor))
    return trade


@bookable.register
def _(trade: Swaption):
    return replace(trade, swap=bookable(trade.swap))


@bookable.register
def _(trade: Bond):
    lag = {"payment_lag": 0} if trade.leg.rate == "fixed" else {}
    return replace(trade, leg=_plain(trade.leg, **lag), settlement_days=0)


@bookable.register
def _(trade: CapFloor):
    return CapFloor(_plain(trade.leg), trade.caps[:1], trade.floors[:1])


@bookable.register
def _(trade: BondOption):
    return replace(trade, bond=bookable(trade.bond))


@bookable.register
def _(trade: CallableBond):
    prices = {right.is_put: right.price for right in trade.rights}
    rights = tuple(right._replace(price=prices[right.is_put]) for right in trade.rights)
    return replace(trade, bond=bookable(trade.bond), rights=rights)


@bookable.register
def _(trade: Fra):
    return replace(trade, months=int(trade.ibor_tenor.removesuffix("M")))


def _dates(dates):
    return "|".join(date.ISO() for date in dates)


def _schedule_cells(leg):
    dates = leg.dates
    return {
        "notional": NOTIONAL,
        "amortization": "linear" if leg.amortising else None,
        "start": dates.start.ISO(),
        "end": dates.end.ISO(),
        "calendar": dates.calendar,
        "convention": dates.convention,
        "stub": dates.stub,
        "end_of_month": dates.end_of_month,
    }


def _fixed_cells(leg):
    own = {"rate": leg.spread, "frequency": leg.tenor, "day_count": leg.day_count}
    return _schedule_cells(leg) | own


def _floating_cells(leg, market):
    currency, daily = market.currency, leg.rate in OVERNIGHT
    return _schedule_cells(leg) | {
        "index": currency.ibor + leg.ibor_tenor if leg.ibor_tenor else currency.overnight,
        "float_frequency": leg.tenor,
        "float_day_count": leg.day_count,
        "spread": f"{100 * leg.spread:.6f}%",
        "gearing": leg.gearing,
        "payment_lag": None if leg.rate in CMS else leg.payment_lag,
        "cap_rate": leg.cap,
        "floor_rate": leg.floor,
        "cms_tenor": leg.swap_tenor,
        "fixing_days": leg.fixing_days,
        "in_arrears": None if daily else leg.rate == "arrears" or leg.swap_in_arrears,
        "lookback": leg.lookback,
        "lockout": leg.lockout or None,
        "observation_shift": leg.rate == "shifted" if daily else None,
        "averaging": "arithmetic" if leg.rate == "averaged" else None,
    }


def _swap_cells(payer, fixed, floating, market):
    own = {"type": "swap", "side": "payer" if payer else "receiver"}
    return own | _floating_cells(floating, market) | _fixed_cells(fixed)


@singledispatch
def cells_of(trade, market):
    """The row of a bookable trade. None stands for an empty cell."""
    raise NotImplementedError(f"give {type(trade).__name__} a row, or leave it out of BOOK_KINDS")


@cells_of.register
def _(trade: Swap, market):
    payer = trade.paid.rate == "fixed"
    legs = (trade.paid, trade.received) if payer else (trade.received, trade.paid)
    return _swap_cells(payer, *legs, market)


@cells_of.register
def _(trade: StandardSwap, market):
    exchanges = {"capital_exchange": trade.exchanges}
    return _swap_cells(trade.payer, trade.fixed, trade.floating, market) | exchanges


@cells_of.register
def _(trade: Swaption, market):
    return cells_of(trade.swap, market) | {
        "type": "swaption" if trade.style == "european" else trade.style,
        "expiry": _dates(trade.exercise_dates()),
        "settlement": trade.settlement,
    }


@cells_of.register
def _(trade: Bond, market):
    if trade.leg.rate == "fixed":
        unused = {} if trade.leg.spread else {"frequency": None, "day_count": None}
        return {"type": "bond"} | _fixed_cells(trade.leg) | unused
    return {"type": "floating_bond"} | _floating_cells(trade.leg, market)


@cells_of.register
def _(trade: CapFloor, market):
    kind = "collar" if trade.caps and trade.floors else "cap" if trade.caps else "floor"
    strikes = {"rate": (trade.caps or trade.floors)[0]}
    strikes |= {"floor_rate": trade.floors[0]} if kind == "collar" else {}
    return {"type": kind} | _floating_cells(trade.leg, market) | strikes


@cells_of.register
def _(trade: BondOption, market):
    own = {"side": "call" if trade.call else "put", "expiry": trade.expiry.ISO()}
    return cells_of(trade.bond, market) | own | {"type": "bond_option", "strike": trade.strike}


@cells_of.register
def _(trade: CallableBond, market):
    cells = {"type": "callable_bond", "strike_type": "clean" if trade.clean else "dirty"}
    for is_put, dates, strike in ((False, "calls", "strike"), (True, "puts", "put_strike")):
        if rights := [right for right in trade.rights if right.is_put == is_put]:
            cells |= {dates: _dates(right.date for right in rights), strike: rights[0].price}
    return _fixed_cells(trade.bond.leg) | cells


@cells_of.register
def _(trade: Fra, market):
    start, end = trade.period(market)
    return {
        "type": "fra",
        "index": market.currency.ibor + trade.ibor_tenor,
        "side": "payer" if trade.long else "receiver",
        "notional": NOTIONAL,
        "start": start.ISO(),
        "end": market.currency.swap_calendar.adjust(end, ql.ModifiedFollowing).ISO(),
        "rate": trade.strike,
    }


def _write(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def from_files(case, folder):
    """The market and the instrument that files give, and a `Market` on those files' curves."""
    market, day = Market(replace(case.layout, curves="two"), case.day), case.day
    case.trade.build(market)  # This stores the fixings of its indexes, which the row's then share.
    cells = {"id": "trade"} | cells_of(case.trade, market)
    words = {True: "yes", False: "no"}
    cells = {k: words[v] if isinstance(v, bool) else v for k, v in cells.items() if v is not None}
    overnight = market.currency.overnight
    curves = {cells.get("index", overnight): day.forwarding, overnight: day.discounting}
    quotes = [
        ("zero", index, tenor, rate)
        for index, rates in curves.items()
        for tenor, rate in zip(("1Y", "4Y", "20Y"), rates, strict=True)
    ]
    path = _write(folder / "market.csv", [("kind", "index", "tenor", "quote"), *quotes])
    read = jo.read_market(path, day.date)
    forwarding = read.indexes[next(iter(curves)).replace("1Y", "12M")].forwardingTermStructure()
    market.link_to(read.discounting.currentLink(), forwarding.currentLink())
    entry = jo.read_book(_write(folder / "book.csv", [cells, cells.values()]), read)["trade"]
    return read, entry, market
