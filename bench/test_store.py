"""Long runs on disk: memory, time, and kills at random moments."""

import shutil
from functools import partial

import numpy as np
import pytest

from tests import stores
from tests.samplers.cli import test_jobs

from . import memory
from .timing import GALAXY, in_turns, per_draw

STORING = """
import sys, samplers
model = samplers.NormalMixture(samplers.datasets.galaxy(), 6)
samplers.sample(model, draws=int(sys.argv[1]) // 4, seed=1, store=sys.argv[2])
"""


def test_memory(benchmark, report, tmp_path):
    def peak(draws):
        megabytes = memory.peak_megabytes(STORING, draws, tmp_path / "run.zarr")
        shutil.rmtree(tmp_path / "run.zarr")
        return megabytes

    peak(4)  # compiling takes more memory than any run
    peaks = in_turns(benchmark, {n: partial(peak, n) for n in (2_000_000, 20_000_000)}, rounds=3)
    short, long = map(np.median, peaks.values())
    report("peak memory while storing 2,000,000 galaxy draws", short, "MB")
    report("more at 20,000,000", long - short, "MB", at_most=20)


def test_time(benchmark, report, tmp_path):
    def storing(draws):
        time = per_draw(GALAXY, None, draws, chains=4, store=tmp_path / "run.zarr")
        shutil.rmtree(tmp_path / "run.zarr")
        return time

    storing(1)
    rivals = {
        "bare": partial(per_draw, GALAXY, None, 1_000_000, 4),
        "storing": partial(storing, 1_000_000),
    }
    times = in_turns(benchmark, rivals, rounds=21)
    added = 100 * (np.median(times["storing"] / times["bare"]) - 1)
    report("time that storing adds to 4,000,000 galaxy draws", added, "%", at_most=30)


@pytest.mark.parametrize("method", ["yao-li", "minimum-variance", "celeux", "posterior-mode"])
def test_kills(benchmark, report, tmp_path, method):
    """Unlike the timings, this fails if a resumed store or summary differs in any bit."""
    draws, moments = (
        2000 if method == "posterior-mode" else 100_000,
        np.random.default_rng(1).random(50),
    )
    unfinished = benchmark.pedantic(stores.kill_and_resume, (tmp_path, method, draws, moments))
    report(f"{method}: of 50 kills, all resumed exactly, those mid-run", unfinished)


@pytest.mark.parametrize("seed", range(20))
def test_twenty_sets_of_four_jobs_get_one_labelling(tmp_path, seed):
    test_jobs.test_four_jobs_whose_components_share_an_intercept(tmp_path, seed)
