"""Quantiles and ArviZ's diagnostics, against NumPy and ArviZ on all the draws."""

import pickle

import arviz
import numpy as np
import pytest
from scipy import signal

import samplers
from online_relabel import InputError, Monitor, align

LEVELS = np.array([0.025, 0.5, 0.975])
KINDS = {
    "normal about 1e9": lambda rng, shape: rng.normal(1e9, 1, shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, 2, shape),
    "Cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "bimodal": lambda rng, shape: rng.normal(1e4 * (rng.random(shape) < 0.505), 1),
    "a random walk": lambda rng, shape: rng.normal(size=shape).cumsum(axis=1),
}


def fed(x, **options):
    monitor = Monitor(len(x), **options)
    monitor.extend({"x": x})
    return monitor


def rank_errors(x, points, levels=LEVELS):
    return np.abs([(x <= point).mean() for point in points] - levels)


def of_arviz(function, x, **options):
    return np.ravel([function(x[..., j], **options) for j in range(x.shape[-1])])


@pytest.mark.parametrize("kind", KINDS)
def test_long_chains_give_numpys_quantiles_and_arvizs_rhat(kind):
    x = KINDS[kind](np.random.default_rng(1), (4, 300_000))
    monitor = fed(x)
    assert rank_errors(x, monitor.quantile(LEVELS)["x"]).max() < 0.002
    if kind == "lognormal":  # ArviZ takes half a second for each
        assert monitor.rank_rhat["x"] == pytest.approx(arviz.rhat(x), abs=0.03)


def test_short_chains_give_numpys_quantiles_exactly_and_in_its_shape():
    x = np.random.default_rng(1).normal(size=(3, 700, 2, 4))
    for q in 0.3, [0, 0.025, 1], [[0.1, 0.2], [0.7, 0.9]]:
        np.testing.assert_allclose(fed(x).quantile(q)["x"], np.quantile(x, q, axis=(0, 1)))
    for q in -0.1, 97.5, np.nan, "a":
        with pytest.raises(InputError, match="q"):
            fed(x).quantile(q)
    assert Monitor().quantile(0.5) == {}


def test_whole_numbers_and_constants_stay_what_they_are():
    counts = np.random.default_rng(1).poisson(3, (2, 50_000))
    monitor = Monitor(2, keep=0)
    monitor.extend({"n": counts, "c": np.full(counts.shape, 0.1)})
    found = monitor.quantile(LEVELS)
    np.testing.assert_array_equal(found["n"], np.quantile(counts, LEVELS))
    assert found["c"].tolist() == [0.1] * 3


def test_unequal_chains_count_by_their_draws():
    rng, monitor = np.random.default_rng(1), Monitor(2)
    chains = rng.normal(0, 1, 90_000), rng.normal(50, 1, 7_000)
    for nth, chain in enumerate(chains):
        monitor.extend({"x": [chain]}, nth)
    assert rank_errors(np.concatenate(chains), monitor.quantile(LEVELS)["x"]).max() < 0.002


def test_how_the_draws_come_makes_no_difference():
    rng = np.random.default_rng(1)
    draws = {"x": rng.normal(size=(2, 20_000, 3)), "y": rng.normal(size=(2, 20_000))}
    whole, pieces, merged = Monitor(2), Monitor(2), Monitor()
    whole.extend(draws)
    for start, stop in zip([0, 1, 2047, 2049, 9000], [1, 2047, 2049, 9000, 19_990], strict=True):
        pieces.extend(
            {n: x[:, start:stop].swapaxes(0, 1) for n, x in draws.items()}, draws_first=True
        )
        pieces = pickle.loads(pickle.dumps(pieces))
    for draw, chain in np.ndindex(10, 2):
        pieces.update({name: x[chain, draw - 10] for name, x in draws.items()}, chain)
    merged.extend({name: x[:1] for name, x in draws.items()})
    other = Monitor()
    other.extend({name: draws[name][1:] for name in ("y", "x")})
    for monitor in pieces, merged.merge(other):
        np.testing.assert_equal(monitor.quantile(LEVELS), whole.quantile(LEVELS))
        np.testing.assert_equal(dict(monitor.draws), dict(whole.draws))
        assert monitor.summary() == whole.summary()
    np.testing.assert_array_equal(whole.draws["x"], draws["x"][:, ::27])


