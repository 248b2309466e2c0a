"""A monitor against NumPy and ArviZ on all the draws, and its memory."""

import arviz
import numpy as np
import pytest

from tests.monitor.test_quantiles import KINDS, LEVELS, fed, rank_errors

from .memory import peak_megabytes

FEEDING = """
import sys, numpy as np, online_relabel
chains, size, draws = map(int, sys.argv[1:])
rng, monitor, length = np.random.default_rng(1), online_relabel.Monitor(chains), 50_000 // size
for _ in range(draws // length):
    monitor.extend({"x": rng.normal(size=(chains, length, size))})
monitor.quantile(0.5), monitor.trusted
"""


@pytest.mark.parametrize("kind", KINDS)
def test_against_all_the_draws(benchmark, report, kind):
    def errors(seed):
        monitor = fed(x := KINDS[kind](np.random.default_rng(seed), (4, 300_000)))
        in_rank = rank_errors(x, monitor.quantile(LEVELS)["x"]).max()
        return in_rank, abs(monitor.rank_rhat["x"] - arviz.rhat(x))

    in_rank, in_rhat = np.max(benchmark.pedantic(lambda: [*map(errors, range(10))]), axis=0)
    report(f"{kind}: worst error in rank, in thousandths", 1000 * in_rank, at_most=2)
    report(f"{kind}: worst error in the rank-normalised R-hat", in_rhat, at_most=0.03)


@pytest.mark.parametrize(
    ("chains", "size", "lengths"),
    [(4, 16, (100_000, 10_000_000)), (4, 5000, (1000, 10_000))],
    ids=["16 values", "5,000 values"],
)
def test_memory(benchmark, report, chains, size, lengths):
    peak_megabytes(FEEDING, chains, 10, 5000)  # which compiles
    short, long = benchmark.pedantic(
        lambda: [peak_megabytes(FEEDING, chains, size, draws) for draws in lengths]
    )
    report(f"Monitor of {size:,} values: peak at {lengths[0]:,} draws", short, "MB")
    report(f"Monitor of {size:,} values: more at {lengths[1]:,}", long - short, "MB")
