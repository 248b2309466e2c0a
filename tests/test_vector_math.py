import math

import numba
import numpy as np
import pytest
from scipy import special, stats

from online_relabel import lanes, vector_math
from samplers.models import blocks, conditionals


def compiled(function):
    """Called from Python, a helper is not compiled."""
    return numba.njit(lambda *arguments: function(*arguments))


def on_lanes(function, points):
    @numba.njit
    def each(values):
        for i in range(0, len(values), lanes.LANES):
            lanes.store(values, i, function(lanes.load(values, i)))
        return values

    return each(np.resize(np.array(points, float), lanes.padded(len(points))))[: len(points)]


@pytest.mark.parametrize(
    ("exp", "bound"),
    [(vector_math.exp_of_negative, 2e-15), (vector_math.rough_exp_of_negative, 3e-9)],
)
def test_exp_keeps_its_error_bound_and_is_zero_past_the_cutoff(exp, bound):
    rng = np.random.default_rng(0)
    halfway = -math.log(2) * (np.arange(865) + 0.5)  # where the series is at its worst
    points = np.concatenate(
        [[-600.001, -745, -1e300, -np.inf, 0, -600], halfway, -600 * rng.random(20_000) ** 4]
    )
    values = on_lanes(exp, points)
    np.testing.assert_allclose(values[4:], np.exp(points[4:]), rtol=bound, atol=0)
    assert values[:5].tolist() == [0, 0, 0, 0, 1]
    np.testing.assert_array_equal([*map(compiled(exp), points[:999])], values[:999])


def test_lanes_do_what_their_python_bodies_say():
    def work(row, out):
        x, numbers = lanes.load(row, 3), lanes.lane_numbers()
        is_chosen = (x < 0.5) ^ (lanes.is_before(5, 2) | (x >= 0.9)) & (numbers >= np.uint64(1))
        lanes.store(out, 1, lanes.where(is_chosen, 1.0 / x - x * 2.0, lanes.spread(7.0) + x))
        out[0] = lanes.total(x) + lanes.least(x) + lanes.lane(x, 6) + lanes.first_true(x >= 0.8)
        return out

    fast = numba.njit(work)
    for row in np.random.default_rng(0).random((200, 11)):
        np.testing.assert_array_equal(fast(row, np.zeros(10)), work(row, np.zeros(10)))


@pytest.mark.parametrize("shape", [0.2, 1, 1.5, 4, 300])
def test_gamma_draws_follow_their_distribution(shape):
    draws = gamma_draws(shape, np.random.default_rng(0))
    assert stats.kstest(draws, stats.gamma(shape).cdf).pvalue > 1e-4


@numba.njit
def gamma_draws(shape, rng):
    return np.array([conditionals.gamma(float(shape), 0.0, rng) for _ in range(500_000)])


def test_split_mix_gives_its_published_outputs():
    split_mix = compiled(vector_math.split_mix)
    outputs = [split_mix(np.uint64(1234567), np.uint64(index)) for index in range(3)]
    assert outputs == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_uniforms_are_uniform():
    uniform = compiled(vector_math.uniform)
    draws = [uniform(np.uint64(key), i) for key in range(100) for i in range(200)]
    assert stats.kstest(draws, "uniform").pvalue > 1e-4


def test_labels_follow_their_probabilities_and_match_their_indicators():
    logs = np.array([-1001.0, -np.inf, -1000.0, -1002.5])
    block, z, count, counts = np.empty((6, 64)), np.empty(61, np.int64), 61, np.zeros(4)
    to_labels = compiled(blocks.to_labels)
    for key in range(1000):
        block[:4] = logs[:, None]
        to_labels(block, 4, count, np.uint64(key), 0, z)
        np.testing.assert_array_equal(block[:4, :count], np.eye(4)[z].T)
        assert not block[:4, count:].any()
        counts += np.bincount(z, minlength=4)
    assert counts[1] == 0
    expected = special.softmax(logs[[0, 2, 3]]) * counts.sum()
    assert stats.chisquare(counts[[0, 2, 3]], expected).pvalue > 1e-4
