"""Plots of the results of a run, of a batch method or of `compare`."""

import textwrap
from typing import Any

import numpy as np

from ..checks import InputError
from ..extras import optional
from ..monitor import ERRORS, ChoiceOfK
from .canvas import PlotAxes, at_one_moment, axes_for, of_known_k, require_run
from .draws import density, trace
from .fits import fit, has_pairs, pairs
from .profiles import has_bars

_MOST_TICKS = 3


def rhat(run: Any, *, ax: PlotAxes | None = None) -> PlotAxes:
    """Plot the largest R-hat against the length of the chains.

    Parameters
    ----------
    run : Run or Monitor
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
    lengths, rhats = require_run(run, "rhat_history").rhat_history
    ax = axes_for(ax, "draws of each chain", "largest R-hat", "Convergence")
    ax.plot(lengths, rhats, ".-", color="black")
    ax.axhline(1.01, color="0.6", linestyle="--", linewidth=1, label="1.01")
    ax.set_xscale("log", base=2)  # so that even a short run has ticks
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.get_major_locator().set_params(numticks=_MOST_TICKS)  # long numbers would overlap
    ax.legend(frameon=False, title="R-hat needs two chains" if np.isnan(rhats).all() else None)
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


def compare(table: ChoiceOfK, *, ax: PlotAxes | None = None) -> PlotAxes:
    """Plot each k's elpd less the best, with a bar of two standard errors of that difference.

    The chosen k is the first whose bar reaches zero. A fit that is not trusted has an open point.

    Parameters
    ----------
    table : ChoiceOfK
        What `online_relabel.compare` has returned.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import online_relabel, samplers
    >>> from matplotlib.figure import Figure
    >>> models = [samplers.NormalMixture(samplers.datasets.acidity(), k) for k in (1, 2)]
    >>> runs = {model.k: samplers.sample(model, draws=1000, seed=1) for model in models}
    >>> compare(online_relabel.compare(runs), ax=Figure().subplots()).get_title()
    'WAIC chooses k = 2'
    """
    if not isinstance(table, ChoiceOfK):
        raise InputError(f"This plot needs the table that compare() returns, not {table!r}.")
    ax = axes_for(ax, "k", "elpd less the best", f"WAIC chooses k = {table.chosen}")
    ax.axhline(0, color="0.6", linestyle="--", linewidth=1)
    ax.axvline(table.chosen, color="0.9", linewidth=16, zorder=0)
    for is_trusted, face, name in (True, "black", "trusted"), (False, "white", "not trusted"):
        if rows := {k: row for k, row in table.rows.items() if row.trusted == is_trusted}:
            heights = [row.difference for row in rows.values()]
            bars = [ERRORS * row.difference_se for row in rows.values()]
            ax.errorbar(
                [*rows], heights, bars, fmt="o", color="black", mfc=face, capsize=3, label=name
            )
    ax.set_xticks([*table.rows])
    ax.legend(frameon=False, loc="lower right")
    return ax


@at_one_moment
def report(run: Any) -> Any:
    """Return one page on a run: draws before and after relabelling, fit, R-hat and warnings.

    An unknown k adds its probabilities, and three or more columns a pairs plot.

    Parameters
    ----------
    run : Run or Monitor
        A monitor has no model, so its page has no fit.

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
    if not hasattr(require_run(run, "rhat_history"), "model"):
        return _report_without_model(run)
    part, is_paired = of_known_k(run), has_pairs(run)
    headline, is_wide = run.summary().partition("\n")[0], has_bars(part.model)
    heights = [3, 2] if is_paired else [2.3, 1.4] if is_wide else [3]
    figure = optional("matplotlib.figure", "plot").Figure(
        figsize=(10, 4 * sum(heights)), layout="constrained"
    )
    pages = figure.subfigures(2, height_ratios=heights) if len(heights) > 1 else [figure]
    traces, densities, last = pages[0].subplots(3, 2)
    for column, raw in enumerate([True, False] if part.permutations.size else []):
        trace(part, raw=raw, ax=traces[column])
        if part is run or not raw:
            density(part, raw=raw, ax=densities[column])
    if part is not run:
        _draw_shares(run, densities[0])
        headline += f"; components are those given {part.model.k} clusters"
    if is_wide:  # bars for every item and class need the page's width
        last[1].remove()
        last[0].set_subplotspec(last[0].get_gridspec()[2, :])
    fit(run, ax=pages[1].subplots() if is_wide else last[0])
    rhat(run, ax=last[0] if is_wide else last[1])
    if is_paired:
        pairs(run, figure=pages[1])
    return _with_words(figure, f"{run.model!r}\n{headline}", run)


def _report_without_model(monitor: Any) -> Any:
    versions = [True, False] if hasattr(monitor, "permutations") else [False]
    figure = optional("matplotlib.figure", "plot").Figure(figsize=(10, 11), layout="constrained")
    grid = figure.add_gridspec(3, len(versions))
    for column, raw in enumerate(versions):
        trace(monitor, raw=raw, ax=figure.add_subplot(grid[0, column]))
        density(monitor, raw=raw, ax=figure.add_subplot(grid[1, column]))
    rhat(monitor, ax=figure.add_subplot(grid[2, :]))
    verdict = textwrap.fill(monitor.verdict.notes[-1], 110)
    return _with_words(figure, monitor.summary().partition("\n")[0] + f"\n{verdict}", monitor)


def _with_words(figure: Any, title: str, run: Any) -> Any:
    figure.suptitle(title, parse_math=False)
    remarks = (textwrap.shorten(f"Warning: {warning}", 400) for warning in run.warnings)
    text = "\n".join(textwrap.fill(remark, 135) for remark in remarks)
    figure.supxlabel(text, x=0.02, ha="left", fontsize=9, parse_math=False)
    return figure


def _draw_shares(run: Any, ax: PlotAxes) -> None:
    axes_for(ax, "number", "probability", "How many clusters")
    both = (-0.2, run.cluster_shares, "0.2", "clusters"), (0.2, run.k_shares, "0.7", "components")
    for shift, shares, shade, name in both:
        ks = [k for k in shares if shares[k] >= 1e-3]
        heights, errors = ([each[k] for k in ks] for each in (shares, shares.mcse))
        ax.bar(np.add(ks, shift), heights, 0.4, yerr=np.nan_to_num(errors), color=shade, label=name)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.legend(frameon=False)
