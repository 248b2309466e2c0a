"""The data beside what was fitted to them."""

import textwrap
from itertools import combinations
from typing import Any

import numpy as np

from ..checks import InputError
from ..extras import optional
from ..kernels import Floats, Ints
from ..method import Clouds, FitCurves
from .canvas import MOST_POINTS, PlotAxes, add_legend, axes_for, colour, of_known_k, require_run
from .profiles import draw_bars, has_bars

_MOST_BINS, _MOST_PAIRED, _MOST_TICKS = 60, 5, 40
_MOST_JOINED, _NAME_WIDTH = 500, 18
_MOST_IN_LEGEND = 10  # components; more would crowd the figure
_MOST_DRAWS = 2000  # for the band


def fit(run: Any, *, ax: PlotAxes | None = None) -> PlotAxes:
    """Plot the data with the fit.

    One column gets the posterior predictive density with a 95% band, and each component's part in
    it. Several columns show the two that part the classes best, with 95% ellipses. Hidden Markov
    states are shown along time, latent classes by their profiles, and an image by its labels.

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
    part, shown = _shown(run)
    ax, labels = axes_for(ax, *shown.axis_names, "Data and fit"), part.probabilities.argmax(axis=1)
    if shown.sites is not None:
        to_rgb = optional("matplotlib.colors", "plot").to_rgb
        palette = np.array([to_rgb(colour(label)) for label in range(part.model.k)])
        ax.imshow(palette[labels[shown.sites]], interpolation="nearest")
        return ax
    if has_bars(part.model):
        draw_bars(ax, part.model, _means(part)["probability"])
        return ax
    if shown.clouds is not None:
        across, up = _most_parted(shown.clouds, 2)
        _draw_clouds(ax, shown.clouds, across, up, labels)
    elif shown.grid is not None:
        ax.hist(
            shown.x, _bins(shown.x, shown.is_discrete), density=True, histtype="step", color="0.4"
        )
        _draw_density(ax, run, part, shown.grid)
    elif shown.ticks:
        step = -(-len(shown.ticks) // _MOST_TICKS)
        ax.set_xticks(shown.x[::step], shown.ticks[::step], rotation=90, parse_math=False)
        ax.set(ylim=(-0.03, 1.03), title="Profiles of the classes")
    elif shown.y is not None:
        _scatter(ax, shown.x, shown.y, labels)
        if part.model.sweeper.is_sequential and len(labels) <= _MOST_JOINED:
            order = shown.x.argsort()
            ax.plot(shown.x[order], shown.y[order], color="0.8", linewidth=0.5, zorder=0)
    for label, curve in enumerate(shown.curves):
        ax.plot(*curve, "o-" if shown.ticks else "-", color=colour(label), label=str(label))
    add_legend(ax, part.model.k)
    return ax


def pairs(run: Any, *, figure: Any = None) -> Any:
    """Plot each pair of columns, coloured by class, with 95% ellipses.

    Of many columns it shows the five that part the classes best.

    Parameters
    ----------
    run : Run
        Of a `MultivariateNormalMixture`.
    figure : matplotlib.figure.Figure or SubFigure, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import samplers
    >>> model = samplers.MultivariateNormalMixture(samplers.datasets.faithful(), 2)
    >>> len(pairs(samplers.sample(model, draws=99)).axes)
    3
    """
    part, shown = _shown(run)
    if (clouds := shown.clouds) is None:
        raise InputError(
            f"A pairs plot needs several columns, and {run.model!r} does not have them."
        )
    columns, labels = _most_parted(clouds, _MOST_PAIRED), part.probabilities.argmax(axis=1)
    if figure is None:
        inches = 2 + 1.6 * len(columns)
        size = inches, inches
        figure = optional("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    grid, last = figure.add_gridspec(len(columns), len(columns)), len(columns) - 1
    for across, up in [*combinations(range(last + 1), 2), *((at, at) for at in range(last + 1))]:
        ax = axes_for(figure.add_subplot(grid[up, across]), clouds.names[columns[across]], "")
        is_seen = ~np.isnan(clouds.points[:, columns[across]])
        values, own = clouds.points[is_seen, columns[across]], labels[is_seen]
        if across < up:
            _draw_clouds(ax, clouds, columns[across], columns[up], labels)
        else:
            k, edges = part.model.k, np.histogram_bin_edges(values, 25)
            for label in range(k):
                ax.hist(values[own == label], edges, color=colour(label), alpha=0.6, label=label)
            ax.set_yticks([])
        ax.set_xlim(values.min() - np.ptp(values) / 12, values.max() + np.ptp(values) / 12)
        ax.set_xlabel(textwrap.fill(ax.get_xlabel(), _NAME_WIDTH) if up == last else "")
        ax.set_ylabel(textwrap.fill(ax.get_ylabel(), _NAME_WIDTH) if across == 0 else "")
    if part.model.k <= _MOST_IN_LEGEND:
        figure.legend(*ax.get_legend_handles_labels(), title="component", frameon=False)
    return figure


def has_pairs(run: Any) -> bool:
    """Tell whether a pairs plot would show more than `fit` does."""
    clouds = _shown(run)[1].clouds
    return clouds is not None and len(clouds.names) > 2


def _shown(run: Any) -> tuple[Any, FitCurves]:
    part = of_known_k(require_run(run, "model"))
    presenter = getattr(part.model, "presenter", None)
    if (shown := presenter and presenter.fit_curves(_means(part))) is None:
        raise InputError(f"{run.model!r} does not say how to plot its fit.")
    return part, shown


def _means(part: Any) -> dict[str, Any]:
    """Return the posterior means, of the draws in which a component holds data if it ever does."""
    if (held := part.occupied) is None:
        return dict(part.mean)
    return {name: np.where(np.isnan(x), part.mean[name], x) for name, x in held.mean.items()}


def _draw_density(ax: PlotAxes, run: Any, part: Any, grid: Floats) -> None:
    if not part.permutations.size:
        ax.set_title("Data; the fit needs kept draws")
        ax.plot([], [], label=" ")
        return
    each = np.concatenate([_band(run, some) for some in np.array_split(grid, 10)], axis=1)
    ax.fill_between(grid, each[0], each[1], color="0.85", linewidth=0)
    ax.plot(grid, each[2], color="black", linewidth=2)
    parts = np.exp(part.log_density(grid))[:, None] * part.predict_proba(grid)
    for label, heights in enumerate(parts.T):
        ax.plot(grid, heights, color=colour(label), linewidth=1, label=str(label))
    ax.set_title("Data, and predictive density with its 95% band")


def _band(run: Any, grid: Floats) -> Floats:
    """Return the density's lower and upper limits, and its mean."""
    densities = np.exp(run.log_density(grid, each_draw=True)).reshape(-1, len(grid))
    spaced = densities[:: -(-len(densities) // _MOST_DRAWS)]
    return np.vstack([np.quantile(spaced, [0.025, 0.975], axis=0), densities.mean(axis=0)])


def _draw_clouds(ax: PlotAxes, clouds: Clouds, across: int, up: int, labels: Ints) -> None:
    both, angles = [across, up], np.linspace(0, 2 * np.pi, 100)
    circle = np.sqrt(-2 * np.log(0.05)) * np.stack([np.cos(angles), np.sin(angles)])  # holds 95%
    _scatter(ax, clouds.points[:, across], clouds.points[:, up], labels)
    for label in np.unique(labels):
        sizes, axes = np.linalg.eigh(clouds.covariances[label][np.ix_(both, both)])
        ellipse = clouds.means[label, both, None] + (axes * np.sqrt(sizes.clip(0))) @ circle
        ax.plot(*ellipse, color=colour(label), linewidth=1, label=str(label))
    ax.set_xlabel(clouds.names[across], parse_math=False)
    ax.set_ylabel(clouds.names[up], parse_math=False)


def _scatter(ax: PlotAxes, x: Floats, y: Floats, labels: Ints) -> None:
    some = np.random.default_rng(0).permutation(len(labels))[:MOST_POINTS]
    colours = [colour(label) for label in labels[some]]
    ax.scatter(x[some], y[some], s=8, c=colours, linewidths=0, alpha=0.6)


def _most_parted(clouds: Clouds, count: int) -> list[int]:
    """Return, in order, the columns whose spread is least explained by that within components."""
    within = np.median(clouds.covariances.diagonal(axis1=1, axis2=2), axis=0)
    return sorted(np.argsort(within / np.nanvar(clouds.points, axis=0))[:count].tolist())


def _bins(x: Floats, is_discrete: bool) -> Any:
    if not is_discrete:
        return min(max(int(4 * np.sqrt(len(x))), 5), _MOST_BINS)
    width = np.ptp(x) // _MOST_BINS + 1
    return np.arange(x.min() - 0.5, x.max() + width, width)
