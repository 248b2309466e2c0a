"""The main job from a wheel, outside the checkout: read-only, without extras, twice at once."""

import os
import subprocess
import sys
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.oracles import ROOT

# Root may write anywhere, so a file also stands where the package's own cache folder would go.
# The extras are installed for other tests, so importing them is made to fail.
SCRIPT = """
import sys
sys.path.insert(0, sys.argv.pop(1))
for name in "arviz", "distributed", "matplotlib", "openpyxl", "pandas", "scipy", "xarray":
    sys.modules[name] = None
import samplers.cli
assert samplers.__file__.startswith(sys.path[0])
samplers.cli.script()
"""


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    wheel = next(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"]))
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    for package in "online_relabel", "samplers":
        assert (folder / "site" / package / "py.typed").exists()
        (folder / "site" / package / "__pycache__").touch()
    environment = {name: x for name, x in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(folder / "home"))

    def start(*arguments):
        command = [sys.executable, "-B", "-c", SCRIPT, folder / "site", *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, cwd=folder, env=environment, text=True, **pipes)

    start.folder = folder
    return start


def finished(process):
    out, errors = process.communicate()
    assert process.returncode == 0, errors
    return out


@pytest.mark.slow
def test_two_first_runs_and_a_later_one_agree_to_the_last_bit(start):
    fit = ["fit", "galaxy", "-k", "6", "--seed", "1", "--json"]
    first, second = map(finished, [start(*fit), start(*fit, "--out", "run.zarr")])
    assert (
        first == second == finished(start(*fit)) == finished(start("summary", "run.zarr", "--json"))
    )
    assert any((start.folder / "home").rglob("*.code")) or os.name == "nt"
    for root in (start.folder / "home").rglob("online-relabel"):
        assert max(len(str(path.relative_to(root))) for path in root.rglob("*")) < 100


@pytest.mark.parametrize(
    ("arguments", "library"),
    [
        (["galaxy", "--plot", "report.png"], "matplotlib"),
        (["galaxy", "--scheduler", "tcp://127.0.0.1:1"], "distributed"),
        (["data.xlsx"], "openpyxl"),
    ],
)
def test_a_missing_extra_gives_the_line_that_installs_it(start, arguments, library):
    (start.folder / "data.xlsx").write_bytes(b"PK\x03\x04")
    errors = start("fit", "-k", "2", *arguments).communicate()[1]
    assert f"pip install {library}" in errors
    assert "Traceback" not in errors
