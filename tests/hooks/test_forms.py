"""Nested draws, flat vectors with names, and shapes that can only be mistakes."""

import pickle
from typing import Any, NamedTuple

import numpy as np
import pytest
import xarray

from online_relabel import Draw, Hook, InputError, Monitor, Robust, Store, align, relabel

CHAINS, LENGTH, BURN_IN = 3, 300, 100
ORDERS = np.array([[0, 1, 2], [2, 0, 1], [1, 0, 2]])


class State(NamedTuple):
    position: Any
    noise: Any
    unused: Any = None


class Spread(NamedTuple):
    sd: Any
    w: Any


class Foreign:
    """An array that is not NumPy's, as JAX's are not."""

    def __init__(self, values):
        self._values = values

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self._values)


def nested(named, leaf=lambda x: x):
    mu, sd, w, noise = map(leaf, named.values())
    return State({"mu": mu, "spread": Spread(sd, w)}, noise)


@pytest.fixture(scope="module")
def truth():
    rng, leading = np.random.default_rng(0), (CHAINS, LENGTH)
    return {
        "position.mu": rng.normal([-4, 0, 5], 0.1, (*leading, 3)),
        "position.spread.sd": rng.normal([2, 0.5, 1], 0.05, (*leading, 3)),
        "position.spread.w": rng.dirichlet([100, 250, 150], leading),
        "noise": rng.normal(1, 0.05, leading),
    }


@pytest.fixture(scope="module")
def raw(truth):
    return {
        name: np.take_along_axis(x, ORDERS[:, None], 2) if x.ndim == 3 else x
        for name, x in truth.items()
    }


def test_a_draw_names_its_leaves_by_their_paths():
    given = {"layers": [{"w": [1, 2]}, Spread(3.0, [4, 5])], "plain": ([1, 2], [3, 4])}
    draw = Draw(given)
    assert list(draw) == ["layers.0.w", "layers.1.sd", "layers.1.w", "plain"]
    out = pickle.loads(pickle.dumps(draw.permuted([1, 0]))).params
    np.testing.assert_equal(out["layers"], [{"w": [2, 1]}, (3.0, [5, 4])])
    assert type(out["layers"][1]) is Spread
    with pytest.raises(InputError, match=r"path 'a\.b'"):
        Draw({"a.b": 1, "a": {"b": 2}})
    with pytest.raises(InputError, match=r"'a\.b' must hold real numbers"):
        Draw({"a": {"b": "text"}})


def test_a_hook_takes_nested_draws_by_every_call(raw, truth):
    hook = Hook(CHAINS, BURN_IN)
    hook.extend(nested(raw, lambda x: Foreign(x[:, :-2].swapaxes(0, 1))), draws_first=True)
    step = hook.update(nested(raw, lambda x: Foreign(x[:, -2])), chain="all")
    np.testing.assert_equal(step.params, nested(truth, lambda x: x[:, -2]))
    for chain in range(CHAINS):
        out = hook.update(nested({n: x[chain, -1] for n, x in raw.items()}, Foreign), chain)
    np.testing.assert_equal(out.params, nested(truth, lambda x: x[-1, -1]))
    assert type(out.params.position["spread"]) is Spread
    for name, x in truth.items():
        np.testing.assert_allclose(hook.mean[name], x[:, BURN_IN:].mean(axis=(0, 1)))


def test_align_gives_back_the_same_nesting(raw, truth):
    def turned(x):
        return x.swapaxes(0, 1)

    def chains(named):
        return [nested({n: x[chain] for n, x in named.items()}) for chain in range(CHAINS)]

    def runs(named):
        return [
            [nested({n: x[chain, t] for n, x in named.items()}) for t in range(100)]
            for chain in range(CHAINS)
        ]

    out = align(nested(raw, Foreign)).draws
    np.testing.assert_equal(out.position, nested(truth).position)
    out = align(nested(raw, turned), draws_first=True).draws
    np.testing.assert_equal(out, nested(truth, turned))
    np.testing.assert_equal(align(chains(raw)).draws, chains(truth))
    np.testing.assert_equal(align(runs(raw)).draws, runs(truth))


def test_a_relabeller_a_monitor_and_a_store_take_nested_draws(raw, truth, tmp_path):
    relabeller, monitor = Robust(), Monitor(CHAINS)
    with Store(tmp_path / "run.zarr", CHAINS) as store:
        for chain in range(CHAINS):
            out = relabeller.update(nested({n: x[chain, 0] for n, x in raw.items()}))
            monitor.update(out.params, chain)
            store.update(out.params, chain)
        chunk = relabel(nested(raw, lambda x: x[:, 1:]), relabeller)
        assert chunk.origin is not None  # which carries any doubts
        monitor.extend(chunk)
        store.extend(chunk)
    stored = xarray.open_zarr(tmp_path / "run.zarr", group="posterior", consolidated=False)
    for name, x in truth.items():
        np.testing.assert_allclose(monitor.mean[name], x.mean(axis=(0, 1)))
        np.testing.assert_array_equal(stored[name], x)


