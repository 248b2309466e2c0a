"""The command watch, on Zarr stores that grow."""

import os
import shutil
import time

import numpy as np
import pytest
import zarr

import samplers
from online_relabel import Store
from tests.watched import (
    HEADER,
    ORDERS,
    append,
    as_rows,
    assert_same,
    looks,
    relabelled,
    simulated,
    watch,
)

CHUNK = 16


def chains_of(length, seed=0):
    """Return three chains, rounded as they are in a file."""
    values = np.array([simulated(seed + c, length, ORDERS[c]) for c in range(3)])
    values = np.vectorize(lambda value: float(f"{value:.6g}"))(values)
    return {"mu": values[..., :3], "w": values[..., 3:6], "noise": values[..., 6]}


def relabelled_as_files(draws, folder):
    paths = [folder / f"{chain}.csv" for chain in range(3)]
    for chain, path in enumerate(paths):
        append(path, HEADER + as_rows(np.column_stack([x[chain] for x in draws.values()])))
    return relabelled(*paths)


class LikeNutpie:
    """Writes as nutpie 0.16 does: whole arrays of NaN, and then one chunk of one at a time."""

    def __init__(self, path, draws):
        chains, length = draws["noise"].shape
        settings = {"num_chains": chains, "num_draws": length, "num_tune": 2 * CHUNK}
        root = zarr.open_group(path, mode="a")
        root.attrs.update({"sampler": "nuts-rs", "sampler_settings": settings})
        logp = np.random.default_rng(5).normal(-100, 2, (chains, length))
        self.values = {f"posterior/{name}": x for name, x in draws.items()}
        self.values |= {"sample_stats/logp": logp, "warmup_sample_stats/logp": logp[:, : 2 * CHUNK]}
        self.arrays = {
            name: root.require_array(
                name,
                shape=x.shape,
                dtype=float,
                chunks=(1, CHUNK, *x.shape[2:]),
                fill_value=np.nan,
                dimension_names=["chain", "draw", f"{name}_dim_0"][: x.ndim],
            )
            for name, x in self.values.items()
        }

    def write(self, chain, stop, start=0, only=("posterior", "sample_stats")):
        for name, array in self.arrays.items():
            if name.startswith(only):
                array[chain, start:stop] = self.values[name][chain, start:stop]


def progress(look, key):
    return [each[key] for each in look["progress"]]


def test_nutpies_draws_count_once_every_variable_has_them(tmp_path):
    path, draws = tmp_path / "run.zarr", chains_of(100)

    def steps():
        sampler = LikeNutpie(path, draws)
        yield sampler.write(1, CHUNK, only="warmup")
        sampler.write(1, 64, only=("sample_stats", "posterior/mu", "posterior/noise"))
        yield sampler.write(1, 32, only="posterior/w")
        sampler.write(1, 64)
        yield sampler.write(0, 40)  # a part of a chunk, as when a run is inspected
        yield [sampler.write(chain, 100) for chain in range(3)]

    absent, warming, *rest = looks(path, steps=steps())
    assert (progress(absent, "stage"), progress(warming, "warm_up")) == (["not there"], [0, 16, 0])
    assert [progress(look, "draws") for look in rest] == [[0, 32, 0], [40, 64, 0], [100] * 3]
    assert rest[-1]["stop_reason"] == "ended"
    assert_same(rest[-1], relabelled_as_files(draws, tmp_path))


def test_an_earlier_runs_chunks_are_not_taken_for_nutpies_new_ones(tmp_path):
    path, draws = tmp_path / "run.zarr", chains_of(48)
    earlier = LikeNutpie(path, chains_of(48, seed=7))
    for chain in range(3):
        earlier.write(chain, 48)
    for file in path.rglob("*"):
        os.utime(file, (time.time() - 5,) * 2)
    sampler = LikeNutpie(path, draws)
    sampler.write(0, 32)
    steps = ([sampler.write(chain, 48) for chain in range(3)] for _ in range(1))
    first, last = looks(path, steps=steps)
    assert progress(first, "draws") == [32, 0, 0]
    assert "older than its description" in first["warnings"][0]
    assert "older" not in "".join(last["warnings"])
    assert_same(last, relabelled_as_files(draws, tmp_path))


@pytest.mark.slow
def test_our_own_store_is_followed_and_may_be_replaced(tmp_path):
    path, draws = tmp_path / "run.zarr", chains_of(150)

    def steps():
        with Store(path, chains=3) as store:
            store.extend(chains_of(60, seed=7))
        yield
        shutil.rmtree(path)
        with Store(path, chains=3) as store:
            for part in slice(70), slice(70, None):
                store.extend({name: x[:, part] for name, x in draws.items()})
                yield store.flush()

    found = looks(path, steps=steps())
    assert [look.get("draws") for look in found] == [None, 60, 70, 150, 150]
    assert "started anew" in found[-1]["warnings"][0]
    assert_same(found[-1], relabelled_as_files(draws, tmp_path))


@pytest.mark.slow
def test_the_store_of_a_fit_ends_with_its_last_draw(tmp_path):
    model, path = samplers.NormalMixture(samplers.datasets.acidity(), k=2), tmp_path / "run"
    run = samplers.sample(model, draws=300, seed=1, store=path)
    before = {file: file.stat().st_mtime_ns for file in path.rglob("*")}
    (look,) = looks(path)
    assert (look["stop_reason"], look["draws"], look["trusted"]) == ("ended", 300, True)
    np.testing.assert_allclose(look["parameters"]["mean"]["mean"], run.mean["mean"])
    assert {file: file.stat().st_mtime_ns for file in path.rglob("*")} == before
    assert "is an input" in watch(path, "--html", path / "posterior" / "a.html").stderr


def test_another_programs_store_is_refused(tmp_path):
    zarr.open_group(tmp_path / "other.zarr", mode="w")
    result = watch(tmp_path / "other.zarr")
    assert (result.exit_code, "say: online-relabel relabel" in result.stderr) == (1, True)
