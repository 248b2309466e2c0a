"""Plots of a run's or a batch method's results."""

import textwrap
from typing import Any

import numpy as np

from ..checks import InputError
from ..extras import optional
from ..kernels import Floats
from .canvas import MOST_POINTS, PlotAxes, add_legend, axes_for, colour
from .draws import density, trace

_MOST_BINS = 60


def rhat(run: Any, *, ax: PlotAxes | None = None) -> PlotAxes:
    """Plot the largest R-hat against the length of the chains.

    Parameters
    ----------
    run : Run
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import samplers
    >>> from matplotlib.figure import Figure
    >>> run = samplers.sample(samplers.NormalMixture(samplers.datasets.acidity(), 2), draws=99)
    >>> rhat(run, ax=Figure().subplots()).lines[0].get_xdata()
    array([32, 64, 99])
    """
    lengths, rhats = _attribute(run, "rhat_history")
    ax = axes_for(ax, "draws of each chain", "largest R-hat", "Convergence")
    ax.plot(lengths, rhats, ".-", color="black")
    ax.axhline(1.01, color="0.6", linestyle="--", linewidth=1, label="1.01")
    ax.set_xscale("log")
    ax.legend(frameon=False, title="R-hat needs two chains" if np.isnan(rhats).all() else None)
    return ax


def fit(run: Any, *, ax: PlotAxes | None = None) -> PlotAxes:
    """Plot the data with the mixture at the posterior means.

    Multivariate data show their first two columns, with 95% ellipses. An image shows each site's
    most probable label, and a volume its middle slice.

    Parameters
    ----------
    run : Run
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import samplers
    >>> from matplotlib.figure import Figure
    >>> run = samplers.sample(samplers.NormalMixture(samplers.datasets.acidity(), 2), draws=99)
    >>> fit(run, ax=Figure().subplots()).get_ylabel()
    'density'
    """
    shown = _attribute(_attribute(run, "model"), "sweeper").fit_curves(run.mean)
    if shown is None:
        raise InputError(f"{run.model!r} does not say how to plot its fit.")
    ax, labels = (
        axes_for(ax, shown.axis_names[0], shown.axis_names[1], "Data and fit"),
        run.probabilities.argmax(axis=1),
    )
    if shown.sites is not None:
        to_rgb = optional("matplotlib.colors", "plot").to_rgb
        palette = np.array([to_rgb(colour(label)) for label in range(run.model.k)])
        ax.imshow(palette[labels[shown.sites]], interpolation="nearest")
        return ax
    if shown.y is None:
        ax.hist(shown.x, _bins(shown.x, shown.is_discrete), density=True, color="0.85")
        mixture = sum(heights for _, heights in shown.curves)
        ax.plot(shown.curves[0][0], mixture, color="black", linewidth=2.5)
    else:
        some = np.random.default_rng(0).permutation(len(labels))[:MOST_POINTS]
        colours = [colour(label) for label in labels[some]]
        ax.scatter(shown.x[some], shown.y[some], s=8, c=colours, linewidths=0, alpha=0.6)
    for label, curve in enumerate(shown.curves):
        ax.plot(*curve, color=colour(label), label=str(label))
    add_legend(ax, len(shown.curves))
    return ax


def loss(result: Any, *, ax: PlotAxes | None = None) -> PlotAxes:
    """Plot the loss against the number of modes or clusters. Look for the last big fall.

    Parameters
    ----------
    result : batch.Labelling
        From `batch.multimodal`, `batch.constrained_clustering` or `batch.find_modes`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from online_relabel import batch
    >>> result = batch.find_modes({"mean": [[1.0, 9.0], [1.0, 5.0], [1.1, 5.1]]})
    >>> len(loss(result, ax=Figure().subplots()).patches)
    3
    """
    losses = getattr(result, "loss_by_count", None)
    if not losses:
        raise InputError("This needs the result of a batch method that finds modes.")
    ax = axes_for(ax, "modes" if result.clusters is None else "clusters", "loss for each draw")
    ax.bar([str(count) for count in losses], list(losses.values()), color="0.5")
    return ax


def report(run: Any) -> Any:
    """Return one page on a run: draws before and after relabelling, fit, R-hat and warnings.

    Parameters
    ----------
    run : Run

    Returns
    -------
    matplotlib.figure.Figure
        Save it with ``savefig``. No window is opened.

    Examples
    --------
    >>> import samplers
    >>> run = samplers.sample(samplers.NormalMixture(samplers.datasets.acidity(), 2), draws=99)
    >>> len(report(run).axes)
    6
    """
    _attribute(run, "model")
    headline = run.summary().partition("\n")[0]
    figure = optional("matplotlib.figure", "plot").Figure(figsize=(10, 12), layout="constrained")
    traces, densities, last = figure.subplots(3, 2)
    if run.permutations.size:
        for column, raw in enumerate([True, False]):
            trace(run, raw=raw, ax=traces[column])
            density(run, raw=raw, ax=densities[column])
    fit(run, ax=last[0])
    rhat(run, ax=last[1])
    figure.suptitle(f"{run.model!r}\n{headline}", parse_math=False)
    remarks = (textwrap.shorten(f"Warning: {warning}", 400) for warning in run.warnings)
    text = "\n".join(textwrap.fill(remark, 135) for remark in remarks)
    figure.supxlabel(text, x=0.02, ha="left", fontsize=9, parse_math=False)
    return figure


def _attribute(run: Any, name: str) -> Any:
    if not hasattr(run, name):
        raise InputError(f"This plot needs a Run of a bundled model, not {run!r}.")
    if not np.any(getattr(run, "counts", True)):
        raise InputError("The run has no draws to plot yet.")
    return getattr(run, name)


def _bins(x: Floats, is_discrete: bool) -> Any:
    if not is_discrete:
        return min(max(int(4 * np.sqrt(len(x))), 5), _MOST_BINS)
    width = np.ptp(x) // _MOST_BINS + 1
    return np.arange(x.min() - 0.5, x.max() + width, width)
