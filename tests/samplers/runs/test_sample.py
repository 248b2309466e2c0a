import os
import pickle
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import samplers
from online_relabel import (
    ECR,
    Celeux,
    CronWest,
    Identity,
    InputError,
    MinimumVariance,
    Pivotal,
    PosteriorMode,
    Stephens,
    YaoLi,
    registry,
)
from online_relabel.registry import relabeller_class
from online_relabel.streaming.parts.centres import sums_in
from samplers import NormalMixture, Until, sample, stream
from tests import oracles

METHODS = [relabeller_class(flag) for flag in registry.METHODS if flag != "identity"]


class ByMean:
    def __init__(self):
        self.calls = 0

    def update(self, draw):
        self.calls += 1
        assert draw.probs[np.arange(len(draw.z)), draw.z].min() > 0
        return draw.permuted(draw["mean"].argsort())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_permuted_galaxy_chains_agree_and_the_raw_chain_is_untouched(galaxy, method):
    raw, run = (
        sample(galaxy, relabeller, draws=50_000, chains=4, seed=1, permute=True)
        for relabeller in (Identity(), method())
    )
    assert run.max_rhat < 1.05
    assert np.ptp(raw.mean["mean"]) < 1 < 20 < np.ptp(run.mean["mean"])
    for name in oracles.COMPONENT_NAMES:
        expected = np.take_along_axis(raw.draws[name], run.permutations, axis=-1)
        np.testing.assert_array_equal(run.draws[name], expected)


