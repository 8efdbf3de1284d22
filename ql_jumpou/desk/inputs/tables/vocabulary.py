"""The words that desks use for columns and for their values."""

from typing import TypeVar

import QuantLib as ql

from ....adapters import day_counters
from ...messages import spelled, word

_Value = TypeVar("_Value")


def _spelled(*entries: tuple[str, _Value]) -> dict[str, _Value]:
    """Each entry is some spellings, of which the first is the usual one, and their meaning."""
    return {name: value for names, value in entries for name in names.split()}


def words(text: str) -> set[str]:
    return set(text.split())


def is_path_dependent(name: str) -> bool:
    """Whether a type, or a name in a formula, asks for a coupon that depends on earlier ones."""
    return not _PATH_DEPENDENT.isdisjoint(word(name).split("_"))


COMMENT_COLUMNS = words("note notes comment comments remark remarks description source")
# The headings that decide what nets in an exposure. Of several, a file's first here counts.
NETTING_SET_COLUMNS = (
    "netting_set",
    "netting_set_id",
    "netting_agreement",
    "nettingset",
    "nettingsetid",
)
COUNTERPARTY_COLUMNS = (
    "counterparty",
    "cpty",
    "counterparty_id",
    "counterparty_name",
    "counter_party",
)
# The day on which a trade was struck, from which its spot date and its tenors count.
TRADE_DATE_COLUMNS = "trade_date", "deal_date"
# These may be later than that day, so they can only raise a doubt.
BOOKING_DATE_COLUMNS = "entry_date", "booking_date", "trade_time"
ADMINISTRATIVE_COLUMNS = COMMENT_COLUMNS.union(NETTING_SET_COLUMNS, COUNTERPARTY_COLUMNS) | words(
    """book desk portfolio trader sales broker trade_date deal_date entry_date booking_date
    trade_time legal_entity entity strategy folder account client uti usi isin cusip lei reference
    external_id source_system version created_by last_updated venue clearing_house ccp"""
)
BOOK_ALIASES = _spelled(
    ("trade_id tradeid deal_id dealid trade deal trade_ref trade_number", "id"),
    ("trade_type tradetype product product_type instrument instrument_type", "type"),
    ("maturity maturity_date end_date enddate termination_date", "end"),
    ("start_date startdate effective_date effective", "start"),
    ("ccy", "currency"),
    ("clean_price mkt_price market_clean_price", "market_price"),
    ("nominal principal notionals notional_amount", "notional"),
    ("fixed_rate coupon", "rate"),
    ("pay/receive pay_receive pay/rec payer/receiver direction p/r", "side"),
    ("buy/sell buy_sell long/short long_short b/s", "position"),
    ("expiry_date exercise_date exercise_dates option_expiry", "expiry"),
    ("float_index floating_index", "index"),
    ("designated_maturity", "index_tenor"),
    ("margin", "spread"),
    ("daycount day_counter fixed_day_count", "day_count"),
    ("fixed_frequency fixed_freq freq coupon_frequency coupon_freq", "frequency"),
    ("floating_day_count", "float_day_count"),
    ("floating_frequency float_freq floating_freq", "float_frequency"),
    ("roll roll_convention business_day_convention bdc", "convention"),
    ("stub_direction", "stub"),
    ("eom", "end_of_month"),
    ("amortisation", "amortization"),
    ("coupon_formula", "formula"),
    ("call_date call_dates call_schedule", "calls"),
    ("put_date put_dates put_schedule", "puts"),
    ("first_call_date", "first_call"),
    ("call_prices call_strike", "call_price"),
    ("irr accretion_yield accrual_yield accretion_rate", "yield"),
    ("put_price put_prices", "put_strike"),
    ("notice_period", "notice"),
    ("target_coupon target_level", "target"),
    ("canceled_by", "cancelled_by"),
)
MARKET_ALIASES = _spelled(("value", "quote"), ("maturity term", "tenor"), ("type", "kind"))
TYPE_ALIASES = _spelled(
    ("irs ois interest_rate_swap vanilla_swap", "swap"),
    ("basis", "basis_swap"),
    ("zcs zero_swap zc_swap", "zero_coupon_swap"),
    ("european european_swaption", "swaption"),
    ("bermudan_swaption", "bermudan"),
    ("american_swaption", "american"),
    ("frn floater floating_rate_bond", "floating_bond"),
    ("structured_note callable_note", "note"),
    ("cancellable_swap cancelable_swap", "structured_swap"),
)
# A type, or a name in a formula, that has one of these words in it asks for earlier coupons.
_PATH_DEPENDENT = words(
    """tarn target snowball snowblade snowrange ratchet previous prev prior last
    previouscoupon prevcoupon lastcoupon cumulative accumulated"""
)
PATH_DEPENDENCE = (
    "a formula calls the rate of the coupon before `previous`, and a note may have a `target` for "
    "the sum of its coupons"
)
PREVIOUS_RATES = words("previous previous_rate previous_coupon prev")
FINAL_COUPONS = _spelled(("cut capped exact", "cut"), ("full", "full"), ("none", "none"))
SIDES = _spelled(
    ("payer pay pay_fixed p", ql.Swap.Payer),
    ("receiver receive rec receive_fixed r", ql.Swap.Receiver),
)
POSITIONS = _spelled(("long buy bought b l", 1.0), ("short sell sold s", -1.0))
AVERAGING = _spelled(("compound compounded", False), ("arithmetic simple", True))
FLAGS = _spelled(("yes y true 1", True), ("no n false 0", False))
FREQUENCIES = _spelled(
    ("1y 12m annual annually a", "1Y"),
    ("6m semiannual semiannually semi s", "6M"),
    ("3m quarterly q", "3M"),
    ("1m monthly m", "1M"),
)
DAY_COUNTERS = spelled(day_counters.DAY_COUNTERS)
STUBS = _spelled(
    ("front short_front first backward", ql.DateGeneration.Backward),
    ("back short_back last forward", ql.DateGeneration.Forward),
)
COMPOUNDINGS = _spelled(
    ("continuous", (ql.Continuous, ql.Annual)),
    ("annual", (ql.Compounded, ql.Annual)),
    ("semiannual", (ql.Compounded, ql.Semiannual)),
    ("simple", (ql.Simple, ql.Annual)),
)
COUNTERPARTY_ALIASES = _spelled(
    (" ".join([*COUNTERPARTY_COLUMNS, "name"]), "counterparty"),
    (" ".join(NETTING_SET_COLUMNS), "netting_set"),
    ("cds cds_spreads", "cds_spread"),
    ("hazard hazard_rates", "hazard_rate"),
    ("tenors", "tenor"),
    ("recovery_rate", "recovery"),
    ("ccy", "currency"),
    ("csa direction", "collateral"),
    ("mta minimum_transfer_amount", "minimum_transfer"),
    ("ia", "independent_amount"),
    ("mpor margin_period_of_risk", "margin_period"),
)
COLLATERAL_DIRECTIONS: dict[str, str | None] = _spelled(
    ("none no", None),
    ("both two_way bilateral yes", "both"),
    ("receive call_only", "receive"),
    ("post post_only", "post"),
)
MARGIN_FLOWS = _spelled(("paid both_pay", "paid"), ("unpaid none_pay", "unpaid"))
