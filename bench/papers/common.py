"""What the papers' experiments share: mixtures, a run, and the printing of results."""

import numpy as np

import samplers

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


def show_modes(name, result, draws, parameter):
    shares = np.bincount(result.modes) / len(result.modes)
    show(name, "shares", shares[:5], "loss by count", [*result.loss_by_count.values()])
    for mode in 0, 1:
        show(
            f"  mode {mode}",
            result.apply(draws)[parameter][result.modes == mode].mean(axis=0).round(2),
        )
