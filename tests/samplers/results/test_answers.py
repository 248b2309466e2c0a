"""Estimates where components hold data, predictions, and the summary that people read."""

import json

import arviz
import numpy as np
import pandas as pd
import pytest
from scipy import special

import samplers
from online_relabel import Draw, InputError, Monitor, batch, plot
from samplers import MultivariateNormalMixture, NormalMixture, sample
from tests import oracles
from tests.families import FAMILIES, K

QUICK = {"draws": 300, "burn_in": 50, "chains": 2, "seed": 0}


@pytest.fixture(scope="module")
def long_run(galaxy):
    return sample(galaxy, seed=0, keep=10_000)


@pytest.fixture(scope="module")
def iris():
    frame = pd.read_csv(oracles.DATA / "iris.csv")
    return frame, sample(MultivariateNormalMixture(frame, 3), draws=2000, seed=0, keep=200)


def test_empty_components_no_longer_spoil_galaxys_last_mean(long_run):
    held = long_run.occupied
    assert (held.mean["mean"][5], held.sd["mean"][5]) == pytest.approx((32.9, 1.2), abs=0.1)
    assert long_run.sd["mean"][5] > 5
    assert "draws in which it holds data" in long_run.summary()
    assert "32.9" in long_run.summary().split("Component 5")[1]
    assert "32.9" in long_run.summary(full=True).split("mean[5]")[1][:15]


@pytest.mark.slow
def test_a_run_and_monitors_agree_with_the_draws_themselves(galaxy):
    draws = [*samplers.stream(galaxy, draws=600, seed=0, permute=True)]
    is_held = np.array([np.isin(range(6), draw.z) for draw in draws])
    one_by_one, chunked, other = Monitor(), Monitor(), Monitor()
    for draw in draws:
        one_by_one.update(draw)
    stack = {name: np.array([[d[name] for d in draws[:300]]]) for name in draws[0]}
    chunked.extend(stack | {"z": np.array([[d.z for d in draws[:300]]])})
    for draw in draws[300:]:
        other.update(Draw(dict(reversed(draw.params.items())), draw.z))
    run = sample(galaxy, draws=600, chains=1, seed=0, permute=True)
    np.testing.assert_array_equal(run.occupied.kept[0], is_held)
    for held in run.occupied, one_by_one.occupied, chunked.merge(other).occupied:
        np.testing.assert_allclose(held.share, is_held.mean(axis=0))
        assert held.mean["beta"] == pytest.approx(run.mean["beta"])
        for name in oracles.COMPONENT_NAMES:
            values = np.where(is_held, [draw[name] for draw in draws], np.nan)
            np.testing.assert_allclose(held.mean[name], np.nanmean(values, axis=0))
            np.testing.assert_allclose(held.sd[name], np.nanstd(values, axis=0, ddof=1))


def test_a_huge_empty_component_leaves_no_trace_and_no_z_gives_none():
    monitor, plain = Monitor(), Monitor()
    for mean, z in ([0, 1e100, 7], [0, 0]), ([1, 1e9 + 1, 7], [0, 1]), ([2, 1e9 + 3, 7], [1, 0]):
        monitor.update(Draw({"mean": mean}, z))
        plain.update({"mean": mean})
    np.testing.assert_array_equal(monitor.occupied.mean["mean"], [1, 1e9 + 2, np.nan])
    np.testing.assert_allclose(monitor.occupied.sd["mean"], [1, 2**0.5, np.nan])
    assert plain.occupied is None


@pytest.mark.parametrize("name", ["galaxy", "acidity"])
def test_the_predictive_density_matches_jags(name, long_run, acidity):
    jags = json.loads((oracles.DATA / "jags_posterior.json").read_text())[name]
    run = long_run if name == "galaxy" else sample(acidity, seed=0, keep=10_000)
    error = np.hypot(
        oracles.mcse(np.exp(run.log_density(jags["grid"], each_draw=True))), jags["mcse"][:5]
    )
    np.testing.assert_array_less(
        np.abs(np.exp(run.log_density(jags["grid"])) - jags["mean"][:5]), 4 * error
    )


