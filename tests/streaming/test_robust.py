"""Robust, on posteriors whose labels are known."""

import numpy as np
import pytest

import samplers
from online_relabel import Draw, Robust, VaryingK, YaoLi, relabel
from online_relabel.draws import draw_at
from online_relabel.method import label_stack
from tests import known_labels as known
from tests.hooked import fed
from tests.known_labels import POSTERIORS, measured, permutations_by, shuffled

SLOW = ("50", "200 noisy", "20")  # bench/known_labels.py runs ten seeds of each
AMBIGUOUS = "3 real of 6, no weights"


def draws_of(params, times):
    return [{name: values[t] for name, values in params.items()} for t in times]


@pytest.mark.parametrize("name", [name for name in POSTERIORS if name != AMBIGUOUS])
@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.slow
def test_at_most_one_draw_in_a_hundred_is_wrong(name, warm):
    for seed in range(1 if any(word in name for word in SLOW) else 3):
        assert measured(POSTERIORS[name], Robust, seed, warm) <= 0.01


def test_is_near_the_bayes_error_where_labels_are_ambiguous():
    best = np.mean([known.bayes_error_without_weights(seed) for seed in range(3)])
    found = np.mean([measured(POSTERIORS[AMBIGUOUS], Robust, seed) for seed in range(3)])
    assert 0.01 < best < found + 0.003 < best + 0.01


def test_units_do_not_matter():
    rng = np.random.default_rng(0)
    params, _ = shuffled(known.apart(rng, k=4, gap=2.0), rng)  # many draws are close calls
    moved = {
        "mean": 1e-90 * params["mean"],
        "variance": 1e5 + 3 * params["variance"],
        "weight": 1e70 * (params["weight"] - 5),
    }
    np.testing.assert_array_equal(
        permutations_by(Robust(), params), permutations_by(Robust(), moved)
    )


@pytest.mark.parametrize("count", [1, 2, 300])
@pytest.mark.parametrize("make", [known.apart, known.transitions, known.needle, known.wild_start])
def test_keeps_the_labels_of_a_reference(make, count):
    rng, order = np.random.default_rng(count), [2, 0, 1]
    posterior = make(rng)
    reference = [
        Draw(draw).permuted(order, axes=posterior.axes).params
        for draw in draws_of(posterior.params, range(-count, 0))
    ]
    params, truth = shuffled(posterior, rng)
    found = permutations_by(Robust(reference=reference, axes=posterior.axes), params)
    held = np.take_along_axis(truth, found, axis=1)[posterior.skipped :]
    assert (held != order).any(axis=1).mean() <= 0.01


def test_a_found_reference_is_ordered_by_location_with_its_matrices():
    rng = np.random.default_rng(0)
    posterior = known.transitions(rng, k=6, alike=3)
    params, truth = shuffled(posterior, rng)
    relabeller = Robust(axes=posterior.axes).find_reference(draws_of(params, range(200)))
    held = np.take_along_axis(truth, permutations_by(relabeller, params), axis=1)
    assert (held[:20] == held[-1]).all()
    assert held[-1, 3:].tolist() == [3, 4, 5]


@pytest.mark.parametrize("axes", [(0, 2), (2, 0)])
def test_reads_a_stack_of_matrices_along_any_axes(axes):
    rng, truth = np.random.default_rng(0), np.random.default_rng(1).normal(size=(4, 2, 4))
    truth[range(4), :, range(4)] = 0
    orders = rng.permuted(np.tile(range(4), (200, 1)), axis=1)
    draws = np.array([truth[o][:, :, o] for o in orders]) + rng.normal(0, 0.02, (200, 4, 2, 4))
    out = relabel({"B": draws[None]}, Robust(axes={"B": axes}))["B"]
    assert out.std(axis=(0, 1)).max() < 0.03


def test_a_constant_that_moves_with_its_component_decides():
    rng = np.random.default_rng(0)
    params = {"noise": known.normal(rng, np.zeros(3), 1), "kind": known.normal(rng, [1, 2, 3], 0)}
    assert measured(lambda _: known.Posterior(params, 3), Robust, 0) <= 0.01


def test_chains_of_a_sampler_pool_their_draws_and_agree_with_yao_li():
    rng = np.random.default_rng(0)
    model = samplers.NormalMixture(rng.normal(6 * rng.integers(3, size=300)), k=3)
    ours, theirs = (
        samplers.sample(model, method(), draws=3000, seed=1, permute=True, keep="all")
        for method in (Robust, YaoLi)
    )
    assert (ours.draws["mean"] != theirs.draws["mean"]).any(axis=2).mean() <= 0.01
    assert ours.relabeller.stepper.workspace.state.counts[0] >= 4 * 3000


def test_is_the_default_where_k_varies():
    stream = VaryingK()
    stream.update({"mean": [3.0, 1.0, 2.0]})
    assert isinstance(stream.relabellers[3], Robust)


@pytest.mark.parametrize("concentration", [0.02, 0.1, 1])
def test_a_matrix_of_noise_does_not_outvote_the_rest(concentration):
    def noisy(rng):
        matrix = rng.dirichlet([concentration] * 6, (known.N, 6))
        return known.Posterior(known.empties(rng).params | {"A": matrix}, 3)

    rng = np.random.default_rng(0)
    posterior = noisy(rng)
    params, truth = shuffled(posterior, rng)
    result = fed(Robust(axes=posterior.axes), {name: x[None] for name, x in params.items()})
    assert known.share_wrong(posterior, truth, result.permutations[0]) <= 0.01
    assert result.warned == []


