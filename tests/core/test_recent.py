"""Results that are kept serve only for the same arguments."""

import numpy as np

from ql_jumpou.core.recent import keeping_recent


def test_an_array_is_known_by_its_contents_and_shape():
    calls = []

    @keeping_recent
    def total(values, factor):
        calls.append(factor)
        return values.sum(axis=0) * factor

    values = np.arange(4.0)
    assert [total(values, 2), total(values.copy(), 2), total(values, 3)] == [12, 12, 18]
    assert calls == [2, 3]
    values[0] = 1.0
    assert total(values, 2) == 14
    assert total(values.reshape(2, 2), 2).tolist() == [6, 8]
