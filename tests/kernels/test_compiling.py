import gc
import os
import subprocess
import sys
import time

import numba
import numpy as np
import pytest

import samplers
from online_relabel.kernels import compiling, notice
from tests.oracles import ROOT


def python(code, *paths):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [ROOT, *paths]))}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout


CALLER = """
from typing import NamedTuple
from online_relabel.kernels import kernel
from . import callee

class Pair(NamedTuple):
    first: int
    second: int

@kernel
def outer(pair):
    return callee.inner() + pair.first
"""
CALLEE = """
import numpy as np
from online_relabel.kernels import helper

MESSAGE = "Try again."
STEP, TABLE = 10, np.array([100, 0])

@helper
def inner():
    'Add them.'
    return 1 * STEP + TABLE[0]
"""


def test_only_an_edit_to_what_a_kernel_reads_recompiles_it(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)  # it may hold an earlier run's toy
    (package := tmp_path / "toy").mkdir()
    code = """
import importlib, pathlib, sys
for old, new in EDITS:
    for path in pathlib.Path(PACKAGE).glob("*.py"):
        path.write_text(path.read_text().replace(old, new))
    for name in "toy", "toy.callee":
        sys.modules.pop(name, None)
    toy = importlib.import_module("toy")
    print(toy.outer(toy.Pair(1, 2)), len(toy.outer.stats.cache_hits))
"""
    (package / "__init__.py").write_text(CALLER)
    (package / "callee.py").write_text(CALLEE)
    loaded, compiled = 1, 0
    edits = {
        ("", ""): (111, compiled),
        ("Try again.", "Please try again."): (111, loaded),
        ("Add them.", "Return their sum."): (111, loaded),
        ("@", "# A comment, which moves the lines.\n@"): (111, loaded),
        ("1 * STEP", "2 * STEP"): (121, compiled),
        ("= 10,", "= 20,"): (141, compiled),
        ("[100, 0]", "[200, 0]"): (241, compiled),
        ("first: int\n    second: int", "second: int\n    first: int"): (242, compiled),
    }
    output = python(f"EDITS, PACKAGE = {[*edits]}, {str(package)!r}{code}", tmp_path)
    assert [tuple(map(int, line.split())) for line in output.splitlines()] == [*edits.values()]


SHARING = """
from online_relabel.kernels import kernel, shared

@shared
def inner(x):
    return x + 100

@kernel
def middle(x):
    return inner(x) + inner(0.5)

@kernel
def outer(x):
    return middle(x) + 1
"""


def test_shared_code_is_ready_before_any_caller_that_is_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/__init__.py").write_text(SHARING)
    code = "import toy; print(toy.outer(2), len(toy.outer.stats.cache_hits))"
    assert python(code, tmp_path).split() == ["203.5", "0"]
    first, _ = tmp_path.glob("cache/*/inner-*.code")
    first.unlink()
    assert python(code, tmp_path).split() == ["203.5", "1"]


@pytest.mark.slow
def test_every_kernels_fingerprint_is_the_same_in_another_process():
    code = """
import gc, importlib, pkgutil, numba, online_relabel, samplers
from online_relabel.kernels.fingerprint import fingerprint
for package in online_relabel, samplers:
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
kernels = [x.py_func for x in gc.get_objects() if type(x) is numba.core.registry.CPUDispatcher]
print(*sorted(f"{x.__module__}.{x.__qualname__}:{fingerprint(x)}" for x in kernels))
"""
    first, second = python(code).split(), python(code).split()
    assert len(first) > 80
    assert first == second
    assert len({each.partition(":")[0] for each in first}) == len(first)  # files go by these names


@pytest.mark.slow
def test_importing_compiles_nothing_and_a_second_process_neither():
    code = """
import numba.core.event
with numba.core.event.install_recorder("numba:compile") as recorder:
    import online_relabel, samplers.runs, samplers.models.normal.model
    print(len(recorder.buffer))
    model = samplers.NormalMixture(samplers.datasets.galaxy(), 3)
    run = samplers.sample(model, online_relabel.PosteriorMode(), draws=50, seed=1)
    print(len(recorder.buffer), run.mean["mean"].tobytes().hex())
"""
    first, second = python(code).split(), python(code).split()
    assert second == ["0", "0", first[2]]