def test_the_fitted_data_get_the_runs_probabilities(long_run):
    error = 0.5 / np.sqrt(long_run.min_ess)
    np.testing.assert_allclose(
        long_run.predict_proba(long_run.model.x), long_run.probabilities, atol=4 * error
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: type(family).__name__)
def test_predictions_equal_scipys(family):
    rng, name = np.random.default_rng(0), type(family).__name__
    params = family.simulate(rng)
    x, new = (family.observe(params, rng.integers(K, size=n), rng) for n in (200, 6000))
    run = sample(family.model(x), keep=2, **QUICK)
    new = new[:300] if "Markov" in name else new
    given = (new, family.design(len(new))) if name == "Regression" else (new,)
    given = (new.reshape(2, -1, 3),) if name == "Potts" else given
    draws = [{n: each[index] for n, each in run.draws.items()} for index in np.ndindex(2, 2)]
    logs = np.array(
        [family.log_joint(new, draw, *[()] * ("Markov" in name)) for draw in draws]
    ) - np.log(K) * (name == "Potts")
    np.testing.assert_allclose(
        run.log_density(*given), special.logsumexp(logs, axis=(0, 2)) - np.log(4), atol=1e-9
    )
    if name != "Potts":
        expected = special.softmax(logs, axis=2).mean(axis=0)
        np.testing.assert_allclose(run.predict_proba(*given), expected, atol=1e-8)


@pytest.mark.slow
def test_a_new_image_is_classified_with_its_neighbours():
    image, labels = samplers.datasets.potts_image((30, 20), [0, 2], [1, 1], kappa=0.7, seed=1)
    run = sample(samplers.PottsMixture(image, 2, kappa=0.7), draws=1000, seed=0)
    found = run.predict_proba(image.T.copy()).reshape(20, 30, 2).swapaxes(0, 1)
    assert np.abs(found.reshape(-1, 2) - run.probabilities).mean() < 0.02
    with pytest.raises(InputError, match="axes and channels"):
        run.predict_proba(labels.ravel())


def test_columns_are_matched_by_name(iris):
    frame, run = iris
    expected = run.predict_proba(frame.to_numpy())
    np.testing.assert_array_equal(run.predict_proba(frame.iloc[:, ::-1].assign(id="a")), expected)
    np.testing.assert_allclose(run.predict_proba(frame.to_numpy()[3]), expected[3:4])
    np.testing.assert_allclose(run.predict_proba(frame.iloc[70, ::-1]), expected[70:71])
    for bad, message in [
        (dict(frame), "mapping"),
        (frame.drop(columns="petal_width"), "named 'petal_width'"),
        (pd.concat([frame, frame[["petal_width"]]], axis=1), "named 'petal_width'"),
        (frame.to_numpy()[:, :3], r"\(m, 4\)"),
        (frame.mask(frame > 7.8, np.inf), "infinite.*131"),
        (frame * 1e200, "beyond"),
        (frame[:0], "empty"),
    ]:
        with pytest.raises(InputError, match=message):
            run.predict_proba(bad)
    assert np.isfinite(run.log_density(frame * 1e50)).all()


@pytest.mark.parametrize("labels", [[2020, 2021], [0, 1]])
def test_numbers_are_names_too(labels):
    frame = pd.DataFrame(samplers.datasets.faithful(), columns=labels)
    model = MultivariateNormalMixture(frame, 2)
    run = sample(model, **QUICK)
    np.testing.assert_array_equal(run.log_density(frame.iloc[:, ::-1]), run.log_density(frame))
    with pytest.raises(InputError, match="2 different name"):
        model.columns = ["only"]