@pytest.mark.parametrize(
    "spelling", [lambda s, j: f"{s}[{j + 1}]", lambda s, j: f"{s}.{j}", lambda s, j: f"{s}{j + 1}"]
)
def test_names_gather_slots_in_any_order(raw, truth, spelling):
    order = np.random.default_rng(1).permutation(10)
    names = np.array([*(spelling(s, j) for s in ("at", "width", "a") for j in range(3)), "noise"])
    flat, right = (np.dstack([*x.values()])[..., order] for x in (raw, truth))
    hook = Hook(CHAINS, BURN_IN, names=names[order])
    hook.extend(flat[:, :-2].swapaxes(0, 1), draws_first=True)
    np.testing.assert_array_equal(hook.update(flat[:, -2], "all").params, right[:, -2])
    hook = pickle.loads(pickle.dumps(hook))
    for chain in range(CHAINS):
        np.testing.assert_array_equal(hook.update(flat[chain, -1], chain).params, right[chain, -1])
    assert hook.trusted
    means = hook.mean["at"] if "at" in hook.mean else [hook.mean[f"at{j}"] for j in (1, 2, 3)]
    np.testing.assert_allclose(means, truth["position.mu"][:, BURN_IN:].mean(axis=(0, 1)))


def test_mistaken_names_are_refused():
    for names, message in [
        ("mu", "a list"),
        ([1, 2], "a list"),
        (["mu", "mu"], "repeats 'mu'"),
        (["V1", "V2"], "only numbers"),
    ]:
        with pytest.raises(InputError, match=message):
            Hook(names=names)
    hook = Hook(4, 10, names=["mu[1]", "mu[2]", "s"])
    for draw, chain, message in [
        (np.zeros(4), 0, "a name for each slot"),
        (np.zeros((4, 3)), 0, 'chain="all"'),
        (np.zeros((4, 9, 3)), "all", "extend"),
        (np.zeros((5, 3)), "all", "4 chains"),
        ({"x": np.zeros(3)}, 0, "one flat vector"),
    ]:
        with pytest.raises(InputError, match=message):
            hook.update(draw, chain)


@pytest.mark.parametrize("is_first", [True, False])
def test_a_chunk_in_the_wrong_place_is_refused_with_the_remedy(raw, is_first, tmp_path):
    turned = {name: x.swapaxes(0, 1) for name, x in raw.items()}
    with Store(tmp_path / "run.zarr", CHAINS) as store:
        for taker in Hook(CHAINS, 1000), Monitor(CHAINS), store:
            if not is_first:
                taker.extend(raw)
            before = taker.counts
            for chain in (0, "all") if isinstance(taker, Hook) else (0,):
                with pytest.raises(InputError, match=r"to extend\(chunk\)"):
                    taker.update(nested(raw), chain)
                with pytest.raises(InputError, match=r"extend\(chunk, draws_first=True\)"):
                    taker.update(turned, chain)
            with pytest.raises(InputError, match=r"300 chains of 3 draws.*say draws_first=True"):
                taker.extend(turned)
            with pytest.raises(InputError, match="leave draws_first=True out"):
                taker.extend(raw, draws_first=True)
            assert (taker.counts == before).all()
            taker.extend(turned, draws_first=True)


def test_a_step_with_many_components_is_no_chunk():
    rng = np.random.default_rng(1)
    Hook(4, 10).update({"a": rng.dirichlet(np.ones(25), 4), "b": np.ones((4, 25, 2))}, "all")
    Hook(4, 10).update(Draw({"b": np.ones((4, 25, 2))}), "all")


def test_a_users_functions_get_the_form_that_was_given(raw, truth):
    def log_density(state):
        mu, (sd, w) = state.position.values()
        return (mu * sd * w).sum() - state.noise

    def flat_density(vector):
        return (vector[:3] * vector[3:6] * vector[6:9]).sum() - vector[9]

    names = [*(f"{stem}[{j}]" for stem in "abc" for j in (1, 2, 3)), "noise"]
    first = {name: x[:1] for name, x in raw.items()}
    for chunk, density, options in [
        (nested(first), log_density, {"derived": lambda x: {"d": x.position["mu"][0]}}),
        (np.dstack([*first.values()]), flat_density, {"derived": lambda x: {"d": x[0]}}),
    ]:
        is_flat = isinstance(chunk, np.ndarray)
        hook = Hook(1, BURN_IN, log_density=density, names=names if is_flat else None, **options)
        hook.extend(chunk)
        assert "The roles were proved: " in hook.summary()
        np.testing.assert_allclose(hook.mean["d"], truth["position.mu"][0, BURN_IN:, 0].mean())
