"""Chunks of draws, and the findings that go into a store with them."""

import json

import numpy as np
import pytest
import xarray
from click.testing import CliRunner

from online_relabel import Draw, InputError, Monitor, Robust, Store, align, relabel
from online_relabel.draws import FINDINGS_ATTRIBUTE
from online_relabel.finding import Finding
from online_relabel.store import fields
from samplers.cli import main
from tests.stores import contents, stored


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(fields, "_CHUNK_BYTES", 1000)


@pytest.fixture
def chunk():
    rng = np.random.default_rng(0)
    return {"mu": rng.normal([0, 5, 9], 0.1, (2, 50, 3)), "s": rng.normal(size=(2, 50))}


def test_a_chunk_is_stored_as_its_draws_would_be(tmp_path, chunk):
    rng = np.random.default_rng(1)
    stack = Draw(chunk, z=rng.integers(3, size=(2, 50, 7)))
    stack.permutation = rng.random((2, 50, 3)).argsort()
    with Store(tmp_path / "each", 2, store_z=True) as store:
        for chain, nth in np.ndindex(2, 100):
            at = chain, nth % 50
            draw = Draw({name: x[at] for name, x in chunk.items()}, z=stack.z[at])
            draw.permutation = stack.permutation[at]
            store.update(draw, chain)
    turned = Draw({name: x.swapaxes(0, 1) for name, x in chunk.items()}, stack.z.swapaxes(0, 1))
    turned.permutation = stack.permutation.swapaxes(0, 1)
    with Store(tmp_path / "whole", 2, store_z=True) as store:
        store.extend(stack)
        store.extend(turned, draws_first=True)
    assert contents(tmp_path / "whole") == contents(tmp_path / "each")


def test_dicts_and_datasets_are_chunks(tmp_path, chunk):
    dataset = xarray.Dataset(
        {"mu": (("draw", "k", "chain"), chunk["mu"].transpose(1, 2, 0))}
        | {"s": (("chain", "draw"), chunk["s"])}
    )
    with Store(tmp_path / "run.zarr", 2) as store:
        store.extend(chunk)
        store.extend(dataset)
    np.testing.assert_equal(stored(tmp_path / "run.zarr")["mu"], np.tile(chunk["mu"], (1, 2, 1)))


def test_update_refuses_a_chunk_but_not_a_draw_of_matrices(tmp_path, chunk):
    dataset = xarray.Dataset({"s": (("chain", "draw"), chunk["s"])})
    turned = {name: x.swapaxes(0, 1) for name, x in chunk.items()}
    with Store(tmp_path / "a", 2) as store, Store(tmp_path / "b") as single:
        for given in chunk, turned, dataset, relabel(Draw(chunk)):
            with pytest.raises(InputError, match="extend"):
                store.update(given)
        with pytest.raises(InputError, match="extend"):
            single.update(relabel(chunk))
        store.extend(chunk)
        with pytest.raises(InputError, match="extend"):
            store.update({name: x[:, :2] for name, x in chunk.items()})
        single.update(Draw({"coefficients": np.zeros((1, 30, 2))}))
    with Store(tmp_path / "c", 2) as store:
        for chain in range(2):
            store.update({"mean": np.zeros((2, 30)), "cov": np.zeros((2, 30, 30))}, chain)


def test_a_bad_chunk_stores_nothing(tmp_path, chunk):
    turned = {name: x.swapaxes(0, 1) for name, x in chunk.items()}
    spoilt = chunk["mu"].copy()
    spoilt[1, 49, 2] = np.nan
    with Store(tmp_path / "run.zarr", 2) as store:
        for given, draws_first, message in [
            (turned, False, "say draws_first=True"),
            (chunk, True, "leave draws_first=True out"),
            ({"mu": chunk["mu"][:1]}, False, "every chain"),
            (chunk | {"mu": spoilt}, False, "Chain 1, draw 49"),
            (chunk | {"s": chunk["s"][:, 1:]}, False, "same chains and draws"),
        ]:
            with pytest.raises(InputError, match=message):
                store.extend(given, draws_first)
        assert not store.counts.any()


def verdict_of(path, *options):
    result = CliRunner().invoke(main, ["relabel", str(path), "--json", *map(str, options)])
    return json.loads(result.stdout)


@pytest.mark.filterwarnings("ignore::online_relabel.RelabelWarning")
def test_a_variable_that_was_warned_of_is_never_trusted_again(tmp_path):
    """Stored, the gap is a plain mixture of values, and nothing shows that labels made it so."""
    rng, relabeller, path = np.random.default_rng(0), Robust(), tmp_path / "run.zarr"
    with Store(path, 2) as store:
        for step in range(300):
            mu = rng.permutation(rng.normal([0, 5, 9], 0.1))
            store.update(relabeller.update({"mu": mu, "gap": mu[1] - mu[0]}), step % 2)
    with Store(path, 2, append=True) as store:
        for chain in range(2):  # a new relabeller, which has found nothing
            store.update(Robust().update({"mu": [0, 5, 9], "gap": 5}), chain)
    result = align(path)
    assert not result.trusted
    assert "has not made 'gap' right" in result.summary()
    assert align(path, params="mu").trusted
    assert not verdict_of(path, "--out", tmp_path / "out")["trusted"]
    assert not verdict_of(tmp_path / "out" / "run.zarr")["trusted"]
    with xarray.open_datatree(path, engine="zarr") as tree:
        monitor = Monitor(2)
        monitor.extend(tree)
        assert not monitor.trusted
        assert not align(tree.posterior.to_dataset()).trusted
        assert align(tree.posterior.to_dataset().drop_vars("gap")).trusted


def test_a_hook_can_add_findings_before_any_draw(tmp_path, chunk):
    path, finding = tmp_path / "run.zarr", Finding("late", "Stale: 's'.", "s is late", ("s",), (1,))
    with Store(path, 2) as store:
        store.add_findings([finding, finding, Finding("remark", note="A mere note.")])
        store.extend(chunk)
        with pytest.raises(InputError, match="list of findings"):
            store.add_findings(finding)
    with xarray.open_datatree(path, engine="zarr") as tree:
        (kept,) = json.loads(tree.posterior.attrs[FINDINGS_ATTRIBUTE])
    assert (kept["names"], kept["chains"]) == (["s"], [1])
    with pytest.warns(UserWarning, match="relabelled before|not trusted: s is late"):
        assert not align(path).trusted