@pytest.mark.slow
def test_a_regression_finds_its_response_and_predictors():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"one": 1.0, "dose": rng.random(80), "age": rng.random(80)})
    y = pd.Series(rng.normal(np.resize([1, 5], 80) * frame["dose"], 0.1), name="effect")
    run = sample(samplers.RegressionMixture(y, frame, 2), **QUICK)
    expected = run.log_density(y.to_numpy(), frame.to_numpy())
    for given in (
        (y, frame.iloc[:, ::-1]),
        ((y, frame),),
        (frame[["age", "dose"]].assign(effect=y),),
    ):
        np.testing.assert_array_equal(run.log_density(*given), expected)
    assert "dose" in run.summary()
    with pytest.raises(InputError, match="y_new, X_new"):
        run.log_density(y)
    with pytest.raises(InputError, match="80 rows"):
        run.log_density(y[:5], frame)


def test_names_reach_the_table_the_plots_and_arviz(iris):
    frame, run = iris
    table = run.to_pandas()
    assert table.loc["mean[1,petal_width]", "mean"] == run.mean["mean"][1, 3]
    assert (
        table.loc["covariance[2,sepal_width,petal_length]", "sd"] == run.sd["covariance"][2, 1, 2]
    )
    block = run.summary().split("Component 0")[1].split("Component 1")[0]
    (row,) = (line for line in block.splitlines() if "mean of petal_width" in line)
    sds = np.sqrt(run.mean["covariance"][0].diagonal())
    assert float(row.split()[-1]) == pytest.approx(sds[3], rel=0.01)
    assert f"sepal_width {run.mean['covariance'][0, 0, 1] / sds[0] / sds[1]:.2f}" in block
    assert {ax.get_xlabel() for ax in plot.pairs(run).axes} == {"", *frame}
    assert run.to_arviz().posterior["mean_dim_1"].values.tolist() == [*frame]
    assert "Component 2" in run._repr_html_()


@pytest.mark.filterwarnings("ignore:::arviz")
def test_loo_prefers_two_components_to_one_for_acidity(acidity):
    fits = {k: sample(NormalMixture(acidity.x, k), **QUICK) for k in (1, 2)}
    data = {str(k): run.to_arviz(log_likelihood=True) for k, run in fits.items()}
    assert arviz.compare(data).index[0] == "2"
    params = {name: x[1, 7] for name, x in fits[2].draws.items()}
    expected = special.logsumexp(oracles.log_joint(acidity.x, params), axis=1)
    np.testing.assert_allclose(data["2"].log_likelihood["observations"][1, 7], expected)


@pytest.mark.parametrize(("k", "d"), [(3, 16), (2, 60), (12, 5), (40, 1)])
def test_a_summary_fits_a_page_and_says_what_it_leaves_out(k, d):
    rng = np.random.default_rng(0)
    x = rng.normal(20.0 * rng.integers(k, size=(600, 1)), 1, (600, d))
    run = sample(MultivariateNormalMixture(x, k), draws=30, burn_in=20, chains=2, seed=0)
    assert len(run.summary().splitlines()) <= 62
    assert "--full" in run.summary()
    assert len(run.summary(full=True).splitlines()) > k * d * d


def test_without_kept_draws_there_is_a_summary_but_no_prediction(acidity):
    run = sample(acidity, keep=0, **QUICK)
    assert "Component 2" in run.summary()
    with pytest.raises(InputError, match="keep="):
        run.predict_proba([4.0])


@pytest.mark.parametrize("kept", [1, 2, 3, 12])
def test_few_kept_draws_are_not_taken_for_components(acidity, kept):
    run = sample(acidity, draws=kept, burn_in=50, seed=0)
    assert batch.k_means(run.draws).permutations.shape[-1] == 3
    assert (
        len(plot.trace(run.draws, ax=plot.report(run).axes[0]).collections[-1].get_offsets())
        == 12 * kept
    )
    with pytest.raises(InputError, match="join chains"):
        batch.k_means({name: run.draws[name] for name in oracles.COMPONENT_NAMES})
