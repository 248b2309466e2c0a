import numpy as np
import pytest

import samplers
from online_relabel import Identity, InputError, PosteriorMode
from tests import oracles
from tests.oracles import rows_of

ACIDITY_MODE = {
    "weight": [0.3618, 0.2967, 0.3415],
    "mean": [4.2120, 4.7176, 6.3878],
    "variance": [0.0502, 0.3457, 0.1712],
}


class Flat:
    """Every point is a mode."""

    def ecm_step(self, params):
        return params


def test_acidity_mode_and_share(acidity):
    shares = []
    for seed in range(8):
        relabeller = samplers.sample(acidity, PosteriorMode(), draws=2500, seed=seed).relabeller
        np.testing.assert_allclose(rows_of(relabeller.reference), rows_of(ACIDITY_MODE), atol=6e-5)
        assert sum(mode.share for mode in relabeller.modes) == pytest.approx(1)
        assert 4 <= len(relabeller.modes) <= 8  # so the chains' registries were merged
        shares.append(relabeller.modes[0].share)
    error = 4 * np.std(shares, ddof=1) / np.sqrt(len(shares))
    assert 0.80 - error < np.mean(shares) < 0.85 + error


@pytest.mark.parametrize("k", range(2, 7))
@pytest.mark.parametrize("minor", ["distance", "kl"])
def test_labels_are_those_of_an_independent_ascent_and_brute_force(k, minor):
    x = samplers.datasets.galaxy()
    model, plain = samplers.NormalMixture(x, k, "fixed_beta"), oracles.PlainNormalMixture(x)
    relabeller = PosteriorMode(model=model, minor=minor, early_stop=False)
    for draw in samplers.stream(model, Identity(), draws=3000, thin=200, seed=k, permute=True):
        permutation = relabeller.update(draw).permutation
        mode, reference = plain.mode_from(draw.params), relabeller.reference
        # A weight on its way to zero is wherever the ascent left it; all such are the same limit.
        mode["weight"] = np.where(mode["weight"] < 1e-9, 1e-200, mode["weight"])
        if minor == "distance":
            pairs = ((rows_of(reference)[:, None] - rows_of(mode)) ** 2).sum(axis=2)
        else:
            pairs = -np.exp(oracles.log_probs(x, reference)).T @ oracles.log_probs(x, mode)
        losses = pairs[np.arange(k), oracles.all_permutations(k)].sum(axis=1)
        assert pairs[np.arange(k), permutation].sum() == pytest.approx(losses.min(), abs=1e-4)


def test_the_two_criteria_are_different_ones(galaxy):
    runs = [
        samplers.sample(galaxy, PosteriorMode(minor=minor), draws=500, seed=0)
        for minor in ("distance", "kl")
    ]
    assert (runs[0].permutations != runs[1].permutations).any()


def test_stopping_early_rarely_changes_a_label(acidity):
    early, full = (
        samplers.sample(acidity, PosteriorMode(early_stop=flag), draws=500, seed=0, permute=True)
        for flag in (True, False)
    )
    assert (early.permutations == full.permutations).all(axis=-1).mean() >= 0.995


def test_a_plain_python_model_gives_the_same_labels_and_modes(acidity):
    bundled = PosteriorMode(model=acidity, reference=ACIDITY_MODE, early_stop=False)
    plain = PosteriorMode(model=oracles.PlainNormalMixture(acidity.x), reference=ACIDITY_MODE)
    for draw in samplers.stream(acidity, Identity(), draws=6000, thin=100, seed=0, permute=True):
        params = {**draw, "counts": np.bincount(draw.z, minlength=3)}  # which no model moves
        del params["beta"]
        np.testing.assert_equal(plain.update(params).permutation, bundled.update(draw).permutation)
    assert len(plain.modes) > 1
    assert [mode.share for mode in plain.modes] == [mode.share for mode in bundled.modes]


def test_a_bundled_model_takes_a_users_own_draws(acidity):
    draw = {"variance": [0.2, 0.05, 0.3], "mean": [6.4, 4.2, 4.7], "weight": [0.3, 0.4, 0.3]}
    assert PosteriorMode(model=acidity).update(draw).permutation.tolist() == [1, 2, 0]


def test_a_subclass_of_a_bundled_model_is_asked_itself(acidity):
    class Still(samplers.NormalMixture):
        def ecm_step(self, params):
            return params

    draw = next(samplers.stream(acidity, seed=0))
    relabeller = PosteriorMode(model=Still(acidity.x, 3), reference=draw)
    relabeller.update(draw)
    np.testing.assert_equal(relabeller.reference, draw.params)


def test_a_given_reference_keeps_its_labels(acidity):
    reference = {name: np.array(values)[[2, 0, 1]] for name, values in ACIDITY_MODE.items()}
    run = samplers.sample(acidity, PosteriorMode(reference=reference), draws=300, seed=0)
    assert run.mean["mean"].argsort().tolist() == [1, 2, 0]


def test_modes_are_matched_when_their_means_tie():
    reference = {"mean": np.zeros(3), "variance": np.array([4.0, 9.0, 1.0])}
    relabeller = PosteriorMode(model=Flat(), reference=reference)
    for order in oracles.all_permutations(3):
        np.testing.assert_equal(
            relabeller.update(oracles.permuted(reference, order)).params, reference
        )
    assert [mode.share for mode in relabeller.modes] == [1]


def test_a_full_registry_still_labels():
    rng = np.random.default_rng(0)
    relabeller = PosteriorMode(model=Flat(), reference={"mean": [0.0, 10.0, 20.0]})
    for _ in range(300):
        means = np.array([0, 10, 20]) + rng.normal(size=3)
        np.testing.assert_equal(relabeller.update({"mean": rng.permutation(means)})["mean"], means)
    assert len(relabeller.modes) == 128
    assert sum(mode.share for mode in relabeller.modes) < 0.5


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"mean": [np.nan, 1]}, r"ecm_step\(\): mean\[0\] is nan"),
        ({"mean": [1, 2, 3]}, r"ecm_step\(\): 'mean' has shape"),
        ({"means": [1, 2], "beta": 1}, "gives 'means', which the draw lacks"),
        (None, "must give a dict with 'mean', 'beta'"),
    ],
)
def test_a_faulty_model_is_named(result, message):
    model = Flat()
    model.ecm_step = lambda params: result
    with pytest.raises(InputError, match=message):
        PosteriorMode(model=model).update({"mean": [1.0, 2.0], "beta": 1.0})


def test_bad_arguments_are_named(acidity):
    draw = next(samplers.stream(acidity, seed=0))
    with pytest.raises(InputError, match="needs a model"):
        PosteriorMode().update(draw)
    with pytest.raises(InputError, match="no method ecm_step"):
        PosteriorMode(model=object()).update(draw)
    with pytest.raises(InputError, match="minor must be one of 'distance', 'kl'"):
        PosteriorMode(minor="KL")
    with pytest.raises(InputError, match="lacks 'weight', 'variance'"):
        PosteriorMode(model=acidity, reference={"mean": [4, 5, 6]}).update(draw)
    for bad in 0, -1, 1e-320:
        with pytest.raises(InputError, match="'variance' must be positive"):
            PosteriorMode(model=acidity).update({**draw, "variance": [1, bad, 1]})
    with pytest.raises(InputError, match=r"NormalMixture\(n=155, k=3\) needs 'variance'"):
        PosteriorMode(model=acidity).update({"weight": draw["weight"], "mean": draw["mean"]})
