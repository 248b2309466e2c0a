import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import samplers
from online_relabel import InputError
from online_relabel.kernels import ints
from samplers import LatentClasses, sample
from tests import oracles
from tests.simulated import WEIGHTS, YES, answers, class_statistics


def test_it_matches_jags():
    jags = json.loads((oracles.DATA / "jags_models.json").read_text())["latent_classes"]
    draws = sample(LatentClasses(jags["x"], 3), keep=10_000, seed=0).draws
    found = class_statistics(draws["weight"], draws["probability"][..., 1])
    error = np.hypot(oracles.mcse(found), jags["mcse"])
    np.testing.assert_array_less(np.abs(found.mean((0, 1)) - jags["mean"]), 4 * error)


@pytest.mark.parametrize("count", [1, 9, 40, 10**9])
def test_a_patterns_respondents_are_shared_out_multinomially(count):
    own, weights = LatentClasses([[1]], 3, [count]).sweeper, np.array([0.7, 0.05, 0.25])
    data, z, rng, sizes = own.new_data(), ints(1), np.random.default_rng(0), []
    for _ in range(5000):
        own.family.draw_allocations(data, np.r_[weights, 1, 1, 1], rng, z)
        sizes.append(data.statistics[:, 0].copy())
        assert (sizes[-1].sum(), sizes[-1][z[0]] > 0) == (count, True)
    for found, law in zip(
        np.transpose(sizes), (stats.binom(count, w) for w in weights), strict=True
    ):
        uniform = law.cdf(found) - rng.random(5000) * law.pmf(found)
        assert stats.kstest(uniform, "uniform").pvalue > 1e-3


def test_the_truth_is_recovered_under_random_labels():
    x, z = answers(5000, np.random.default_rng(0))
    model = LatentClasses(x, 3)
    run = sample(model, draws=1000, seed=0, permute=True)
    order = run.mean["weight"].argsort()[::-1]
    for name, truth in ("weight", WEIGHTS), ("probability", np.dstack([1 - YES, YES])):
        np.testing.assert_array_less(np.abs(run.mean[name][order] - truth), 4 * run.sd[name][order])
    assert (run.trusted, model.n <= 256) == (True, True)
    assert (run.probabilities[:, order].argmax(axis=1) == z).mean() > 0.9
    np.testing.assert_allclose(run.predict_proba(x), run.probabilities, atol=0.04)


@pytest.mark.slow
def test_the_number_of_classes_is_found():
    model = LatentClasses(answers(1000, np.random.default_rng(0))[0], range(1, 11))
    assert sample(model, draws=5000, seed=0).given().model.k == 3


def test_codes_words_and_counts_are_one_model(tmp_path):
    x, options = answers(200, np.random.default_rng(0))[0], {"draws": 200, "chains": 2, "seed": 0}
    gaps = np.where(np.random.default_rng(1).random(x.shape) < 0.1, np.nan, x)
    gaps[0], gaps[:, 7] = np.nan, 1  # a row of no answers but to a constant item
    frame = pd.DataFrame(gaps, columns=[*"abcdefgh"])
    words, tallied = frame.map({0: "no", 1: "yes"}.get), frame.value_counts(dropna=False)
    expected = sample(LatentClasses(gaps, 2), **options)
    others = [(gaps + 1,), (frame.astype("Int64"),), (words,), (words.astype("category"),)]
    for given, *counts in [*others, (tallied.index.to_frame(), tallied)]:
        np.testing.assert_equal(
            sample(LatentClasses(given, 2, *counts), **options).draws, expected.draws
        )
    assert (expected.mean["probability"][:, 7] == [1, 0]).all()
    np.testing.assert_allclose(expected.predict_proba(gaps[:1])[0], expected.mean["weight"])
    words["a"] = words["a"].replace("no", "1")  # a number among words
    run = sample(LatentClasses(words, 2), store=tmp_path / "run", **options)
    loaded = samplers.load(tmp_path / "run")
    assert loaded.summary(full=True) == run.summary(full=True)
    assert "b = yes" in loaded.summary()
    assert "probability[1,b,no]" in run.to_pandas().index
    np.testing.assert_array_equal(
        loaded.predict_proba(words.iloc[:, ::-1]), run.predict_proba(words)
    )
    assert run.to_arviz(log_likelihood=True).log_likelihood["observations"].shape == (2, 200, 200)


def test_a_new_level_is_refused_and_listing_it_helps():
    x, options = [["a", 1], ["b", 2]] * 5, {"draws": 10, "seed": 0}
    with pytest.raises(InputError, match=r"'c'.*levels="):
        sample(LatentClasses(x, 2), **options).predict_proba([["c", 1]])
    run = sample(LatentClasses(x, 2, levels={0: ["a", "b", "c"]}), **options)
    assert run.predict_proba([["c", 1]]).sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"answers": np.c_[np.arange(30), np.arange(30) % 2]}, "identifiers"),
        ({"answers": [[f"p{i}", i % 2] for i in range(30)]}, "identifiers"),
        ({"answers": [[0.5, 1], [1, 0]]}, "whole numbers"),
        ({"answers": [[np.inf, 1], [1, 0]]}, "whole numbers"),
        ({"answers": [[None, 1], ["", 0]]}, "no answers"),
        ({"answers": [0, 1, 1]}, "shape"),
        ({"counts": [1, 2.5]}, "whole numbers of respondents"),
        ({"counts": [0, 0]}, "Every count"),
        ({"levels": [[0, 1]]}, "each of the 2 items"),
        ({"levels": [[0, 0], [0, 1]]}, "different answers"),
        ({"level_concentration": 0}, "level_concentration"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        LatentClasses(**{"answers": [[0, 1], [1, 0]], "k": 2} | arguments)


def test_marks_for_no_answer_do_not_quietly_become_levels():
    mixed = np.array([["a", 1], [np.nan, "1"], ["b", np.nan]])
    assert LatentClasses(mixed, 2).levels == [["a", "b"], ["1"]]
    assert LatentClasses([[1], ["1"], [2]], 2).levels == [["1", "2"]]
    with pytest.warns(UserWarning, match="'NA'"):
        LatentClasses([["EU"], ["NA"]], 2)
