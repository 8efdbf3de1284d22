"""Every jump law, the distributions, and exact simulation."""

import math
import tracemalloc

import numpy as np
import pytest
from independent import assert_mean, b
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import (
    ACT365,
    BOND_BASIS,
    CALL,
    FACTOR,
    FAST,
    LAWS,
    PAYER,
    PUT,
    STEPPED,
    TODAY,
    every_law,
    flat,
    idealised_swaption,
    near_gaussian,
    price,
    years,
)

import ql_jumpou as jo
from ql_jumpou.core.simulation import jumps


def with_floor(*factors):
    return jo.JumpOU.with_floor(-0.01, factors, TODAY, ACT365)


@every_law
def test_a_laws_transform_and_moments_match_its_samples(law):
    samples = law.sample(np.random.default_rng(0), 200_000)
    assert law.moment(1) == pytest.approx(0.004)
    for order in (1, 2, 3):
        assert_mean(samples**order, law.moment(order))
    for w in (150 + 0j, 40 - 300j, -0.3 * min(law.tail_rate, 500) + 90j):
        assert_mean(np.exp(-w * samples).real, law.laplace(np.array(w)).real)
        assert_mean(np.exp(-w * samples).imag, law.laplace(np.array(w)).imag)


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        (jo.Gamma(mean=0.004, shape=1), jo.Exponential(0.004)),
        (jo.GeneralizedInverseGaussian(mean=0.004, shape=1.5, index=-0.5), LAWS[2]),
        (jo.TemperedStable(mean=0.004, shape=1.5, index=0.5), LAWS[2]),
    ],
)
@pytest.mark.parametrize(
    ("reversion", "intensity"), [(1e-4, 0.05), (0.3, 2.0), (3.0, 1.0), (0.03, 1e4)]
)
def test_laws_that_coincide_give_the_same_prices(law, twin, reversion, intensity):
    factors = (
        jo.Factor(reversion, intensity, j, sigma=min(1, 2 / math.sqrt(intensity)))
        for j in (law, twin)
    )
    expiries = np.array([[0.01], [1.0], [20.0]])
    first, second = (
        jo.JumpOU(flat(0.03), [f]).discountBondOption(
            PUT, [0.8, 0.86, 0.87], expiries, expiries + 5
        )
        for f in factors
    )
    assert_allclose(first, second, atol=1e-10)


def sums_of_jumps(law, count):
    """The density of Z₁ + … + Z_count, and points between which it is smooth."""
    if isinstance(law, jo.Uniform):  # Irwin and Hall
        width, j = law.high - law.low, np.arange(count + 1)
        signs = (-1.0) ** j * special.comb(count, j) / math.factorial(count - 1)

        def density(x):
            return (
                signs @ np.maximum((x - count * law.low) / width - j, 0) ** (count - 1) / width
                if count > 1
                else 1 / width
            )

        return density, count * law.low + width * j
    if isinstance(law, jo.Gamma):
        frozen = stats.gamma(count * law.shape, scale=law.mean / law.shape)
    else:
        frozen = stats.invgauss(1 / (count * law.shape), scale=count**2 * law.mean * law.shape)
    return frozen.pdf, frozen.mean() * np.array([0, 0.5, 1, 2, 20])


@pytest.mark.parametrize(
    "law", [LAWS[1], jo.Gamma(mean=0.004, shape=60), LAWS[2], LAWS[-1], jo.Uniform(0.0039, 0.0041)]
)
@pytest.mark.parametrize("level", [0.001, 0.00402, 0.009])
def test_prices_against_a_sum_over_the_number_of_jumps(law, level):
    """With no decay and a very short expiry, the factor is a Poisson sum of plain jumps."""
    expiry, count = 1e-7, 0.8
    model = jo.JumpOU(
        flat(0.0), [jo.Factor(1e-12, jo.Piecewise([expiry], [count / expiry, 1e-9]), law)]
    )
    top = math.exp(-count * (law.laplace(np.array(5.0)) - 1))
    strike = top * math.exp(-5 * level)
    expected = math.exp(-count) * (top - strike)
    for n in range(1, 12):
        density, edges = sums_of_jumps(law, n)
        for low, high in zip(edges[:-1], np.minimum(edges[1:], level), strict=True):
            if low < high:
                area = integrate.quad(
                    lambda x, f=density: (top * math.exp(-5 * x) - strike) * f(x), low, high
                )[0]
                expected += stats.poisson.pmf(n, count) * area
    assert model.discountBondOption(CALL, strike, expiry, expiry + 5) == pytest.approx(
        expected, abs=1e-8
    )