@pytest.mark.parametrize("method", METHODS)
def test_chains_that_never_switch_get_one_labelling(method):
    x = np.random.default_rng(0).normal(np.repeat([0, 20, 40], 50))
    raw, run = (sample(NormalMixture(x, 3), m(), draws=2000, seed=0) for m in (Identity, method))
    assert run.max_rhat < 1.01 < 5 < raw.max_rhat
    np.testing.assert_allclose(run.mean["mean"], x.reshape(3, 50).mean(axis=1), atol=0.01)
    np.testing.assert_allclose(run.probabilities, np.repeat(np.eye(3), 50, axis=0), atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_chains_in_different_modes_keep_a_high_rhat(method):
    # Two components for three clusters: the middle one can join either side.
    noise = stats.norm.ppf(np.linspace(0.01, 0.99, 150))
    model = NormalMixture(np.concatenate([noise - 30, noise, noise + 30]), 2)
    assert sample(model, method(), draws=1000, chains=12, seed=0, permute=True).max_rhat > 2


def test_permute_makes_every_labelling_equally_likely():
    model = NormalMixture(np.random.default_rng(0).normal(np.repeat([0, 20, 40], 50)), 3)
    orders = sample(model, draws=2000, seed=0, permute=True).permutations.reshape(-1, 3)
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 6
    assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_fixes_the_result_on_any_number_of_threads(galaxy, method):
    results, options = [], {"draws": 600, "permute": True, "moves": "gibbs"}  # see test_moves
    for threads, seed in [(1, 5), (2, 5), (3, 5), (2, 6)]:
        with ThreadPoolExecutor(threads) as executor:
            run = sample(galaxy, method(), seed=seed, executor=executor, **options)
        results.append(pickle.dumps((run.draws, run.rhat, run.probabilities)))
    assert results[0] == results[1] == results[2] != results[3]


def test_an_unseeded_run_can_be_repeated(galaxy):
    run = sample(galaxy, draws=50)
    np.testing.assert_equal(sample(galaxy, draws=50, seed=run.seed).draws, run.draws)
    assert sample(galaxy, draws=1).seed != run.seed


def test_estimates_cover_every_draw_whatever_is_kept(galaxy):
    whole = sample(galaxy, draws=3000, seed=0, keep="all")
    for options in [{"keep": 0}, {"thin": 7, "keep": 10}]:
        np.testing.assert_equal(sample(galaxy, draws=3000, seed=0, **options).sd, whole.sd)
    means = whole.draws["mean"]
    np.testing.assert_allclose(whole.mean["mean"], means.mean((0, 1)))
    np.testing.assert_allclose(whole.sd["mean"], means.std((0, 1), ddof=1))
    expected = [arviz.rhat(means[..., j], method="identity") for j in range(6)]
    np.testing.assert_allclose(whole.rhat["mean"], expected, rtol=0, atol=1e-10)


@given(st.integers(1, 700), st.integers(1, 9), st.integers(1, 60), st.integers(1, 700))
def test_kept_draws_are_evenly_spaced_also_after_an_early_stop(draws, thin, keep, stop):
    model = NormalMixture([1.0, 2.0, 4.0], 1)
    options = {"draws": draws, "burn_in": 0, "chains": 1, "seed": 0}
    options["callback"] = lambda run: run.counts[0] >= stop
    whole = sample(model, Identity(), keep="all", **options).draws["beta"][0].tolist()
    kept = sample(model, Identity(), keep=keep, thin=thin, **options).draws["beta"][0].tolist()
    stride = whole.index(kept[1]) if len(kept) > 1 else len(whole) * thin
    assert kept == whole[::stride]
    assert stride % thin == 0
    assert min(keep / 5, len(whole[::thin])) <= len(kept) <= keep


def test_probabilities_are_those_of_the_relabelled_draws(acidity):
    run = sample(acidity, draws=5000, seed=0, permute=True, keep="all")
    weight, mean, variance = (run.draws[name].reshape(-1, 3) for name in oracles.COMPONENT_NAMES)
    joint = weight * stats.norm.pdf(acidity.x[:, None, None], mean, np.sqrt(variance))
    probs = joint / joint.sum(axis=-1, keepdims=True)
    error = np.sqrt((probs * (1 - probs)).sum(axis=1) + 1) / len(weight)  # z given θ is a coin toss
    np.testing.assert_array_less(np.abs(run.probabilities - probs.mean(axis=1)), 5 * error)


def test_the_callback_sees_each_round_and_can_stop_the_run(galaxy):
    seen = []

    def callback(run):
        seen.append((run.counts[0], run.max_rhat, run.stop_reason))
        return run.counts[0] > 1000

    run = sample(galaxy, draws=10**12, seed=0, callback=callback)
    assert run.stop_reason == "callback"
    assert len(seen) > 3
    assert seen[-1] == (run.counts[0], run.max_rhat, None)
    assert run.draws["mean"].shape == (4, run.counts[0], 6)


def test_the_relabeller_is_copied_and_can_be_used_again(galaxy):
    original = YaoLi()
    run = sample(galaxy, original, draws=10, seed=0)
    assert original.reference is None
    again = sample(galaxy, pickle.loads(pickle.dumps(run.relabeller)), draws=10, seed=1)
    np.testing.assert_array_equal(again.relabeller.reference, run.relabeller.reference)


@pytest.mark.parametrize("method", [MinimumVariance, Celeux])
def test_running_centres_pool_every_chains_draws(galaxy, method):
    from online_relabel.streaming.parts.centres import COUNT

    reference = next(stream(galaxy, seed=0))
    run = sample(galaxy, method(reference=[reference], on="mean"), draws=999, seed=0)
    state = run.relabeller.stepper.workspace.state
    assert state.counts[COUNT] == 1 + 4 * 999
    centre = sums_in(state).origin + sums_in(state).total / (4 * 999)
    np.testing.assert_allclose(centre[:, 0], run.mean["mean"])


def test_labels_mean_the_same_from_seed_to_seed(galaxy):
    runs = [sample(galaxy, draws=1, seed=seed) for seed in range(10)]
    assert len({run.relabeller.reference.tobytes() for run in runs}) == 1
    assert (np.diff(runs[0].relabeller.reference) >= 0).all()  # the data are sorted


def test_a_python_relabeller_is_called_for_every_draw(acidity):
    run = sample(acidity, ByMean(), draws=150, chains=3, seed=0, permute=True)
    raw = sample(acidity, Identity(), draws=150, chains=3, seed=0, permute=True)
    assert run.relabeller.calls == 450
    np.testing.assert_array_equal(run.draws["mean"], np.sort(raw.draws["mean"]))


def test_an_overridden_update_is_called(acidity):
    class Counting(YaoLi):
        calls = 0

        def update(self, draw):
            self.calls += 1
            return super().update(draw)

    run, plain = (sample(acidity, each, draws=50, seed=0) for each in (Counting(), YaoLi()))
    assert run.relabeller.calls == 200
    np.testing.assert_equal(run.draws, plain.draws)


@pytest.mark.parametrize("bad", [None, [0, 0, 1], [0, 1, 7]])
def test_a_python_relabellers_permutation_is_checked(acidity, bad):
    class Faulty:
        def update(self, draw):
            draw.permutation = bad
            return draw

    with pytest.raises(InputError, match="permutation"):
        sample(acidity, Faulty(), draws=5)


@pytest.mark.parametrize("method", [MinimumVariance, ByMean])
def test_stream_yields_the_draws_of_sample(galaxy, method):
    run = sample(galaxy, method(), draws=300, chains=1, seed=4, thin=3, permute=True)
    draws = list(islice(stream(galaxy, method(), seed=4, thin=3, permute=True), 100))
    np.testing.assert_array_equal([draw["mean"] for draw in draws], run.draws["mean"][0])
    np.testing.assert_array_equal([draw.permutation for draw in draws], run.permutations[0])


def test_streamed_allocations_are_those_counted(galaxy):
    z = np.array([draw.z for draw in stream(galaxy, draws=20_000, seed=4, permute=True)])
    run = sample(galaxy, draws=20_000, chains=1, seed=4, permute=True)
    np.testing.assert_array_equal(run.probabilities.T, [(z == j).mean(axis=0) for j in range(6)])


@pytest.mark.slow
def test_memory_does_not_grow_with_the_draws(galaxy):
    peaks = []
    for draws in (10, 50_000, 500_000):  # the first run loads the kernels
        tracemalloc.start()
        sample(galaxy, draws=draws, chains=2, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    quantiles = 8 * 20 * 512 * 19 * 2  # their bound, which 50,000 draws do not yet reach
    assert peaks[2] < peaks[1] + quantiles


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("method", [YaoLi, PosteriorMode, ByMean])
def test_ctrl_c_returns_the_draws_so_far(acidity, method):
    timer = threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))

    def start_timer(run):
        if timer.ident is None:
            timer.start()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(UserWarning, match="Interrupted after"):
            run = sample(acidity, method(), draws=10**9, seed=0, keep=50, callback=start_timer)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert run.stop_reason == "interrupt"
    assert "(interrupted)" in run.summary()
    np.testing.assert_allclose(run.draws["weight"].sum(axis=-1), 1)
    np.testing.assert_allclose(run.probabilities.sum(axis=1), 1)


