"""The index on which each exchange's interest rate future settles, and the month in its key."""

import QuantLib as ql

from ....market.conventions import INDEXES, IndexSpec, find_index

UNCLEAR_MONTH = (
    "the month in an overnight future's key is the one in which it ends for ORE 16, and in which "
    "it starts for ORE 17. Pass --futures-month end or start"
)
# These are the exchanges' own codes, and those that terminals give the same contracts. A code
# means something only within its currency.
_CODES = {
    "Sofr": "SRA SR3 SR1 S1R SFR SER",
    "FedFunds": "FF ZQ 41",
    "USDLibor3M": "ED GE",
    "USDLibor1M": "EM GLB",
    "Estr": "ESR ER3 FST3",
    "Eonia": "FEO1",
    "Euribor3M": "FEI I ER FEU3",
    "Sonia": "SO3 SOA SON SFI",
    "GBPLibor3M": "FSS L",
    "Saron": "SA3 FSR3",
    "CHFLibor3M": "FES ES",
    "Corra": "CRA COA",
    "Cdor3M": "BAX BA",
}
_CONTRACTS = {
    (INDEXES[name.lower()].currency, code): INDEXES[name.lower()]
    for name, codes in _CODES.items()
    for code in codes.split()
}


def contract_index(contract: str, currency: str) -> IndexSpec | None:
    """The index of a contract such as XCBT:FF, if its code is known or is the name of an index."""
    code = contract.rpartition(":")[2].upper()
    return _CONTRACTS.get((currency, code)) or find_index(code)


def checked_month(futures_month: str | None) -> str | None:
    if futures_month not in (None, "start", "end"):
        raise ValueError(f"futures_month must be 'start' or 'end', not {futures_month!r}")
    return futures_month


def starting_month(month: ql.Date, length: ql.Period, futures_month: str | None) -> ql.Date:
    """The month in which an overnight future starts, given the month in its key."""
    return month if futures_month == "start" else month - length