def test_a_filtered_line_and_a_hyperbola_agree():
    class Straight(jo.TemperedStable):
        bends = False

    first, second = (
        jo.JumpOU(
            flat(0.03), [jo.Factor(0.4, 1.0, law(mean=0.004, shape=2, index=0.4)), FAST]
        ).discountBondOption(CALL, np.linspace(0.75, 0.89, 15), 3, 8)
        for law in (jo.TemperedStable, Straight)
    )
    assert_allclose(first, second, atol=1e-8)


@every_law
def test_mixed_laws_price_a_swaption_as_simulation_does(law):
    curve = flat(0.03, BOND_BASIS)
    model = jo.JumpOU(curve, [jo.Factor(0.1, STEPPED.intensity, law, x0=0.01), FAST])
    paths = model.simulate([1.0, 3.0], 100_000, np.random.default_rng(1))
    bonds = [paths.discount_bond(t)[:, 1] for t in (4, 5, 6)]
    payoff = np.maximum(1 - bonds[-1] - 0.031 * sum(bonds), 0) / paths.bank_account[:, 1]
    option = idealised_swaption(curve, PAYER, 0.031, years(3), years(6))
    assert_mean(payoff, price(option, jo.JumpOUEngine(model)))
    assert np.all(paths.short_rate >= model.floor(paths.times))
    for discounted in (paths.discount_bond(6) / paths.bank_account).T:
        assert_mean(discounted, math.exp(-0.18))
    assert_mean(1 / paths.bank_account[:, 1], math.exp(-0.09))


@every_law
def test_both_samplers_follow_the_distribution(law):
    model = with_floor(jo.Factor(0.4, jo.Piecewise([0.5], [2.0, 0.4]), law, sigma=1.5, x0=0.01))
    distribution = model.distribution(2.0)
    levels = distribution.quantile([0.3, 0.6, 0.97])
    assert distribution.cdf(levels) == pytest.approx([0.3, 0.6, 0.97], abs=1e-6)
    for draw in (model.sample, model.simulate):
        rates = draw([0.3, 2.0], 100_000, 3).short_rate[:, 1]
        assert_mean(rates, distribution.mean)
        assert_mean((rates - distribution.mean) ** 2, distribution.variance)
        assert_mean(rates < distribution.lowest + 1e-14, distribution.atom)
        assert_mean(np.cos(90 * rates), distribution.characteristic_function(90).real)
        assert_mean(np.exp(30 * rates), distribution.moment_generating_function(30))
        for level, probability in zip(levels, (0.3, 0.6, 0.97), strict=True):
            assert_mean(rates <= level, probability)


def test_propositions_2_2_and_5_3():
    model = with_floor(jo.Factor(0.3, 2.0, jo.Exponential(0.01), sigma=0.5))
    law, decay = model.distribution(3.0, t=1.0, state=0.02), math.exp(-0.6)
    assert law.mean == pytest.approx(-0.01 + 0.02 * decay + 0.5 * b(0.3, 2) * 0.02)
    assert law.variance == pytest.approx(0.25 * b(0.6, 2) * 2 * 2e-4)
    rho = 2 / 0.3 * math.log((100 - 150 * 0.5 * decay) / (100 - 150 * 0.5))
    assert law.moment_generating_function(150) == pytest.approx(math.exp(-1.5 + rho + 3 * decay))
    with pytest.raises(ValueError, match="v below 200"):
        law.moment_generating_function(200)
    assert model.long_run_mean() == pytest.approx(model.distribution(150).mean)
    assert model.long_run_variance() == pytest.approx(model.distribution(150).variance)
    with pytest.raises(ValueError, match="pass one as `floor`"):
        jo.JumpOU(flat(0.03), [FACTOR]).long_run_mean()


def test_the_long_run_law_is_gamma():
    law, expected = with_floor(FAST).distribution(60.0), stats.gamma(1 / 0.8, -0.01, 0.008)
    rates = np.array([-0.02, -0.0099, 0.0, 0.03, 0.2])
    assert_allclose(law.cdf(rates), expected.cdf(rates), atol=1e-11)
    assert_allclose(law.pdf(rates), expected.pdf(rates), rtol=1e-9)
    assert_allclose(law.quantile([0, 0.01, 0.999]), expected.ppf([0, 0.01, 0.999]), atol=1e-10)


