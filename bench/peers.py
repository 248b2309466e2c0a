"""Other samplers, timed in processes of their own."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest


def require_bayesm():
    check = ["Rscript", "-e", "library(bayesm)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        pytest.skip("R's bayesm is missing (Debian: r-cran-bayesm)")


def bayesm_seconds_per_sweep(x, k, sweeps):
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "data.csv"
        np.savetxt(data, x, delimiter=",")
        command = ["Rscript", Path(__file__).with_name("bayesm.R"), data, str(k), str(sweeps)]
        return float(subprocess.run(command, capture_output=True, check=True).stdout)