@pytest.mark.parametrize("length", [4, 7, 20, 501])
def test_the_rank_diagnostics_are_arvizs(length):
    rng = np.random.default_rng(length)
    noise = rng.normal(size=(3, length, 6))
    x = np.dstack([signal.lfilter([1], [1, -rho], noise, axis=1) for rho in (-0.6, 0, 0.6, 0.97)])
    x[0, :, ::3] += 1
    x[..., 1::6] = x[..., 1::6].round()
    monitor = fed(x)
    np.testing.assert_allclose(monitor.rank_rhat["x"], of_arviz(arviz.rhat, x))
    np.testing.assert_allclose(monitor.ess_bulk["x"], of_arviz(arviz.ess, x, method="bulk"))
    np.testing.assert_allclose(monitor.ess_tail["x"], of_arviz(arviz.ess, x, method="tail"))
    assert monitor.max_rank_rhat == monitor.rank_rhat["x"].max()


def test_an_ess_that_the_sample_caps_is_given_as_a_bound():
    noise = np.random.default_rng(1).normal(size=(4, 9000))
    slow = signal.lfilter([1], [1, -0.99], noise, axis=1)
    texts = [" ".join(fed(x).summary().split()) for x in (noise, noise[:, :900], slow)]
    assert ["bulk ESS is at least" in text for text in texts] == [True, False, False]


def test_without_a_sample_what_needs_it_says_so():
    monitor = fed(np.random.default_rng(1).normal(size=(4, 500)), keep=0)
    for name in "draws", "rank_rhat", "max_rank_rhat", "ess_bulk", "ess_tail", "to_arviz":
        with pytest.raises(InputError, match=r"needs a sample.*keep="):
            getattr(monitor, name)()
    assert monitor.trusted
    assert "could not check the chains' ranks" in " ".join(monitor.summary().split())
    assert {"2.5%", "97.5%"} <= set(monitor.to_pandas())


@pytest.mark.parametrize(("chains", "size"), [(4, 5000), (600, 30)])
def test_the_sample_is_capped_in_bytes_unless_more_is_asked_for(chains, size):
    monitors = [fed(np.zeros((chains, 1, size)), keep=keep) for keep in (1000, 1001)]
    assert 8 * chains * size * monitors[0].totals.sample.capacity <= 48e6
    assert monitors[1].totals.sample.capacity == 1001
    assert len(pickle.dumps(monitors[0].totals.sample)) < 2 * 8 * chains * size


def test_the_history_of_rhat_is_that_of_the_first_draws():
    x = np.random.default_rng(1).normal(size=(3, 3001, 2))
    lengths, rhats = fed(x).rhat_history
    assert lengths[-1] == 3001
    assert (lengths[1:-1] > 1.05 * lengths[:-2]).all()
    for length, rhat in zip(lengths[::10], rhats[::10], strict=True):
        assert rhat == pytest.approx(of_arviz(arviz.rhat, x[:, :length], method="identity").max())


def test_align_gives_intervals_from_every_draw():
    mu = np.random.default_rng(1).normal([0, 9, 20], 1, (2, 1500, 3))
    table = align({"mu": np.stack([mu[0], mu[1][:, [2, 0, 1]]])}).to_pandas()
    np.testing.assert_allclose(table[["2.5%", "97.5%"]].T, np.quantile(mu, LEVELS[::2], (0, 1)))


def test_a_runs_intervals_come_from_every_draw_whatever_is_kept(acidity):
    model = samplers.NormalMixture(acidity.x, 2)
    whole, bare = (samplers.sample(model, draws=30_000, keep=x, seed=1) for x in ("all", 0))
    np.testing.assert_equal(bare.quantile(LEVELS), whole.quantile(LEVELS))
    assert rank_errors(whole.draws["beta"], bare.quantile(LEVELS)["beta"]).max() < 0.002
    assert "97.5%" in bare.summary()


def test_overwriting_what_is_returned_does_no_harm(acidity):
    def spoil(result):
        result.draws["mean"][:] -= 50
        result.permutations[:] = 0
        result.occupied.kept[:] = False
        result.rank_rhat["mean"][:] = 9

    model = samplers.NormalMixture(acidity.x, 2)
    runs = [samplers.sample(model, draws=500, seed=1, callback=x) for x in (None, spoil)]
    assert runs[0].summary(full=True) == runs[1].summary(full=True)
    np.testing.assert_equal(dict(runs[0].draws), dict(runs[1].draws))


@pytest.mark.parametrize(("size", "is_rough"), [(1600, True), (50, False)])
def test_the_summary_says_how_rough_the_intervals_of_wide_draws_are(size, is_rough):
    x, monitor = np.random.default_rng(0).normal(size=(4, 600, size)), Monitor(4)
    monitor.extend({"x": x[:, :50]})
    assert "rough" not in " ".join(monitor.verdict.notes)
    monitor.extend({"x": x[:, 50:]})
    errors = (x < monitor.quantile(0.975)["x"]).mean(axis=(0, 1)) - 0.975
    assert ("off by 0.8 percentage points" in " ".join(monitor.verdict.notes)) == is_rough
    assert np.sqrt(np.mean(errors**2)) < (0.008 if is_rough else 0.003)
