import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import samplers
from online_relabel import (
    Celeux,
    Identity,
    InputError,
    PosteriorMode,
    Robust,
    Stephens,
    YaoLi,
    batch,
)
from online_relabel.kernels import ints, kernel
from samplers import HiddenMarkov, PoissonPrior, sample
from samplers.models.hidden_markov.paths import mirror_states
from samplers.models.hidden_markov.trellis import trellis_of
from tests import families, oracles
from tests.simulated import TRANSITION, chain_of, markov_statistics

RATES = np.array([3.0, 15, 40])
PARAMS = {"initial": np.array([0.2, 0.5, 0.3]), "rate": RATES / 3, "transition": TRANSITION}


def path_logs(x, starts):
    """Every path, and the log of its joint probability with the data."""
    paths = np.array([*itertools.product(range(3), repeat=len(x))])
    moves = np.where(starts, PARAMS["initial"][paths], TRANSITION[np.roll(paths, 1, 1), paths])
    emitted = np.where(np.isnan(x), 0, stats.poisson.logpmf(x, PARAMS["rate"][paths]))
    return paths, (np.log(moves) + emitted).sum(axis=1)


def assert_moves_are_counted(data, z, starts):
    k = len(data.terms)
    counts = np.zeros((k, k + 1))
    for path in np.split(z, starts):
        np.add.at(counts, (path[:-1], path[1:]), 1)
        counts[path[0], k] += 1
    np.testing.assert_array_equal(data.terms[:, -k - 1 :], counts)


def test_the_recursions_equal_enumeration_with_gaps_and_several_sequences():
    parts = [[np.nan, 4, 9], [2], [1, np.nan, 12]]
    x, model = np.concatenate(parts), HiddenMarkov(parts, 3, "poisson")
    paths, logs = path_logs(x, np.isin(range(7), [0, 3, 4]))
    shares, found = special.softmax(logs), model.log_probs(PARAMS)
    np.testing.assert_allclose(special.logsumexp(found, axis=1).sum(), special.logsumexp(logs))
    smoothed = np.einsum("p,ptj->tj", shares, np.eye(3)[paths])
    np.testing.assert_allclose(special.softmax(found, axis=1), smoothed)
    own, z, rng, counts = model.sweeper, ints(7), np.random.default_rng(0), np.zeros(len(paths))
    data, values = own.new_data(), np.concatenate([x.ravel() for x in PARAMS.values()])
    for _ in range(20_000):
        own.family.draw_allocations(data, values, rng, z)
        counts[np.ravel_multi_index(z, [3] * 7)] += 1
    bins = np.where(shares > 1e-3, np.arange(len(paths)), len(paths))
    seen, expected = np.bincount(bins, counts), np.bincount(bins, 20_000 * shares)
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-3


@kernel
def mirror_path(data, key, z):
    mirror_states(data, key)
    for t in range(data.n):
        z[t] = trellis_of(data, len(data.terms)).path[t]


@pytest.mark.slow
def test_a_mirrored_path_has_the_enumerated_law_and_lies_opposite():
    parts = [[np.nan, 4, 9], [2], [1, np.nan, 12, 8], [3, 9]]  # more times than a strand holds
    paths, logs = path_logs(np.concatenate(parts), np.isin(range(10), [0, 3, 4, 8]))
    own, shares = HiddenMarkov(parts, 3, "poisson").sweeper, special.softmax(logs)
    data, values = own.new_data(), np.concatenate([x.ravel() for x in PARAMS.values()])
    rng, (drawn, mirrored) = np.random.default_rng(0), ints(2, 20_000, 10)
    for before, after in zip(drawn, mirrored, strict=True):
        own.family.draw_allocations(data, values, rng, before)
        mirror_path(data, rng.integers(2**53, dtype=np.uint64), after)
    bins = np.where(shares > 1e-3, np.arange(len(paths)), len(paths))
    counts = np.bincount(np.ravel_multi_index(mirrored.T, [3] * 10), minlength=len(paths))
    seen, expected = np.bincount(bins, counts), np.bincount(bins, 20_000 * shares)
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-3
    assert np.corrcoef(drawn.sum(axis=1), mirrored.sum(axis=1))[0, 1] < -0.3


def test_nothing_underflows_where_every_likely_path_is_nearly_forbidden():
    model = HiddenMarkov(np.tile([0, 5000], 2000), 2, "poisson")
    logs = model.log_probs({"rate": [1e-3, 5000], "transition": np.eye(2), "initial": [0, 1]})
    np.testing.assert_array_equal(logs.argmax(axis=1), np.tile([0, 1], 2000))
    assert np.isfinite(logs).all()


