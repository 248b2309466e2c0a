"""The telescoping sampler, its splits and merges, and its draws in groups."""

import math
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import special, stats

import online_relabel
import samplers
from online_relabel import ECR, Identity, InputError, MinimumVariance, VaryingK, YaoLi
from online_relabel.kernels import ints
from online_relabel.monitor import moments
from online_relabel.registry import METHOD_NAMES
from samplers import NormalMixture, PoissonMixture, PoissonPrior, sample
from samplers.chains.telescoping import chain, telescope
from tests import families, oracles
from tests.stores import contents, stored

slow = pytest.mark.slow
PRIOR = {1: 0.1, 2: 0.2, 4: 0.4, 7: 0.3}


def partitions(items):
    if not items:
        yield []
    for rest in partitions(items[1:]) if items else ():
        yield [[items[0]], *rest]
        yield from ([*rest[:at], [items[0], *x], *rest[at + 1 :]] for at, x in enumerate(rest))


def enumerated(x, log_evidence, delta):
    """p(k, clusters), from every partition and the number of labellings that give it."""
    table = np.zeros((8, 9))
    for blocks in partitions([*x]):
        log = sum(log_evidence(np.array(b)) + math.lgamma(len(b) + delta) for b in blocks)
        log -= len(blocks) * math.lgamma(delta)
        for k, prior in PRIOR.items():
            share = math.exp(log + math.lgamma(k * delta) - math.lgamma(len(x) + k * delta))
            table[k, len(blocks)] += prior * math.perm(k, len(blocks)) * share
    return table / table.sum()


def gamma_poisson(block):
    shape = 2 + block.sum()
    return 2 * math.log(0.5) + math.lgamma(shape) - shape * math.log(0.5 + len(block))


def raw_records(model, rate, length, seed=0):
    own = model.sweeper
    start, stretch = (
        chain.new_chain(own, np.random.SeedSequence(seed)),
        chain.TelescopingStretch(length, True, False, rate),
    )
    return chain.advance(own, telescope.new_tables(own), start, stretch, ints(1)).records[100:]


def assert_shares(run, table):
    for shares, exact in (run.k_shares, table.sum(axis=1)), (run.cluster_shares, table.sum(axis=0)):
        for k in np.flatnonzero(exact > 2e-3):
            assert abs(shares[k] - exact[k]) < 4 * shares.mcse[k]


@pytest.mark.slow
def test_the_posterior_of_k_equals_enumeration():
    x, prior = [0, 1, 1, 5, 6, 14, 15, 3], PoissonPrior(concentration=0.7, shape=2, rate=0.5)
    model, table = PoissonMixture(x, PRIOR, prior), enumerated(x, gamma_poisson, 0.7)
    for moves in "auto", "gibbs":
        assert_shares(sample(model, seed=0, moves=moves, permute=moves == "auto"), table)
    has = raw_records(model, 1.0, 200_000)[None, :, 1, None] == np.arange(2, 7)
    errors = np.abs(has.mean(axis=(0, 1)) - table.sum(axis=0)[2:7])
    np.testing.assert_array_less(errors, 4 * oracles.mcse(has, 50))


@slow
def test_splits_that_look_ahead_equal_enumeration():
    """With three different values, the partitions in two can be counted. The parts overlap."""
    values, sizes = np.array([0, 2, 5]), np.array([42, 130, 38])
    model = PoissonMixture(values.repeat(sizes), {1: 1, 2: 1}, PoissonPrior(shape=2, rate=0.5))

    def log_evidence(taken):
        shape = 2 + taken @ values
        return np.log(0.25) + special.gammaln(shape) - shape * np.log(0.5 + taken.sum(axis=-1))

    taken = np.indices(sizes + 1).reshape(3, -1).T
    logs = np.log(special.comb(sizes, taken)).sum(axis=1) + log_evidence(taken)
    logs += log_evidence(sizes - taken) + special.betaln(
        *(1 + x.sum(1) for x in (taken, sizes - taken))
    )
    exact = np.exp(logs[1:-1] - np.logaddexp(special.logsumexp(logs), log_evidence(sizes))).sum()
    plain, moved = (raw_records(model, rate, 20_100)[None, :, 1] == 2 for rate in (0.0, 4.0))
    assert 0.2 < exact < 0.8
    assert np.diff(moved).mean() > 10 * np.diff(plain).mean()
    assert abs(moved.mean() - exact) < 4 * oracles.mcse(moved[..., None], 50)


