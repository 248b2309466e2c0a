import math

import numpy as np
import pytest
from scipy import special, stats

from online_relabel import vector_math
from samplers.models import blocks


def test_exp_keeps_its_error_bound():
    rng = np.random.default_rng(0)
    halfway = -math.log(2) * (np.arange(865) + 0.5)  # where the series is at its worst
    points = np.concatenate([[0, -600], halfway, -600 * rng.random(20_000) ** 4])
    values = [vector_math.exp_of_negative(x) for x in points]
    np.testing.assert_allclose(values, np.exp(points), rtol=2e-14, atol=0)


@pytest.mark.parametrize("x", [-600.001, -745.0, -1e300, -np.inf])
def test_exp_is_zero_past_the_cutoff(x):
    assert vector_math.exp_of_negative(x) == 0


def test_split_mix_gives_its_published_outputs():
    outputs = [vector_math.split_mix(np.uint64(1234567), index) for index in range(3)]
    assert outputs == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_uniforms_are_uniform():
    draws = [vector_math.uniform(np.uint64(key), i) for key in range(100) for i in range(200)]
    assert stats.kstest(draws, "uniform").pvalue > 1e-4


def test_labels_follow_their_probabilities_and_match_their_indicators():
    logs = np.array([-1001.0, -np.inf, -1000.0, -1002.5])
    block, z, count, counts = np.empty((6, 64)), np.empty(61, np.int64), 61, np.zeros(4)
    for key in range(1000):
        block[:4] = logs[:, None]
        blocks.to_labels(block, 4, count, np.uint64(key), 0, z)
        np.testing.assert_array_equal(block[:4, :count], np.eye(4)[z].T)
        assert not block[:4, count:].any()
        counts += np.bincount(z, minlength=4)
    assert counts[1] == 0
    expected = special.softmax(logs[[0, 2, 3]]) * counts.sum()
    assert stats.chisquare(counts[[0, 2, 3]], expected).pvalue > 1e-4