@pytest.mark.parametrize("k", [1, 2, 3, 4, 5, 9])
@pytest.mark.parametrize("n", [1, 8, 65, 1208])
def test_long_recursions_equal_those_in_logarithms_for_any_k(k, n):
    rng = np.random.default_rng(n + k)
    x, starts = rng.poisson(rng.uniform(0, 60, n)), [n // 3, n // 3 + 1] if n > 1 else []
    params = {
        "initial": rng.dirichlet(np.ones(k)),
        "rate": rng.uniform(1, 60, k),
        "transition": rng.dirichlet(np.full(k, 0.3), k),
    }
    model = HiddenMarkov(np.split(x, starts), k, "poisson")
    expected = families.PoissonMarkov().log_joint(x, params, starts)
    np.testing.assert_allclose(model.log_probs(params), expected, rtol=1e-9, atol=1e-8)
    own, z, rng, seen = model.sweeper, ints(n), np.random.default_rng(0), np.zeros((n, k))
    data, values = own.new_data(), np.concatenate([x.ravel() for x in params.values()])
    for _ in range(400):
        own.family.draw_allocations(data, values, rng, z)
        seen[np.arange(n), z] += 1
    assert_moves_are_counted(data, z, starts)
    shares = special.softmax(expected, axis=1)
    tails = np.minimum(stats.binom.cdf(seen, 400, shares), stats.binom.sf(seen - 1, 400, shares))
    assert tails.min() > 1e-4 / tails.size


@pytest.mark.parametrize("k", [3, 5])
@pytest.mark.parametrize("starts", [[], [64, 129, 191]], ids=["whole", "cut at and near seams"])
def test_a_chain_that_never_forgets_is_followed_through_all_strands(k, starts):
    rng, n = np.random.default_rng(k), 509
    x, cycle = rng.poisson(5, n), np.roll(np.eye(k), 1, axis=1)
    params = {
        "initial": rng.dirichlet(np.full(k, 5)),
        "rate": 5 + 0.05 * np.arange(k),
        "transition": cycle + 1e-30,
    }
    model = HiddenMarkov(np.split(x, starts), k, "poisson")
    expected = families.PoissonMarkov().log_joint(x, params, starts)
    np.testing.assert_allclose(model.log_probs(params), expected, rtol=1e-9, atol=1e-8)
    own, z, is_start = model.sweeper, ints(n), np.isin(range(n), [0, *starts])
    data, values = own.new_data(), np.concatenate([x.ravel() for x in params.values()])
    for _ in range(20):
        own.family.draw_allocations(data, values, rng, z)
        assert (np.diff(z)[~is_start[1:]] % k == 1).all()
        assert_moves_are_counted(data, z, starts)


def test_a_relabeller_that_reads_probabilities_leaves_the_raw_chain_alone():
    model, raw = HiddenMarkov(np.random.default_rng(0).poisson(5, 50), 3, "poisson"), []
    for relabeller in Identity(), Stephens():
        run = sample(model, relabeller, draws=50, burn_in=10, seed=0)
        raw.append(np.sort(run.draws["transition"].reshape(4, 50, -1)))
    np.testing.assert_array_equal(*raw)


def test_it_matches_jags():
    jags = json.loads((oracles.DATA / "jags_models.json").read_text())["hidden_markov"]
    draws = sample(HiddenMarkov(jags["x"], 3, "poisson"), draws=20_000, keep=5000, seed=0).draws
    found = markov_statistics(draws["rate"], draws["transition"])
    error = np.hypot(oracles.mcse(found), jags["mcse"])
    np.testing.assert_array_less(np.abs(found.mean((0, 1)) - jags["mean"]), 4 * error)


def test_baum_welch_ends_where_an_optimiser_does():
    rng = np.random.default_rng(0)
    x = rng.poisson(np.array([2, 9])[chain_of(150, rng, np.array([[0.9, 0.1], [0.2, 0.8]]))])

    def loss(free):
        a, b, rates = *special.expit(free[:2]), np.exp(free[2:])
        prior, total = np.array([1.0, 0]), 0
        for density in stats.poisson.pmf(x[:, None], rates):
            joint = prior * density
            prior, total = (
                joint / joint.sum() @ [[a, 1 - a], [1 - b, b]],
                total + np.log(joint.sum()),
            )
        return -total

    best = optimize.minimize(loss, [1, 1, 0.5, 2])
    flat = HiddenMarkov(x, 2, "poisson", PoissonPrior(shape=1 + 1e-9, rate=1e-9))
    mode = sample(flat, PosteriorMode(), draws=1, burn_in=100, seed=0).relabeller.reference
    np.testing.assert_allclose(mode["rate"], np.exp(best.x[2:]), rtol=1e-4)
    assert flat.log_posterior(mode) == pytest.approx(-best.fun, abs=1e-5)


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    z = chain_of(2000, rng)
    return z, rng.poisson(RATES[z])


@pytest.mark.parametrize("relabeller", [YaoLi, Celeux])
def test_the_truth_is_recovered_under_random_labels(counts, relabeller):
    run = sample(
        HiddenMarkov(counts[1], 3, "poisson"), relabeller(), draws=500, seed=0, permute=True
    )
    for name, truth in ("rate", RATES), ("transition", TRANSITION):
        np.testing.assert_array_less(np.abs(run.mean[name] - truth), 4 * run.sd[name])
    assert run.trusted
    assert run.sd["transition"].max() < 0.03
    again = batch.k_means(run).permutations  # the run says that the matrix has two component axes
    assert (again == again[0]).all()


@pytest.mark.parametrize("relabeller", [YaoLi, pytest.param(Robust, marks=pytest.mark.slow)])
def test_states_that_differ_only_in_their_transitions_are_told_apart(relabeller):
    rng, cycle = np.random.default_rng(0), 0.02 + 0.92 * np.roll(np.eye(4), 1, axis=1)
    z = chain_of(1500, rng, cycle)  # states 0 and 2 emit alike
    model = HiddenMarkov(rng.poisson(np.array([20, 3, 20, 50])[z]), 4, "poisson")
    run = sample(model, relabeller(), draws=500, chains=2, seed=0, permute=True)
    labels = run.probabilities.argmax(axis=1)
    order = [np.bincount(labels[z == j]).argmax() for j in range(4)]
    np.testing.assert_allclose(run.mean["transition"][np.ix_(order, order)], cycle, atol=0.06)
    assert run.trusted


def test_streamed_draws_carry_their_matrixs_axes(counts):
    model, relabeller = HiddenMarkov(counts[1], 3, "poisson"), Celeux()
    for draw in samplers.stream(model, Identity(), draws=20, seed=0, permute=True):
        np.testing.assert_allclose(relabeller.update(draw)["transition"], TRANSITION, atol=0.1)


def test_interleaved_rows_keep_their_order_and_a_store_keeps_all(counts, tmp_path):
    z, x = (each[:400].reshape(2, -1).T.ravel() for each in counts)
    frame = pd.DataFrame({"calls": x.astype(float), "site": ["a", "b"] * 200})
    frame.loc[7, "calls"] = np.nan
    model = HiddenMarkov(frame["calls"], 3, "poisson", stay=2, sequences=frame["site"])
    options = {"burn_in": 200, "chains": 2, "seed": 0, "keep": "all"}
    run = sample(model, draws=1000, **options)
    listed = HiddenMarkov([frame["calls"][::2], frame["calls"][1::2]], 3, "poisson", stay=2)
    np.testing.assert_equal(sample(listed, draws=1000, **options).draws, run.draws)
    assert (run.probabilities.argmax(axis=1) == z).mean() > 0.97
    np.testing.assert_allclose(run.predict_proba(frame), run.probabilities, atol=0.06)
    assert run.log_density(frame)[7] == pytest.approx(0, abs=1e-9)
    sample(model, draws=64, store=tmp_path / "run", **options)
    resumed = samplers.resume(tmp_path / "run", draws=1000)
    assert resumed.summary() == run.summary()
    np.testing.assert_array_equal(resumed.predict_proba(frame), run.predict_proba(frame))
    with pytest.raises(InputError, match="depend on each other"):
        run.to_arviz(log_likelihood=True)


def test_one_observation_leaves_the_transitions_to_their_prior():
    run = sample(HiddenMarkov([4], 2, "poisson", stay=2), draws=5000, seed=0)
    error = run.mcse["transition"].max()
    np.testing.assert_allclose(run.mean["transition"].diagonal(), 0.75, atol=4 * error)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": range(1, 4)}, "cannot be unknown"),
        ({"x": [np.nan, np.nan]}, "Every value"),
        ({"x": np.ones((5, 2))}, "list of them"),
        ({"x": [[1, np.nan], [2, np.nan]], "emission": "multivariate-normal"}, "no value"),
        ({"x": [[1, 2], []]}, "shape"),
        ({"x": [1, np.inf, 2]}, "infinite"),
        ({"x": [1.5, 2], "emission": "poisson"}, "counts"),
        ({"x": [3.0]}, "constant"),
        ({"sequences": [1, 2, 3]}, "no transitions"),
        ({"sequences": ["a", None, "a"]}, "no sequence"),
        ({"sequences": [1, 1]}, "each of 3 rows"),
        ({"stay": -1}, "stay"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        HiddenMarkov(**{"x": [1, 2, 5], "k": 2} | arguments)


def test_sequences_in_tables_are_joined_by_name_and_labels_are_not_taken_for_one():
    frame = pd.DataFrame(np.random.default_rng(0).normal([0, 100], 1, (20, 2)), columns=["u", "v"])
    model = HiddenMarkov([frame[:9], frame[9:][["v", "u"]]], 2, "multivariate-normal")
    np.testing.assert_array_equal(model.x, frame)
    run = sample(HiddenMarkov([1, 2, 30, 31], 2, "poisson"), draws=10, seed=0)
    with pytest.raises(InputError, match="second argument"):
        run.predict_proba(([1, 2, 30], [1, 1, 2]))
    assert run.predict_proba([1, 2, 30], [1, 1, 2]).shape == (3, 2)