def test_splits_that_look_ahead_keep_the_joint_law():
    """Geweke (2004), under a prior whose components mostly overlap."""
    rng, n, changes = np.random.default_rng(0), 240, []
    prior = samplers.NormalPrior(mean_centre=0, mean_sd=1.5, precision_shape=4, beta=4)
    own = NormalMixture(rng.normal(size=n), range(1, 4), prior).sweeper
    rows, tables = chain.RowLayout(own.layout), telescope.new_tables(own)
    for seed in range(2000):
        k = rng.integers(1, 4)
        weights, means = rng.dirichlet(np.ones(k)), rng.normal(0, 1.5, k)
        variances, z = 4 / rng.gamma(4, size=k), rng.choice(k, n, p=weights)
        own.observations[0, :n] = rng.normal(means[z], variances[z] ** 0.5)
        before = rows.record(np.r_[weights, means, variances, 4], k)
        start = chain.TelescopingChain(
            before, chain.state_of(np.random.Generator(np.random.SFC64(seed)))
        )
        after = chain.advance(
            own, tables, start, chain.TelescopingStretch(1, False, False, 20.0), ints(1)
        )
        ends = [rows.parameters(x, int(x[0])) for x in (before, after.chain.record)]
        features = [[len(p["mean"]), np.ptp(p["mean"]), np.log(p["variance"]).mean()] for p in ends]
        changes.append(np.subtract(*features))
    assert (np.array(changes)[:, 0] != 0).mean() > 0.2
    assert np.abs(stats.ttest_1samp(changes, 0).statistic).max() < 4


def test_no_cluster_is_narrower_than_the_rounding_allows():
    """Against a grid: with one component and β summed out, the precision's law is cut off."""
    x = np.r_[np.zeros(30_000), np.arange(-10, 11)]
    variances = raw_records(NormalMixture(x, {1: 1}), 0.0, 4100)[None, :, -1:]
    precisions = np.linspace(3.99, 4, 10_001)
    logs = (1 + (len(x) - 1) / 2) * np.log(precisions) - precisions * (x @ x) / 2
    logs -= 2.2 * np.log(10 / 400 + precisions)
    assert variances.min() >= 0.25
    error = variances.mean() - special.softmax(logs) @ (1 / precisions)
    assert abs(error) < 4 * oracles.mcse(variances, 50)


def test_a_cluster_that_is_pressed_against_the_rounding_is_warned_of():
    x = np.r_[np.zeros(150), np.random.default_rng(0).normal(30, 8, 150).round()]
    with pytest.warns(UserWarning, match="collapsed"):
        run = sample(NormalMixture(x, range(1, 6)), draws=500, seed=0)
    assert run.given().mean["variance"].min() == pytest.approx(0.25, rel=0.1)
    assert (
        sample(NormalMixture(x, range(1, 6), "fixed_beta"), draws=500, seed=0).given().model.k == 2
    )


@slow
def test_distinct_latent_classes_are_found_only_with_splits():
    rng = np.random.default_rng(0)
    answers = rng.random((1500, 60)) < rng.beta(0.5, 0.5, (12, 60))[rng.integers(12, size=1500)]
    model = samplers.LatentClasses(answers, range(1, 21))
    options = {"draws": 50, "burn_in": 400, "chains": 2, "seed": 0}
    assert sample(model, **options).cluster_shares[12] > 0.9
    assert sample(model, moves="gibbs", **options).cluster_shares.get(12, 0) < 0.9


def test_without_a_likelihood_k_follows_its_prior():
    """Under this prior all components are the same, so the data say nothing."""
    run = sample(PoissonMixture([0, 1, 3] * 4, PRIOR, PoissonPrior(shape=1e10, rate=1e10)), seed=0)
    for k, prior in PRIOR.items():
        assert abs(run.k_shares[k] - prior) < 4 * run.k_shares.mcse[k]


