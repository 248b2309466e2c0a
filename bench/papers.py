"""Rerun the experiments of the five source papers: python -m bench.papers [NAME ...]"""

import sys
import time

import numpy as np

import samplers
from online_relabel import (
    ECR,
    Celeux,
    CronWest,
    Identity,
    MinimumVariance,
    OrderConstraint,
    Pivotal,
    PosteriorMode,
    YaoLi,
    batch,
    measures,
)
from samplers import MultivariateNormalMixture, NormalMixture, datasets
from tests.papers import eight_components, joined, normal_data, regression_with_two_modes

MIXTURE_6 = {"weight": [0.1, 0.65, 0.25], "mean": [-20, 20, 21], "variance": [1, 3, 0.5]}
MIXTURE_7 = {
    "weight": [0.2, 0.2, 0.25, 0.2, 0.15],
    "mean": [19, 19, 23, 29, 33],
    "variance": [5, 1, 1, 0.5, 3],
}


def run_of(model, relabeller, draws, burn_in=10_000, **options):
    """One chain with all its draws. The raw chain is the same under every relabeller."""
    options = {"chains": 1, "keep": "all", "seed": 1, "permute": True} | options
    return samplers.sample(
        model, relabeller, draws=draws, burn_in=burn_in, moves="gibbs", **options
    )


def show(name, *values):
    cells = (
        x if isinstance(x, str) else np.array2string(np.asarray(x), precision=3) for x in values
    )
    print(f"  {name:<24}", *(" ".join(cell.split()) for cell in cells), sep="  ")


def against_posterior_mode(title, model, draws):
    print(f"{title}: draws labelled otherwise than by PosteriorMode, of {draws:,}")
    raw, ascended = run_of(model, Identity(), draws), run_of(model, PosteriorMode(), draws)
    theirs, modes = ascended.permutations[0], ascended.relabeller.modes
    show("credibility", ascended.relabeller.credibility)
    show("share of best mode", modes[0].share, f"with {len(modes) - 1} other(s)")
    for name, label in {
        "OrderConstraint": lambda: run_of(model, OrderConstraint(), draws).permutations[0],
        "batch.stephens": lambda: batch.stephens(raw, initial=theirs, restarts=0).permutations,
        "batch.normal_likelihood": lambda: (
            batch.normal_likelihood(raw, initial=theirs, restarts=0).permutations
        ),
        "YaoLi": lambda: run_of(model, YaoLi(), draws).permutations[0],
        "YaoLi, soft": lambda: run_of(model, YaoLi(soft=True), draws).permutations[0],
        "ECR": lambda: run_of(model, ECR(), draws).permutations[0],
        "MinimumVariance": lambda: run_of(model, MinimumVariance(), draws).permutations[0],
        "MinimumVariance, scaled": lambda: run_of(
            model, MinimumVariance(scaled=True), draws
        ).permutations[0],
    }.items():
        show(name, measures.disagreements(label(), theirs))


def yao():
    x, _ = normal_data(400, [0.3, 0.7], [0, 0.5], [1, 4])
    against_posterior_mode("YL09 example 3.1", NormalMixture(x, 2, "fixed_beta"), 20_000)
    for seed in range(6):  # most such data sets leave the posterior one broad hump
        variance = np.median(
            samplers.sample(eight_components(seed), seed=1, moves="gibbs").draws["variance"]
        )
        title = f"YL09 example 3.2, data set {seed}, posterior median variance {variance:.2f}"
        if variance < 1.5:
            against_posterior_mode(title, eight_components(seed), 5000)
        else:
            print(title)
    acidity = NormalMixture(datasets.acidity(), 3, "fixed_beta")
    against_posterior_mode("YL09 acidity, YL14 example 3", acidity, 20_000)
    x, _ = normal_data(400, [0.3, 0.7], [0, 2], [1, 1])
    against_posterior_mode("YL14 example 1", NormalMixture(x, 2, "fixed_beta", True), 20_000)
    against_posterior_mode(
        "YL14 example 2", NormalMixture(datasets.galaxy(), 6, "fixed_beta"), 20_000
    )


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


def show_modes(name, result, draws, parameter):
    shares = np.bincount(result.modes) / len(result.modes)
    show(name, "shares", shares[:5], "loss by count", [*result.loss_by_count.values()])
    for mode in 0, 1:
        show(
            f"  mode {mode}",
            result.apply(draws)[parameter][result.modes == mode].mean(axis=0).round(2),
        )


def gruen_leisch():
    student = run_of(
        samplers.StudentMixture(datasets.galaxy(), 3), Identity(), 1_000_000, keep=5000
    )
    regression = run_of(regression_with_two_modes(), Identity(), 1_000_000, keep=5000)
    for title, run, clusters, parameter in [
        ("GL 6.1, t₄ galaxy", student, 4, "location"),
        ("GL 6.2, regression", regression, 5, "coefficients"),
    ]:
        print(title)
        modal = batch.multimodal(run, modes=2)
        clustered = batch.constrained_clustering(run, clusters=clusters, compare=range(3, 8))
        show_modes("multimodal", modal, joined(run), parameter)
        show_modes("constrained_clustering", clustered, joined(run), parameter)
        show("adjusted Rand", measures.adjusted_rand(modal.modes, clustered.modes))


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


if __name__ == "__main__":
    EXPERIMENTS = {f.__name__: f for f in (yao, zhu_fan, gruen_leisch, papastamoulis_iliopoulos)}
    for chosen in sys.argv[1:] or EXPERIMENTS:
        began = time.perf_counter()
        EXPERIMENTS[chosen]()
        print(f"({chosen}: {time.perf_counter() - began:.0f} s)\n")
