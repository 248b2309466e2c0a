"""Papastamoulis and Iliopoulos (2010): tables 1 to 4."""

import numpy as np

import samplers
from online_relabel import (
    ECR,
    Pivotal,
    batch,
)
from samplers import MultivariateNormalMixture, NormalMixture, datasets
from tests.papers import joined, normal_data

from .common import MIXTURE_6, MIXTURE_7, run_of, show, show_modes


def papastamoulis_iliopoulos():
    seventh = MIXTURE_7 | {"variance": [5, 1, 1, 0.5, 2]}
    for name, model, draws in [
        ("mixture 6", NormalMixture(normal_data(160, *MIXTURE_6.values())[0], 3), 20_000),
        ("mixture 7", NormalMixture(normal_data(600, *seventh.values())[0], 5), 20_000),
        ("galaxy", NormalMixture(datasets.galaxy(), 6), 60_000),
    ]:
        print(f"PI table 1, {name}: means, variances, weights")
        for method in Pivotal, ECR:
            run = run_of(model, method(), draws)
            show(
                method.__name__,
                *(run.mean[name].round(2) for name in ("mean", "variance", "weight")),
            )
    print("PI table 2, t₄ galaxy")
    run = run_of(samplers.StudentMixture(datasets.galaxy(), 3), ECR(), 1_000_000, keep=50_000)
    show_modes("find_modes", batch.find_modes(run), joined(run), "location")
    print("PI table 3, four bivariate normals: weights, means")
    rng, tilted = np.random.default_rng(0), [[0.5, -0.25], [-0.25, 0.5]]
    means = [[4.5, -2.5], [-3, 4], [6.5, 7], [7, -3]]
    covariances = [tilted, tilted, [[4, 2.5], [2.5, 4]], [[4, 2.5], [2.5, 9]]]
    x = np.vstack(
        [rng.multivariate_normal(*each, 50) for each in zip(means, covariances, strict=True)]
    )
    run = run_of(MultivariateNormalMixture(x, 4), ECR(), 10_000)
    result = batch.stephens(run)
    show("ECR", run.mean["weight"].round(2), run.mean["mean"].round(2))
    show(
        "batch.stephens",
        *(result.apply(joined(run))[name].mean(axis=0).round(2) for name in ("weight", "mean")),
    )
    print("PI table 4, Old Faithful: weights, means")
    run = run_of(MultivariateNormalMixture(datasets.faithful(), 3), ECR(), 300_000, 20_000, keep=0)
    show("ECR", run.mean["weight"].round(2), run.mean["mean"].round(2))
