"""The workloads, and timing rivals in turns so that a machine's moods affect them alike."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import samplers

GALAXY = samplers.NormalMixture(samplers.datasets.galaxy(), k=6)
ACIDITY = samplers.NormalMixture(samplers.datasets.acidity(), k=3, prior="fixed_beta")


def spaced(n, k):
    """Equally likely unit normals, 3 apart."""
    rng = np.random.default_rng(1)
    return samplers.NormalMixture(rng.normal(3 * rng.integers(k, size=n)), k)


def trivariate(n):
    rng, lags = np.random.default_rng(1), np.abs(np.subtract.outer(range(3), range(3)))
    first = rng.multivariate_normal([4, 5, 6], 0.5 * 0.8**lags, n // 2)
    second = rng.multivariate_normal([6, 7, 8], 0.5 * 0.5**lags, n // 2)
    return samplers.MultivariateNormalMixture(rng.permutation(np.vstack([first, second])), k=2)


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def per_draw(model, relabeller, draws, chains=1, **options):
    """The whole of `sample`, with the plain sweep.

    Burn-in, in its default proportion, takes time but does not count.
    """
    options = {
        "draws": draws,
        "burn_in": min(draws // 25, 2000),
        "chains": chains,
        "seed": 1,
        "moves": "gibbs",
    } | options
    return seconds(samplers.sample, model, relabeller, **options) / (draws * chains)


def processor_time(model, draws, is_start_counted, method):
    """Of a whole `sample`, or of its second half."""
    marks = [(0, time.process_time())]
    per_draw(
        model,
        method(),
        draws,
        callback=lambda run: marks.append((run.counts[0], time.process_time())),
    )
    return marks[-1][1] - next(at for count, at in marks if is_start_counted or count >= draws / 2)


def at_once(function, inputs):
    """Call it on each input in a process of its own. On one core they share every mood."""
    with ProcessPoolExecutor(len(inputs), multiprocessing.get_context("fork")) as processes:
        return np.array([*processes.map(function, inputs)])


def in_turns(benchmark, rivals, rounds):
    """Call each function of `rivals` in every round, and return their results by name."""
    results = {name: [] for name in rivals}

    def one_round():
        for name, rival in rivals.items():
            results[name].append(rival())

    benchmark.pedantic(one_round, rounds=rounds)
    return {name: np.array(values, float) for name, values in results.items()}
