"""Robust, on posteriors whose labels are known."""

import numpy as np
import pytest

import samplers
from online_relabel import Draw, Monitor, Robust, VaryingK, YaoLi, relabel
from tests import known_labels as known
from tests.known_labels import POSTERIORS, measured, permutations_by, shuffled

SLOW = ("50", "200 noisy", "20")  # bench/known_labels.py runs ten seeds of each
AMBIGUOUS = "3 real of 6, no weights"


def draws_of(params, times):
    return [{name: values[t] for name, values in params.items()} for t in times]


@pytest.mark.parametrize("name", [name for name in POSTERIORS if name != AMBIGUOUS])
@pytest.mark.parametrize("warm", [False, True])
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


def fed(relabeller, draws):
    """Return the monitor of (chain, draw, ...) arrays."""
    monitor = Monitor(chains=2)
    for draw, chain in np.ndindex(400, 2):
        monitor.update(
            relabeller.update({n: x[chain, draw] for n, x in draws.items()}), chain=chain
        )
    return monitor


@pytest.mark.parametrize("concentration", [0.02, 0.1])
def test_a_sparse_matrix_of_noise_is_warned_of_and_on_mends_it(concentration):
    rng, shape = np.random.default_rng(0), (2, 400)
    mu = np.dstack([rng.normal([0, 4, 8], 0.2, (*shape, 3)), rng.normal(4, 10, (*shape, 3))])
    draws = {"mu": rng.permuted(mu, axis=2), "A": rng.dirichlet([concentration] * 6, (*shape, 6))}
    with pytest.warns(UserWarning, match="mixing up labels.*on="):
        fed(Robust(axes={"A": (0, 1)}), draws)
    monitor = fed(Robust(axes={"A": (0, 1)}, on="mu"), draws)
    tight = np.sort(monitor.mean["mu"][monitor.sd["mu"] < 0.3])
    np.testing.assert_allclose(tight, [0, 4, 8], atol=0.05)  # 7 errors


@pytest.mark.slow
def test_too_many_alike_states_are_warned_of():
    rng = np.random.default_rng(0)
    rows = [rng.dirichlet(300 * row + 0.1, (2, 400)) for row in rng.dirichlet(np.ones(18), 18)]
    with pytest.warns(UserWarning, match="18 states"):
        fed(Robust(axes={"A": (0, 1)}), {"A": np.stack(rows, axis=2)})


def test_the_compiled_form_says_that_it_cannot_check_a_matrix():
    example = {"mu": [0.0, 4.0, 8.0], "A": np.arange(9.0).reshape(3, 3)}
    with pytest.warns(UserWarning, match="cannot check.*on="):
        Robust(axes={"A": (0, 1)}).compiled(example)
    step, state = Robust(axes={"A": (0, 1)}, on="mu").compiled(example)
    assert step(state, np.r_[4.1, 8.1, 0.1, np.arange(9.0)]).tolist() == [2, 0, 1]
