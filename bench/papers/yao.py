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
from tests.papers import eight_components, joined, normal_data

from .common import run_of, show

EXAMPLE_3_1 = NormalMixture(normal_data(400, [0.3, 0.7], [0, 0.5], [1, 4])[0], 2, "fixed_beta")
EXAMPLE_1 = NormalMixture(normal_data(400, [0.3, 0.7], [0, 2], [1, 1])[0], 2, "fixed_beta", True)
ACIDITY = NormalMixture(datasets.acidity(), 3, "fixed_beta")
GALAXY = NormalMixture(datasets.galaxy(), 6, "fixed_beta")

STREAMING = {
    "OrderConstraint": OrderConstraint,
    "YaoLi": YaoLi,
    "YaoLi, soft": lambda: YaoLi(soft=True),
    "ECR": ECR,
    "MinimumVariance": MinimumVariance,
    "MinimumVariance, scaled": lambda: MinimumVariance(scaled=True),
}
BATCH = {"batch.stephens": batch.stephens, "batch.normal_likelihood": batch.normal_likelihood}
RIVALS = "OrderConstraint", *BATCH  # those of Yao and Lindsay


class Example:
    """One raw chain, with the labels of `PosteriorMode`, against which the papers hold the rest."""

    def __init__(self, model, draws, **options):
        self.model, self._run = model, lambda method: run_of(model, method, draws, **options)
        self.raw, self.ascended = self._run(Identity()), self._run(PosteriorMode())
        self.credibility = self.ascended.relabeller.credibility
        self.modes = self.ascended.relabeller.modes

    def labels(self, name):
        """Return a method's permutations. As in the papers, a batch method has a single start."""
        if name in STREAMING:
            return self._run(STREAMING[name]()).permutations[0]
        theirs = self.ascended.permutations[0]
        if name == "PosteriorMode":
            return theirs
        return BATCH[name](self.raw, initial=theirs, restarts=0).permutations

    def started(self, relabeller):
        """Return a relabeller that has found its reference from some of the raw draws."""
        draws = joined(self.raw)
        rows = np.linspace(0, self.raw.counts[0] - 1, 20).astype(int)
        return relabeller.find_reference([{n: x[row] for n, x in draws.items()} for row in rows])

    def above_the_bound(self):
        """Return the draws above every degenerate point: the credibility is their share."""
        draws = joined(self.raw)
        rows = (dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True))
        depths = [-self.model.log_posterior(row) for row in rows]
        return np.argsort(depths)[: round(self.credibility * len(depths))]

    def disagreements(self, names):
        """Return each method's count among all draws, and among those above the bound."""
        theirs, above, counts = self.labels("PosteriorMode"), self.above_the_bound(), {}
        for name in names:
            ours = self.labels(name)
            high = measures.disagreements(ours[above], theirs[above]) if len(above) else 0
            counts[name] = measures.disagreements(ours, theirs), high
        return counts


def against_posterior_mode(title, model, draws):
    print(f"{title}: of {draws:,} draws, those labelled otherwise than by PosteriorMode")
    example = Example(model, draws)
    show("credibility", example.credibility)
    show("share of best mode", example.modes[0].share, f"with {len(example.modes) - 1} other(s)")
    for name, (every, high) in example.disagreements([*STREAMING, *BATCH]).items():
        show(name, f"{every:,}, of which {high:,} above the credibility bound")


def resolved_data_sets():
    """Yield those of six data sets of example 3.2 whose posterior is not one broad hump."""
    for seed in range(6):
        run = samplers.sample(model := eight_components(seed), seed=1, moves="gibbs")
        if np.median(run.draws["variance"]) < 1.5:
            yield seed, model


def yao():
    against_posterior_mode("YL09 example 3.1", EXAMPLE_3_1, 20_000)
    for seed, model in resolved_data_sets():
        against_posterior_mode(f"YL09 example 3.2, data set {seed}", model, 5000)
    against_posterior_mode("YL09 acidity, YL14 example 3", ACIDITY, 20_000)
    against_posterior_mode("YL14 example 1", EXAMPLE_1, 20_000)
    against_posterior_mode("YL14 example 2", GALAXY, 20_000)


def acidity_spread(chains=40):
    """Yao and Lindsay ran one chain. Show how much such a chain's figures vary with the seed."""
    published = {"best mode, %": 91, "credibility, %": 71}
    for name, (every, high) in zip(RIVALS, [(103, 4), (527, 105), (127, 9)], strict=True):
        published |= {name: every, f"{name}, above": high}
    rows = []
    for seed in range(1, chains + 1):
        example = Example(ACIDITY, 20_000, burn_in=20_000, seed=seed)
        counts = np.ravel([*example.disagreements(RIVALS).values()])
        rows.append([100 * example.modes[0].share, 100 * example.credibility, *counts])
    print(f"YL09 acidity, {chains} single chains")
    for (name, theirs), ours in zip(published.items(), np.transpose(rows), strict=True):
        beyond = (ours >= theirs if theirs > np.median(ours) else ours <= theirs).sum()
        show(
            name,
            f"mean {ours.mean():.1f}, sd {ours.std(ddof=1):.1f},",
            f"from {ours.min():.1f} to {ours.max():.1f};",
            f"published {theirs}, reached by {beyond}",
        )
    show("correlations with the first", np.corrcoef(rows, rowvar=False)[0, 1:])
