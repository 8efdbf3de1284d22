"""A party's default curve, from its row in a table of counterparties."""

import QuantLib as ql

from ....adapters.day_counters import ACT365
from ....core.notices import doubt, warn
from ...exposure.sets import Credit
from ...market.record import MarketData
from ..sheets.cells import RATE, SPREAD, Row

CREDIT_COLUMNS = "cds_spread", "hazard_rate", "tenor", "recovery"
_USUAL_TENOR = ql.Period("5Y")  # A spread without a tenor is that of the most traded CDS.
# A number without a unit is a decimal up to these. Above them it may be in percent or in bp.
_LARGEST_BARE = {"cds_spread": SPREAD.largest, "hazard_rate": RATE.largest, "recovery": 1.0}
# The unit for all files may be the wrong one for this table. A quote outside this range shows that.
_USUAL_QUOTES = 0.0003, 0.3
_POWERS = {None: 0, "decimal": 0, "percent": -2, "bp": -4}


def credit_in(row: Row, market: MarketData) -> Credit | None:
    """The row's curve and recovery, if it has a quote."""
    quoted = [column for column in ("cds_spread", "hazard_rate") if column in row]
    if len(quoted) > 1:
        raise row.error("hazard_rate", "give a cds_spread or a hazard_rate, and not both")
    if not quoted:
        for column in (column for column in CREDIT_COLUMNS if column in row):
            raise row.error(column, "it needs a cds_spread or a hazard_rate in the same row")
        return None
    column, recovery = quoted[0], _share(row, "recovery", row.cell("recovery"))
    quotes = [_share(row, column, cell) for cell in row.parts(column)]
    if recovery > 1 or (recovery == 1 and column == "cds_spread"):
        raise row.error("recovery", "it must be below 100%")
    tenors, runs_on = _tenors(row, market.date, len(quotes))
    if column == "hazard_rate":
        dates, rates = [market.date + tenor for tenor in tenors], quotes
    else:
        dates, rates = _bootstrapped(row, market, dict(zip(tenors, quotes, strict=True)), recovery)
    curve = ql.HazardRateCurve([market.date, *dates], [rates[0], *rates], ACT365)
    if runs_on:
        curve.enableExtrapolation()
    return Credit(curve, recovery)


def _share(row: Row, column: str, cell: object) -> float:
    """The file's `rate_unit` is that of spreads and hazard rates, and never that of a recovery."""
    value, power = row.parsed(column, cell)
    unit = None if column == "recovery" else row.reading.rate_unit
    if value < 0:
        raise row.error(column, f"{str(cell)!r} must not be negative")
    if power is None and unit is None and value > _LARGEST_BARE[column]:
        advice = f"{value}%" if column == "recovery" else f"{value}% or {value}bp"
        raise row.error(column, f"{value} has no unit and is large for a decimal; write {advice}")
    share, (low, high) = (
        float(value.scaleb(_POWERS[unit] if power is None else power)),
        _USUAL_QUOTES,
    )
    if column == "recovery" and power and 0 < value <= 1 and row.is_bare(column):
        advice = f"write {100 * float(value):g}% or {value}%"
        raise row.error(column, f"{value} is tiny for the unit in its heading; {advice}")
    if power is None and unit is not None and share and not low <= share <= high:
        problem = f"with --rate-unit {unit}, {value} is read as {1e4 * share:,.6g}bp"
        warn(doubt("odd_unit", str(row.error(column, f"{problem}. If it is not, write its unit"))))
    return share


def _tenors(row: Row, today: ql.Date, quotes: int) -> tuple[list[ql.Period], bool]:
    """The tenors, and whether the last hazard rate holds on beyond them."""
    if "tenor" not in row and quotes == 1:
        return [_USUAL_TENOR], True
    text = row.text("tenor")
    tenors = [row.moment("tenor", part.strip()) for part in text.rstrip("+ ").split("|")]
    if not all(isinstance(tenor, ql.Period) for tenor in tenors):
        raise row.error("tenor", f"{text!r} is not a list of tenors such as 1Y|5Y|10Y")
    if len(tenors) != quotes:
        raise row.error("tenor", f"there are {len(tenors)} tenors for {quotes} quotes")
    ends = [(today + tenor - today) for tenor in tenors]
    if ends != sorted(set(ends) - {0}):
        raise row.error("tenor", f"the tenors {text!r} must rise, from above zero")
    return tenors, text.endswith("+")


def _bootstrapped(
    row: Row, market: MarketData, spreads: dict[ql.Period, float], recovery: float
) -> tuple[list[ql.Date], list[float]]:
    """The dates up to which each hazard rate holds, and those rates, from standard CDS."""
    schedule = ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015
    terms = 1, *schedule, ql.Actual360(), recovery, market.discounting
    try:
        helpers = [ql.SpreadCdsHelper(spread, tenor, *terms) for tenor, spread in spreads.items()]
        _, *nodes = ql.PiecewiseFlatHazardRate(market.date, helpers, ACT365).nodes()
    except RuntimeError as error:
        problem = (
            "no default curve gives these spreads. A spread must be positive, must not fall so "
            "fast that a hazard rate is negative, and must end within the discounting curve"
        )
        raise row.error("cds_spread", f"{problem} ({error})") from None
    return [date for date, _ in nodes], [rate for _, rate in nodes]
