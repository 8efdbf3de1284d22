"""A two-factor step by matrices is the step by FFT."""

import pytest
from support import BOTH_WAYS, FACTOR, FAST, GAUSSIAN, near_gaussian, plain_swaption

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.pricing import lattice
from ql_jumpou.core.pricing.pricer import Pricer, PricerSettings


@pytest.mark.parametrize(
    "factors",
    [
        (FACTOR, FAST),
        (GAUSSIAN, FACTOR),
        (FAST, near_gaussian(0.01, 0.03, 1e4)),
        (GAUSSIAN, near_gaussian(0.3, 0.005, 1e3)),
        (BOTH_WAYS, jo.Factor(0.02, 500.0, jo.Gamma(mean=4e-4, shape=2))),
    ],
    ids=["square", "thin first", "thin and damped", "both thin", "two-sided"],
)
def test_price_gradient_and_probabilities_do_not_depend_on_the_route(factors, monkeypatch):
    pricer = Pricer(Dynamics.single_curve(factors), PricerSettings(grid_points=256))
    payoff = plain_swaption(4.0, 12, 0.03, 1, bermudan=True)

    def results():
        derived, chances = pricer.exercised(payoff, gradient=True), pricer.exercised(payoff, True)
        return [derived.value, *derived.gradient, *chances.probabilities]

    by_matrices = results()
    monkeypatch.setattr(lattice, "_MOST_IN_A_MATRIX", 0)
    monkeypatch.setattr(lattice, "_MOST_KEPT", 0)
    assert by_matrices == pytest.approx(results(), abs=1e-10)
