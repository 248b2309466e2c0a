import math

import numba
import numpy as np
import pytest
from scipy import special, stats

from online_relabel.kernels import lanes, vector_math, views
from samplers.models import blocks
from samplers.models.common.priors import conditionals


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
    ("exp", "bound", "floor"),
    [
        (vector_math.exp_of_negative, 2e-15, 0),
        (vector_math.rough_exp_of_negative, 3e-9, math.exp(-600)),
    ],
)
def test_exp_keeps_its_error_bound_and_is_constant_past_the_cutoff(exp, bound, floor):
    rng = np.random.default_rng(0)
    halfway = -math.log(2) * (np.arange(865) + 0.5)  # where the series is at its worst
    points = np.concatenate(
        [[-600.001, -745, -1e300, -np.inf, 0, -600], halfway, -600 * rng.random(20_000) ** 4]
    )
    values = on_lanes(exp, points)
    np.testing.assert_allclose(values[4:], np.exp(points[4:]), rtol=bound, atol=0)
    np.testing.assert_allclose(values[:4], floor, rtol=bound, atol=0)
    assert values[4] == 1
    np.testing.assert_array_equal([*map(compiled(exp), points[:999])], values[:999])


def test_logs_keep_their_error_bound():
    rng = np.random.default_rng(0)
    tiny, edges = 10 ** rng.uniform(-20, 0, 5000), 2.0 ** np.arange(-1019, 1023.6, 0.5)
    points = np.concatenate(
        [edges, np.nextafter(edges, 0), 1 + tiny, 1 - tiny / 2, 3 * rng.random(9999)]
    )
    logs = on_lanes(vector_math.log_of_positive, points)
    np.testing.assert_allclose(logs, np.log(points), rtol=1e-15, atol=0)
    points = np.concatenate([points, tiny, [0, np.inf]])
    logs = on_lanes(vector_math.log_of_one_plus, points)
    np.testing.assert_allclose(logs, np.log1p(points.clip(0, 1e300)), rtol=1e-15, atol=0)


@pytest.mark.parametrize("length", [1, 5, 8, 13])
def test_lanes_stay_within_rows_that_have_no_padding(length):
    def work(table, order, out):
        for i in range(0, len(table), lanes.LANES):
            lanes.prefetch(order, 10**9)
            picked = lanes.pick(lanes.load_column(table, i, 2), lanes.load(order, 0))
            numbers = lanes.to_ints(picked + lanes.total(lanes.load_some(out[0], i)))
            lanes.store_some(out[0], i, lanes.to_floats(numbers) - 1.0)
        return out

    rng, fast = np.random.default_rng(length), numba.njit(work)
    for _ in range(20):
        table, order = rng.integers(9, size=(length, 3)).astype(float), rng.permutation(8)
        out = fast(table, order, np.ones((9, length)))
        np.testing.assert_array_equal(out, work(table, order, np.ones((9, length))))
        assert (out[1:] == 1).all()


def test_a_square_is_transposed_between_any_strides():
    def work(source, target):
        lanes.transpose(source, 3, 11, target, 5, 9)
        return target

    source, expected = np.arange(100.0), np.zeros(90)
    expected[5:77].reshape(8, 9)[:, :8] = source[3:91].reshape(8, 11)[:, :8].T
    for form in work, numba.njit(work):
        np.testing.assert_array_equal(form(source, np.zeros(90)), expected)


def test_views_are_those_of_reshape():
    @numba.njit
    def work(array):
        view = views.shaped(array[1:], (2, 3, 4))
        view[1, 2, 0] = -1
        return view.copy(), views.flat(view).copy()

    array = np.arange(30.0).reshape(5, 6)
    view, row = work(array)
    assert array[4, 2] == -1
    np.testing.assert_array_equal(view, array[1:].reshape(2, 3, 4))
    np.testing.assert_array_equal(row, array[1:].ravel())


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
