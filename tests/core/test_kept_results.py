"""Results that are kept by their arguments, in a bounded amount of memory."""

import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from support import FACTOR, FAST, plain_swaption

from ql_jumpou.core.cache import Cache, keeping_results
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.pricing.pricer import Pricer

ROOM = 100  # So many megabytes are kept.


def megabytes_maker(size):
    """A function whose results have that size, and weak references to all that it has made."""
    made = []

    @keeping_results
    def make(label):
        result = np.empty(size * 1_000_000, np.uint8)
        result[0] = label
        made.append(weakref.ref(result))
        return result

    return make, made


def test_an_array_is_known_by_its_contents_shape_and_type():
    calls = []

    @keeping_results
    def total(values, factor):
        calls.append(factor)
        return values.sum(axis=0) * factor

    values = np.arange(4.0)
    assert [total(values, 2), total(values.copy(), 2), total(values, 3)] == [12, 12, 18]
    assert calls == [2, 3]
    values[0] = 1.0
    assert total(values, 2) == 14
    assert total(values.reshape(2, 2), 2).tolist() == [6, 8]
    assert total(values.view(np.int64), 2) != 14


def test_a_cycle_that_is_too_large_still_finds_results_and_stays_within_the_room():
    make, made = megabytes_maker(1)
    labels, rounds = range(ROOM * 5 // 4), 10
    for _ in range(rounds):
        assert [make(label)[0] for label in labels] == [*labels]
    assert len(made) < 0.6 * rounds * len(labels)
    assert sum(result() is not None for result in made) <= ROOM


def test_a_huge_result_is_not_kept():
    make, made = megabytes_maker(ROOM // 2)
    make(0)
    assert made[0]() is None


def test_nothing_is_kept_or_found_while_caches_are_off(monkeypatch):
    make, made = megabytes_maker(1)
    kept = make(0)
    monkeypatch.setattr(Cache, "enabled", False)
    assert make(0) is not kept
    make(1)
    assert [result() is not None for result in made] == [True, False, False]


def test_threads_get_their_own_results_and_stay_within_the_room():
    make, made = megabytes_maker(1)
    labels = [*range(2 * ROOM)] * 10
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda label: make(label)[0], labels)) == labels
    assert sum(result() is not None for result in made) <= ROOM


def test_no_price_depends_on_what_is_kept(monkeypatch):
    pricers = [Pricer(Dynamics.single_curve(factors)) for factors in ((FACTOR,), (FACTOR, FAST))]
    payoffs = [plain_swaption(1.0, 5, fixed, 1, bermudan=True) for fixed in (0.02, 0.03)]

    def prices():
        return [pricer.value(payoff).value for pricer in pricers for payoff in payoffs]

    first, again = prices(), prices()
    monkeypatch.setattr(Cache, "enabled", False)
    assert first == again == prices()
