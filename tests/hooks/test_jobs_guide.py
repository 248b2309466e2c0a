"""The guide to jobs, run as it is written: as a job array with a kill, and through Dask."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from samplers.cli import main
from tests.manual import check_shown, examples
from tests.oracles import ROOT
from tests.stores import contents, wait_for

PAGE = ROOT / "docs" / "guides" / "jobs.md"


def without_checkpoint(path):
    return {name: x for name, x in contents(path).items() if name.name != "checkpoint.npz"}


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the job array is a shell script")
def test_a_job_array_with_a_kill_and_dask_give_the_same_stores(tmp_path, monkeypatch):
    (job, _), (through_dask, _) = examples(PAGE, "python")
    (script, _), (command, shown) = examples(PAGE, "sh")
    array, dask = tmp_path / "array", tmp_path / "dask"
    for folder in array, dask:
        folder.mkdir()
        (folder / "job.py").write_text(job)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)

    (dask / "chains.py").write_text(through_dask)
    subprocess.run([sys.executable, "chains.py"], cwd=dask, check=True)

    monkeypatch.chdir(array)
    with subprocess.Popen([sys.executable, "job.py", "1"], stderr=subprocess.PIPE) as killed:
        wait_for(Path("chain-1.zarr", "checkpoint.npz").exists, killed)
        killed.kill()
    assert without_checkpoint(array / "chain-1.zarr") != without_checkpoint(dask / "chain-1.zarr")
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "1")
    subprocess.run(["sh", "-c", script], check=True)
    assert without_checkpoint(array / "chain-1.zarr") == without_checkpoint(dask / "chain-1.zarr")

    monkeypatch.chdir(dask)
    _, name, pattern = command.split()
    result = CliRunner().invoke(main, [name, *sorted(map(str, Path().glob(pattern)))])
    assert (result.exit_code, result.stderr) == (0, "")
    check_shown(PAGE, command, shown, result.stdout)
