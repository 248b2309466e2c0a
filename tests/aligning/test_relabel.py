"""`relabel` for draws in memory, `VaryingK`, and the hook for users' compiled loops."""

import copy
import pickle

import arviz
import numba
import numpy as np
import pytest
import xarray as xr

import samplers
from online_relabel import (
    ECR,
    Draw,
    InputError,
    MinimumVariance,
    Pivotal,
    VaryingK,
    YaoLi,
    relabel,
)

ORDERS = np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1], [1, 0, 2]])
DIMS = {"mu": ["state"], "A": ["state", "next"], "coef": ["x", "state"], "y": ["x"], "z": ["x"]}


pytestmark = pytest.mark.filterwarnings("ignore:'y' has an axis of length 3")


@pytest.fixture
def truth():
    rng = np.random.default_rng(0)
    return {
        "mu": rng.normal([0, 5, 10], 0.1, (4, 30, 3)),
        "A": rng.random((4, 30, 3, 3)).astype(np.float32),
        "coef": rng.integers(9, size=(4, 30, 3, 3), dtype=np.int8),
        "y": rng.random((4, 30, 3)),  # three long, but nothing to do with the components
        "z": rng.integers(3, size=(4, 30, 3), dtype=np.uint8),
        "lp": np.full((4, 30), np.nan),
    }


@pytest.fixture
def raw(truth):
    raw = copy.deepcopy(truth)
    for chain, order in enumerate(ORDERS):
        raw["mu"][chain] = truth["mu"][chain][:, order]
        raw["A"][chain] = truth["A"][chain][:, order][:, :, order]
        raw["coef"][chain] = truth["coef"][chain][:, :, order]
        raw["z"][chain] = order.argsort()[truth["z"][chain]]
    for array in raw.values():
        array.flags.writeable = False
    return raw


def dataset(arrays):
    variables = {name: (["chain", "draw", *DIMS.get(name, [])], x) for name, x in arrays.items()}
    return xr.Dataset(variables, coords={"draw": 5 * np.arange(30)}, attrs={"by": "a test"})


def test_a_mapping(raw, truth):
    relabeller = MinimumVariance(axes={"A": (0, 1), "coef": 1}, on="mu")
    out = relabel(raw, relabeller, params=("mu", "A", "coef"))
    np.testing.assert_equal(out, truth)
    assert [(name, x.dtype) for name, x in out.items()] == [(n, x.dtype) for n, x in raw.items()]


def test_a_draw_comes_back_with_its_permutations(raw, truth):
    out = relabel(Draw({"mu": raw["mu"], "lp": raw["lp"]}, z=raw["z"]))
    np.testing.assert_array_equal(out.permutation[:, 0], ORDERS.argsort())
    np.testing.assert_array_equal(out.z, truth["z"])
    assert list(out) == ["mu", "lp"]


@pytest.mark.parametrize("dims", [(), ("state", "draw", ...)])
def test_a_dataset_by_dimension_names_in_any_order(raw, truth, dims):
    given, expected = (dataset(x).assign(fixed=("x", [1, 2, 3])) for x in (raw, truth))
    if dims:
        given, expected = given.transpose(*dims), expected.transpose(*dims)
    xr.testing.assert_identical(relabel(given, dim=("state", "next")), expected)


def test_a_data_tree_and_arvizs_container(raw, truth):
    tree = xr.DataTree.from_dict({"posterior": dataset(raw), "prior": dataset(raw)})
    containers = [tree]
    if arviz.__version__.startswith("0."):
        containers.append(arviz.InferenceData(posterior=dataset(raw), prior=dataset(raw)))
    for given in containers:
        out = relabel(given, dim=("state", "next"))
        assert type(out) is type(given)
        for group, expected in [(out.posterior, truth), (out.prior, raw), (given.posterior, raw)]:
            np.testing.assert_equal({name: group[name].values for name in raw}, expected)
    xr.testing.assert_identical(
        relabel(tree["posterior"], dim=("state", "next")).dataset.A, dataset(truth).A
    )


@pytest.mark.filterwarnings("ignore:The result is not trusted")
def test_chunks_inside_one_call_do_not_show(raw, monkeypatch):
    draws = {"mu": np.random.default_rng(0).normal(size=(3, 50, 4))}
    whole = relabel(draws, MinimumVariance())
    monkeypatch.setattr("online_relabel.aligning.reading.in_memory._CHUNK_VALUES", 90)
    np.testing.assert_equal(relabel(draws, MinimumVariance()), whole)


def test_a_reference_may_have_shared_parameters(raw, truth):
    draws = {"mu": raw["mu"], "sigma": np.ones((4, 30))}
    out = relabel(draws, Pivotal(reference={"mu": [0, 5, 10], "sigma": 1}))
    np.testing.assert_array_equal(out["mu"], truth["mu"])