def test_the_bar_shows_rhat_on_stderr(galaxy, capsys):
    run = sample(galaxy, draws=100, seed=0, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert f"R-hat {run.max_rhat:.3f}" in err


@pytest.mark.parametrize(
    "options",
    [
        {"draws": 0},
        {"draws": 1.5},
        {"burn_in": -1},
        {"chains": 0},
        {"thin": 0},
        {"keep": "some"},
        {"seed": -1},
        {"callback": 3},
        {"executor": 2},
        {"until": 1.01},
        {"store": 3},
        {"store": "s3://bucket/run"},
        {"store_z": True},
        {"relabeller": "yao-li"},
        {"relabeller": YaoLi},
        {"relabeller": {}},
        {"model": samplers.datasets.galaxy()},
    ],
)
def test_bad_arguments_are_named(galaxy, options):
    with pytest.raises(InputError, match=next(iter(options))):
        sample(**{"model": galaxy, **options})


@pytest.mark.parametrize("method", [YaoLi, PosteriorMode])
def test_a_relabeller_that_took_a_model_of_other_data_is_refused(galaxy, method):
    used = sample(NormalMixture(galaxy.x - 20, 6), method(), draws=1, seed=0).relabeller
    with pytest.raises(InputError, match="model of an earlier run"):
        sample(galaxy, used, draws=1)


@pytest.mark.parametrize("method", [ECR, CronWest, Stephens])
def test_a_reference_for_another_n_never_reaches_the_loop(galaxy, method):
    used = sample(NormalMixture(galaxy.x[:50], 6), method(), draws=1, seed=0).relabeller
    with pytest.raises(InputError, match="for 82 observations, but the reference has 50"):
        sample(galaxy, used, draws=1)


@pytest.mark.slow
def test_chains_seldom_start_with_a_cluster_uncovered():
    x = np.random.default_rng(0).normal(np.repeat([0, 5, 10], [2000, 2000, 1000]))
    run = sample(NormalMixture(x, 3), draws=100, burn_in=200, chains=60, seed=0)
    assert (np.abs(run.draws["mean"][:, -1] - [0, 5, 10]).max(axis=1) > 0.5).sum() <= 1


@pytest.mark.parametrize("method", [MinimumVariance, Celeux, Pivotal])
def test_a_relabeller_for_another_k_is_refused(galaxy, acidity, method):
    used = sample(acidity, method(), draws=1, seed=0).relabeller
    with pytest.raises(InputError, match="'weight' has shape"):
        sample(galaxy, used, draws=1)


@pytest.mark.parametrize("chains", [1, 4])
@pytest.mark.parametrize("until", [Until(rhat=1.0005, ess=1), Until(rhat=2, ess=3000)])
def test_until_stops_at_the_first_round_that_meets_both_targets(galaxy, chains, until):
    met = []

    def note(run):
        rhat = np.fmax(run.max_rhat, run.max_split_rhat)
        met.append(rhat <= until.rhat and run.min_ess >= until.ess)

    run = sample(galaxy, draws=10**9, chains=chains, seed=0, until=until, callback=note)
    assert met == [False] * (len(met) - 1) + [True]
    assert run.stop_reason == "converged"
    assert "targets for R-hat and ESS were met" in run.summary()


def test_draws_cap_a_run_whose_targets_are_not_met(galaxy):
    run = sample(galaxy, draws=500, seed=0, until=Until(ess=1e6))
    assert (run.stop_reason, run.counts[0]) == ("draws", 500)
    assert "came before the targets" in run.summary()


@pytest.mark.parametrize("targets", [{"rhat": 1}, {"rhat": 0.01}, {"ess": -1}, {"ess": np.nan}])
def test_impossible_targets_are_refused(targets):
    with pytest.raises(InputError, match=f"target {next(iter(targets))}"):
        Until(**targets)


@pytest.mark.slow
def test_the_history_holds_rhat_at_thinning_lengths(acidity):
    seen = {}
    run = sample(
        acidity,
        draws=10**6,
        chains=2,
        seed=0,
        callback=lambda r: seen.update({r.counts[0]: r.max_rhat}),
    )
    lengths, rhats = run.rhat_history
    assert rhats.tolist() == [seen[length] for length in lengths]
    assert (lengths[0], lengths[-1]) == (32, 10**6)
    assert (lengths[1:-1] > 1.05 * lengths[:-2]).all()


def test_the_summary_gives_each_figure_and_where_it_comes_from(acidity):
    run = sample(samplers.NormalMixture(acidity.x, 2), draws=5000, seed=0, keep=1000)
    lines = run.summary(full=True).splitlines()
    row = next(line.split()[1:] for line in lines if line.startswith("mean[1]"))
    interval = run.quantile([0.025, 0.975])["mean"][:, 1]
    figures = [
        x["mean"][1] for x in (run.mean, run.sd, run.mcse, run.ess, run.rhat, run.split_rhat)
    ]
    expected = [*figures[:2], *interval, *figures[2:]]
    np.testing.assert_allclose(np.array(row, float), expected, rtol=0.05)
    assert "comes from the 4,000 draws that were kept in memory." in " ".join(lines)
    assert "2.5%" in sample(acidity, draws=50, seed=0, keep=0).summary()