@slow
def test_latent_classes_with_counts_equal_enumeration():
    rows, counts = [(0, 0, 0), (1, 1, 1), (1, 0, 1)], [3, 3, 1]

    def evidence(block):
        return special.betaln(1 + block.sum(axis=0), 1 + (1 - block).sum(axis=0)).sum()

    table = enumerated(np.repeat(rows, counts, axis=0), evidence, 1)
    model = samplers.LatentClasses([(0, 1, 0), *rows], PRIOR, [0, *counts])
    assert_shares(sample(model, seed=0), table)
    has = raw_records(model, 3.0, 100_100)[None, :, 1, None] == np.arange(1, 6)
    errors = np.abs(has.mean(axis=(0, 1)) - table.sum(axis=0)[1:6])
    np.testing.assert_array_less(errors, 4 * oracles.mcse(has, 50))


def with_unknown_k(family, x, **changes):
    model = family.model(x)
    return type(model)(k=range(1, 7), **model.sweeper.arguments() | changes)


@slow
@pytest.mark.parametrize(
    ("family", "changes"),
    [
        (families.Student(), {}),
        (families.Student(), {"equal_variance": True}),
        (families.Regression(), {}),
        (families.Multivariate(), {}),
    ],
    ids=["t", "equal", "regression", "multivariate"],
)
def test_sweeps_and_splits_keep_the_joint_law(family, changes):
    """Geweke (2004): k and the parameters come from the prior, then data, then some sweeps."""
    rng, count = np.random.default_rng(0), 1500
    own = with_unknown_k(
        family, rng.normal(size=(6, 3) if "Multi" in repr(family) else 6), **changes
    )
    own = type(own)(k={families.K: 1}, **own.sweeper.arguments()).sweeper
    rows, tables, changed = chain.RowLayout(own.layout), telescope.new_tables(own), []

    def features(params, x):
        logs = special.logsumexp(family.log_joint(x, params), axis=1).sum()
        spreads = [f(np.arctan(value)) for value in params.values() for f in (np.mean, np.std)]
        return [logs, *spreads[1:]]

    for _ in range(count):
        params = family.simulate(rng)
        if changes:
            params["scale"][:] = params["scale"][0]
        x = family.observe(params, family.labels(params, rng), rng)
        family.install(own, x)
        record = rows.record(np.concatenate([np.ravel(v) for v in params.values()]), families.K)
        start = chain.TelescopingChain(
            record, chain.state_of(np.random.Generator(np.random.SFC64(rng.integers(2**62))))
        )
        end = chain.advance(
            own, tables, start, chain.TelescopingStretch(5, False, False, 1.0), ints(1)
        ).chain
        changed.append(
            np.subtract(features(rows.parameters(end.record, 3), x), features(params, x))
        )
    changed = np.array(changed)[:, np.std(changed, axis=0) > 1e-9]
    assert np.abs(stats.ttest_1samp(changed, 0).statistic).max() < 4


@pytest.mark.parametrize(
    "family",
    [
        None,
        *(
            pytest.param(f(), marks=slow)
            for f in (families.Student, families.Regression, families.Multivariate)
        ),
    ],
)
def test_splits_and_merges_leave_the_number_of_clusters_as_the_sweep_has_it(family):
    rng = np.random.default_rng(0)
    if family is None:
        model = NormalMixture([0, 0.2, 1, 3, 3.1, 3.5, 9, 9.1], range(1, 7))
    else:
        model = with_unknown_k(family, family.observe(family.simulate(rng), np.arange(9) % 3, rng))
    plain, moved = (raw_records(model, rate, 150_100)[:, 1] for rate in (0.0, 1.0))
    assert (np.diff(moved) != 0).mean() > 1.05 * (np.diff(plain) != 0).mean()
    batches = [
        (x[:, None] == np.arange(2, 6)).reshape(50, -1, 4).mean(axis=1) for x in (plain, moved)
    ]
    assert np.abs(stats.ttest_ind(*batches).statistic).max() < 4


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("galaxy", [0, 0.061, 0.128, 0.182, 0.199, 0.160, 0.109, 0.071]),
        pytest.param(
            "acidity", [0.077, 0.245, 0.238, 0.181, 0.114, 0.069, 0.037, 0.021], marks=slow
        ),
    ],
)
@pytest.mark.slow
def test_richardson_and_greens_posterior_is_reached(name, row):
    run = sample(
        NormalMixture(getattr(samplers.datasets, name)(), range(1, 31)), draws=200_000, seed=0
    )
    np.testing.assert_allclose([run.k_shares.get(k, 0) for k in range(2, 10)], row, atol=0.02)
    if name == "galaxy":
        assert "nearly tie" in run.summary()
        assert len(run.summary().splitlines()) <= 62


