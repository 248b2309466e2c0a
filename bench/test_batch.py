"""Batch methods."""

from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import rel_entr, softmax

import samplers
from online_relabel import Identity, batch
from tests import papers

from .timing import GALAXY, in_turns, seconds


def stephens_by_hand(probs):
    orders = np.tile(np.arange(probs.shape[2]), (len(probs), 1))
    columns, draws = np.ascontiguousarray(probs.swapaxes(1, 2)), np.arange(len(probs))[:, None]
    while True:
        costs = -np.log(columns[draws, orders].mean(axis=0).clip(1e-300)) @ probs
        before, orders = orders, np.array([linear_sum_assignment(cost)[1] for cost in costs])
        if (orders == before).all():
            return orders


def raw_draws(model, draws):
    options = {"draws": draws, "chains": 1, "keep": "all", "seed": 1, "permute": True}
    return papers.joined(samplers.sample(model, Identity(), **options))


def test_stephens(benchmark, report, one_core):
    draws = raw_draws(GALAXY, 2000)
    probs = softmax(
        [GALAXY.log_probs({n: x[t] for n, x in draws.items()}) for t in range(2000)], axis=2
    )
    ours = partial(batch.stephens, probs, restarts=0)
    theirs = np.take_along_axis(probs, stephens_by_hand(probs)[:, None], axis=2)
    assert np.isclose(ours().loss, rel_entr(theirs, theirs.mean(axis=0)).sum() / 2000, rtol=1e-9)
    rivals = {"ours": partial(seconds, ours), "by hand": partial(seconds, stephens_by_hand, probs)}
    times = in_turns(benchmark, rivals, rounds=51)
    report("batch Stephens, 2,000 galaxy draws", 1e3 * np.median(times["ours"]), "ms")
    report(
        "its speed against NumPy and SciPy",
        np.median(times["by hand"] / times["ours"]),
        "×",
        at_least=5,
    )


def test_normal_likelihood(benchmark, report, one_core):
    draws = raw_draws(papers.eight_components(), 5000)
    batch.normal_likelihood(raw_draws(GALAXY, 50))  # compiles
    rivals = {n: partial(seconds, batch.normal_likelihood, draws, restarts=n - 1) for n in (1, 4)}
    for starts, times in in_turns(benchmark, rivals, rounds=1).items():
        report(f"NORMLH, k=8, 5,000 draws, {starts} start(s)", times[0], "s", at_most=10)
