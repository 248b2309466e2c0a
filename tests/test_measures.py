from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import samplers
from online_relabel import InputError, measures
from tests import oracles

SEEDS = st.integers(0, 9999)


@given(SEEDS, st.integers(1, 4))
def test_disagreements_are_the_fewest_under_any_renaming(seed, k):
    every = oracles.all_permutations(k)
    first, second = np.random.default_rng(seed).choice(every, (2, 30))
    fewest = min((first[:, order] != second).any(axis=1).sum() for order in every)
    assert measures.disagreements(first, second) == fewest
    assert measures.disagreements(first, first[:, every[seed % len(every)]]) == 0


@given(SEEDS)
def test_adjusted_rand_equals_a_count_over_pairs(seed):
    first, second = np.random.default_rng(seed).integers([[3], [4]], size=(2, 25))
    x, y = np.array(
        [[g[a] == g[b] for a, b in combinations(range(25), 2)] for g in (first, second)]
    )
    both, neither, one, other = (x & y).sum(), (~x & ~y).sum(), (x & ~y).sum(), (~x & y).sum()
    spread = (both + one) * (one + neither) + (both + other) * (other + neither)
    assert measures.adjusted_rand(first, second) == pytest.approx(
        2 * (both * neither - one * other) / spread
    )
    assert measures.adjusted_rand(first, np.array(list("abc"))[first]) == 1


@given(SEEDS)
def test_misclassification_counts_under_the_best_renaming(seed):
    truth, labels = np.random.default_rng(seed).integers(4, size=(2, 60))
    table = np.histogram2d(truth, labels, [np.arange(5)] * 2)[0]
    np.testing.assert_array_equal(measures.misclassification(truth, labels, match=False), table)
    best = max(table[:, order].trace() for order in oracles.all_permutations(4))
    assert measures.misclassification(truth, labels).trace() == best


def test_total_variance_leaves_out_shared_parameters():
    mean, beta = np.random.default_rng(0).normal(size=(2, 50, 3))
    found = measures.total_variance({"mean": mean, "beta": beta[:, 0]})
    assert found == pytest.approx(np.cov(mean.T).trace())


def test_kl_distance_equals_scipys_integral():
    truth = {"weight": [0.3, 0.7], "mean": [0, 3], "variance": [1, 0.25]}
    other = {"weight": [0.5, 0.5], "mean": [2.5, 0.2], "variance": [1, 2]}

    def density(x, params):
        return stats.norm.pdf(x, params["mean"], np.sqrt(params["variance"])) @ params["weight"]

    expected = integrate.quad(
        lambda x: density(x, truth) * np.log(density(x, truth) / density(x, other)), -9, 9
    )[0]
    grid = samplers.NormalMixture(np.linspace(-9, 9, 400), 2)
    assert measures.kl_distance(truth, other, grid) == pytest.approx(expected)
    z = (rng := np.random.default_rng(0)).random(200_000) < 0.7
    points = samplers.NormalMixture(rng.normal(3 * z, 1 - z / 2), 2)
    error = (
        4
        * np.log(density(points.x[:, None], truth) / density(points.x[:, None], other)).std()
        / 447
    )
    assert measures.kl_distance(truth, other, points, sampled=True) == pytest.approx(
        expected, abs=error
    )


@pytest.mark.parametrize(
    ("measure", "first", "second", "message"),
    [
        (measures.adjusted_rand, [0, 1], [0], "one entry for each"),
        (measures.misclassification, [0, 1], [0, -1], "labels from 0"),
        (measures.misclassification, [0, 1], [0, 0.5], "whole-number"),
        (measures.disagreements, [[0, 1]], [[0, 0]], "does not hold each"),
        (measures.disagreements, [[0, 1]], [[0, 1, 2]], "shapes"),
    ],
)
def test_bad_input_is_named(measure, first, second, message):
    with pytest.raises(InputError, match=message):
        measure(first, second)