def test_a_python_relabeller(raw, truth):
    class ByMu:
        def update(self, draw):
            return draw.permuted(draw["mu"].argsort())

    np.testing.assert_array_equal(relabel({"mu": raw["mu"]}, ByMu())["mu"], truth["mu"])


@pytest.mark.parametrize("started", [False, True])
def test_a_bad_draw_is_located_and_the_relabeller_is_as_before(raw, started):
    relabeller, bad = MinimumVariance(), raw["mu"].copy()
    bad[2, 17, 1] = np.nan
    if started:
        relabel({"mu": raw["mu"]}, relabeller)
    before = copy.deepcopy(relabeller.stepper.workspace and relabeller.stepper.workspace.state[:2])
    with pytest.raises(InputError, match=r"Chain 2, draw 17: mu\[1\] is nan"):
        relabel({"mu": bad}, relabeller)
    np.testing.assert_equal(
        relabeller.stepper.workspace and relabeller.stepper.workspace.state[:2], before
    )


def test_bad_input_is_named(raw):
    mu, late = raw["mu"], raw["z"].copy()
    late[3, 29, 0] = 3
    cases = [
        (mu, {}, "It is a ndarray"),
        ({"mu": mu}, {"dim": "state"}, "without dim="),
        ({"mu": mu[0]}, {}, r"for one chain, pass array\[None\]"),
        ({"mu": mu, "b": mu[:, :5]}, {}, "same chains and draws"),
        ({"mu": mu[:, :0]}, {}, "at least one of each"),
        ({"mu": mu}, {"axes": {"mu": 1}}, "not distinct axes of its shape"),
        ({"mu": mu}, {"params": "mean"}, "no variable 'mean'"),
        ({"mu": mu, "z": late}, {}, "Chain 3, draw 29: 'z' must hold labels"),
        ({"mu": mu}, {"relabeller": ECR()}, "no 'z'"),
        (dataset(raw), {"dim": "state", "params": ["mu", "y"]}, "'y', which lacks the dimension"),
        (dataset(raw), {"dim": "k"}, "no dimension 'k'"),
        (dataset(raw).isel(chain=0), {}, "no dimension 'chain'"),
        (xr.DataTree(), {}, "no 'posterior' group"),
    ]
    for draws, options, message in cases:
        with pytest.raises(InputError, match=message):
            relabel(draws, **options)


def test_what_seems_forgotten_gets_a_warning(raw):
    labels = ("chain", "draw", "i"), np.tile(raw["z"], 2).astype(float)
    cases = [
        (dataset(raw)[["mu", "y"]], {"dim": "state"}, "'y' has an axis of length 3"),
        (dataset(raw)[["mu"]].assign(c=labels), {"dim": "state"}, "'c' looks like allocations"),
        ({"mu": raw["mu"], "A": raw["A"]}, {}, "'A' has several axes of length 3"),
        ({"mu": np.tile([0.0, 1.0], (400, 3, 1))}, {}, "400 chains of 3 draws"),
    ]
    for draws, options, message in cases:
        with pytest.warns(UserWarning, match=message) as caught:
            relabel(draws, **options)
        assert caught[0].filename == __file__


def test_a_later_chunk_cannot_move_the_component_axis(raw):
    relabeller, draws = MinimumVariance(), dataset(raw)[["mu", "coef"]]
    relabel(draws, relabeller, dim="state")
    with pytest.raises(InputError, match="same order in every call"):
        relabel(draws.transpose("chain", "draw", "state", "x"), relabeller, dim="state")


@pytest.mark.parametrize("unsettled", [1, 30])
@pytest.mark.filterwarnings("ignore:The result is not trusted. the first .* are burn-in")
def test_the_default_recovers_from_draws_before_the_burn_in_ended(unsettled):
    for seed in range(10):
        rng, shape = np.random.default_rng(seed), (2, 1000, 3)
        mu = rng.normal([0, 6, 12], 0.15, shape)
        mu[0, :unsettled] = rng.normal([5, 6, 7], 1, (unsettled, 3))
        draws = {
            "mu": mu,
            "tau": rng.normal(1.2, 0.3, shape),
            "w": rng.dirichlet([34] * 3, shape[:2]),
        }
        assert (np.abs(relabel(draws)["mu"][:, 100:].std(axis=(0, 1)) - 0.15) < 0.02).all()


def test_a_vector_that_is_fixed_by_position_does_not_block_the_default(raw, truth):
    out = relabel({"mu": raw["mu"], "b": np.broadcast_to([1.0, 2.0, 3.0], (4, 30, 3))})
    np.testing.assert_array_equal(out["mu"][:, 1:], truth["mu"][:, 1:])


