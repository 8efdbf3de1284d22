"""The calendars and the business day conventions that a file may name."""

import QuantLib as ql

from ..messages import spelled

_US, _UK = ql.UnitedStates, ql.UnitedKingdom
CALENDARS: dict[str, ql.Calendar] = spelled(
    {
        "TARGET|TGT|EUR|EUTA": ql.TARGET(),
        "US|USA|USD|USNY|NYB|New York|US-SET|US settlement": _US(_US.Settlement),
        "US-FED|Federal Reserve Bankwire System": _US(_US.FederalReserve),
        "US-GOV|US government bond market": _US(_US.GovernmentBond),
        "US-NYSE|XNYS|New York stock exchange": _US(_US.NYSE),
        "SOFR|USGS|US-SOFR|SOFR fixing calendar": _US(_US.SOFR),
        "US with Libor impact": _US(_US.LiborImpact),
        "UK|GB|GBR|GBP|GBLO|LNB|London|UK settlement": _UK(),
        "XLON|London stock exchange": _UK(_UK.Exchange),
        "CHF|CH|CHE|CHZU|ZUB|Zurich|Switzerland": ql.Switzerland(),
        "JPY|JP|JPN|JPTO|TKB|Tokyo|Japan": ql.Japan(),
        "AUD|AU|AUS|AUSY|SYB|Sydney|Australia|Australia settlement": ql.Australia(),
        "CAD|CA|CAN|CATO|TRB|Toronto|Canada": ql.Canada(),
        "SEK|SE|SWE|SEST|SS|Stockholm|Sweden": ql.Sweden(),
        "NOK|NO|NOR|NOOS|Oslo|Norway": ql.Norway(),
        "DKK|DK|DNK|DKCO|DEN|Copenhagen|Denmark": ql.Denmark(),
        "PLN|PL|POL|PLWA|Warsaw|Poland": ql.Poland(),
        "CZK|CZ|CZE": ql.CzechRepublic(),
        "HUF|HU|HUN|Hungary": ql.Hungary(),
        "DE|DEU|German settlement": ql.Germany(ql.Germany.Settlement),
        "IT|ITA|ITL": ql.Italy(),
        "FI|FIN": ql.Finland(),
        "HKD|HK|HKG": ql.HongKong(),
        "SGD|SG|SGP": ql.Singapore(),
        "MXN|MX|MEX": ql.Mexico(),
        "ZAR|ZA|ZAF": ql.SouthAfrica(),
        "RUB|RU|RUS": ql.Russia(),
        "CNY|CN|CHN|CNH": ql.China(),
        "CN-IB": ql.China(ql.China.IB),
        "weekends|weekends only|UNMAPPED": ql.WeekendsOnly(),
        "none|null|null calendar": ql.NullCalendar(),
    }
)
CONVENTIONS: dict[str, int] = spelled(
    {
        "modified following|MF|mod following|MODIFIEDF": ql.ModifiedFollowing,
        "following|F": ql.Following,
        "preceding|P": ql.Preceding,
        "modified preceding|MP|MODIFIEDP": ql.ModifiedPreceding,
        "unadjusted|U|none|INDIFF|not applicable": ql.Unadjusted,
        "half month modified following|HMMF|half month MF": ql.HalfMonthModifiedFollowing,
        "nearest": ql.Nearest,
    }
)
