"""Zhu and Fan: tables 2, 4 and 7."""

import numpy as np

import samplers
from online_relabel import (
    ECR,
    Celeux,
    CronWest,
    Identity,
    MinimumVariance,
    Pivotal,
    PosteriorMode,
    YaoLi,
    batch,
    measures,
)
from samplers import NormalMixture, datasets
from tests.papers import joined, normal_data

from .common import MIXTURE_6, MIXTURE_7, run_of, show


def six_methods(title, model, draws, truth, points, z=None, sampled=False, burn_in=20_000):
    print(f"{title}: KL distance, misclassified share, total variance")
    raw = joined(run_of(model, Identity(), draws, burn_in))
    clustered = batch.fruehwirth_schnatter(raw)
    kept = {name: x[~clustered.dropped] for name, x in clustered.apply(raw).items()}
    labelled = {f"k-means, {clustered.dropped.mean():.0%} dropped": kept}
    for method in Celeux, Pivotal, CronWest, ECR, MinimumVariance, YaoLi:
        labelled[method.__name__] = joined(run_of(model, method(), draws, burn_in))
    for name, each in labelled.items():
        means = {parameter: x.mean(axis=0) for parameter, x in each.items()}
        distance, wrong = measures.kl_distance(truth, means, points, sampled=sampled), "-"
        if z is not None:
            table = measures.misclassification(z, model.log_probs(means).argmax(axis=1))
            wrong = f"{1 - table.trace() / table.sum():.1%}"
        show(name, f"{distance:.2g}", wrong, f"{measures.total_variance(each):.4g}")


def zhu_fan():
    grid = np.linspace(-40, 60, 4000)
    for name, truth in {"6": MIXTURE_6, "7": MIXTURE_7}.items():
        (x, z), k = normal_data(100, *truth.values()), len(truth["mean"])
        six_methods(
            f"MV table 2, mixture {name}",
            NormalMixture(x, k),
            60_000,
            truth,
            NormalMixture(grid, k),
            z,
        )
    galaxy = NormalMixture(datasets.galaxy(), 6)
    mode = run_of(galaxy, PosteriorMode(), 1).relabeller.reference
    six_methods("MV table 4, galaxy", galaxy, 60_000, mode, NormalMixture(grid, 6))
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    truth = {"mean": [[4, 5, 6], [6, 7, 8]], "covariance": [0.5 * 0.8**lags, 0.5 * 0.5**lags]}
    image, z = datasets.potts_image((50, 50, 16), *truth.values(), kappa=0.3, seed=1)
    fresh, _ = datasets.potts_image((50, 50, 16), *truth.values(), kappa=0.3, seed=2)
    model, points = samplers.PottsMixture(image, 2), samplers.PottsMixture(fresh, 2, kappa=0.3)
    six_methods(
        "MV table 7, image", model, 5000, truth, points, z.ravel(), sampled=True, burn_in=1000
    )
