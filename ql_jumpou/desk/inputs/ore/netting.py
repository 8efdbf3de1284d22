"""The collateral of a folder's netting sets, and the credit of their counterparties."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import QuantLib as ql

from ....core.notices import doubt, warn
from ...book.positions import Entry
from ...collateral import Collateral
from ...exposure.sets import Credit, NettingSet, listed
from . import values
from .document import REFUSALS, Node, read_document
from .market.rates_market import RatesMarket
from .run_file import Run
from .trades.portfolio import netting_set_id

_direction = values.one_of(
    "kind of agreement", {"Bilateral": "both", "CallOnly": "receive", "PostOnly": "post"}
)
_flows = values.one_of("mporCashFlowMode", {"BothPay|Unspecified": "paid", "NonePay": "unpaid"})
# These settings of ORE's xva analytic change an exposure or its CVA. Each has a test of its text,
# which says whether it is in force and so is refused.
_Settings = dict[str, Callable[[str], bool]]
_UNFOLLOWED: _Settings = dict.fromkeys(
    ("flipViewXVA", "exerciseNextBreak", "dynamicCredit"), values.flag
)
_UNFOLLOWED_UNDER_COLLATERAL: _Settings = {
    "fullInitialCollateralisation": values.flag,
    "firstMporCollateralAdjustment": values.flag,
    "calculationType": lambda text: text not in ("Symmetric", "NoLag"),
    "collateralBalancesFile": bool,
}


class Netting:
    """A fault here stops an exposure, but not a price.

    Attributes:
        collateral: By netting set. None stands for a set without collateral.
        credits: By counterparty.
        refused: Why a netting set's terms or a party's credit could not be read.
    """

    def __init__(self, run: Run, market: RatesMarket, book: Mapping[str, Entry]) -> None:
        parties = [getattr(entry, "counterparty", "") for entry in book.values()]
        self._used = {getattr(entry, "netting_set", "") for entry in book.values()} | {*parties}
        self.collateral: dict[str, Collateral | None] = {}
        self.credits: dict[str, Credit] = {}
        self.own: Credit | None = None
        self.refused: dict[str, str] = {}
        self._fault, self._has_file = "", "csaFile" in run.xva
        self._settings = run.xva
        try:
            self._read_sets(run, market.currency)
        except REFUSALS as error:
            self._fault = self.refused["the netting sets"] = str(error)
        self._own_name = run.xva["dvaName"].text if "dvaName" in run.xva else ""
        for name in filter(None, dict.fromkeys([*parties, self._own_name])):
            try:
                if name in market.credits or name == self._own_name:
                    self.credits[name] = market.credits.credit(name)
            except REFUSALS as error:
                self.refused[f"the credit of {name}"] = str(error)
        self.own = self.credits.get(self._own_name)
        if self._own_name not in parties:
            self.credits.pop(self._own_name, None)

    def _read_sets(self, run: Run, currency: str) -> None:
        mode = run.xva.get("mporCashFlowMode")
        for path in run.named_by(run.xva["csaFile"], "netting sets") if self._has_file else ():
            for node in read_document(path, "NettingSetDefinitions").children("NettingSet"):
                name = netting_set_id(node)
                if name in self.collateral:
                    raise node.error(f"the netting set {name!r} is defined twice")
                try:
                    self.collateral[name] = _collateral(node, currency, mode)
                except REFUSALS as error:
                    if name in self._used:
                        self.refused[f"the netting set {name}"] = str(error)

    def _check_settings(self, has_collateral: bool) -> None:
        unfollowed = _UNFOLLOWED | (_UNFOLLOWED_UNDER_COLLATERAL if has_collateral else {})
        for name, node in self._settings.items():
            if name in unfollowed and node.value(unfollowed[name]):
                raise ValueError(
                    f"{node.place}: an exposure cannot follow the setting {name} = {node.text}. "
                    "Remove it, or give the netting sets' terms with --counterparties"
                )

    def arguments(self, sets: Sequence[NettingSet]) -> dict[str, Any]:
        """The arguments of `exposure` for a book with these netting sets."""
        if self._fault:
            raise ValueError(self._fault)
        for own in sets:
            if reason := self.refused.get(f"the netting set {own.name}"):
                raise ValueError(f"the netting set {own.name!r} is refused: {reason}")
        if lacking := [own.name for own in sets if own.name not in self.collateral]:
            warn(
                doubt(
                    "undefined_netting_set",
                    f"the netting sets {listed(lacking)} are not defined, so they have no "
                    "collateral",
                )
            )
        self._check_settings(any(self.collateral.get(own.name) for own in sets))
        found: dict[str, Any] = {"collateral": {x.name: self.collateral.get(x.name) for x in sets}}
        if lacking := [own.name for own in sets if own.counterparty not in self.credits]:
            warn(
                doubt(
                    "no_default_curve",
                    f"there is no CVA, since the netting sets {listed(lacking)} have no default "
                    "curve",
                )
            )
        else:
            found["default_curve"] = {x.name: self.credits[x.counterparty].curve for x in sets}
            found["recovery"] = {x.name: self.credits[x.counterparty].recovery for x in sets}
        if self.own:
            found |= {"own_default_curve": self.own.curve, "own_recovery": self.own.recovery}
        return found


def _collateral(node: Node, currency: str, mode: Node | None) -> Collateral | None:
    if not node.get("ActiveCSAFlag", values.flag, True):
        return None
    terms = node.needed("CSADetails")
    if (other := terms.get("CSACurrency", str, currency)) != currency:
        raise terms.refusal(
            f"a <CSACurrency> of {other!r} is not supported for a book in {currency}"
        )
    # The cash earns the rate that discounts. Another one would only matter for a margin period.
    terms.pass_over("Index")
    for tag in ("CollateralCompoundingSpreadReceive", "CollateralCompoundingSpreadPay"):
        terms.only(tag, values.number, 0.0)
    terms.only("ApplyInitialMargin", values.flag, False)
    # ORE keeps the cash in the agreement's own currency. The others serve regulatory reports.
    terms.pass_over("EligibleCollaterals", "InitialMarginType", "NonExemptIMRegulations")
    terms.pass_over("CalculateIMAmount", "CalculateVMAmount")
    if frequencies := terms.child("MarginingFrequency"):
        for tag in ("CallFrequency", "PostFrequency"):
            frequencies.only(tag, values.period, ql.Period(1, ql.Days))
    held = 0.0
    if independent := terms.child("IndependentAmount"):
        held = independent.get("IndependentAmountHeld", values.number, 0.0)
        independent.only("IndependentAmountType", str, "FIXED")
    direction = terms.get("Bilateral", _direction, "both")
    own_threshold = terms.get("ThresholdPay", values.number, 0.0)
    given = {
        "threshold": terms.get("ThresholdReceive", values.number, 0.0),
        "own_threshold": None if direction == "receive" else own_threshold,
        "minimum_transfer": terms.get("MinimumTransferAmountReceive", values.number, 0.0),
        "own_minimum_transfer": terms.get("MinimumTransferAmountPay", values.number, 0.0),
        "margin_period": terms.get("MarginPeriodOfRisk", values.period, ql.Period(2, ql.Weeks)),
        "flows": mode.value(_flows) if mode else "paid",
    }
    node.require_all_read()
    try:
        return Collateral(independent_amount=held, direction=direction, **given)
    except ValueError as error:
        raise terms.error(str(error)) from None
