import os
import subprocess
import sys

from tests.oracles import ROOT


def python(code, *paths):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [ROOT, *paths]))}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout


def test_editing_a_callee_in_another_file_recompiles(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    header = "from online_relabel.kernels import kernel\n"
    (package / "__init__.py").write_text(
        header + "from .callee import inner\n@kernel\ndef outer():\n    return inner()\n"
    )
    outputs = []
    for value in (1, 1, 2):
        (package / "callee.py").write_text(header + f"@kernel\ndef inner():\n    return {value}\n")
        code = "from toy import outer; print(outer(), len(outer.stats.cache_hits))"
        outputs.append(python(code, tmp_path).split())
    assert outputs == [["1", "0"], ["1", "1"], ["2", "0"]]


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
