"""Whole processes: start-up time, peak memory, and the wait after Ctrl-C."""

import os
import re
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pytest

from . import memory
from .timing import in_turns, seconds

COMMAND = [sys.executable, "-m", "samplers.cli"]
FIT = [*COMMAND, "fit", "galaxy", "-k", "6"]
ROOT = Path(__file__).parents[1]
STAN_FILES = sorted(ROOT.glob("tests/data/stan_mixture/*.csv"))
RELABEL = [*COMMAND, "relabel", *STAN_FILES, "--params", "mu,theta"]
LOOP = """
import numpy as np
from online_relabel import Monitor, Robust

rng, relabeller, monitor = np.random.default_rng(1), Robust(), Monitor(chains=4)
for step in range(1000):
    for chain in range(4):
        draw = {"mean": rng.permutation(rng.normal([1, 5, 9], 0.3))}
        monitor.update(relabeller.update(draw), chain=chain)
print(monitor.mean, monitor.max_rhat, monitor.trusted)
"""
HOOK = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]
# Each job, and the release that it is timed against.
FIRST_RUNS = {
    "fit": (FIT, "ca19fe5"),
    "relabel": (RELABEL, "ca19fe5"),
    "loop": ([sys.executable, "-c", LOOP], "6148759"),
    "hook": ([sys.executable, "-c", HOOK], "6148759"),
}
# That release had no hook, and this loop stood in its README.
EARLIER_JOBS = {"hook": FIRST_RUNS["loop"][0]}


def run(command, **options):
    return subprocess.run(command, capture_output=True, check=True, **options).stdout


def peak_megabytes(draws):
    model = "samplers.NormalMixture(samplers.datasets.galaxy(), 6)"
    return memory.peak_megabytes(
        f"import samplers; samplers.sample({model}, draws={draws}, seed=1)"
    )


def test_memory(benchmark, report):
    peak_megabytes(1)  # compiling takes more memory than any run
    short = peak_megabytes(100_000)
    long = benchmark.pedantic(peak_megabytes, (10_000_000,))
    report("peak memory, 4 chains of 100,000 draws", short, "MB")
    report("more at 10,000,000 draws", long - short, "MB", at_most=10)


@pytest.mark.parametrize("name", FIRST_RUNS)
def test_first_run(benchmark, report, tmp_path, name):
    """Whole processes with an empty cache, against an earlier release."""
    command, release = FIRST_RUNS[name]
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=tmp_path, check=True)

    def cold(tree):
        with TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(tree)}
            job = command if tree == ROOT else EARLIER_JOBS.get(name, command)
            return seconds(run, job, cwd=tree, env=environment)

    times = in_turns(benchmark, {tree: partial(cold, tree) for tree in (ROOT, tmp_path)}, rounds=3)
    report(f"first {name}, compiling included", median(times[ROOT]), "s")
    report(
        f"its speed against {release}",
        median(times[tmp_path] / times[ROOT]),
        "×",
        at_least=2,
    )


@pytest.mark.parametrize(("name", "limit"), [("later fit", 2), ("--help", 0.3)])
def test_start_up(benchmark, report, name, limit):
    command = FIT if name == "later fit" else [*COMMAND, "--help"]
    benchmark.pedantic(run, (command,), rounds=5, warmup_rounds=1)
    report(name, benchmark.stats.stats.median, "s", at_most=limit)


@pytest.mark.parametrize("method", ["yao-li", "posterior-mode"])
def test_ctrl_c(benchmark, report, method):
    def wait_after_interrupt():
        command = [*FIT, "--method", method, "--draws", str(10**10), "--no-progress"]
        with subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            time.sleep(4)
            start = time.perf_counter()
            process.send_signal(signal.SIGINT)
            assert b"interrupted" in process.communicate()[0]
            waits.append(time.perf_counter() - start)

    waits = []
    run([*FIT, "--method", method, "--draws", "1"])
    benchmark.pedantic(wait_after_interrupt, rounds=3)
    report(f"from Ctrl-C to exit, {method}", median(waits), "s", at_most=1)