def test_a_run_goes_to_arviz(galaxy):
    run = samplers.sample(galaxy, draws=500, seed=0, permute=True)
    data = run.to_arviz()
    assert data.posterior["mean"].dims == ("chain", "draw", "component")
    np.testing.assert_array_equal(data.sample_stats["permutation"], run.permutations)
    rhat = arviz.rhat(data, method="identity")
    np.testing.assert_allclose(rhat["mean"], run.rhat["mean"], rtol=1e-10)
    np.testing.assert_allclose(rhat["beta"], run.rhat["beta"], rtol=1e-10)


def test_each_k_has_its_own_labels_and_estimates():
    rng, stream, seen = np.random.default_rng(0), VaryingK(chains=2), {1: [], 3: [], 4: []}
    for step in range(300):
        k = rng.choice([1, 3, 4])
        seen[k].append(rng.normal(k * np.arange(k), 0.1))
        out = stream.update({"mean": rng.permutation(seen[k][-1]), "k": k}, chain=step % 2)
        np.testing.assert_array_equal(out["mean"], seen[k][-1])
        stream = pickle.loads(pickle.dumps(stream))
    assert stream.shares == {k: len(draws) / 300 for k, draws in seen.items()}
    for k, draws in seen.items():
        np.testing.assert_allclose(stream.monitors[k].mean["mean"], np.mean(draws, axis=0))
        assert stream.monitors[k].max_rhat < 1.1


def test_varying_k_takes_a_function_and_axes():
    stream = VaryingK(
        lambda k: Pivotal(reference={"c": [-np.arange(k)]}, axes={"c": 1}), axes={"c": 1}
    )
    assert stream.update({"c": [[-2, 0, -1]]})["c"].tolist() == [[0, -1, -2]]
    assert list(stream.relabellers) == [3]


@pytest.mark.parametrize(("other", "chain"), [([np.nan, 0], 0), ([0, 0], 1)])
def test_varying_k_keeps_nothing_of_a_refused_draw(other, chain):
    stream = VaryingK(MinimumVariance(on="mean"))
    with pytest.raises(InputError):
        stream.update({"mean": [1, 2], "other": other}, chain)
    assert not stream.relabellers
    assert not stream.monitors


@pytest.mark.slow
def test_a_users_compiled_loop_shares_the_relabellers_memory():
    tables = np.random.default_rng(0).normal(size=(200, 4, 2))
    relabeller, twin = MinimumVariance(), MinimumVariance()
    step, state = relabeller.compiled(tables[0])

    @numba.njit
    def loop(state, tables):
        return [step(state, table) for table in tables]

    expected = [twin.update(table).permutation for table in tables]
    np.testing.assert_array_equal(loop(state, tables), expected)
    np.testing.assert_equal(
        relabeller.stepper.workspace.state[:2], twin.stepper.workspace.state[:2]
    )


def test_a_started_relabeller_refuses_an_example_in_another_order():
    relabeller = Pivotal().find_reference([{"mean": [0, 5], "sd": [3, 1]}])
    with pytest.raises(InputError, match="'mean', 'sd', in that order"):
        relabeller.compiled({"sd": [3, 1], "mean": [0, 5]})


def test_varying_k_hands_its_axes_on():
    stream = VaryingK(MinimumVariance(), axes={"A": (0, 1)})
    out = stream.update({"mean": [5, 1], "A": [[0.9, 0.1], [0.3, 0.7]]})
    assert out["A"].tolist() == [[0.7, 0.3], [0.1, 0.9]]


@pytest.mark.slow
def test_the_compiled_hook_checks_its_input():
    table, z, logs = np.arange(6.0).reshape(3, 2), np.arange(3), np.zeros((3, 3))
    example = Draw(table, z, log_probs=logs)
    by_z, by_logs = ECR().compiled(example), YaoLi().compiled(example)
    cases = [
        (by_z, (table.T.copy(), z), "example's"),
        (by_z, (table * np.nan, z), "finite"),
        ((by_z[0], by_logs[1]), (table, z), "same call of compiled"),
        (by_z, (table, None), "needs z"),
        (by_z, (table, z[:2]), "as many observations"),
        (by_z, (table, z + 1), "labels from 0"),
        (by_logs, (table, z), "needs log_probs"),
        (by_logs, (table, z, logs[:2]), "shape"),
        (by_logs, (table, z, logs + np.nan), "NaN"),
        (by_logs, (table, z, logs - np.inf), "all -inf"),
    ]
    for (step, state), arguments, message in cases:
        with pytest.raises(InputError, match=message):
            step(state, *arguments)
