"""A book's trades, netted in groups for an exposure."""

from collections.abc import Hashable, Sequence

import numpy as np

from ...adapters.contracts.contract import NEVER, Contract
from ...adapters.contracts.discounting import discounts
from ...adapters.native import TRADE_ERRORS
from ...adapters.native.feeds import PricingContext, Serials
from ...core.checks import Floats
from ...core.exposure.netting_set import Netter
from ...core.exposure.parts import Part
from ...core.pricing.exercise import AnyDynamics
from ...core.pricing.payoffs import Payoff
from ..valuation import Book


def netted(
    book: Book,
    models: dict[str, AnyDynamics],
    payoffs: dict[int, Payoff],
    dates: Serials,
    apart: bool,
) -> tuple[dict[str, list[list[Part]]], Floats]:
    """The `groups` of a `Simulation` under each model, and its `scales`.

    A trade that fails under one model is taken out of `payoffs`.
    """
    context = book.parts.context()
    while True:
        size, members = len(payoffs), dict[Hashable, list[Contract]]()
        keys = {i: i if apart else _discounting(book.trades[i].contract()) for i in payoffs}
        for i, key in keys.items():
            members.setdefault(key, []).append(book.trades[i].contract())
        groups = {}
        for prefix, dynamics in models.items():
            netters = {key: Netter(dynamics, context.times(dates)) for key in members}
            for i in book.counted("Preparing the trades", [*payoffs]):
                try:
                    netters[keys[i]].add(payoffs[i], book.quantities[i])
                except TRADE_ERRORS as error:
                    book.fail(i, error)
                    del payoffs[i]
            groups[prefix] = netters.values()
        if len(payoffs) == size:
            parts = {prefix: [netter.parts() for netter in own] for prefix, own in groups.items()}
            scales = [_scales(contracts, context, dates) for contracts in members.values()]
            return parts, np.reshape(scales, (len(members), len(dates)))


def _last_payment(contract: Contract) -> int:
    return max((p.payment for leg in contract.every_leg() for p in leg.periods), default=0)


def _discounting(contract: Contract) -> Hashable:
    """Trades with the same key have the same scales."""
    early = contract.ends != NEVER and contract.ends < _last_payment(contract)
    return contract.discounting, contract.spread, contract.ends if early else NEVER


def _scales(contracts: Sequence[Contract], context: PricingContext, dates: Serials) -> Floats:
    """A later value grows at the trade's own rates, and is nothing once the trade has ended."""
    first, scales = contracts[0], np.ones(len(dates))
    if first.discounting or first.spread:
        until = np.maximum(np.minimum(dates, max(map(_last_payment, contracts))), context.today)
        scales = context.curve.payment_discounts(until) / discounts(first, context, until.tolist())
    return np.asarray(scales * (dates < max(contract.ends for contract in contracts)))
