"""Rights to coupons that the sweep adds on their fixing dates, against rights to plain flows."""

import numpy as np
import pytest
from support import BOTH_WAYS, FACTOR, FAST, idealised_swaption, years

import ql_jumpou as jo
from ql_jumpou.adapters.contracts.plan import TimedPlan
from ql_jumpou.adapters.contracts.planner import plan_of
from ql_jumpou.adapters.readers import read
from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.core.formula import Formula, Positive, line
from ql_jumpou.core.pricing.pricer import Pricer

# max(L − K, 0) − max(K − L, 0) + K is the plain rate, but only the sweep can price it.
IN_DISGUISE = Formula(0.03, ((1.0, Positive(line(1.0, -0.03))), (-1.0, Positive(line(-1.0, 0.03)))))
CAPPED = Formula(0.0, ((1.0, 0), (-1.0, Positive(line(1.0, -0.04)))))


def payoff_and_pricer(world, factors, formula=None):
    option = idealised_swaption(world.forwarding, 1, 0.035, years(1), years(6), bermudan=True)
    contract, parts = read(option).contract(), parts_of(jo.JumpOU(world.curve, factors))
    if formula:
        fixed, floating = contract.legs
        floating = floating._replace(formulas=(formula,) * len(floating.formulas))
        contract = contract._replace(legs=(fixed, floating))
    payoff = TimedPlan(plan_of(contract, parts.context()), parts.context()).payoff()
    return payoff, Pricer(parts.rate.dynamics())


@pytest.mark.parametrize("factors", [[FACTOR], [BOTH_WAYS], [FACTOR, FAST], [FACTOR, FAST, FAST]])
def test_a_plain_rate_in_disguise_gives_the_plain_bermudan(world, factors):
    plain, running = (
        pricer.value(payoff)
        for payoff, pricer in (payoff_and_pricer(world, factors, f) for f in (None, IN_DISGUISE))
    )
    tolerance = 4 * running.standard_error if running.standard_error else 1e-6
    assert running.value == pytest.approx(plain.value, abs=tolerance)


@pytest.mark.parametrize("factors", [[BOTH_WAYS], [FACTOR, FAST]])
def test_the_gradient_is_the_slope_in_the_flows(world, factors):
    payoff, pricer = payoff_and_pricer(world, factors, CAPPED)
    (found,), values = pricer.valuations([payoff], gradients=True), payoff.present_values()
    step = 1e-7 * values * np.random.default_rng(0).normal(size=len(values))
    up, down = (
        pricer.value(payoff.revalued(values + x)._replace(grids=found.grids)).value
        for x in (step, -step)
    )
    assert payoff.claims
    assert found.gradient @ step == pytest.approx((up - down) / 2, rel=1e-5)
