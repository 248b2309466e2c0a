"""Real samplers. Those of the extra `test-samplers` are skipped if missing."""

import runpy

import numpy as np
import pytest

from online_relabel import InputError, MinimumVariance, PyMCCallback, align, relabel
from tests.oracles import ROOT

pytestmark = pytest.mark.filterwarnings("ignore")


def test_the_hidden_markov_example():
    example = runpy.run_path(ROOT / "examples" / "hidden_markov.py")
    raw, relabelled = example["main"]()
    assert relabelled.max_rhat < 1.05 < 10 < raw.max_rhat
    for name, truth in [("mean", "MEANS"), ("transitions", "TRANSITIONS")]:
        gap = np.abs(relabelled.mean[name] - example[truth])
        np.testing.assert_array_less(gap, 4 * relabelled.sd[name])


def test_the_block_model_example():
    example = runpy.run_path(ROOT / "examples" / "block_model.py")
    pilot, monitor, blocks = example["main"]()
    assert pilot.roles["edges"] == "permuted along axes 0 and 1"
    assert monitor.trusted
    found = monitor.probabilities.argmax(axis=1)
    names = [np.bincount(found[blocks == block]).argmax() for block in range(3)]
    assert (found == np.take(names, blocks)).mean() > 0.95
    gap = np.abs(monitor.mean["edges"][names][:, names] - example["EDGES"])
    np.testing.assert_array_less(gap, 4 * monitor.sd["edges"][names][:, names])


@pytest.fixture(scope="module")
def pymc_sample():
    pm = pytest.importorskip("pymc")
    x = np.random.default_rng(0).normal(np.repeat([-8, 0, 8], 30), np.repeat([0.5, 1, 1.5], 30))
    with pm.Model(coords={"component": range(3)}) as model:
        w = pm.Dirichlet("w", np.ones(3), dims="component")
        mu = pm.Normal("mu", 0, 10, dims="component")
        sigma = pm.HalfNormal("sigma", 2, dims="component")
        pm.NormalMixture("x", w, mu, sigma, observed=x)
    starts = [{"mu": np.roll([-8.0, 0.0, 8.0], shift)} for shift in range(3)]
    options = {"chains": 3, "initvals": starts, "random_seed": 0, "progressbar": False}
    return lambda **more: pm.sample(200, tune=200, model=model, **options, **more)


@pytest.mark.parametrize("cores", [1, 2])
def test_the_pymc_callback_gives_the_estimates_of_the_relabelled_trace(pymc_sample, cores):
    callback = PyMCCallback(["w", "mu", "sigma"])
    trace = pymc_sample(callback=callback, cores=cores)
    assert callback.monitor.counts.tolist() == [200] * 3
    assert callback.monitor.max_rhat < 1.05
    raw = trace.posterior
    assert np.ptp(raw["mu"].values.mean(axis=1)[:, 0]) > 10
    order = raw["mu"].values.argsort(axis=-1)
    assert callback.stale == ["w_simplex__", "sigma_log__"]  # the second only for not being named
    afterwards = [relabel(trace, each, dim="component") for each in (None, callback.relabeller)]
    for name in "w", "mu", "sigma":
        expected = np.take_along_axis(raw[name].values, order, axis=-1)
        np.testing.assert_allclose(callback.monitor.mean[name], expected.mean(axis=(0, 1)))
        for out in afterwards:
            np.testing.assert_array_equal(out.posterior[name], expected)


def test_the_pymc_callback_needs_no_argument_and_takes_the_users_relabeller(pymc_sample):
    plain, own = PyMCCallback(), PyMCCallback(["w", "mu", "sigma"], MinimumVariance(on="mu"))
    trace = pymc_sample(callback=lambda **given: [each(**given) for each in (plain, own)], cores=1)
    for callback, result in (plain, align(trace)), (own, align(trace, order="location")):
        assert callback.monitor.trusted
        for name in "w", "mu", "sigma":
            np.testing.assert_allclose(callback.monitor.mean[name], result.mean[name])


def test_the_pymc_callback_names_a_misspelt_variable(pymc_sample):
    with pytest.raises(InputError, match=r"no 'mean'; it has .*'mu'"):
        pymc_sample(callback=PyMCCallback("mean"), cores=1)
