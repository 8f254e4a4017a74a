import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.distributions.convolver import Convolver
from engine.distributions.discrete import Discrete


def distributions(amounts):
    tables = st.dictionaries(amounts, st.integers(1, 1000), min_size=2, max_size=60)
    return tables.map(lambda table: Discrete.of(np.array(list(table)) / 7, np.array(list(table.values()), dtype=float)))


SIGNED, POSITIVE = distributions(st.integers(-(10**6), 10**6)), distributions(st.integers(1, 10**6))
COARSE = Convolver(mesh_size=16, epsilon=1e-100)


@given(SIGNED, SIGNED, st.integers(1, 40))
def test_sums_keep_three_moments(a, b, times):
    total = COARSE.compress(COARSE.add(COARSE.repeat(a, times), b))
    assert len(total) <= 17
    sd = total.central_moment(2) ** 0.5
    assert total.mean == pytest.approx(times * a.mean + b.mean, rel=1e-12, abs=1e-10 * sd)
    for order in (2, 3):
        expected = times * a.central_moment(order) + b.central_moment(order)
        assert total.central_moment(order) == pytest.approx(expected, rel=1e-7, abs=1e-7 * sd**order)


@given(SIGNED, POSITIVE, st.sampled_from([1, -1]))
def test_products_and_quotients_keep_three_moments(a, b, power):
    a = COARSE.compress(a)
    outcome = COARSE.compress((COARSE.multiply if power > 0 else COARSE.divide)(a, b))
    for order in (1, 2, 3):
        other = b.probabilities @ b.values ** (power * order)
        size = other * (a.probabilities @ np.abs(a.values) ** order)
        expected = other * (a.probabilities @ a.values**order)
        assert outcome.probabilities @ outcome.values**order == pytest.approx(expected, abs=1e-9 * size)
