"""Stacked bars of memberships, as population geneticists draw them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checks import InputError
from ..extras import optional
from ..kernels import Floats, Ints
from .canvas import PlotAxes

_MOST_BARS = 2500  # more would be thinner than a pixel, so neighbours are averaged
_WIDTH, _ROW, _LESSER_ROW, _MARGIN, _TALLEST = 12.0, 0.8, 0.4, 1.5, 100.0  # inches
_MOST_NAMES = 80


def memberships(together: Any, groups: Sequence[Any] | None = None, *, first: int = 0) -> Any:
    """Draw each mode's average memberships as stacked bars, in a row for each k and mode.

    A label has one colour throughout.

    Parameters
    ----------
    together : AlignedFits
        Of arrays with a row for each individual and a column for each cluster.
    groups : sequence, optional
        Each individual's population. Populations stand in the order in which they first occur,
        and within each, individuals are sorted by their share of its main cluster.
    first : int
        The number of the first mode, and of the first cluster.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from online_relabel import align_fits
    >>> q = np.random.default_rng(1).dirichlet([0.2] * 3, 60)
    >>> len(memberships(align_fits([q, q[:, ::-1]]), ["north", "south"] * 30).axes)
    1
    """
    tables = _tables_of(together)
    most = max(k for k, _ in tables)
    order, edges, names = _arrangement(tables[most, 0], groups)
    colours = _colours(most)
    heights = [_LESSER_ROW if mode else _ROW for _, mode in tables]
    size = _WIDTH, min(_MARGIN + sum(heights), _TALLEST)
    figure = optional("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    rows = figure.subplots(len(tables), squeeze=False, height_ratios=heights)[:, 0]
    ks = np.array([len(each) for each in together.permutations])
    for ax, ((k, mode), table) in zip(rows, tables.items(), strict=True):
        bars = _draw_bars(ax, table[order], edges, colours)
        count = np.count_nonzero((ks == k) & (together.modes == mode))
        name = f"k = {k}, mode {mode + first}: {count} of {np.count_nonzero(ks == k)}"
        weight = "normal" if mode else "bold"
        ax.set_ylabel(name, rotation=0, ha="right", va="center", size="small", weight=weight)
    if 0 < len(names) <= _MOST_NAMES:
        for ax, side in {rows[0]: "top", rows[-1]: "bottom"}.items():
            middles = (edges[:-1] + edges[1:]) / 2
            ax.xaxis.set_ticks_position(side)
            ax.set_xticks(middles, names, rotation=90, size="x-small", parse_math=False)
            ax.tick_params(length=0)
    labels = [str(label + first) for label in range(most)]
    options = {"ncols": min(most, 21), "frameon": False, "columnspacing": 0.8, "handlelength": 1}
    figure.legend(bars, labels, loc="outside lower center", fontsize="small", **options)
    return figure


def _tables_of(together: Any) -> dict[tuple[int, int], Floats]:
    tables = getattr(together, "mean", None) if hasattr(together, "modes") else None
    shapes = {key: np.shape(table) for key, table in (tables or {}).items()}
    is_table = all(len(shape) == 2 and shape[1] == k for (k, _), shape in shapes.items())
    if not (tables and is_table and len({shape[0] for shape in shapes.values()}) == 1):
        raise InputError(
            "This plot needs what align_fits returns for (individuals, k) arrays of memberships."
        )
    return dict(tables)


def _arrangement(table: Floats, groups: Sequence[Any] | None) -> tuple[Ints, Ints, list[str]]:
    """Return the order of the individuals, the edges between populations, and their names."""
    if groups is None:
        return np.arange(len(table)), np.array([0, len(table)]), []
    if len(groups) != len(table):
        raise InputError(f"groups has {len(groups):,} names, for {len(table):,} individuals.")
    numbers = {name: nth for nth, name in enumerate(dict.fromkeys(map(str, groups)))}
    group = np.array([numbers[str(name)] for name in groups])
    main = np.array([np.bincount(group, column) for column in table.T]).argmax(axis=0)
    order = np.lexsort([-table[np.arange(len(table)), main[group]], group])
    return order, np.append(0, np.bincount(group).cumsum()), list(numbers)


def _colours(k: int) -> list[Any]:
    """Return k colours: those of the other plots, then their paler versions, then more."""
    maps = optional("matplotlib", "plot").colormaps
    paired, more = list(maps["tab20"].colors), list(maps["tab20b"].colors)
    colours = paired[::2] + paired[1::2] + more[::4] + more[2::4] + more[1::2]
    return [colours[label % len(colours)] for label in range(k)]


def _draw_bars(ax: PlotAxes, table: Floats, edges: Ints, colours: list[Any]) -> list[Any]:
    count = len(table)
    sides = np.union1d(np.linspace(0, count, min(count, _MOST_BARS) + 1).round().astype(int), edges)
    sums = np.add.reduceat(table, sides[:-1]).cumsum(axis=1)
    tops = np.vstack([sums, sums[-1]]).T / np.append(sums[:, -1], sums[-1, -1])
    # Each cluster is drawn from the floor, behind those below it, so that no seam shows.
    bars = [
        ax.fill_between(sides, top, step="post", color=colour, lw=0, zorder=-nth, antialiased=False)
        for nth, (top, colour) in enumerate(zip(tops, colours, strict=False))
    ]
    if len(edges) <= _MOST_NAMES + 1:
        ax.vlines(edges[1:-1], 0, 1, color="black", lw=0.6)
    ax.set(xlim=(0, count), ylim=(0, 1), xticks=[], yticks=[])
    return bars
