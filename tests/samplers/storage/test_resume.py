"""Runs on disk: storing, loading, resuming, and all that can go wrong."""

import errno
import json
import os
import pickle
import shlex
import signal
import time
from itertools import count

import numpy as np
import pytest
import xarray
from click.testing import CliRunner

import online_relabel
import samplers
from online_relabel import (
    Celeux,
    InputError,
    MinimumVariance,
    PosteriorMode,
    RelabelWarning,
    Store,
    YaoLi,
)
from online_relabel.registry import METHOD_NAMES
from online_relabel.store import fields
from samplers import Until, load, resume, sample
from samplers.cli import main
from samplers.storage import recorder
from tests import stores
from tests.families import FAMILIES, K
from tests.stores import assert_is_beginning, contents, stored

SHORT = {"draws": 300, "burn_in": 70, "chains": 2, "seed": 1, "permute": True, "keep": 40}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def small_chunks_and_frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(fields, "_CHUNK_BYTES", 20_000)
    monkeypatch.setattr(recorder, "_LEAST_INTERVAL", 0)
    monkeypatch.setattr(recorder, "_INTERVAL_FACTOR", 0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.zarr"


def results(run):
    parts = run.draws, run.permutations, run.probabilities, run.rhat_history, run.mean, run.ess
    return [run.summary(), *parts]


def assert_resumes_exactly(folder, model, relabeller, **options):
    whole = sample(model, relabeller, store=folder / "whole", **SHORT, **options)
    np.testing.assert_equal(results(load(folder / "whole")), results(whole))
    sample(model, relabeller, store=folder / "cut", callback=lambda _: True, **SHORT, **options)
    np.testing.assert_equal(results(resume(folder / "cut")), results(whole))
    assert contents(folder / "cut") == contents(folder / "whole")


def test_the_store_holds_every_thinned_draw_and_says_how_they_were_made(galaxy, path):
    options = SHORT | {"thin": 3, "chains": 1}
    run = sample(galaxy, Celeux(on="mean"), store=path, store_z=True, **options)
    np.testing.assert_equal(results(run), results(sample(galaxy, Celeux(on="mean"), **options)))
    del options["chains"], options["keep"]
    draws, found = list(samplers.stream(galaxy, Celeux(on="mean"), **options)), stored(path)
    for name in draws[0]:
        np.testing.assert_equal(found[name][0], [draw[name] for draw in draws])
    np.testing.assert_equal(found["z"][0], [draw.z for draw in draws])
    with xarray.open_datatree(path, engine="zarr") as tree:
        np.testing.assert_equal(
            tree.sample_stats.permutation[0].values, [d.permutation for d in draws]
        )
        np.testing.assert_equal(tree.observed_data["x"].values, galaxy.x)
        assert tree.attrs["online_relabel_format"] == 3
        assert json.loads(tree.attrs["model"])["arguments"]["prior"]["mean_sd"] == np.ptp(galaxy.x)
        assert json.loads(tree.attrs["method"]) == {
            "class": "Celeux",
            "arguments": {"on": ["mean"], "warm_up": 100},
        }
        assert json.loads(tree.attrs["sampling"])["seed"] == 1


@pytest.mark.parametrize("name", METHOD_NAMES.values())
def test_every_method_resumes_exactly(acidity, tmp_path, name):
    assert_resumes_exactly(tmp_path, acidity, getattr(online_relabel, name)())


@pytest.mark.parametrize(
    "make",
    [
        lambda _: MinimumVariance(scaled=True, on=("mean", "weight")),
        lambda _: PosteriorMode(minor="kl", early_stop=False),
        lambda _: online_relabel.Robust(),
        lambda model: online_relabel.Robust(reference=[next(samplers.stream(model, seed=0))]),
        lambda _: online_relabel.OrderConstraint("variance"),
        lambda _: online_relabel.ECR(reference=np.arange(155) % 3, seed=7),
        lambda model: YaoLi(model=model, soft=True),
        lambda model: Celeux(reference=list(samplers.stream(model, draws=5, seed=0))),
        lambda model: sample(model, online_relabel.Stephens(), draws=9, seed=0).relabeller,
    ],
)
@pytest.mark.slow
def test_a_methods_settings_and_reference_are_resumed(acidity, tmp_path, make):
    assert_resumes_exactly(tmp_path, acidity, make(acidity), thin=2, store_z=True)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: type(family).__name__)
