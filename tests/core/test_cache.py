"""A cache keeps its result for one stamp, and can be turned off."""

import itertools

import pytest

from ql_jumpou.core.cache import Cache


def test_a_result_is_made_once_for_each_change_of_stamp():
    cache, counter = Cache(), itertools.count()
    assert [cache.get(stamp, next, counter) for stamp in "aabba"] == [0, 0, 1, 1, 2]


def test_a_failure_leaves_no_old_result():
    cache = Cache()
    cache.get("a", int, "1")
    with pytest.raises(ValueError, match="invalid literal"):
        cache.get("b", int, "x")
    assert cache.get("a", int, "2") == 2


def test_nothing_is_kept_while_caches_are_off(monkeypatch):
    monkeypatch.setattr(Cache, "enabled", False)
    cache, counter = Cache(), itertools.count()
    assert [cache.get("a", next, counter) for _ in range(3)] == [0, 1, 2]
