"""A store under Ctrl-C, threads, forks, exits, kills and a full disk."""

import errno
import os
import pickle
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import samplers
from online_relabel import Draw, InputError, Store
from online_relabel.draws import origin_with
from online_relabel.finding import Finding
from online_relabel.store import fields, metadata, read_posterior, writer
from online_relabel.store.folder import Folder
from tests.oracles import ROOT
from tests.stores import contents

posix = pytest.mark.skipif(os.name != "posix", reason="needs timers and fork")
DOUBT = Finding("stale", "Stale: 'x'.", "x is stale", ("x",))


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(fields, "_CHUNK_BYTES", 1000)  # 64 draws


def draws_in(path):
    return read_posterior(path)[0]["x"]


@posix
def test_an_interrupted_call_counts_wholly_or_not_at_all(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_FLUSH_SECONDS", 0.02)
    rng, store = np.random.default_rng(0), Store(tmp_path / "run", 2)
    store.extend({"x": np.zeros((2, 1))})
    handlers = {
        signal.SIGALRM: lambda *_: signal.raise_signal(signal.SIGINT),
        signal.SIGINT: signal.default_int_handler,
    }
    former = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        for delay in rng.uniform(1e-4, 4e-3, 100):
            try:
                signal.setitimer(signal.ITIMER_REAL, delay)
                while True:
                    store.update({"x": store.counts.min()}, int(store.counts.argmin()))
                    if not np.ptp(store.counts) and store.counts[0] % 4 == 0:
                        store.extend({"x": store.counts[:, None] + np.arange(21)})
            except KeyboardInterrupt:
                assert np.ptp(store.counts) <= 1
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)
    if np.ptp(store.counts):
        store.update({"x": store.counts.min()}, 1)
    store.close()
    np.testing.assert_array_equal(draws_in(tmp_path / "run"), [np.arange(store.counts[0])] * 2)


def test_threads_share_a_store(tmp_path):
    truth, interval = np.arange(1200).reshape(4, 300), sys.getswitchinterval()

    def feed(chain):
        for x in truth[chain]:
            store.update({"x": x}, chain)

    sys.setswitchinterval(1e-5)
    try:
        with Store(tmp_path / "run", 4) as store, ThreadPoolExecutor(4) as threads:
            list(threads.map(feed, range(4)))
    finally:
        sys.setswitchinterval(interval)
    np.testing.assert_array_equal(draws_in(tmp_path / "run"), truth)


FORKING = """
import os, sys
from online_relabel import InputError, Store
from online_relabel.store import read_posterior

store = Store(path := sys.argv[1])
store.update({"x": 0})
if not os.fork():
    try:
        store.update({"x": -1})
    except InputError as error:
        print(error)
    with store:
        sys.exit()
os.wait()
print(read_posterior(path)[0]["x"].size, "on the disk")
try:
    Store(path, append=True)
except InputError as error:
    print(error)
store.update({"x": 1})
"""


