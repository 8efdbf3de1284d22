"""Estimates from a history of short rates."""

import numpy as np
import pandas as pd
import pytest
from support import (
    ACT365,
    TODAY,
    flat,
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


def simulated(factor, days, count, seed):
    model = jo.JumpOU.with_floor(0.02, [factor], TODAY, ACT365)
    dates = pd.Timestamp("1950") + pd.to_timedelta(days, "D")
    return [pd.Series(rates, dates) for rates in model.sample(days / 365, count, seed).short_rate]


@pytest.mark.parametrize("gap", [1, 30])
@pytest.mark.slow
def test_a_two_sided_factor_is_recovered_whether_or_not_jumps_share_a_gap(gap):
    down = {"down_intensity": 8.0, "down_jumps": jo.Exponential(0.003)}
    truth = jo.Factor(1.0, 20.0, jo.Exponential(0.0015), **down)
    histories = simulated(truth, np.arange(0, 60_000, gap), 12, gap)
    found = [jo.estimate_from_history(rates, two_sided=True) for rates in histories]
    medians = np.median([list(jo.JumpOU(flat(0.0), [f.factor]).params()) for f in found], axis=0)
    assert medians == pytest.approx([1.0, 20.0, 0.0015, 8.0, 0.003], rel=0.2)
    means = [jo.JumpOU(flat(0.0), [f.factor]).long_run_mean(f.floor) for f in found]
    assert np.mean(means) == pytest.approx(0.026, abs=1e-3)


def test_slow_reversion_is_not_overstated_and_its_interval_covers_it():
    truth = jo.Factor(0.2, 4.0, jo.Exponential(0.002), x0=0.04)
    histories = simulated(truth, np.arange(0, 25 * 365, 7), 300, 0)
    found = [jo.estimate_from_history(rates) for rates in histories]
    assert np.mean([f.factor.reversion for f in found]) == pytest.approx(0.2, abs=0.04)
    assert (
        0.92
        < np.mean([low <= 0.2 <= high for f in found for low, high in [f.reversion_interval]])
        < 0.995
    )


def test_a_two_sided_factor_explains_the_fed_funds_history():
    path = shared_market("effr-history.csv")
    rates = pd.read_csv(path, index_col="date", parse_dates=True)["rate"]
    found = jo.estimate_from_history(rates, two_sided=True)
    assert (found.downward_share, found.downward_variance_share) == (0, 0)
    assert "no lower bound" in str(found)
    model = jo.JumpOU.with_floor(found.floor, [found.factor], TODAY, ACT365)
    times = np.asarray((rates.index - rates.index[0]).days) / 365
    moves = np.diff(model.sample(times, 40, 0).short_rate)
    for sign in (1, -1):
        drawn, seen = (np.mean(np.maximum(sign * x, 0) ** 2) for x in (moves, np.diff(rates)))
        assert drawn == pytest.approx(seen, rel=0.1)
