"""What each method adds, and how cost grows with n, k and cores."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import samplers
from online_relabel import (
    ECR,
    Celeux,
    Identity,
    MinimumVariance,
    Pivotal,
    PosteriorMode,
    YaoLi,
    relabel,
)

from .timing import (
    ACIDITY,
    GALAXY,
    at_once,
    in_turns,
    per_draw,
    processor_time,
    seconds,
    spaced,
    trivariate,
)

CHEAP = [YaoLi, MinimumVariance, Celeux, ECR, Pivotal]


@pytest.mark.parametrize("name", ["galaxy", "n=100,000"])
def test_against_no_relabelling(benchmark, report, one_core, name):
    # On large data the search for a reference would count for more than in a run of real length.
    is_small = name == "galaxy"
    model, draws = (GALAXY, 1_000_000) if is_small else (spaced(100_000, 10), 1024)
    timed, methods = partial(processor_time, model, draws, is_small), [Identity, *CHEAP]
    for method in methods:
        per_draw(GALAXY, method(), 1)
    times = in_turns(benchmark, {name: partial(at_once, timed, methods)}, rounds=5)[name]
    for method, ratio in zip(CHEAP, np.median(times[:, 1:] / times[:, :1], axis=0), strict=True):
        added, most = 100 * (ratio - 1), 25 if is_small else 5
        report(f"{name}: time that {method.__name__} adds", added, "%", at_most=most)


def test_yao_li_alone(benchmark, report, one_core):
    draws, rivals = samplers.sample(spaced(1000, 6), draws=20_000, keep="all", seed=1).draws, {}
    for n in 100, 10_000, 1_000_000:
        model = spaced(n, 6)
        relabeller = YaoLi(model=model, reference=(model.x / 3).round().clip(0, 5))
        relabel(draws, relabeller)
        rivals[n] = partial(seconds, relabel, draws, relabeller)
    times = in_turns(benchmark, rivals, rounds=15)
    for n, each in times.items():
        report(f"Yao–Li alone, k=6, n={n:,}", 1e6 * np.median(each) / 80_000, "µs")
    report(
        "Yao–Li alone, largest n against least",
        np.median(times[10**6] / times[100]),
        "×",
        at_most=1.2,
    )


@pytest.mark.parametrize(
    ("name", "model", "target"), [("acidity", ACIDITY, 5), ("galaxy", GALAXY, 3)]
)
def test_stopping_ascents_early(benchmark, report, one_core, name, model, target):
    orders = {}

    def run(early_stop):
        relabeller = PosteriorMode(early_stop=early_stop)
        orders[early_stop] = samplers.sample(
            model, relabeller, draws=5000, keep="all", seed=1
        ).permutations

    run(True)
    times = in_turns(
        benchmark, {flag: partial(seconds, run, flag) for flag in (True, False)}, rounds=3
    )
    report(f"{name}: PosteriorMode", 1e6 * np.median(times[True]) / 20_000, "µs")
    report(
        f"{name}: its speed against full ascents",
        np.median(times[False] / times[True]),
        "×",
        at_least=target,
    )
    same = 100 * (orders[True] == orders[False]).all(axis=-1).mean()
    report(f"{name}: draws with the labels of full ascents", same, "%", at_least=99.5)


def test_growth_with_k(benchmark, report, one_core):
    rivals = {k: partial(per_draw, spaced(2000, k), None, 2000) for k in (25, 50, 100)}
    times = in_turns(benchmark, rivals, rounds=3)
    report("a draw at k=100, n=2,000", 1e6 * np.median(times[100]), "µs")
    report(
        "the power of k by which it grows from k=25",
        np.log(np.median(times[100] / times[25])) / np.log(4),
        at_most=3,
    )


def test_growth_with_n(benchmark, report, one_core):
    rivals = {n: partial(per_draw, trivariate(n), None, 1500) for n in (100_000, 1_000_000)}
    per_draw(trivariate(400_000), None, 1)
    times = in_turns(benchmark, rivals, rounds=3)
    ratio = np.median(times[1_000_000] / times[100_000])
    report("d=3: time at n=1,000,000 against 100,000 (10 is linear)", ratio, "×", at_most=12)


def on_threads(count, *arguments):
    """Time of a whole `sample`, and of its rounds after the first, which leave out the search."""
    marks = []
    with ThreadPoolExecutor(count) as executor:
        whole = per_draw(
            *arguments, executor=executor, callback=lambda _: marks.append(time.perf_counter())
        )
    return whole, marks[-1] - marks[0]


def arithmetic(count):
    """Time for two equal jobs that share nothing: what the machine's second core is worth."""

    def job(_):
        values = -np.random.default_rng(1).random(30_000)
        out = np.empty_like(values)
        for _ in range(10_000):
            np.exp(values, out=out)

    with ThreadPoolExecutor(count) as executor:
        return seconds(lambda: list(executor.map(job, range(2))))


@pytest.mark.parametrize(
    ("name", "make", "draws", "chains", "target"),
    [
        ("two galaxy chains", lambda: GALAXY, 1_000_000, 2, 1.7),
        ("one chain at n=1,000,000, k=10", lambda: spaced(1_000_000, 10), 2000, 1, 1.6),
    ],
)
def test_two_cores(benchmark, report, name, make, draws, chains, target):
    model = make()
    per_draw(model, None, 1)
    rivals = {count: partial(on_threads, count, model, None, draws, chains) for count in (1, 2)}
    rivals |= {-count: partial(arithmetic, count) for count in (1, 2)}
    times = in_turns(benchmark, rivals, rounds=21 if chains > 1 else 7)
    whole, rounds = np.median(times[1] / times[2], axis=0)
    report(f"{name}: speed on two cores", whole, "×", at_least=target)
    report("  the same, once the reference is found", rounds, "×")
    report("  NumPy's exp on two cores, meanwhile", np.median(times[-1] / times[-2]), "×")
