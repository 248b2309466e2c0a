"""Variables that follow the labels in ways for which there is no role."""

import numpy as np
import pytest

from online_relabel import align

pytestmark = pytest.mark.filterwarnings("ignore::online_relabel.RelabelWarning")


def told(result, start):
    return [each for each in result.warnings if each.startswith(start)]


def test_a_real_samplers_shrinkage_increments_are_in_doubt(draws):
    given = draws("shrinkage_increments")
    (warning,) = told(align(given), "The running products")
    assert "'delta'" in warning
    given["delta"] = given["delta"].cumprod(axis=-1)
    assert not told(align(given), "The running products")


def factors(k, gap):
    """Return precisions `gap` sds apart beside clear locations, and each chain's order."""
    rng = np.random.default_rng(k)
    true = {
        "mu": rng.normal(6 * np.arange(k), 0.3, (3, 300, k)),
        "shrink": rng.lognormal(0.2 * gap * np.arange(k), 0.2, (3, 300, k)),
    }
    orders = np.array([np.roll(np.arange(k), n) for n in range(3)])[:, None]
    return true, {name: np.take_along_axis(x, orders, axis=2) for name, x in true.items()}


@pytest.mark.parametrize("k", [3, 6])
@pytest.mark.parametrize("gap", [0.5, 1, 2, 8])
def test_increments_are_named_and_their_products_are_right(k, gap):
    true, given = factors(k, gap)
    steps = np.exp(np.diff(np.log(given["shrink"]), prepend=0))
    result = align(given | {"shrink": steps})
    assert result.stale == ["shrink"] or "shrink may hold increments" in result.summary()
    result = align(given | {"shrink": steps.cumprod(axis=2)})
    assert (result.trusted, result.warnings) == (True, [])
    np.testing.assert_allclose(result.draws["shrink"], true["shrink"])


def test_the_doubt_about_increments_can_be_overruled(draws):
    assert not told(align(draws("shrinkage_increments"), axes={"delta": 1}), "The running")


def test_diagnostic_tests_are_told_how_to_be_aligned(draws):
    given = draws("diagnostic_tests")
    result = align(given)
    (warning,) = told(result, "Some chains are mirror images")
    assert not result.trusted
    assert "Replace 'sp' by one minus itself, and say siblings=[('se', 'sp')]" in warning
    result = align(given | {"sp": 1 - given["sp"]}, siblings=[("se", "sp")])
    assert (result.trusted, result.warnings, result.roles["prob"]) == (True, [], "unchanged")
    np.testing.assert_allclose(result.mean["se"], [0.90, 0.70], atol=0.01)
    np.testing.assert_allclose(result.mean["prev"], [0.17, 0.54], atol=0.01)


def test_mirror_images_under_other_names_and_sizes():
    rng, shape = np.random.default_rng(1), (4, 200, 5)
    hit, rejection = rng.beta([90, 70, 80, 60, 95], 20, shape), rng.beta(190, 10, shape)
    is_swapped = np.array([0, 0, 1, 1], bool)[:, None, None]
    given = {
        "hit": np.where(is_swapped, 1 - rejection, hit),
        "rejection": np.where(is_swapped, 1 - hit, rejection),
    }
    assert told(align(given), "Some chains are mirror images")
    result = align(given | {"rejection": 1 - given["rejection"]}, siblings=[("hit", "rejection")])
    np.testing.assert_allclose(result.draws["hit"], hit)
    unrelated = given | {"rejection": np.where(is_swapped, hit / 2, rejection)}
    assert not told(align(unrelated), "Some chains are mirror images")


def test_sorting_several_vectors_of_unknown_names_is_called_a_guess():
    rng = np.random.default_rng(1)
    given = {
        "foo": rng.normal([5, 1, 3], 0.1, (1, 200, 3)),
        "bar": rng.normal([1, 2, 3], 0.1, (1, 200, 3)),
    }
    guessed = align(given, order="location")
    assert "only because there is one for each" in guessed.warnings[0]
    settled = align(given, order="location", axes={"foo": 0, "bar": ()})
    assert settled.warnings == []
    np.testing.assert_array_equal(settled.draws["bar"], given["bar"])
    np.testing.assert_array_equal(settled.draws["foo"], np.sort(given["foo"]))