def test_the_driver_is_an_atom_plus_a_bessel_density():
    law = jo.driver_distribution(FACTOR, 1.5)
    x = np.array([1e-4, 0.01, 0.05])
    n, rate = (3.0, 250.0)
    expected = np.exp(-n - rate * x) * np.sqrt(n * rate / x) * special.i1(2 * np.sqrt(n * rate * x))
    assert_allclose(law.pdf(x), expected, rtol=1e-9)
    assert law.atom == law.cdf(0.0) == pytest.approx(math.exp(-n))
    assert law.characteristic_function(80) == pytest.approx(np.exp(80j * n / (rate - 80j)))
    assert law.moment_generating_function(100) == pytest.approx(math.exp(100 * n / 150))
    with pytest.raises(ValueError, match="v below 250"):
        law.moment_generating_function(300)


def test_pathwise_formulas_agree_with_the_affine_ones():
    """(3.12), (3.21) and Section 6's LIBOR, from the very jumps that made the paths."""
    factors, t, (near, far), n = (FACTOR, FAST), 2.0, (3.0, 3.5), 5
    model = jo.DualCurveJumpOU(jo.JumpOU(flat(0.03), [FACTOR]), flat(0.035), [FAST])
    paths, rng = model.simulate([t], n, 7), np.random.default_rng(7)
    drawn = [next(jumps(factor, 0.0, t, n, rng)) for factor in factors]

    def jump_sum(k, weight):
        path, age, size = drawn[k]
        return np.bincount(path, size * weight(t - age), n)

    def compensator(k, function):
        mean = factors[k].jumps.mean

        def inner(z, s):
            return function(s, z) * math.exp(-z / mean) / mean

        return factors[k].intensity * integrate.dblquad(inner, 0, t, 0, 0.3, epsabs=1e-13)[0]

    def big_b(k, s, end):
        return -b(factors[k].reversion, end - s)

    zeta = compensator(0, lambda s, z: math.expm1(big_b(0, s, far) * z))
    bond = model.discount(far) * np.exp(
        paths.integral[:, 0] - zeta + jump_sum(0, lambda s: big_b(0, s, far))
    )
    assert_allclose(paths.discount_bond(far)[:, 0], bond, atol=1e-11)
    drift = compensator(0, lambda s, z: z * math.exp(-0.05 * (far - s) + big_b(0, s, far) * z))
    forward = 0.03 + jump_sum(0, lambda s: np.exp(-0.05 * (far - s))) - drift
    assert_allclose(paths.forward_rate(far)[:, 0], forward, atol=1e-10)
    exponent = sum(
        compensator(
            k, lambda s, z, k=k: math.exp(big_b(k, s, far) * z) - math.exp(big_b(k, s, near) * z)
        )
        + jump_sum(k, lambda s, k=k: big_b(k, s, near) - big_b(k, s, far))
        for k in (0, 1)
    )
    assert_allclose(
        paths.libor(near, far)[:, 0], np.expm1(0.035 * 0.5 + exponent) / 0.5, atol=1e-10
    )


def test_memory_does_not_follow_the_number_of_jumps():
    model = with_floor(near_gaussian(0.05, 0.01, 1e4))
    tracemalloc.start()
    model.simulate([5.0], 200, 0)  # Ten million jumps
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_sampling_copes_with_any_intensity_and_a_long_step():
    model = with_floor(near_gaussian(3.0, 0.01, 1e9))
    rates, law = model.sample([30.0], 50_000, 0).short_rate, model.distribution(30.0)
    assert_mean((rates - law.mean) ** 2, law.variance)


def test_paths_say_what_they_cannot_give():
    model = with_floor(FACTOR)
    paths = model.sample([1.0, 2.0], 3, 0)
    assert np.isnan(paths.discount_bond(1.5)).tolist() == [[False, True]] * 3
    with pytest.raises(ValueError, match="use simulate"):
        _ = paths.bank_account
    model.factors = [FAST]
    with pytest.raises(ValueError, match="has changed"):
        paths.discount_bond(3.0)
    with pytest.raises(ValueError, match="increasing"):
        model.simulate([2.0, 1.0], 3, 0)


def test_the_law_of_a_uniform_driver_at_its_corners():
    law = jo.driver_distribution(jo.Factor(0.3, 2.0, jo.Uniform(0.003, 0.005)), 1.0)
    assert_allclose(
        law.cdf([0.002, 0.003, 0.004, 0.005]), math.exp(-2) * np.array([1, 1, 2, 3]), atol=5e-5
    )


def test_a_driving_process_that_never_jumps_is_refused_for_that_reason():
    with pytest.raises(ValueError, match="intensities that are never zero"):
        jo.driver_distribution(jo.Factor(0.3, 0.0, FACTOR.jumps, diffusion=0.01), 1.0)
