import gc
import importlib
import os
import re
import shutil
import subprocess
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import settings

import samplers
from online_relabel import RelabelWarning
from online_relabel.io import scanning
from online_relabel.kernels.notice import NOTICE
from online_relabel.monitor import Report
from tests.manual import is_explained
from tests.oracles import DATA

# The workers, which inherit these, already use every core.
os.environ |= dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
NOTICE.is_given = True  # or it would reach the output of whichever test compiles first
gc.set_threshold(200_000)  # Numba leaves millions of objects, which each full collection visits
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    # ArviZ's first import of a day writes a stamp file, and parallel workers would race for it.
    importlib.import_module("arviz")


def pytest_collection_modifyitems(items):
    for item in items:  # these docstrings' examples compile families that no quick test shares
        if re.match(r"samplers/models/(multivariate|potts|regression)/", item.nodeid):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def compiled_scanning(monkeypatch):
    """Python scans a small file sooner than a kernel compiles, but not hundreds of them."""
    monkeypatch.setattr(scanning, "_SMALL", 0)


@pytest.fixture(autouse=True)
def warnings_are_explained(monkeypatch):
    """Each warning that any test meets must be in docs/troubleshooting.md, by its first words."""
    met, as_text = [], Report.as_text
    monkeypatch.setattr(RelabelWarning, "__init__", lambda _, message: met.append(message))
    monkeypatch.setattr(Report, "as_text", lambda own: met.extend(own.warnings) or as_text(own))
    yield
    assert [each for each in met if not is_explained(each)] == []


@pytest.fixture(scope="session")
def has_r():
    command = ["Rscript", "-e", "library(posterior); library(coda)"]
    if not shutil.which("Rscript") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("needs R with the packages posterior and coda")


@pytest.fixture(scope="session")
def galaxy():
    return samplers.NormalMixture(samplers.datasets.galaxy(), k=6)


@pytest.fixture(scope="session")
def acidity():
    return samplers.NormalMixture(samplers.datasets.acidity(), k=3, prior="fixed_beta")


@pytest.fixture(scope="session")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    for name in "cases.zip", "foreign_tables.zip":
        with zipfile.ZipFile(DATA / name) as archive:
            archive.extractall(folder)
    return folder


@pytest.fixture
def draws(cases):
    return lambda name: dict(np.load(cases / f"{name}.npz"))


@pytest.fixture
def symlink():
    def make(link, target):
        with suppress(OSError):
            link.symlink_to(target, target.is_dir())
        if not link.is_symlink():
            pytest.skip("Windows needs a privilege to make a link, and Wine only pretends to")
        return link

    return make
