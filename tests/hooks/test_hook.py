"""`Hook`: what it counts, stores and returns, however it is fed and read."""

import pickle

import numpy as np
import pytest
import xarray

from online_relabel import Draw, Hook, InputError, Store, align
from online_relabel.hooks import course
from tests.hooked import recorded
from tests.through_hook import hooked

CHAINS, BURN_IN, LENGTH = 3, 60, 260
HOME = np.arange(30) % 3


def mixture(orders, seed=0):
    """Return the true draws of three components, and the same under (chain, draw, 3) labels."""
    rng, shape = np.random.default_rng(seed), orders.shape[:2]
    own = rng.normal([4, 0, 8], 0.2, (*shape, 3))
    rates = rng.normal(rng.normal(size=(3, 3)), 0.05, (*shape, 3, 3))
    shared = rng.normal([1, 5, 3], 0.2, (*shape, 3))
    z = np.where(rng.random((*shape, 30)) < 0.05, rng.integers(3, size=(*shape, 30)), HOME)

    def under(orders):
        rows = np.take_along_axis(rates, orders[..., None], 2)
        return {
            "x": np.take_along_axis(own, orders, 2),
            "Q": np.take_along_axis(rows, orders[..., None, :], 3),
            "b": shared,
            "s": np.take_along_axis(orders.argsort(), z, 2) + 1,
        }

    return under(np.broadcast_to(np.arange(3), orders.shape)), under(orders)


def switching(*switches, chains=CHAINS, length=LENGTH):
    """Return labels that change to each given order, at a given chain and draw."""
    orders = np.tile(np.arange(3), (chains, length, 1))
    for chain, draw, order in switches:
        orders[chain, draw:] = order
    return orders


def after_burn_in(draws):
    return {name: x[:, BURN_IN:] for name, x in draws.items()}


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


BETWEEN = switching((1, 0, [1, 2, 0]), (2, 0, [1, 0, 2]))
LATE = switching((1, 100, [1, 0, 2]), (0, 215, [2, 0, 1]))


@pytest.mark.parametrize("chunk", [None, 47])
@pytest.mark.parametrize(
    "orders",
    [BETWEEN, LATE, switching((1, BURN_IN, [2, 0, 1])), switching()],
    ids=["between", "late", "at", "none"],
)
def test_every_stored_draw_is_the_true_one(orders, chunk):
    truth, raw = mixture(orders)
    result = hooked(raw, BURN_IN, chunk=chunk)
    assert_same(result.draws, after_burn_in(truth))
    assert (result.hook.trusted, result.warned, result.hook.stale) == (True, [], [])
    np.testing.assert_allclose(result.hook.mean["Q"], truth["Q"][:, BURN_IN:].mean(axis=(0, 1)))
    has_switched = orders.std(axis=(0, 1)).any()
    assert result.hook.roles["Q"] == (
        "permuted along axes 0 and 1" if has_switched else "unchanged"
    )
    assert result.hook.roles["b"] == "unchanged"


def test_update_returns_each_draw_after_the_burn_in_and_leaves_its_input_alone():
    truth, raw = mixture(BETWEEN)
    hook, state = Hook(CHAINS, BURN_IN), {name: x[0, 0].copy() for name, x in raw.items()}
    for step, chain in np.ndindex(BURN_IN + 5, CHAINS):
        for name, array in state.items():
            array[...] = raw[name][chain, step]
        out = hook.update(state, chain)
        assert (out is None) == (step < BURN_IN)
        if out is not None:
            assert_same(out, {name: x[chain, step] for name, x in truth.items()})
            assert (state["x"][out.permutation] == out["x"]).all()
            out["x"][:], out.permutation[:] = 0, 0
    assert hook.counts.tolist() == [5] * CHAINS


def test_a_step_of_all_chains_and_chunks_with_the_draws_first():
    truth, raw = mixture(BETWEEN)
    hook = Hook(CHAINS, BURN_IN)
    hook.extend({name: x[:, :100].swapaxes(0, 1) for name, x in raw.items()}, draws_first=True)
    out = hook.update({name: x[:, 100] for name, x in raw.items()}, chain="all")
    assert_same(out, {name: x[:, 100] for name, x in truth.items()})
    assert (out.permutation == BETWEEN[:, 100].argsort()).all()
    np.testing.assert_allclose(hook.mean["x"], truth["x"][:, BURN_IN:101].mean(axis=(0, 1)))
    with pytest.raises(InputError, match="draws_first=True"):
        hook.extend({name: x[:, :10].swapaxes(0, 1) for name, x in raw.items()})


def test_chains_may_come_one_after_another():
    truth, raw = mixture(BETWEEN)
    hook = Hook(CHAINS, BURN_IN)
    for chain, step in np.ndindex(CHAINS, 120):
        out = hook.update({name: x[chain, step] for name, x in raw.items()}, chain)
        if step >= BURN_IN:
            assert_same(out, {name: x[chain, step] for name, x in truth.items()})
    assert hook.trusted


def test_chunks_of_single_chains_may_differ_in_length():
    truth, raw = mixture(BETWEEN)
    hook = Hook(CHAINS, BURN_IN)
    for chain, start, stop in (0, 0, 130), (2, 0, 7), (1, 0, 150), (2, 7, 140), (0, 130, 160):
        hook.extend({name: x[[chain], start:stop] for name, x in raw.items()}, chain=chain)
    assert (hook.counts + BURN_IN).tolist() == [160, 150, 140]
    counted = [truth["x"][chain, BURN_IN:stop] for chain, stop in enumerate([160, 150, 140])]
    np.testing.assert_allclose(hook.mean["x"], np.concatenate(counted).mean(axis=0))
    with pytest.raises(InputError, match=r"must be \(1, draw, \.\.\.\)"):
        hook.extend(raw, chain=1)