@pytest.mark.slow
def test_the_vector_code_is_right_on_a_cpu_without_wide_registers(tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [
        sys.executable,
        "-m",
        "pytest",
        "tests/kernels/test_vector_math.py",
        "tests/kernels/test_assignment.py",
    ]
    result = subprocess.run(
        [*command, "-k", "not gamma"], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout


@pytest.mark.slow
def test_the_solver_is_right_without_numba_where_numpy_checks_every_index():
    command = [
        sys.executable,
        "-m",
        "pytest",
        "tests/kernels/test_assignment.py",
        "-k",
        "fewer or ties",
    ]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


TOY = "from online_relabel.kernels import kernel\n@kernel\ndef one():\n    return 1\n"


@pytest.fixture
def toy(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy" / "__init__.py").write_text(TOY)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


@pytest.mark.slow
def test_compiling_is_announced_once_and_a_damaged_cache_is_made_anew(toy):
    code = "import toy, online_relabel.kernels as k\nwith k.announcing(print): print(toy.one())"
    first, second = python(code, toy), python(code, toy)
    assert (first.count("Compiling for this computer"), second) == (1, "1\n")
    (file,) = toy.rglob("*.code")
    file.write_bytes(file.read_bytes()[:-9] + bytes(9))
    assert [python(code, toy), python(code, toy)] == [first, second]


def test_a_long_compilation_is_explained_once_and_a_short_one_not_at_all(capsys, monkeypatch):
    monkeypatch.setattr(notice, "_SILENCE", 0.2)
    own, errors = notice.Notice(), []
    for seconds in 0, 0.4, 0.4:
        with own.timing():
            own.begin()
            time.sleep(seconds)
        errors.append(capsys.readouterr().err.count("Compiling for this computer"))
    assert errors == [0, 1, 0]


@pytest.mark.parametrize("is_stock", [False, True])
def test_a_cache_that_cannot_be_written_stops_nothing(toy, is_stock):
    code = """
import os, toy
def refuse(*_):
    raise OSError(36, "File name too long")
os.replace = refuse
print(toy.one())
"""
    assert python(WITHOUT_A_NAME * is_stock + code, toy) == "1\n"
    assert not [path for path in toy.rglob("*") if path.suffix in (".code", ".nbc")]


WITHOUT_A_NAME = """
import numba.core.typed_passes
del numba.core.typed_passes.NativeLowering
"""


def test_this_numba_has_the_names_that_make_compiling_quick():
    assert not compiling.IS_STOCK


@pytest.mark.slow
def test_numbas_stock_pipeline_gives_the_same_results(toy):
    code = """
import samplers
from online_relabel.kernels import compiling
run = samplers.sample(samplers.PoissonMixture([0, 1, 9, 12, 40], 3), draws=200, burn_in=50, seed=1)
print(compiling.IS_STOCK, *run.mean["rate"])
"""
    is_stock, *rates = python(WITHOUT_A_NAME + code).split()
    run = samplers.sample(
        samplers.PoissonMixture([0, 1, 9, 12, 40], 3), draws=200, burn_in=50, seed=1
    )
    assert (is_stock, [*map(float, rates)]) == ("True", pytest.approx(run.mean["rate"], rel=1e-9))


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64, np.uint16, np.bool_])
def test_entries_are_read_and_written_as_numpy_does(dtype):
    def work(cube, row, short, unsigned):
        for at in range(-2, 2):
            cube[at, short, unsigned] = cube[-1, at, 0] + row[at]
            row[short] = cube[unsigned, -3, at]
            cube[0][at, 1] = 7

    cube, row = np.arange(24).reshape(2, 3, 4).astype(dtype), np.arange(5.0)
    expected, indices = (cube.copy(), row.copy()), (np.int16(-2), np.uint64(1))
    work(*expected, *indices)
    compiling.uncached(work)(cube, row, *indices)
    np.testing.assert_equal((cube, row), expected)


def test_a_helper_is_compiled_once_for_all_its_callers():
    @compiling.called
    def doubled(value):
        return 2 * value

    @compiling.called
    def quadrupled(value):
        return doubled(doubled(value))

    def sixfold(value):
        return doubled(value) + quadrupled(value)

    with numba.core.event.install_recorder("numba:compile") as recorder:
        assert compiling.uncached(sixfold)(1.5) == 9.0
    begun = [event.data["dispatcher"].py_func for _, event in recorder.buffer if event.is_start]
    assert begun.count(doubled) == 1


@pytest.mark.parametrize("is_collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(is_collecting):
    def halved(value):
        return value / 2

    if not is_collecting:
        gc.disable()
    try:
        assert compiling.kernel(halved)(3.0) == 1.5
        assert gc.isenabled() == is_collecting
    finally:
        gc.enable()
