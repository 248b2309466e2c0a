"""Poor modes that look like other labellings, and that only the log posterior tells apart."""

import numpy as np
import pytest

from online_relabel.aligning import agreeing_renaming
from online_relabel.symmetry import Labels, LabelSet
from tests.aligning.test_align import aligned

DRAWS = 100


def constrained_factor(is_poor, height="lp__"):
    """The first loading is kept positive. Chains that start with the other sign press it to 0."""
    rng, shape = np.random.default_rng(0), (len(is_poor), DRAWS)
    is_poor = np.array(is_poor, bool)[:, None]
    sign = np.where(is_poor, -1, 1)[..., None]
    first = np.abs(rng.normal(np.where(is_poor, 0, 1), np.where(is_poor, 0.01, 0.1), shape))
    return {
        "first": first,
        "rest": sign * rng.normal(rng.normal(size=12), 0.1, (*shape, 12)),
        "scores": sign * rng.normal(rng.normal(size=20), 0.2, (*shape, 20)),
        "noise": rng.normal(np.where(is_poor, 0.8, 0.7), 0.01, shape),
        height: rng.normal(np.where(is_poor, -160, -100), 5, shape),
    }


@pytest.mark.parametrize(
    ("is_poor", "height"), [([1, 0, 1, 0], "lp__"), ([0, 1], "lp"), ([1, 1, 0, 0, 0, 1], "logp")]
)
def test_chains_that_a_sign_constraint_traps_are_odd_and_nothing_is_stale(is_poor, height):
    raw = constrained_factor(is_poor, height)
    result = aligned(raw)[0]
    assert (result.trusted, result.stale) == (False, [])
    assert result.odd_chains == np.flatnonzero(is_poor).tolist()
    np.testing.assert_equal(result.draws, raw)


def test_a_majority_in_the_poor_mode_is_not_trusted_either():
    result = aligned(constrained_factor([1, 1, 0, 1]))[0]
    assert (result.trusted, result.stale) == (False, [])


@pytest.mark.parametrize("heights", [[0, 0, -50, -50], [0, -50, -50, -50]])
def test_labels_are_still_mended_beside_poor_modes(heights):
    rng, heights = np.random.default_rng(0), np.array(heights)[:, None]
    orders = np.array([[0, 1, 2], [1, 2, 0], [2, 1, 0], [0, 2, 1]])[:, None]
    mu = rng.normal([0, 5, 10], 0.1, (4, DRAWS, 3))
    raw = {
        "mu": np.take_along_axis(mu, orders, axis=2),
        "noise": rng.normal(1 - heights / 50, 0.05, (4, DRAWS)),
        "lp__": rng.normal(heights, 2, (4, DRAWS)),
    }
    result = aligned(raw)[0]
    assert (result.trusted, result.stale) == (False, [])
    np.testing.assert_equal(result.draws["mu"], mu)


def test_the_renaming_is_found_between_labels_that_differ_from_row_to_row():
    rng = np.random.default_rng(1)
    labels = Labels(rng.random((50, 5)).argsort(), rng.choice(np.int8([-1, 1]), (50, 5)))
    renaming = Labels(np.array([[2, 0, 3, 4, 1]]), np.int8([[1, -1, -1, 1, -1]]))
    found = agreeing_renaming(labels, labels.then(renaming), LabelSet(5, flips=True))
    np.testing.assert_array_equal(found, renaming)
