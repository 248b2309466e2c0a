"""Compiling does no harm: what it starts, what it loads, and what it leaves on the disk."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import ModuleType

import numba
import pytest
from filelock import FileLock, Timeout

from online_relabel.kernels import ahead, cache, cache_folders, core_count, threads
from tests.oracles import ROOT

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX's owners and signals")

TOY = """
import time
from filelock import FileLock
from online_relabel.kernels import kernel

@kernel
def one():
    return 1

def plan():
    return [[(one, ())]]

def linger(path):
    with FileLock(path):
        time.sleep(60)
"""
AHEAD = """
import os, pickle, sys, time
from contextlib import ExitStack
import toy
from online_relabel.kernels import ahead, cache
ahead.core_count = lambda: 2
"""


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy" / "__init__.py").write_text(TOY)
    return tmp_path


def started(code, toy):
    own = {"PYTHONPATH": str(ROOT), "NUMBA_NUM_THREADS": "2", "NUMBA_CACHE_DIR": "cache"}
    command = [sys.executable, "-B", "-c", AHEAD + code]
    return subprocess.Popen(command, cwd=toy, env=os.environ | own)


def comes_true(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def test_compiling_ahead_runs_no_file_that_only_shares_a_name(toy):
    (other := toy / "other").mkdir()
    for name in "toy", "online_relabel", "numpy", "random":
        (other / f"{name}.py").write_text("open('ran', 'w')")
    code = """
os.chdir("other")
sys.path.insert(0, os.getcwd())
with ahead.compiling_ahead([toy.one], toy.plan):
    for _ in range(600):
        if cache.is_cached(toy.one) or os.path.exists("ran"):
            break
        time.sleep(0.05)
assert cache.is_cached(toy.one) and not toy.one.signatures
"""
    assert started(code, toy).wait() == 0
    assert {path.suffix for path in other.iterdir()} == {".py"}


@posix_only
def test_a_compiling_process_ends_when_its_parent_is_terminated(toy):
    def is_held():
        try:
            with FileLock(toy / "held", timeout=0):
                return False
        except Timeout:
            return True

    code = "ahead._start(ExitStack(), pickle.dumps((toy.linger, ['held']))); time.sleep(60)"
    with started(code, toy) as parent:
        was_started = comes_true(is_held)
        parent.send_signal(signal.SIGTERM)
    assert was_started
    assert comes_true(lambda: not is_held())


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Return a function that imports a package afresh under a version of the compiler."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("platformdirs.user_cache_path", lambda _: tmp_path / "home")

    def install(version=1, site="site"):
        (path := tmp_path / site / "toy" / "__init__.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(TOY)
        monkeypatch.setattr(cache_folders, "_digest_of_files", lambda *_: f"{version:016}")
        module = ModuleType("toy")
        module.__file__ = str(path)
        monkeypatch.setitem(sys.modules, "toy", module)
        cache_folders.folders_for.cache_clear()
        exec(compile(TOY, path, "exec"), vars(module))
        return module.one

    yield install
    cache_folders.folders_for.cache_clear()


def is_loaded(kernel):
    assert kernel() == 1
    return bool(kernel.stats.cache_hits)


def folder_of(kernel):
    return cache_folders.folders_for(kernel.py_func.__module__).writable


@pytest.mark.parametrize(
    ("executable", "arguments", "count"),
    [("python3.12", ["python"], 1), ("uwsgi", ["uwsgi"], 0), ("python3", [], 0), ("", [], 0)],
)
def test_a_program_with_python_built_in_is_not_started_again(
    install, monkeypatch, executable, arguments, count
):
    one, starts = install(), []
    monkeypatch.setattr(ahead, "_start", lambda *given: starts.append(given))
    monkeypatch.setattr(ahead, "core_count", lambda: 2)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    monkeypatch.setattr(sys, "executable", executable)
    monkeypatch.setattr(sys, "orig_argv", arguments)
    with ahead.compiling_ahead([one], sys.modules["toy"].plan):
        assert len(starts) == count


@posix_only
@pytest.mark.parametrize("part", ["folder", "file"])
@pytest.mark.parametrize("fault", ["mode", "owner"])
def test_code_that_a_stranger_could_have_written_is_not_loaded(install, part, fault):
    if Path(cache.__file__).stat().st_mode & 0o002 or (fault == "owner" and os.geteuid()):
        pytest.skip("needs a source that not everyone can write to, and root to give a file away")
    assert [is_loaded(install()), is_loaded(install())] == [False, True]
    one = install()
    path = folder_of(one) if part == "folder" else next(folder_of(one).glob("*.code"))
    if fault == "mode":
        path.chmod(0o777)
    else:
        os.chown(path, 54321, -1)
    assert [is_loaded(install()), is_loaded(install())] == [False, True]


@posix_only
def test_a_generous_umask_does_not_spoil_the_cache(install):
    previous = os.umask(0)
    try:
        assert [is_loaded(install()), is_loaded(install())] == [False, True]
    finally:
        os.umask(previous)


def test_a_versions_folder_goes_with_its_last_install_or_with_age(install, tmp_path):
    def present():
        return {*(tmp_path / "cache").iterdir()}

    first = folder_of(install(1, "a"))
    (foreign := tmp_path / "cache" / "kernels-of-my-own").mkdir()
    install(1, "b")
    second = folder_of(install(2, "a"))
    assert present() == {first, second, foreign}
    third = folder_of(install(3, "b"))
    assert present() == {second, third, foreign}
    for folder in second, foreign:
        os.utime(folder, (0, 0))
    install(3, "b")
    assert present() == {third, foreign}


@pytest.mark.parametrize("names_a_folder", [False, True])
def test_an_install_that_became_read_only_keeps_its_code(install, monkeypatch, names_a_folder):
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, "CACHE_DIR", "")
        assert not is_loaded(install())
        frozen = folder_of(install())
    if not names_a_folder:
        monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(cache_folders, "_is_writable", lambda folder: folder != frozen)  # for root
    one = install()
    assert cache.is_cached(one)
    assert is_loaded(one)
    assert folder_of(one) != frozen


def test_another_cpus_code_does_not_count_as_compiled(install, monkeypatch):
    is_loaded(install())
    one = install()
    assert cache.is_cached(one)
    monkeypatch.setattr(cache.llvm, "get_host_cpu_name", lambda: "another")
    monkeypatch.setattr(cache, "_machine", cache._machine.__wrapped__)
    assert not cache.is_cached(one)


@pytest.mark.parametrize(
    ("group", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "300000 100000"}, 3),
        ("2:cpu:/docker/x", {"cpu/cpu.cfs_quota_us": "50", "cpu/cpu.cfs_period_us": "100"}, 1),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_a_cpu_quota_limits_the_cores(tmp_path, monkeypatch, group, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": f"5:memory:/\n{group}"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(threads, "_SYSTEM", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert core_count() == expected
