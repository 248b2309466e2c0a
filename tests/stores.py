"""Comparing stores, and killing runs; bench/ uses these too."""

import hashlib
import shutil
import subprocess
import sys
import time

import numpy as np
import xarray

import samplers
from online_relabel.registry import relabeller_class

from .oracles import ROOT

# Checkpoints after every round, so that a kill often lands in the middle of one.
EAGER_COMMAND = """
import signal
from samplers.cli import script
from samplers.storage import recorder
recorder._LEAST_INTERVAL = recorder._INTERVAL_FACTOR = 0
signal.signal(signal.SIGINT, signal.default_int_handler)
script()
"""


def contents(path):
    files = (file for file in path.rglob("*") if file.is_file() and file.name != ".lock")
    return {file.relative_to(path): hashlib.sha256(file.read_bytes()).digest() for file in files}


def stored(path, group="posterior"):
    with xarray.open_datatree(path, engine="zarr") as tree:
        return {name: array.to_numpy() for name, array in tree[group].data_vars.items()}


def assert_is_beginning(path, whole):
    """`whole` is what `stored` gives for the finished run."""
    for name, array in stored(path).items():
        np.testing.assert_array_equal(array, whole[name][:, : array.shape[1]])


def start(*arguments):
    command = [sys.executable, "-c", EAGER_COMMAND, *map(str, arguments), "--no-progress"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=ROOT, text=True, **pipes)


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)


def kill_and_resume(folder, method, draws, moments):
    """Kill a run at each of these fractions of its time. Return how many had not finished."""
    fit = ["fit", "galaxy", "-k", 6, "--method", method, "--draws", draws, "--burn-in", draws // 4]
    fit += ["--seed", 1, "--permute", "--out"]
    samplers.sample(*_warm_up(method), draws=1, burn_in=1)  # so that none of the time is compiling
    with start(*fit, folder / "whole") as process:
        wait_for((folder / "whole").exists, process)
        began = time.monotonic()
        process.stdout.readline()
        duration = time.monotonic() - began
        process.communicate()
    whole, summary = stored(folder / "whole"), samplers.load(folder / "whole").summary()
    unfinished = 0
    for nth, moment in enumerate(moments):
        path = folder / f"killed-{nth}"
        with start(*fit, path) as process:
            wait_for(path.exists, process)
            time.sleep(moment * duration)
            process.kill()
        assert_is_beginning(path, whole)
        unfinished += samplers.load(path).stop_reason is None
        assert samplers.resume(path).summary() == summary
        assert contents(path) == contents(folder / "whole")
        shutil.rmtree(path)
    return unfinished


def _warm_up(method):
    return samplers.NormalMixture(samplers.datasets.galaxy(), 6), relabeller_class(method)()