@pytest.fixture(scope="module")
def three():
    x = np.random.default_rng(0).normal(np.repeat([0, 10, 20], [20, 30, 50]))
    return NormalMixture(x, range(1, 9))


def test_large_clusters_are_found_only_with_splits():
    rng = np.random.default_rng(0)
    model = NormalMixture(rng.normal(10 * rng.integers(10, size=20_000)), range(1, 31))
    options = {"draws": 200, "burn_in": 400, "chains": 2, "seed": 0}
    assert sample(model, **options).given().model.k == 10
    assert sample(model, moves="gibbs", **options).given().model.k != 10


class ByMean:
    def update(self, draw):
        return draw.permuted(draw["mean"].argsort())


@pytest.mark.parametrize("name", [*METHOD_NAMES.values(), "ByMean"])
def test_each_method_labels_each_group_and_leaves_the_chain_alone(three, name):
    options = {"draws": 600, "burn_in": 200, "chains": 2, "seed": 0, "permute": True, "keep": "all"}
    run = sample(three, getattr(online_relabel, name, ByMean)(), **options)
    np.testing.assert_equal(run.draws, sample(three, Identity(), **options).draws)
    part = run.given(3)
    assert part.counts.sum() == round(1200 * run.cluster_shares[3])
    if name != "Identity":
        np.testing.assert_allclose(part.mean["mean"], [0, 10, 20], atol=0.7)
        np.testing.assert_allclose(part.mean["weight"], np.array([21, 31, 51]) / 103, atol=0.01)
        np.testing.assert_array_equal(
            part.probabilities.argmax(axis=1), np.repeat([0, 1, 2], [20, 30, 50])
        )
        assert np.ptp(part.draws["mean"], axis=(0, 1)).max() < 3


def test_a_stream_and_a_store_hold_the_same_draws(three, tmp_path):
    options = {"draws": 700, "burn_in": 100, "seed": 0, "thin": 3}
    run = sample(three, chains=1, keep="all", store=tmp_path / "run", store_z=True, **options)
    found, head = stored(tmp_path / "run"), stored(tmp_path / "run", "sample_stats")
    np.testing.assert_allclose(np.nansum(found["weight"], axis=-1), 1)
    np.testing.assert_array_equal(np.isfinite(found["mean"]).sum(axis=-1), head["k"])
    np.testing.assert_array_equal(head["clusters"], run.draws["clusters"])
    draws = [*samplers.stream(three, **options)]
    assert len(draws) == 234
    for at, draw in enumerate(draws):
        params = {name: found[name][0, at, : head["k"][0, at]] for name in oracles.COMPONENT_NAMES}
        np.testing.assert_array_equal(draw["mean"], params["mean"][: head["clusters"][0, at]])
        np.testing.assert_array_equal(draw.z, found["z"][0, at])
        assert set(draw.z) == set(range(len(draw["mean"])))
        height = special.logsumexp(oracles.log_joint(three.x, params), axis=1).sum()
        assert head["total_log_likelihood"][0, at] == pytest.approx(height, abs=1e-5)
    grid = np.array([5.0, 20, 45])  # far out, the components without data matter
    each = found["weight"] * stats.norm.pdf(
        grid[:, None, None, None], found["mean"], found["variance"] ** 0.5
    )
    each = np.nansum(each, axis=-1)
    np.testing.assert_allclose(np.exp(run.log_density(grid)), each.mean(axis=(1, 2)))
    np.testing.assert_allclose(
        np.exp(run.log_density(grid, each_draw=True)), np.moveaxis(each, 0, -1), atol=1e-200
    )


@pytest.mark.parametrize("name", METHOD_NAMES.values())
@pytest.mark.slow
def test_a_stopped_run_resumes_bit_for_bit(three, name, tmp_path):
    options = {"draws": 1500, "burn_in": 100, "chains": 2, "seed": 0, "keep": 100}
    whole = sample(three, getattr(online_relabel, name)(), store=tmp_path / "whole", **options)
    sample(three, getattr(online_relabel, name)(), store=tmp_path / "cut", callback=bool, **options)
    assert samplers.resume(tmp_path / "cut").summary() == whole.summary()
    assert contents(tmp_path / "cut") == contents(tmp_path / "whole")