def test_every_model_resumes_exactly(family, tmp_path):
    rng = np.random.default_rng(0)
    x = family.observe(family.simulate(rng), rng.integers(K, size=40), rng)
    assert_resumes_exactly(tmp_path, family.model(x), YaoLi())


@pytest.mark.slow
def test_a_disk_that_fills_at_any_write_loses_nothing(acidity, tmp_path, monkeypatch):
    options, replace = SHORT | {"draws": 140, "burn_in": 40, "chains": 1}, os.replace
    relabeller = Celeux(reference=[next(samplers.stream(acidity, seed=0))])
    run = sample(acidity, relabeller, store=tmp_path / "whole", **options)
    whole, expected = stored(tmp_path / "whole"), contents(tmp_path / "whole")
    for limit in count(0, 4):  # a checkpoint takes an odd number of writes, so each kind is hit
        writes, path = count(), tmp_path / str(limit)

        def failing(*paths, writes=writes, limit=limit):
            if next(writes) >= limit:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            replace(*paths)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing)
            try:
                sample(acidity, relabeller, store=path, **options)
                break
            except OSError as error:
                message = str(error)
        assert "Cannot write to" in message
        if path.exists():
            assert_is_beginning(path, whole)
            assert resume(path).summary() == run.summary()
            assert contents(path) == expected
    assert limit > 60
    assert not list(tmp_path.glob(".*"))


def test_no_checkpoint_follows_draws_that_failed_to_be_stored(acidity, path, monkeypatch):
    append, calls = recorder.Recorder._append, count()

    def failing_once(self, kept):
        if next(calls) == 2:
            time.sleep(0.2)  # so that the checkpoint is already waiting
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        append(self, kept)

    monkeypatch.setattr(recorder.Recorder, "_append", failing_once)
    with pytest.raises(OSError, match="Input/output"):
        sample(acidity, store=path, **SHORT)
    assert load(path).counts[0] == stored(path)["mean"].shape[1] == 64


def test_a_kill_just_after_the_last_checkpoint_is_told_of(acidity, path, monkeypatch):
    def killed(*_):
        raise SystemExit

    with monkeypatch.context() as patch:
        patch.setattr(recorder, "_LEAST_INTERVAL", np.inf)
        patch.setattr(recorder.Appender, "publish", killed)
        with pytest.raises(SystemExit):
            sample(acidity, draws=300, store=path)
    assert stored(path)["mean"].shape[1] == 0
    with pytest.warns(RelabelWarning, match="only 0 of each chain's 300") as caught:
        assert samplers.load(path).counts.tolist() == [300] * 4
    advice = shlex.split(str(caught[0].message).partition("say: online-relabel")[2])
    assert CliRunner().invoke(main, advice).exit_code == 0
    assert stored(path)["mean"].shape[1] == samplers.load(path).counts[0] == 300


