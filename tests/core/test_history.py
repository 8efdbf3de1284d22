"""Estimates from a history of short rates."""

import numpy as np
import pandas as pd
import pytest
from support import (
    ACT365,
    TODAY,
    parameters,
    shared_market,
)

import ql_jumpou as jo


def test_moment_matching_recovers_a_simulated_factor():
    truth, rng = jo.Factor(2.0, 12.0, jo.Exponential(0.003)), np.random.default_rng(5)
    days = np.cumsum(rng.choice([1, 1, 1, 3, 11], 15_000))
    rates = (
        jo.JumpOU.with_floor(0.01, [truth], TODAY, ACT365).sample(days / 365, 1, rng).short_rate[0]
    )
    rates[rng.random(len(rates)) < 0.05] = np.nan
    found = jo.estimate_from_history(
        pd.Series(rates, pd.Timestamp("1950") + pd.to_timedelta(days, "D"))[::-1]
    )
    assert parameters(found.factor) == pytest.approx(parameters(truth), rel=0.2)
    assert found.floor == pytest.approx(0.01, abs=0.003)
    assert found.downward_share == 0


def test_the_fed_funds_history_contradicts_upward_only_jumps():
    rates = pd.read_csv(shared_market("effr-history.csv"), index_col="date", parse_dates=True)[
        "rate"
    ]
    found = jo.estimate_from_history(rates)
    assert -0.05 < found.floor <= rates.min()
    assert 0.01 < found.factor.reversion < 5
    assert 1e-4 < found.factor.jumps.mean < 0.05
    assert found.downward_variance_share > 0.3
    assert "contradict upward-only jumps" in str(found)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (pd.Series(np.arange(50.0), pd.date_range("2020", periods=50)), "decimals"),
        (pd.Series(0.01, pd.date_range("2020", periods=50)), "never change"),
        (pd.Series(0.01, pd.date_range("2020", periods=5)), "at least 30"),
        (pd.Series(0.01, pd.to_datetime(["2020-01-01"] * 50)), "appears twice"),
        (pd.Series([0.01] * 50), "indexed by date"),
    ],
)
def test_a_bad_history_is_named(rates, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jo.estimate_from_history(rates)
