"""The papers' timings: each method on the same stored draws, as k grows."""

import time

import numpy as np

from online_relabel import Draw, PosteriorMode, YaoLi, batch
from online_relabel.method import label_stack
from tests.papers import joined

from .common import show
from .yao import ACIDITY, EXAMPLE_3_1, GALAXY, Example, resolved_data_sets

ROUNDS = 3


def rivals_on(example):
    """Return the papers' four methods. The batch ones start from PosteriorMode's labels, as there.

    Each is given parameters alone, so it works out any classification probabilities itself.
    """
    model, draws = example.model, Draw(joined(example.raw))
    start = {"initial": example.labels("PosteriorMode"), "restarts": 0}

    def streamed(method):
        relabeller = example.started(method(model=model))
        return label_stack(relabeller, draws, (len(draws["mean"]),), model.k, str)

    return {
        "batch.stephens": lambda: batch.stephens(example.raw, **start),
        "batch.normal_likelihood": lambda: batch.normal_likelihood(example.raw, **start),
        "PosteriorMode": lambda: streamed(PosteriorMode),
        "YaoLi": lambda: streamed(YaoLi),
    }


def processor_seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def timings():
    cases = [(model, 20_000) for model in (EXAMPLE_3_1, ACIDITY, GALAXY)]
    cases += [(model, 5000) for _, model in resolved_data_sets()]
    for model, draws in cases:
        rivals = rivals_on(Example(model, draws))
        rounds = [[*map(processor_seconds, rivals.values())] for _ in range(ROUNDS + 1)]
        print(f"k = {model.k}, {draws:,} draws: processor seconds, the median of {ROUNDS} in turns")
        for name, own in zip(rivals, np.transpose(rounds[1:]), strict=True):  # the first compiles
            show(name, f"{np.median(own):.3f}, from {own.min():.3f} to {own.max():.3f}")
