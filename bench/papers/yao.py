"""Yao and Lindsay (2009) and Yao and Li (2014): how far the methods agree."""

import numpy as np

import samplers
from online_relabel import (
    ECR,
    Identity,
    MinimumVariance,
    OrderConstraint,
    PosteriorMode,
    YaoLi,
    batch,
    measures,
)
from samplers import NormalMixture, datasets
from tests.papers import eight_components, normal_data

from .common import run_of, show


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