@pytest.mark.parametrize("k", [3, 8])
@pytest.mark.parametrize("concentration", [None, 0.02, 1])
def test_the_first_draws_are_right_beside_a_matrix_of_noise(k, concentration):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        posterior = known.noise_matrix(rng, k)
        if concentration:
            posterior.params["A"] = rng.dirichlet([concentration] * k, (known.N, k))
        params, truth = shuffled(posterior, rng)
        relabeller = Robust(axes=posterior.axes)
        found = np.array([relabeller.update(x).permutation for x in draws_of(params, range(60))])
        assert known.share_wrong(posterior, truth[:60], found) == 0


@pytest.mark.parametrize(("k", "alike", "onward"), [(3, 2, 0.2), (3, 2, 0.25), (4, 2, 0.25)])
def test_states_that_differ_only_in_their_place_in_a_cycle_are_told_apart(k, alike, onward):
    rng = np.random.default_rng(0)
    posterior = known.cycle(rng, k, alike, onward)._replace(skipped=10)
    params, truth = shuffled(posterior, rng)
    result = fed(Robust(axes=posterior.axes), {name: x[None, :600] for name, x in params.items()})
    assert known.share_wrong(posterior, truth[:600], result.permutations[0]) == 0
    assert result.warned == []


@pytest.mark.slow
def test_too_many_alike_states_are_labelled_rightly_or_warned_of():
    rng = np.random.default_rng(0)
    rows = [rng.dirichlet(300 * row + 0.1, known.N) for row in rng.dirichlet(np.ones(18), 18)]
    posterior = known.Posterior({"A": np.stack(rows, axis=1)}, 18)
    params, truth = shuffled(posterior, rng)
    result = fed(Robust(axes=posterior.axes), {"A": params["A"][None, :800]})
    wrong = known.share_wrong(posterior, truth[:800], result.permutations[0])
    assert wrong <= 0.01 or ("'A'" in "".join(result.warned) and not result.trusted)


def allocated(rng, k, n, astray, gap):
    """Return a posterior whose means lie `gap` sds apart, and its allocations."""
    home = np.arange(n) % k
    z = np.where(rng.random((known.N, n)) < astray, rng.integers(k, size=(known.N, n)), home)
    return known.Posterior({"mean": known.normal(rng, gap * np.arange(k), 1)}, k), z


@pytest.mark.parametrize(
    ("k", "n", "astray", "gap"),
    [(2, 60, 0.05, 0), (3, 60, 0.3, 0), (8, 200, 0.2, 1), (3, 12, 0.02, 0), (3, 60, 1, 10)],
)
@pytest.mark.parametrize("carried", ["z", "probs"])
def test_allocations_decide_where_they_tell_more_than_the_parameters(k, n, astray, gap, carried):
    rng = np.random.default_rng(0)
    posterior, z = allocated(rng, k, n, astray, gap)
    params, truth = shuffled(posterior, rng)
    z = np.take_along_axis(truth.argsort(), z, axis=1)
    extra = {"z": z} if carried == "z" else {"probs": 0.99 * np.eye(k)[z] + 0.01 / k}
    stack = Draw(params, **extra)
    ours = label_stack(Robust(), stack, (known.N,), k, str)
    assert known.share_wrong(posterior, truth, ours) <= 0.01
    one_by_one = Robust()
    assert all(
        (one_by_one.update(draw_at(stack, (t,))).permutation == ours[t]).all() for t in range(150)
    )


def test_allocations_may_be_missing_later_or_of_other_observations():
    rng = np.random.default_rng(0)
    posterior, z = allocated(rng, 3, 30, 0.05, 10)
    means = posterior.params["mean"]
    relabeller = Robust(reference=[Draw({"mean": means[t]}, z[t]) for t in range(50)])
    for t, other in enumerate([rng.permutation(z[0]), None, z[0, :7]] * 40):
        out = relabeller.update(Draw({"mean": means[t][[1, 2, 0]]}, other))
        assert out.permutation.tolist() == [2, 0, 1]


@pytest.mark.slow
def test_a_compiled_loop_passes_allocations_probabilities_or_neither():
    z, order = np.arange(30) % 3, np.array([1, 2, 0])
    step, state = Robust().compiled(Draw({"mean": [0.0, 0.1, 0.2]}, z))
    rng = np.random.default_rng(0)
    first = [step(state, rng.normal(size=3), z) for _ in range(50)][-1]
    moved = order.argsort()[z]
    assert (order[step(state, rng.normal(size=3), moved)] == first).all()
    assert (order[step(state, rng.normal(size=3), None, 9.0 * np.eye(3)[moved])] == first).all()
    assert sorted(step(state, rng.normal(size=3))) == [0, 1, 2]


def test_one_that_has_used_allocations_serves_a_sampler_and_its_store(acidity, tmp_path):
    relabeller = Robust()
    for draw in samplers.stream(acidity, draws=50, seed=1):
        relabeller.update(draw)
    whole = samplers.sample(acidity, relabeller, draws=300, seed=2)
    samplers.sample(acidity, relabeller, draws=150, seed=2, store=tmp_path / "run.zarr")
    resumed = samplers.resume(tmp_path / "run.zarr", draws=300)
    assert resumed.counts.tolist() == [300] * 4  # its rounds end elsewhere, so a label may differ
    assert (abs(resumed.mean["mean"] - whole.mean["mean"]) < whole.mcse["mean"]).all()
