"""What a run or a monitor says about its labels and modes."""

import numpy as np
import pytest

import online_relabel
import samplers
from online_relabel import ECR, Draw, MinimumVariance, Monitor, PosteriorMode, YaoLi
from online_relabel.registry import METHOD_NAMES
from samplers import NormalMixture, sample
from tests import oracles, papers

RELABELLERS = [
    getattr(online_relabel, name) for name in METHOD_NAMES.values() if name != "Identity"
]


def model_of(means, seed):
    return NormalMixture(papers.normal_data(300, [1 / 3] * 3, means, np.ones(3), seed)[0], 3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", RELABELLERS)
def test_two_identical_components_are_named_and_no_others(method, seed):
    # The data cannot say which cluster is two. Under this prior plain sweeps keep to one answer.
    model = NormalMixture(model_of([0, 0, 20], seed).x, 3, samplers.NormalPrior(concentration=10))
    run = sample(model, method(), draws=5000, chains=1, seed=seed, permute=True, moves="gibbs")
    is_far = run.draws["mean"][0] > 10
    assert (is_far == is_far[0]).all()
    pair = tuple(np.flatnonzero(is_far[0] == (is_far[0].sum() == 2)))
    assert run.clarity.confused == [pair]
    assert f"cannot be told apart: {pair[0]} and {pair[1]}." in run.summary()


@pytest.mark.parametrize("n", [300, 900])
@pytest.mark.parametrize("method", RELABELLERS)
@pytest.mark.slow
def test_a_spare_component_is_named_with_the_clusters_that_it_visits(method, n):
    x = papers.normal_data(n, [1 / 3] * 3, [0, 0, 20], np.ones(3), 0)[0]
    run = sample(NormalMixture(x, 3), method(), draws=3000, seed=0, permute=True)
    spare, confused = run.sd["mean"].argmax(), run.clarity.confused
    assert confused
    assert all(spare in pair for pair in confused)
    assert (f"too large: {spare}." in " ".join(run.summary().split())) == (len(confused) == 2)


def test_unequal_weights_do_not_tell_identical_components_apart():
    rng, relabeller, monitor = np.random.default_rng(0), MinimumVariance(), Monitor()
    for _ in range(500):
        draw = Draw({"weight": rng.dirichlet([600, 100, 300]), "mean": rng.normal([0, 0, 9], 0.1)})
        monitor.update(relabeller.update(draw.permuted(rng.permutation(3))))
    assert monitor.clarity.confused == [(0, 1)]


@pytest.mark.parametrize("method", RELABELLERS)
def test_well_separated_components_raise_no_warning(method):
    run = sample(model_of([0, 6, 12], 0), method(), draws=2000, seed=0, permute=True)
    assert "Warning" not in run.summary()
    assert run.clarity.switched == pytest.approx(5 / 6, abs=4 * np.sqrt(5 / 36 / 8000))


@pytest.mark.parametrize("method", [ECR, MinimumVariance])
def test_the_shares_are_those_of_the_draws_and_a_monitor_finds_the_same(galaxy, method):
    run, monitor = sample(galaxy, method(), draws=3000, chains=1, seed=0), Monitor()
    draws = list(samplers.stream(galaxy, method(), draws=3000, seed=0))
    for draw in draws:
        monitor.update(draw)
    switched = np.diff([draw.permutation for draw in draws], axis=0).any(axis=1).mean()
    empty = np.mean([np.bincount(draw.z, minlength=6) == 0 for draw in draws], axis=0)
    for clarity in run.clarity, monitor.clarity, Monitor().merge(monitor).clarity:
        np.testing.assert_allclose([clarity.switched, *clarity.empty], [switched, *empty])
        assert clarity.confused == run.clarity.confused
    for each in run, monitor:
        text = " ".join(each.summary().split())
        assert "often empty" in text
        assert ("YaoLi and ECR are not misled" in text) == (method is MinimumVariance)


def test_another_parameter_that_sums_to_one_is_not_taken_for_the_weight():
    rng, relabeller, monitor = np.random.default_rng(0), MinimumVariance(), Monitor()
    for _ in range(200):
        draw = {"weight": rng.dirichlet([9, 9]), "p": rng.dirichlet([100, 900]), "s": rng.random(2)}
        monitor.update(relabeller.update(draw | {"s": 2 + draw["s"] / 100}))
    assert monitor.clarity.confused == []


def test_a_loop_without_allocations_is_judged_by_its_parameters():
    rng, relabeller, monitor = (
        np.random.default_rng(0),
        MinimumVariance(axes={"c": (1,)}),
        Monitor(),
    )
    for _ in range(500):
        draw = Draw({"c": rng.normal([[0, 9, 0], [5, 5, 5]]), "shared": rng.normal()})
        monitor.update(relabeller.update(draw.permuted(rng.permutation(3), {"c": (1,)})))
    assert monitor.clarity.confused == [(0, 1)]
    assert np.isnan(monitor.clarity.empty).all()
    monitor.update({"c": np.zeros((2, 3)), "shared": 0})
    assert np.isnan(monitor.clarity.switched)


def test_each_modes_share_and_estimates_are_those_of_its_draws(acidity):
    run = sample(acidity, PosteriorMode(), draws=3000, seed=0, keep="all", permute=True)
    plain = oracles.PlainNormalMixture(acidity.x)
    assert len(run.relabeller.modes) > 3
    for nth, mode in enumerate(run.relabeller.modes):
        is_own = run.draw_modes == nth
        assert mode.share == is_own.mean()
        np.testing.assert_allclose(mode.mean["mean"], run.draws["mean"][is_own].mean(axis=0))
        if mode.params["weight"].min() > 0.01 and is_own.sum() > 1:  # others take passing ascents
            np.testing.assert_allclose(
                mode.sd["mean"], run.draws["mean"][is_own].std(axis=0, ddof=1)
            )
            end = plain.mode_from({name: x[is_own][-1] for name, x in run.draws.items()})
            np.testing.assert_allclose(end["mean"], mode.params["mean"], atol=1e-3)


def test_update_and_stream_give_each_draws_mode(acidity):
    relabeller = PosteriorMode(model=acidity)
    modes = [relabeller.update(draw).mode for draw in samplers.stream(acidity, draws=900, seed=0)]
    np.testing.assert_equal(np.bincount(modes) / 900, [mode.share for mode in relabeller.modes])
    streamed = [draw.mode for draw in samplers.stream(acidity, PosteriorMode(), draws=900, seed=0)]
    run = sample(acidity, PosteriorMode(), draws=900, chains=1, seed=0)
    assert streamed == run.draw_modes[0].tolist()
    assert sample(acidity, YaoLi(), draws=5).draw_modes is None


def test_the_credibility_is_the_share_above_the_best_two_component_fit(acidity):
    run = sample(acidity, PosteriorMode(), draws=1000, seed=0)
    plain = oracles.PlainNormalMixture(acidity.x)
    starts = [([0.6, 0.4, 0], [4.3, 6.2, 5]), ([0.3, 0.3, 0.4], [4.3, 4.3, 6.2])]
    ends = (
        plain.mode_from({"weight": np.array(w), "mean": np.array(m), "variance": np.full(3, 0.2)})
        for w, m in starts
    )
    floor, draws = max(map(plain.log_posterior, ends)), papers.joined(run)
    heights = [plain.log_posterior({name: x[t] for name, x in draws.items()}) for t in range(4000)]
    assert run.relabeller.credibility == pytest.approx(np.mean(heights > floor), abs=0.005)  # a bin
    assert f"credibility is {run.relabeller.credibility:.0%}" in " ".join(run.summary().split())


@pytest.mark.filterwarnings("ignore::online_relabel.RelabelWarning")
@pytest.mark.parametrize("gap", [0.0, 1.5])
def test_a_wide_component_on_which_chains_disagree_is_not_taken_for_empty(gap):
    rng = np.random.default_rng(0)
    means = rng.normal([0, 20, 2], [0.1, 0.1, 3], size=(4, 1000, 3))
    means[:, :, 2] += gap * np.arange(4)[:, None]
    result = online_relabel.align({"mu": rng.permuted(means, axis=2)})
    assert result.trusted == (gap == 0)
    assert len(result.clarity.unused) == (1 if gap == 0 else 0)
