"""The store that users' own loops write to."""

import errno
import os

import arviz
import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

from online_relabel import Draw, InputError, MinimumVariance, Store
from online_relabel.store import fields, writer
from tests.stores import contents, stored


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(fields, "_CHUNK_BYTES", 1000)


def relabelled(count, seed=0):
    rng, relabeller = np.random.default_rng(seed), MinimumVariance(axes={"A": (0, 1), "c": (1,)})
    for _ in range(count):
        params = {"A": rng.random((3, 3)), "c": rng.random((2, 3)), "s": rng.random()}
        yield relabeller.update(Draw(params, z=rng.integers(3, size=(2, 2))))


def test_xarray_and_arviz_read_what_was_given(tmp_path):
    chains = [list(relabelled(37, seed)) for seed in range(2)]
    with Store(tmp_path / "run.zarr", chains=2, store_z=True) as store:
        for nth, chain in enumerate(chains):  # one after the other
            for draw in chain:
                store.update(draw, chain=nth)
    with xarray.open_datatree(tmp_path / "run.zarr", engine="zarr") as tree:
        assert tree.posterior["A"].dims == ("chain", "draw", "component", "component_2")
        assert tree.posterior["c"].dims == ("chain", "draw", "c_dim_0", "component")
        for name in "A", "c", "s":
            np.testing.assert_equal(
                tree.posterior[name].values, [[d[name] for d in c] for c in chains]
            )
        np.testing.assert_equal(tree.posterior["z"].values, [[d.z for d in c] for c in chains])
        permutations = [[draw.permutation for draw in chain] for chain in chains]
        np.testing.assert_equal(tree.sample_stats["permutation"].values, permutations)
        assert len(arviz.summary(tree.posterior.to_dataset()[["c"]].load())) == 6


def test_readers_see_only_flushed_draws_that_all_chains_have(tmp_path, monkeypatch):
    store = Store(tmp_path / "run.zarr", chains=2)
    for step in range(300):
        store.update({"x": step}, chain=int(step >= 200))
    assert stored(tmp_path / "run.zarr")["x"].shape == (2, 0)
    monkeypatch.setattr(writer, "_FLUSH_SECONDS", -1)
    store.update({"x": 300}, chain=1)
    np.testing.assert_equal(stored(tmp_path / "run.zarr")["x"], [range(100), range(200, 300)])
    with pytest.warns(UserWarning, match=r"\[200, 101\] draws"):
        store.close()
    with Store(tmp_path / "run.zarr", chains=2, append=True) as store:
        for step in range(301, 400):
            store.update({"x": step}, chain=1)
    np.testing.assert_equal(stored(tmp_path / "run.zarr")["x"], np.arange(400).reshape(2, 200))


@pytest.mark.parametrize("first", [0, 8, 11])
def test_appending_gives_the_same_files_as_one_sitting(tmp_path, first):
    draws = list(relabelled(30))
    for name, parts in {"whole": [draws], "parts": [draws[:first], draws[first:]]}.items():
        for nth, part in enumerate(parts):
            with Store(tmp_path / name, append=bool(nth), store_z=True) as store:
                for draw in part:
                    store.update(draw)
    assert contents(tmp_path / "parts") == contents(tmp_path / "whole")


AWKWARD = [
    "../../x",
    "/abs",
    "..",
    ".",
    "a/b",
    "a\\b",
    "zarr.json",
    "chain",
    "draw",
    "__x",
    "A",
    "a",
]
AWKWARD += ["%61", "A_dim_0", "component_2", "component", "σ²", "z", "a\0b", " x ", "=1+1", "C:x"]


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=9), min_size=1, unique=True)
)
def test_names_are_data(tmp_path_factory, names):
    folder = tmp_path_factory.mktemp("names")
    params = {name: np.full(2 + nth, nth) for nth, name in enumerate(names)}
    with Store(folder / "inner" / "run.zarr", store_z=True) as store:
        store.update(Draw(params, z=[0, 1]))
    assert [path.name for path in (*folder.iterdir(), *(folder / "inner").iterdir())] == [
        "inner",
        "run.zarr",
    ]
    with xarray.open_datatree(folder / "inner" / "run.zarr", engine="zarr") as tree:
        arrays = tree.posterior.data_vars
        assert len({name.casefold() for name in arrays}) == len(names) + 1
        found = {x.attrs["long_name"]: x.values[0, 0] for name, x in arrays.items() if name != "z"}
    np.testing.assert_equal(found, params)


def test_all_awkward_names_at_once(tmp_path_factory):
    test_names_are_data.hypothesis.inner_test(tmp_path_factory, AWKWARD)


@pytest.mark.parametrize(
    ("draw", "chain", "message"),
    [
        ({"x": [1, np.nan]}, 0, r"x\[1\] is nan"),
        ({"x": [1, 2, 3]}, 0, "'x' has shape"),
        ({"y": [1, 2]}, 0, "'y', but 'x'"),
        ({"x": [1, 2]}, 1, "no chain 1"),
        (Draw({"x": [1, 2]}).permuted([1, 0]), 0, "the same parts"),
    ],
)
def test_a_refused_draw_is_not_stored(tmp_path, draw, chain, message):
    with Store(tmp_path / "run.zarr") as store:
        store.update({"x": [3, 4]})
        with pytest.raises(InputError, match=message):
            store.update(draw, chain)
    assert stored(tmp_path / "run.zarr")["x"].tolist() == [[[3, 4]]]


def test_misuse_is_named(tmp_path):
    with Store(tmp_path / "run.zarr", store_z=True) as store:
        with pytest.raises(InputError, match="needs draws with allocations"):
            store.update({"x": [1, 2]})
        with pytest.raises(InputError, match="too long"):
            store.update(Draw({"x" * 300: [1, 2]}, z=[0]))
        with pytest.raises(InputError, match="must be text"):
            store.update(Draw({3: [1, 2]}, z=[0]))
        with pytest.raises(InputError, match="being written by another"):
            Store(tmp_path / "run.zarr", append=True)
    with pytest.raises(InputError, match="is closed"):
        store.update({"x": [1, 2]})
    with pytest.raises(InputError, match="exists and will not be overwritten"):
        Store(tmp_path / "run.zarr")
    with pytest.raises(InputError, match="Say chains=1"):
        Store(tmp_path / "run.zarr", chains=2, append=True)
    with pytest.raises(InputError, match="not a store"):
        Store(tmp_path, append=True)


def test_a_draw_refused_by_a_full_disk_can_be_given_again(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with Store(tmp_path / "run.zarr") as store:
        for step in range(64):  # one chunk
            store.update({"x": step})
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            with pytest.raises(OSError, match=r"Cannot write to .*No space left"):
                store.update({"x": 64})
        store.update({"x": 64})
    assert stored(tmp_path / "run.zarr")["x"].tolist() == [list(range(65))]