@posix
def test_a_forked_child_leaves_the_store_to_its_parent_who_writes_it_at_exit(tmp_path):
    command = [sys.executable, "-c", FORKING, tmp_path / "run"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    child, written, second_writer = said.splitlines()
    assert "only inherited it" in child
    assert written == "0 on the disk"
    assert "being written by another run" in second_writer
    assert draws_in(tmp_path / "run").tolist() == [[0, 1]]


def test_a_store_is_written_when_it_is_dropped_and_is_never_pickled(tmp_path):
    store = Store(tmp_path / "run")
    store.update({"x": 7})
    with pytest.raises(InputError, match="give each process its own store"):
        pickle.dumps(store)
    del store
    assert draws_in(tmp_path / "run").tolist() == [[7]]
    Store(tmp_path / "run", append=True).close()


def run(path, steps=150):
    """Go on with a loop whose doubt comes and goes. Its first checkpoint precedes any draw."""
    store, saved = Store.at_checkpoint(path, 2)
    origin = origin_with([])
    with store:
        for step in range(0 if saved is None else saved["step"], steps):
            if step in (0, 40, 64, 100):
                store.save_checkpoint({"step": np.array(step)})
            origin.findings.last = (DOUBT,) if 30 <= step < 90 else ()
            for chain in range(2):
                draw = Draw({"x": 2 * step + chain})
                draw.origin = origin
                store.update(draw, chain)
            if step in (20, 95, 140):
                store.flush()


@pytest.mark.slow
def test_a_kill_after_any_file_and_while_going_back_changes_no_byte(tmp_path, monkeypatch):
    moments, replacing = [], Folder.write

    def copying(folder, key, *parts):
        replacing(folder, key, *parts)
        if folder.path == tmp_path / "whole":
            moments.append(shutil.copytree(folder.path, tmp_path / f"killed-{len(moments)}"))

    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(Folder, "write", copying)
    run(tmp_path / "whole")
    whole = contents(tmp_path / "whole")
    np.testing.assert_array_equal(draws_in(tmp_path / "whole"), np.arange(300).reshape(-1, 2).T)
    run(tmp_path / "whole")
    assert len(moments) > 40
    for path in moments:
        run(path)
        assert contents(path) == whole, path


@pytest.mark.parametrize(("steps", "kept", "findings"), [(60, 40, [DOUBT]), (35, 0, None)])
def test_going_back_leaves_the_files_of_that_moment(tmp_path, steps, kept, findings):
    run(path := tmp_path / "run", steps)
    store, saved = Store.at_checkpoint(path, 2)
    store.close()
    assert (saved, store.counts.tolist()) == ({"step": kept}, [kept, kept])
    if findings:
        assert metadata.findings_of(metadata.read_root(path)) == findings
        run(tmp_path / "short", kept)
        (tmp_path / "short" / "checkpoint.npz").write_bytes((path / "checkpoint.npz").read_bytes())
        assert contents(path) == contents(tmp_path / "short")
    else:
        assert sorted(map(str, contents(path))) == ["checkpoint.npz", "zarr.json"]


def test_only_a_resumable_store_is_emptied(tmp_path, acidity):
    with Store.at_checkpoint(tmp_path / "ours", 1)[0] as ours, Store(tmp_path / "plain") as plain:
        ours.update({"x": 1})
        plain.update({"x": 1})
    samplers.sample(acidity, draws=10, burn_in=10, chains=1, store=tmp_path / "bundled")
    before = contents(tmp_path)
    for name, chains, message in [
        ("plain", 1, "no checkpoint"),
        ("bundled", 1, "samplers.resume"),
        ("ours", 2, "Say chains=1"),
        (".", 1, "not a store"),
    ]:
        with pytest.raises(InputError, match=message):
            Store.at_checkpoint(tmp_path / name, chains)
    with pytest.raises(InputError, match="resume=True"):
        Store(tmp_path / "ours", append=True)
    assert contents(tmp_path) == before
    store, saved = Store.at_checkpoint(tmp_path / "ours", 1)
    with store:
        assert (saved, store.counts.tolist()) == (None, [0])
        store.update({"x": [2, 3]})
    assert draws_in(tmp_path / "ours").tolist() == [[[2, 3]]]


@pytest.mark.parametrize("writes", range(6))
def test_a_full_disk_leaves_a_good_checkpoint(tmp_path, monkeypatch, writes):
    room = iter(range(writes))

    def filling(descriptor):
        if os.fstat(descriptor).st_mode & 0o100000 and next(room, None) is None:  # a file
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    store, _ = Store.at_checkpoint(path := tmp_path / "run", 2)
    store.extend({"x": np.ones((2, 5))})
    store.save_checkpoint({"step": np.array(5)})
    store.extend({"x": np.ones((2, 5))})
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        with pytest.raises(OSError, match=r"Cannot write to .*run: No space left"), store:  # noqa: PT012
            store.add_findings([DOUBT])
            store.save_checkpoint({"step": np.array(10)})
    store, saved = Store.at_checkpoint(path, 2)
    store.close()
    assert (saved["step"], draws_in(path).shape) == (5, (2, 5))
