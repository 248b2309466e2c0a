"""The memory that `align_fits` takes beside its input, as `tracemalloc` counts it."""

import numpy as np

from online_relabel import align_fits
from tests.aligning.simulated_fits import noisy, with_peak


def test_many_components(benchmark, report):
    rng = np.random.default_rng(1)
    truth = {"phi": rng.dirichlet([0.1] * 1000, 400)}
    fits = np.array([rng.permutation(noisy(rng, truth)["phi"]) for _ in range(5)])
    together, peak = benchmark.pedantic(with_peak, (align_fits, fits))
    assert together.trusted
    report("five topic models with k = 400", peak / 1e6, "MB")
    report("times their own size", peak / fits.nbytes, "×", at_most=20)


def peak_with(count):
    rng = np.random.default_rng(1)
    means = rng.normal(0, 5, (4, 4))
    fits = [{"means": rng.permutation(rng.normal(means, 0.1))} for _ in range(count)]
    together, peak = with_peak(align_fits, fits)
    assert together.trusted
    return peak


def test_many_fits(benchmark, report):
    few, many = benchmark.pedantic(lambda: [peak_with(count) for count in (2000, 20_000)])
    report("2,000 fits of 16 numbers", few / 1e6, "MB")
    report("20,000 fits of 16 numbers", many / 1e6, "MB")
    report("memory for ten times the fits", many / few, "×", at_most=11)
