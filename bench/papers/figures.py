"""Yao and Lindsay's figures 1 to 4 and Yao and Li's figure 1, drawn into the manual's folder."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from online_relabel import plot
from tests.papers import joined

from .yao import EXAMPLE_1, EXAMPLE_3_1, RIVALS, Example, resolved_data_sets

FOLDER = Path(__file__).parents[2] / "docs" / "papers"

# Each takes draws or a mode, whose last axis runs over the two components.
COORDINATES = {
    "π₁": lambda params: params["weight"][..., 0],
    "μ₁ − μ₂": lambda params: -np.diff(params["mean"])[..., 0],
    "σ₁ − σ₂": lambda params: -np.diff(np.sqrt(params["variance"]))[..., 0],
}


def by_component(params, permutations):
    """Return the parameters that have a value for each of two components, under new labels."""
    shape = np.shape(permutations)
    own = {name: x for name, x in params.items() if np.shape(x) == shape}
    return {name: np.take_along_axis(x, permutations, axis=-1) for name, x in own.items()}


def both_images(example, methods, across, up):
    """Draw each method's labelled draws in black, their swapped images in grey, and the modes."""
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    raw, theirs, mode = (
        joined(example.raw),
        example.labels("PosteriorMode"),
        example.modes[0].params,
    )

    def points(params, permutations):
        return [COORDINATES[name](by_component(params, permutations)) for name in (across, up)]

    for ax, name in zip(figure.subplots(1, 4, sharex=True, sharey=True), methods, strict=True):
        ours = example.labels(name)
        if (ours == theirs).mean() < 0.5:  # so that black is the same mode in every panel
            ours = ours[:, ::-1]
        for labels, shade in (ours[:, ::-1], "0.7"), (ours, "black"):
            ax.scatter(*points(raw, labels), s=1, c=shade, linewidths=0)
        for order in np.array([[0, 1], [1, 0]]):
            ax.plot(*points(mode, order), "*", color="gold", mec="black", mew=0.5, markersize=12)
        ax.set(title=name, xlabel=across)
        ax.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel(up)
    limits = [np.quantile(np.abs(each), 0.999) for each in points(raw, theirs)]
    figure.axes[0].set(
        xlim=(0, 1) if across == "π₁" else (-limits[0], limits[0]), ylim=(-limits[1], limits[1])
    )
    return figure


def before_and_after(run, draw):
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    for ax, raw in zip(figure.subplots(1, 2), (True, False), strict=True):
        draw(run, "mean", raw=raw, ax=ax)
        if legend := ax.get_legend():  # it would hide a peak, and the colours speak for themselves
            legend.remove()
    return figure


def figures():
    two, equal = Example(EXAMPLE_3_1, 20_000), Example(EXAMPLE_1, 20_000)
    _, first = next(resolved_data_sets())
    eight, methods = Example(first, 5000).ascended, [*RIVALS, "PosteriorMode"]
    drawn = {
        "yao-lindsay-1": both_images(two, methods, "π₁", "σ₁ − σ₂"),
        "yao-lindsay-2": both_images(two, methods, "μ₁ − μ₂", "σ₁ − σ₂"),
        "yao-lindsay-3": before_and_after(eight, plot.trace),
        "yao-lindsay-4": before_and_after(eight, plot.density),
        "yao-li-1": both_images(equal, [*methods[1:], "YaoLi"], "π₁", "μ₁ − μ₂"),
    }
    FOLDER.mkdir(exist_ok=True)
    for name, figure in drawn.items():
        figure.savefig(FOLDER / f"{name}.png", dpi=90)
        print(FOLDER / f"{name}.png")
