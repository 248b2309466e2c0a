"""Classifying a million new rows."""

from functools import partial

import numpy as np

import samplers

from .memory import peak_megabytes
from .timing import GALAXY, in_turns, seconds

ROWS, KEPT = 1_000_000, 25  # draws of each of four chains
CODE = """
import sys, numpy as np, samplers
model = samplers.NormalMixture(samplers.datasets.galaxy(), 6)
run = samplers.sample(model, draws=1000, keep=25, seed=1, moves="gibbs")
x = np.random.default_rng(1).uniform(5, 40, 1_000_000)
run.predict_proba(x[: int(sys.argv[1])])
"""


def in_numpy(draws, x, block=4096):
    """In blocks that stay in cache, with the observations innermost."""
    weight, mean, variance = (draws[n].reshape(-1, 6, 1) for n in ("weight", "mean", "variance"))
    peaks, slopes, out = np.log(weight / np.sqrt(variance)), -0.5 / variance, np.zeros((6, len(x)))
    for start in range(0, len(x), block):
        for peak, centre, slope in zip(peaks, mean, slopes, strict=True):
            logs = peak + slope * (x[start : start + block] - centre) ** 2
            shares = np.exp(logs - logs.max(axis=0))
            out[:, start : start + block] += shares / shares.sum(axis=0)
    return out.T / len(mean)


def test_speed(benchmark, report, one_core):
    run = samplers.sample(GALAXY, draws=1000, keep=KEPT, seed=1)
    x = np.random.default_rng(1).uniform(5, 40, ROWS)
    np.testing.assert_allclose(run.predict_proba(x[:99]), in_numpy(run.draws, x[:99]), atol=1e-9)
    rivals = {
        "ours": partial(seconds, run.predict_proba, x),
        "NumPy": partial(seconds, in_numpy, run.draws, x),
    }
    times = in_turns(benchmark, rivals, rounds=3)
    report(
        "predict_proba: a row under one draw",
        1e9 * np.median(times["ours"]) / ROWS / 4 / KEPT,
        "ns",
    )
    report("Its speed against NumPy", np.median(times["NumPy"] / times["ours"]), "×", at_least=5)


def test_memory(benchmark, report):
    peak_megabytes(CODE, 1)
    peaks = in_turns(benchmark, {m: partial(peak_megabytes, CODE, m) for m in (1, ROWS)}, rounds=1)
    report("Its memory beyond the result's 48 MB", (peaks[ROWS] - peaks[1])[0] - 48, "MB")