def test_other_processes_give_the_same_run(three):
    options = {"draws": 500, "burn_in": 100, "chains": 2, "seed": 0}
    expected = sample(three, **options).summary()
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert sample(three, executor=executor, **options).summary() == expected


def test_targets_and_limits(three):
    run = sample(three, draws=10**9, until=samplers.Until(ess=500), seed=0)
    assert (run.stop_reason, min(run.ess.values()) >= 500) == ("converged", True)
    assert not [warning for warning in run.warnings if "limit" in warning]
    tight = sample(NormalMixture(three.x, range(1, 3)), draws=500, keep=0, seed=0)
    assert "upper limit, 2" in " ".join(tight.warnings)
    with pytest.raises(InputError, match="No draw has 7"):
        tight.given(7)
    with pytest.raises(KeyError, match="given"):
        tight.mean["mean"]
    with pytest.raises(InputError, match="given"):
        online_relabel.batch.k_means(run)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: samplers.PottsMixture(np.eye(4), range(1, 4)), "Potts"),
        (lambda m: PoissonMixture([1, 2], range(1, 3), weights=[0.5, 0.5]), "weights are known"),
        (lambda m: sample(m, ECR(reference=[0] * 100)), "its own reference"),
        (lambda m: sample(m, YaoLi(model=NormalMixture(m.x, 3))), "its own model"),
        (lambda m: NormalMixture(m.x, range(3)), "at least 1"),
        (lambda m: NormalMixture(m.x, range(3, 3)), "no number"),
        (lambda m: NormalMixture(m.x, range(1, 10**12)), "at most 100"),
        (lambda m: NormalMixture(m.x, {2: -1}), "0 or more"),
        (lambda m: NormalMixture(m.x, [2, 3]), "range"),
        (lambda m: sample(NormalMixture(m.x, 2), draws=9).k_shares, "unknown k"),
    ],
)
def test_what_cannot_vary_is_refused(three, make, message):
    with pytest.raises(InputError, match=message):
        make(three)


def test_a_users_own_loop_gets_the_same_sound_reference(three):
    wild = {"weight": [0.01, 0.01, 0.98], "mean": [300, 400, 12], "variance": [1, 1, 70], "beta": 1}
    good = {"weight": [0.5, 0.2, 0.3], "mean": [20, 0, 10], "variance": [1, 1, 1], "beta": 1}
    found = []
    for model in None, lambda k: NormalMixture(three.x, k):
        stream = VaryingK(online_relabel.Pivotal(), model=model)
        stream.update(wild)
        found.append(stream.relabellers[3].stepper.workspace.state.reference[:, 0].round())
    assert found[0].max() > 100
    np.testing.assert_array_equal(found[1], [0, 10, 20])
    assert VaryingK(MinimumVariance(), model=model).update(good)["mean"].tolist() == [0, 10, 20]


def test_chains_that_disagree_are_told_apart_by_their_fit(three):
    run = sample(three, draws=400, seed=1)
    # A chain's moments are kept about an origin, so moving that moves all its draws.
    moments.origin(run.totals.moments[2])[run.totals.packing.spans["log_likelihood"]] -= 50
    text = " ".join(run.summary().split())
    assert re.search(r"chain 2 \((49|50)[.\d]* lower in log likelihood\)", text)
    assert "Without a log posterior" not in text
    assert run.given()._heights() == pytest.approx(run.given()._heights().mean(), abs=1)


@pytest.mark.slow
def test_the_verdict_on_galaxy_says_what_is_sound():
    model = samplers.NormalMixture(samplers.datasets.galaxy(), k=range(1, 31))
    run = samplers.sample(model, seed=1)
    usable = " ".join(run.summary().split()).partition("can still be used: ")[2]
    assert not run.trusted
    assert usable.startswith("the probability of each number of clusters; the density; given ")
    outer = run.given().mean["mean"].argsort()[[0, -1]]
    assert set(outer) <= set(run.given().verdict.comparison.clear)
    assert "can still be used" not in samplers.sample(model, draws=30, seed=1).summary()