def test_without_a_burn_in_the_first_draws_are_counted_once_there_are_labels():
    truth, raw = mixture(BETWEEN)
    assert_same(hooked(raw, 0, chunk=30).draws, truth)


def test_reading_and_pickling_cover_held_draws_and_change_nothing():
    truth, raw = mixture(LATE)
    plain, read = Hook(CHAINS, BURN_IN), Hook(CHAINS, BURN_IN)
    for stop in range(20, LENGTH + 1, 40):
        for hook in plain, read:
            hook.extend({name: x[:, max(stop - 40, 0) : stop] for name, x in raw.items()})
        if stop > BURN_IN:
            expected = truth["Q"][:, BURN_IN:stop].mean(axis=(0, 1))
            np.testing.assert_allclose(read.mean["Q"], expected)
        read = pickle.loads(pickle.dumps(read))
    assert read.summary() == plain.summary()


def test_the_store_has_each_thinned_draw_in_order(tmp_path):
    truth, raw = mixture(LATE)
    with Hook(CHAINS, BURN_IN, store=tmp_path / "run.zarr", thin=3) as hook:
        hook.extend({name: x[:, :130] for name, x in raw.items()})
        for step, chain in np.ndindex(LENGTH - 130, CHAINS):
            hook.update({name: x[chain, 130 + step] for name, x in raw.items()}, chain)
        copy = pickle.loads(pickle.dumps(hook))
    stored = xarray.open_datatree(tmp_path / "run.zarr", engine="zarr").posterior
    assert_same({n: stored[n] for n in truth}, {n: x[:, BURN_IN::3] for n, x in truth.items()})
    assert hook.counts.tolist() == copy.counts.tolist() == [LENGTH - BURN_IN] * CHAINS
    for each, cause in (hook, "closed"), (copy, "only the original"):
        with pytest.raises(InputError, match=cause):
            each.update({name: x[0, 0] for name, x in raw.items()}, 0)


def test_allocations_beside_the_parameters(tmp_path):
    truth, raw = mixture(LATE)
    store = Store(tmp_path / "run.zarr", CHAINS, store_z=True)
    with store, Hook(CHAINS, BURN_IN, store=store) as hook:
        hook.extend(Draw({"x": raw["x"]}, z=raw["s"] - 1))
    stored = xarray.open_datatree(tmp_path / "run.zarr", engine="zarr")
    np.testing.assert_array_equal(stored.posterior["z"] + 1, truth["s"][:, BURN_IN:])
    np.testing.assert_array_equal(stored.sample_stats["permutation"], LATE[:, BURN_IN:].argsort())
    assert (hook.probabilities.argmax(axis=1) == HOME).all()


def test_a_stale_variable_withholds_trust_here_and_in_the_store(tmp_path):
    raw = mixture(LATE)[1]
    raw["gap"] = raw["x"][..., 1] - raw["x"][..., 0]
    with recorded() as warned, Hook(CHAINS, BURN_IN, store=tmp_path / "run.zarr") as hook:
        hook.extend(raw)
    assert (hook.stale, hook.trusted, len(warned)) == (["gap"], False, 1)
    assert "derived=" in hook.summary()
    with recorded():
        assert not align(xarray.open_datatree(tmp_path / "run.zarr", engine="zarr")).trusted


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [0, np.inf, 1]}, r"x\[1\] is inf"),
        ({"x": [0, np.nan, 1]}, "VaryingK"),
        ({"x": [0, 1]}, "VaryingK"),
        ({"new": 1.0}, "the same ones"),
        ({"s": np.zeros(30, int)}, "from 1 to 3"),
    ],
)
def test_a_bad_draw_is_refused_and_changes_nothing(change, message):
    raw, hook = mixture(BETWEEN)[1], Hook(CHAINS, BURN_IN)
    hook.extend(raw)
    before, bad = pickle.dumps(hook), {name: x[0, 0] for name, x in raw.items()} | change
    with pytest.raises(InputError, match=message):
        hook.update(bad, 0)
    with pytest.raises(InputError, match=message):
        hook.update({name: [x] * CHAINS for name, x in bad.items()}, "all")
    assert pickle.loads(before).summary() == hook.summary()


def test_mistaken_arguments_are_refused_at_the_first_draw():
    with pytest.raises(InputError, match="say which one"):
        Hook(2).update({"mu": [0, 1]})
    with pytest.raises(InputError, match="no variable 'mean'"):
        Hook(1, 1000, on="mean").update({"mu": [0, 1]})


def test_an_interrupt_while_it_learns_loses_no_draw(monkeypatch):
    (truth, raw), hook = mixture(LATE), Hook(CHAINS, BURN_IN)
    hook.extend({name: x[:, :90] for name, x in raw.items()})

    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(course, "learn", interrupted)
        with pytest.raises(KeyboardInterrupt):
            hook.extend({name: x[:, 90:] for name, x in raw.items()})
    hook.close()
    assert hook.counts.tolist() == [LENGTH - BURN_IN] * CHAINS
    np.testing.assert_allclose(hook.mean["Q"], truth["Q"][:, BURN_IN:].mean(axis=(0, 1)))


def test_the_progress_line_shows_the_draws_and_the_diagnostics(capsys):
    with Hook(CHAINS, BURN_IN, progress=True) as hook:
        hook.extend(mixture(BETWEEN)[1])
    last = capsys.readouterr().err.split("\r")[-1]
    assert f"{LENGTH} draws" in last
    assert f"ESS {hook.min_ess:,.0f}" in last
    assert "R-hat 1.0" in last or "R-hat 0.99" in last