def test_a_run_planned_to_be_long_has_larger_chunks_and_the_same_draws(acidity, tmp_path):
    def chunks(name, draws):
        options = SHORT | {"draws": draws, "callback": lambda run: run.counts[0] >= 2048}
        sample(acidity, store=tmp_path / name, **options)
        return len(list((tmp_path / name / "posterior/mean/c/0").iterdir()))

    assert chunks("short", 2048) == 4 * chunks("long", 10**6)
    np.testing.assert_equal(stored(tmp_path / "short"), stored(tmp_path / "long"))


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("method", ["yao-li", "minimum-variance", "celeux", "posterior-mode"])
def test_a_killed_run_resumes_bit_for_bit(tmp_path, method):
    draws = 1000 if method == "posterior-mode" else 60_000
    moments = np.random.default_rng(len(method)).uniform([0, 0.3], [0.3, 0.8])
    assert stores.kill_and_resume(tmp_path, method, draws, moments) > 0


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("burn_in", [100, 10**9])
@pytest.mark.slow
def test_signals_save_the_run_which_is_meanwhile_readable_and_locked(path, number, burn_in):
    options = ["--draws", 10**9, "--burn-in", burn_in, "--thin", 100, "--chains", 2]
    with stores.start("fit", "acidity", "-k", 2, "--out", path, *options) as process:
        try:
            stores.wait_for(
                lambda: path.exists() and recorder.read(path, None).ensemble.burnt >= 100, process
            )
            stores.wait_for(lambda: burn_in > 100 or load(path).counts.any(), process)
            assert "The run has not finished" in load(path).summary()
            with pytest.raises(InputError, match="being written by another run"):
                resume(path)
            process.send_signal(number)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    run = load(path)
    assert (process.returncode, run.stop_reason) == (128 + number, "interrupt")
    assert f"Interrupted after {run.counts.sum():,} draws in all. Resume {path}" in errors
    assert stored(path)["beta"].shape[1] == -(-run.counts[0] // 100)


def test_extending_a_run_continues_its_chains(acidity, path):
    sample(acidity, store=path, **SHORT)
    longer = resume(path, draws=1000)
    whole = sample(acidity, **SHORT | {"draws": 1000, "keep": "all"})
    np.testing.assert_equal(stored(path), whole.draws)
    np.testing.assert_equal(longer.sd, whole.sd)
    np.testing.assert_equal(longer.draws["mean"], whole.draws["mean"][:, ::32])
    np.testing.assert_equal(results(resume(path)), results(longer))
    with pytest.raises(InputError, match="already have 1,000"):
        resume(path, draws=999)


def test_targets_are_stored_and_can_be_changed(acidity, path):
    run = sample(acidity, draws=10**6, until=Until(ess=100), seed=0, store=path)
    assert resume(path).counts[0] == run.counts[0]
    stricter = resume(path, until=Until(ess=4 * run.min_ess))
    assert (stricter.stop_reason, stricter.counts[0] > run.counts[0]) == ("converged", True)
    assert resume(path, draws=stricter.counts[0] + 5).stop_reason == "draws"


def test_a_callback_that_fails_or_stops_at_the_targets_loses_nothing(
    acidity, tmp_path, monkeypatch
):
    monkeypatch.setattr(recorder, "_LEAST_INTERVAL", 1e9)
    with pytest.raises(ZeroDivisionError):
        sample(acidity, store=tmp_path / "a", callback=lambda run: run.counts[0] > 99 and 1 / 0)
    assert load(tmp_path / "a").counts[0] == 128
    sample(
        acidity, seed=0, store=tmp_path / "b", until=Until(rhat=99, ess=1), callback=lambda _: True
    )
    assert resume(tmp_path / "b", draws=200).counts[0] == 200


def test_a_relabeller_of_ones_own_is_stored_but_not_resumed(acidity, path):
    class ByMean:
        def update(self, draw):
            return draw.permuted(draw["mean"].argsort())

    with pytest.warns(UserWarning, match="cannot be resumed"):
        run = sample(acidity, ByMean(), store=path, **SHORT)
    assert load(path).summary() == run.summary()
    with pytest.raises(InputError, match="its ByMean could not be saved"):
        resume(path, draws=400)


def test_a_model_of_ones_own_has_to_be_given(acidity, path):
    class Own(samplers.NormalMixture):
        pass

    sample(Own(acidity.x, 2), store=path, **SHORT)
    with pytest.raises(InputError, match="Own of your own"):
        load(path)
    with pytest.raises(InputError, match="data and the prior of the stored run"):
        resume(path, model=Own(acidity.x + 1, 2))
    assert resume(path, draws=400, model=Own(acidity.x, 2)).counts[0] == 400


def edit_root(path, **attributes):
    root = json.loads((path / "zarr.json").read_text())
    root["attributes"] |= attributes
    (path / "zarr.json").write_text(json.dumps(root))


def edit_checkpoint(path, key, change):
    with np.load(path / "checkpoint.npz") as archive:
        arrays = dict(archive)
    np.savez(path / "checkpoint.npz", **arrays | {key: change(arrays[key])})


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


def renamed(old, new):
    return lambda header: np.frombuffer(header.tobytes().replace(old, new), np.uint8)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the store's code was run",)


DAMAGE = [
    (lambda p: edit_root(p, online_relabel_format=4), "format 4.*Upgrade"),
    (lambda p: edit_root(p, online_relabel_format=None), "not written by online-relabel"),
    (lambda p: (p / "zarr.json").unlink(), "not a store"),
    (lambda p: (p / "zarr.json").write_text("{"), "damaged"),
    (lambda p: (p / "checkpoint.npz").unlink(), "damaged"),
    (lambda p: flip_a_bit(p / "checkpoint.npz"), "damaged.*CRC"),
    (lambda p: (p / "checkpoint.npz").write_bytes(pickle.dumps(Trap())), "damaged"),
    (lambda p: edit_checkpoint(p, "history", lambda _: np.array([Trap()])), "damaged"),
    (lambda p: edit_checkpoint(p, "chain.values", lambda x: x[:, 1:]), "damaged.*chain.values"),
    (lambda p: edit_checkpoint(p, "tally.seen", np.negative), "damaged.*impossible"),
    (lambda p: edit_checkpoint(p, "method.counts", lambda x: x - 99), "damaged.*impossible"),
    (lambda p: edit_checkpoint(p, "method.positions", lambda x: x + 99), "damaged.*impossible"),
    (lambda p: edit_checkpoint(p, "header", renamed(b"YaoLi", b"relabel")), "names 'relabel'"),
    (lambda p: (p / "posterior/mean/c/1/0/0").unlink(), "damaged.*missing"),
    (lambda p: os.truncate(p / "posterior/beta/c/0/1", 9), "damaged.*cut short"),
    (lambda p: flip_a_bit(p / "observed_data/x/c/0"), "damaged.*checksum"),
]


@pytest.mark.parametrize(("damage", "message"), DAMAGE)
def test_a_damaged_store_is_refused_and_left_alone(acidity, path, damage, message):
    sample(acidity, store=path, **SHORT)
    damage(path)
    before = contents(path)
    for attempt in load, resume, resume:  # twice, since the first must release its lock
        with pytest.raises(InputError, match=message):
            attempt(path)
    assert contents(path) == before


def test_a_damaged_chunk_is_neither_read_nor_extended(acidity, path):
    sample(acidity, store=path, **SHORT)
    flip_a_bit(path / "posterior/mean/c/0/2/0")
    with pytest.raises(InputError, match="fails its checksum"):
        resume(path, draws=400)
    with pytest.raises(ValueError, match="checksum"):
        stored(path)


def test_what_exists_is_not_overwritten(acidity, path, tmp_path):
    sample(acidity, store=path, **SHORT)
    before = contents(tmp_path)
    for taken in path, path / "zarr.json", tmp_path:
        with pytest.raises(InputError, match="exists and will not be overwritten"):
            sample(acidity, store=taken)
    with pytest.raises(InputError, match=r"samplers\.resume"):
        Store(path, chains=2, append=True)
    assert contents(tmp_path) == before
    Store(tmp_path / "own").close()
    with pytest.raises(InputError, match="loop of your own"):
        load(tmp_path / "own")


def test_the_commands_store_summarise_and_extend(path):
    def command(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    fit = ["fit", "faithful", "-k", 2, "--draws", 200, "--thin", 2, "--store-z", "--out", path]
    assert command(*fit).stdout == command("summary", path).stdout
    assert "will not be overwritten" in command(*fit, status=1).stderr
    report = json.loads(
        command("resume", path, "--draws", 10**6, "--until-ess", 3000, "--json").stdout
    )
    assert (report["stop_reason"], report["min_ess"] >= 3000) == ("converged", True)
    assert report == json.loads(command("summary", path, "--json").stdout)
    assert stored(path)["z"].shape == (4, report["draws"] // 2, 272)
    assert "not a store" in command("summary", path.parent, status=1).stderr


@pytest.mark.parametrize("k", [2, range(1, 5)])
def test_quantiles_outlast_a_checkpoint_bit_for_bit(tmp_path, k):
    model, levels = samplers.NormalMixture(samplers.datasets.acidity(), k), [0.025, 0.5, 0.975]
    options = {"draws": 9000, "burn_in": 50, "chains": 2, "seed": 1, "keep": 0}
    whole = samplers.sample(model, **options)
    samplers.sample(model, store=tmp_path / "run", callback=lambda x: x.counts[0] > 3000, **options)
    for run in samplers.resume(tmp_path / "run"), samplers.load(tmp_path / "run"):
        np.testing.assert_equal(dict(run.quantile(levels)), dict(whole.quantile(levels)))
        assert run.to_pandas().equals(whole.to_pandas())
