"""Print the table of docs/methods.md: ``python -m bench.known_labels``."""

from functools import partial

import numpy as np

from online_relabel import Celeux, MinimumVariance, Robust
from tests.known_labels import POSTERIORS, bayes_error_without_weights, measured

SEEDS = range(10)
RIVALS = {
    "`Celeux`": Celeux,
    "`MinimumVariance`, scaled": partial(MinimumVariance, scaled=True),
    "unscaled": MinimumVariance,
}


def percent(share):
    return f"{100 * share:.{1 if share < 0.1 else 0}f}"


def cells(posterior):
    for warm in False, True:
        shares = [measured(posterior, Robust, seed, warm) for seed in SEEDS]
        yield f"{percent(np.mean(shares))} ({percent(max(shares))})"
    for method in RIVALS.values():
        yield percent(np.mean([measured(posterior, method, seed) for seed in SEEDS]))


if __name__ == "__main__":
    print("| Posterior | `Robust` | after `find_reference` |", " | ".join(RIVALS), "|")
    print("| --- " * (3 + len(RIVALS)) + "|")
    for name, posterior in POSTERIORS.items():
        print("|", " | ".join([name, *cells(posterior)]), "|", flush=True)
    best = np.mean([bayes_error_without_weights(seed) for seed in SEEDS])
    print(f"\nBayes error of 3 real of 6, no weights: {percent(best)}")
