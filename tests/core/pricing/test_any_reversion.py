"""A reversion of zero or below, against Gsr and against exact simulation."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from independent import assert_mean
from support import (
    ACT365,
    BOTH_WAYS,
    FACTOR,
    GROWING,
    LAWS,
    PAYER,
    PUT,
    TODAY,
    flat,
    idealised_swaption,
    on_a_grid,
    plain_swaption,
    price,
    years,
)

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.factor import diffusing
from ql_jumpou.core.pricing.pricer import Pricer

REVERSIONS = pytest.mark.parametrize("reversion", [0.0, -0.05])
FORMS = [FACTOR, BOTH_WAYS, GROWING, replace(BOTH_WAYS, jumps=LAWS[1], down_jumps=LAWS[-1])]


@REVERSIONS
@pytest.mark.parametrize("bermudan", [False, True])
def test_without_jumps_it_is_gsr(reversion, bermudan):
    option = idealised_swaption(curve := flat(0.03), PAYER, 0.033, years(2), years(7), bermudan)
    gsr = ql.Gsr(curve, [], [ql.makeQuoteHandle(0.008)], [ql.makeQuoteHandle(reversion)], 8.0)
    expected = price(option, ql.Gaussian1dSwaptionEngine(gsr, 512, 9.0))
    found = price(option, jo.JumpOUEngine(jo.JumpOU(curve, [diffusing(reversion, 0.008)])))
    assert found == pytest.approx(expected, abs=2e-6)


@REVERSIONS
@pytest.mark.parametrize("form", FORMS, ids=range(len(FORMS)))
def test_bonds_options_and_laws_agree_with_paths(reversion, form):
    model = jo.JumpOU(flat(0.03), [replace(form, reversion=reversion)])
    paths, law = model.simulate([2.0, 5.0], 100_000, 1), model.distribution(5.0)
    bonds, account = paths.discount_bond(10.0)[:, 1], paths.bank_account[:, 1]
    assert_mean(bonds / account, model.discount(10.0))
    assert_mean(
        np.maximum(0.86 - bonds, 0) / account, model.discountBondOption(PUT, 0.86, 5.0, 10.0)
    )
    for rates in paths.short_rate, model.sample([2.0, 5.0], 100_000, 2).short_rate:
        assert_mean(rates[:, 1] <= law.mean, law.cdf(law.mean))
    later = jo.JumpOUTermStructure(model, years(2), [0.01])
    maturities = (ACT365.yearFraction(TODAY, years(n)) for n in (2, 9))
    assert later.discount(years(9)) == pytest.approx(model.discountBond(*maturities, state=0.01))


@REVERSIONS
@pytest.mark.parametrize("form", FORMS[:3], ids=range(3))
def test_a_grid_gives_the_fourier_price(reversion, form):
    dynamics = Dynamics.single_curve((replace(form, reversion=reversion),))
    payoff = plain_swaption(8.0, 7, 0.035, 1)
    assert on_a_grid(dynamics, payoff) == pytest.approx(
        Pricer(dynamics).value(payoff).value, abs=1e-6
    )


@pytest.mark.parametrize("form", FORMS, ids=range(len(FORMS)))
def test_prices_are_continuous_through_zero(form):
    def value(reversion):
        dynamics = Dynamics.single_curve((replace(form, reversion=reversion),))
        return Pricer(dynamics).value(plain_swaption(3.0, 5, 0.03, -1, True)).value

    assert [value(-1e-9), value(1e-9)] == pytest.approx([value(0.0)] * 2, abs=1e-8)


@REVERSIONS
def test_what_is_infinite_is_refused(reversion):
    model = jo.JumpOU(
        flat(0.03), [replace(BOTH_WAYS, reversion=reversion, down_jumps=jo.Exponential(0.02))]
    )
    longest = math.log1p(-50 * reversion) / -reversion if reversion else 50
    assert model.discountBond(1.0, longest - 0.1, state=0.0) > 0
    with pytest.raises(ValueError, match=f"finite only up to {longest:.4g} years"):
        model.discountBond(1.0, longest + 0.1, state=0.0)
    with pytest.raises(ValueError, match="does not revert"):
        model.long_run_variance()
    with pytest.raises(ValueError, match="needs v below"):
        model.distribution(10.0).moment_generating_function(334 * math.exp(10 * reversion))


def test_a_fit_finds_a_negative_reversion_within_its_bounds(world):
    engine = world.engine_with(diffusing(-0.04, 0.007))
    options = [world.swaption(world.swap(start=2, end=end)) for end in (4, 12, 22)]
    targets = [jo.Target(option, price=price(option, engine)) for option in options]
    model = jo.JumpOU(world.curve, [diffusing(0.0, 0.01)])
    model.calibrate(targets, bounds={"reversion": (-0.1, 0.1)})
    assert model.factors[0].reversion == pytest.approx(-0.04, abs=1e-4)
