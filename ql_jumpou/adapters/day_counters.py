"""The day counters that a file may name: a table, an ORE folder or a saved model."""

import QuantLib as ql

ACT360, ACT365 = ql.Actual360(), ql.Actual365Fixed()
BOND_BASIS, THIRTY_US = ql.Thirty360(ql.Thirty360.BondBasis), ql.Thirty360(ql.Thirty360.USA)
ACT_ACT_ISDA = ql.ActualActual(ql.ActualActual.ISDA)

# A | stands between the spellings of one name. The first is the usual one.
DAY_COUNTERS: dict[str, ql.DayCounter] = {
    "30/360|bond basis|30/360 bond basis|30/360 (bond basis)": BOND_BASIS,
    "30/360 US|30/360 (US)|30U/360|30US/360|T360|ACT/nACT": THIRTY_US,
    "30/360 NASD": ql.Thirty360(ql.Thirty360.NASD),
    "30E/360|eurobond basis|30E/360 (eurobond basis)|30/360 AIBD (Euro)|30E/360.ICMA"
    "|30E/360 ICMA": ql.Thirty360(ql.Thirty360.European),
    "30E/360 ISDA|30E/360.ISDA|30E/360E|30/360 German|30/360 (German)": (
        ql.Thirty360(ql.Thirty360.German)
    ),
    "30/360 Italian|30/360 (Italian)": ql.Thirty360(ql.Thirty360.Italian),
    "Act/360|Actual/360|A360|A/360|Act360": ACT360,
    "Act/360 (incl last)|Actual/360 (incl last)|A360 (incl last)": ql.Actual360(True),
    "Act/364|Actual/364|A364": ql.Actual364(),
    "Act/365|Act/365F|Act/365 fixed|Act/365.fixed|Actual/365|Actual/365F|Actual/365 fixed"
    "|Actual/365 (fixed)|A365|A365F|A/365|A/365F|Act365": ACT365,
    "Act/365 (Canadian bond)": ql.Actual365Fixed(ql.Actual365Fixed.Canadian),
    "NL/365|Act/365 (NL)|Actual/365 (no leap)|Actual/365 (JGB)": (
        ql.Actual365Fixed(ql.Actual365Fixed.NoLeap)
    ),
    "Act/365.25": ql.Actual36525(),
    "Act/Act|Actual/Actual|Act/Act ICMA|Act/Act ISMA|Act/Act.ICMA|Act/Act.ISMA|ActActICMA"
    "|ActActISMA|Actual/Actual (ICMA)|Actual/Actual (ISMA)|ActualActual (ICMA)"
    "|ActualActual (ISMA)": ql.ActualActual(ql.ActualActual.ISMA),
    "Act/Act ISDA|Act/Act.ISDA|ActActISDA|Actual/Actual (ISDA)|ActualActual (ISDA)": ACT_ACT_ISDA,
    "Act/Act AFB|Act/Act.AFB|ActActAFB|Actual/Actual (AFB)|ACT29": (
        ql.ActualActual(ql.ActualActual.AFB)
    ),
    "1/1": ql.OneDayCounter(),
    "Simple": ql.SimpleDayCounter(),
}
