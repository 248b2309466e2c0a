"""What Windows and macOS do to files and text, simulated here."""

import json
import os
import subprocess
import sys
import unicodedata
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray
from click.testing import CliRunner

import samplers
from online_relabel import Store, checks
from online_relabel.store import folder, read_posterior
from samplers.cli import main
from tests.oracles import ROOT
from tests.stores import contents

SHORT = {"draws": 50, "burn_in": 10, "chains": 2, "seed": 0}


def held_elsewhere(monkeypatch, method, times):
    """Make each file refuse as Windows does, so many times in a row."""
    real, refusals = getattr(Path, method), []

    def refusing(path, *arguments):
        refusals.append(path)
        if len(refusals) % (times + 1):
            error = PermissionError(13, "Access is denied")
            error.winerror = 5
            raise error
        return real(path, *arguments)

    monkeypatch.setattr(Path, method, refusing)
    return refusals


def test_a_writer_waits_for_a_reader_to_let_go(acidity, tmp_path, monkeypatch):
    samplers.sample(acidity, store=tmp_path / "free", **SHORT)
    refusals = [held_elsewhere(monkeypatch, method, 2) for method in ("replace", "rename")]
    samplers.sample(acidity, store=tmp_path / "held", **SHORT)
    assert all(refusals)
    assert contents(tmp_path / "held") == contents(tmp_path / "free")


def test_a_reader_who_never_lets_go_costs_no_draws(acidity, tmp_path, monkeypatch):
    before = samplers.sample(acidity, store=tmp_path / "run", **SHORT).summary()
    monkeypatch.setattr(folder, "_PATIENCE", 0.01)
    held_elsewhere(monkeypatch, "replace", 10**9)
    with pytest.raises(OSError, match="stays readable"):
        samplers.resume(tmp_path / "run", draws=100)
    assert samplers.load(tmp_path / "run").summary() == before


def test_no_stored_name_is_reserved_or_has_a_twin(tmp_path):
    names = ["aux", "CON", "nul.x", "Com1", "lpt²", "\u00e9", "e\u0301", "E\u0301", "auxiliary"]
    draw = {name: np.arange(3.0) + nth for nth, name in enumerate(names)}
    for is_more in False, True:
        with Store(tmp_path / "run", append=is_more) as store:
            store.update(draw)
    nodes = [path.name for path in (tmp_path / "run" / "posterior").iterdir()]
    folded = {unicodedata.normalize("NFD", node).casefold() for node in nodes}
    assert len(folded) == len(nodes)
    assert not {node.partition(".")[0] for node in folded} & {"aux", "con", "nul", "com1", "lpt²"}
    np.testing.assert_equal(
        read_posterior(tmp_path / "run")[0], {n: [[x, x]] for n, x in draw.items()}
    )


def test_outputs_whose_names_would_be_one_file_are_refused(tmp_path):
    for name, shift in ("a/\u00e9.csv", 0), ("b/E\u0301.csv", 1):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(f"mu[1],mu[2]\n0,5\n{shift},6\n")
    arguments = ["relabel", *map(str, tmp_path.rglob("*.csv")), "--out", str(tmp_path / "out")]
    assert "share one output" in CliRunner().invoke(main, arguments).stderr


def test_a_name_outside_the_outputs_encoding_is_escaped(tmp_path):
    rows = "".join(f"{at % 7 / 9},{5 + at % 5 / 9}\n" for at in range(40))
    (tmp_path / "chain.csv").write_text("μ[1],μ[2]\n" + rows, "utf-8")
    command = [sys.executable, "-m", "samplers.cli", "relabel", tmp_path / "chain.csv"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True)
    assert (result.returncode, rb"\u03bc[1]" in result.stdout) == (0, True), result.stderr


def test_a_store_can_be_saved_as_netcdf(acidity, tmp_path):
    run = samplers.sample(acidity, store=tmp_path / "run.zarr", **SHORT)
    with Store(tmp_path / "own.zarr") as store:
        store.update({"mean": [1.0, 2.0]})
    for name, expected in ("own", [[[1, 2]]]), ("run", run.draws["mean"]):
        with xarray.open_datatree(tmp_path / f"{name}.zarr", engine="zarr") as tree:
            tree.to_netcdf(tmp_path / f"{name}.nc", engine="h5netcdf")
        with xarray.open_datatree(tmp_path / f"{name}.nc") as tree:
            np.testing.assert_array_equal(tree.posterior["mean"], expected)
            assert name == "own" or json.loads(tree.attrs["sampling"])["seed"] == 0


def test_advice_has_the_quotes_that_windows_knows(monkeypatch):
    monkeypatch.setattr(checks, "os", SimpleNamespace(name="nt"))
    words = "a,b", "C:\\my runs\\a.zarr", 'say "a"'
    assert [*map(checks.shell_word, words)] == ["a,b", '"C:\\my runs\\a.zarr"', '"say \\"a\\""']
