"""Plots of the draws themselves."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import InputError, listed, permutations, whole_number
from ..draws import Draw, is_location
from ..io import source_of
from ..kernels import Floats, Ints
from .canvas import MOST_POINTS, PlotAxes, add_legend, at_one_moment, axes_for, colour, of_known_k
from .telling import partings

_GRID, _JUDGED_DRAWS, _LABEL_WIDTH = 400, 200, 30
_LOCATION_BONUS = 0.15  # on a score from 0 to 1, since it is the easiest value to read


@at_one_moment
def trace(
    draws: Any,
    name: str | None = None,
    *,
    element: int | None = None,
    raw: bool = False,
    ax: PlotAxes | None = None,
) -> PlotAxes:
    """Plot a parameter of each component against the draws, chain after chain.

    Parameters
    ----------
    draws : Run, Monitor, or anything that the batch methods take
        Arrays have shape ``(draws, k, ...)``.
    name : str, optional
        The parameter. By default the location, unless another tells the components apart better.
    element : int, optional
        Which of a component's values, if it has several. By default the one that tells them apart
        best.
    raw : bool
        Show a run's or a monitor's draws as they were before relabelling.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> trace({"mean": [[1.0, 5.0], [5.1, 1.2]]}, ax=Figure().subplots()).get_ylabel()
    'mean'
    """
    name, values = _values(draws, name, element, raw)
    ax, shown = (
        axes_for(ax, "draw", textwrap.fill(name, _LABEL_WIDTH), _title(draws, raw)),
        _spaced(len(values)),
    )
    rng = np.random.default_rng(0)  # in a random order, so that no colour hides the others
    rows, labels = np.divmod(rng.permutation(values[shown].size), values.shape[1])
    colours = [colour(label) for label in labels]
    ax.scatter(
        shown[rows], values[shown[rows], labels], s=3, c=colours, linewidths=0, rasterized=True
    )
    ax.set_ylim(*_bulk(values))
    return ax


@at_one_moment
def density(
    draws: Any,
    name: str | None = None,
    *,
    element: int | None = None,
    raw: bool = False,
    ax: PlotAxes | None = None,
) -> PlotAxes:
    """Plot each component's marginal posterior density of a parameter.

    Parameters
    ----------
    draws, name, element, raw, ax
        As for `trace`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> len(density({"mean": [[1.0, 5.0], [1.2, 5.1]]}, ax=Figure().subplots()).lines)
    2
    """
    name, values = _values(draws, name, element, raw)
    ax, edges = (
        axes_for(ax, name, "density", _title(draws, raw)),
        np.linspace(*_bulk(values), _GRID + 1),
    )
    bins, width = np.arange(_GRID), edges[1] - edges[0]
    for label, whole in enumerate(values.T):
        if not len(column := whole[~np.isnan(whole)]):
            continue
        # Silverman's bandwidth, from the narrowest fifth so that separate peaks stay separate.
        spread = np.diff(np.quantile(column, np.linspace(0, 1, 11))[::2]).min() * 2
        smoothing = max(0.9 * spread * len(column) ** -0.2 / width, 1)
        weights = np.exp(-0.5 * ((bins[:, None] - bins) / smoothing) ** 2)
        heights = weights @ np.histogram(column, edges)[0] / (smoothing * np.sqrt(2 * np.pi))
        ax.plot(
            edges[:-1] + width / 2, heights / (len(column) * width), colour(label), label=str(label)
        )
    add_legend(ax, values.shape[1])
    return ax


@at_one_moment
def images(
    draws: Any,
    x: str | None = None,
    y: str | None = None,
    *,
    pair: tuple[int, int] = (0, 1),
    ax: PlotAxes | None = None,
) -> PlotAxes:
    """Plot the differences between two components, and their mirror image under a swap.

    Good labels cut the cloud where it is thin (Yao and Lindsay 2009). A straight cut through its
    middle shows arbitrary ones.

    Parameters
    ----------
    draws, ax
        As for `trace`.
    x, y : str, optional
        The parameters. By default the location, and the last other one.
    pair : (int, int)
        The two components.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> draws = {"mean": [[1.0, 5.0], [1.2, 5.1]], "variance": [[1.0, 2.0], [1.1, 2.5]]}
    >>> images(draws, ax=Figure().subplots()).get_ylabel()
    'variance[0] − variance[1]'
    """
    x = x or _location(_by_component(draws))
    others = [name for name in _by_component(draws) if name != x]
    y, up = _values(draws, y or (others[-1] if others else x), 0, False)
    x, across = _values(draws, x, 0, False)
    first, second = (whole_number("pair", label, least=0) for label in pair)
    if first == second or max(pair) >= across.shape[1]:
        raise InputError(f"pair must be two of the {across.shape[1]} components, not {pair}.")
    ax = axes_for(ax, *(f"{name}[{first}] − {name}[{second}]" for name in (x, y)))
    gaps = np.array([(v[:, first] - v[:, second])[_spaced(len(v))] for v in (across, up)])
    ax.scatter(*-gaps, s=3, c="0.7", linewidths=0, label="swapped", rasterized=True)
    ax.scatter(*gaps, s=3, c="black", linewidths=0, label="as labelled", rasterized=True)
    ax.set(xlim=_bulk(np.r_[gaps[0], -gaps[0]]), ylim=_bulk(np.r_[gaps[1], -gaps[1]]))
    ax.legend(fontsize="small", markerscale=3, frameon=False)
    return ax


def _by_component(draws: Any) -> dict[str, Any]:
    """Return the parameters that have components, with those on the second axis."""
    source = source_of(of_known_k(draws))
    axes = {name: source.axes.get(name, (0,)) for name, x in source.arrays.items() if x.ndim > 1}
    arrays = {
        n: np.moveaxis(source.arrays[n], np.min(own) + 1, 1) for n, own in axes.items() if own
    }
    if not any(x.size for x in arrays.values()):
        raise InputError("There are no draws of shape (draws, k, ...) to plot.")
    return arrays


def _location(arrays: dict[str, Any]) -> str:
    return min(arrays, key=lambda name: not is_location(name))


def _most_telling(draws: Any, arrays: dict[str, Any], names: list[str]) -> tuple[str, int]:
    """Return the parameter among `names`, and its element, that parts the components best."""
    count, k = arrays[names[0]].shape[:2]
    some = slice(None, None, -(-count // _JUDGED_DRAWS))
    is_held = _is_held(draws)
    scores = {}
    for name in names:
        values = arrays[name][some].astype(float)
        values = values.reshape(len(values), k, -1)
        if is_held is not None:
            values[~is_held.reshape(count, k)[some]] = np.nan
        scores[name] = partings(values)
        if name == names[0]:
            scores[name] = scores[name] + _LOCATION_BONUS
    best = max(names, key=lambda name: scores[name].max())
    return best, int(scores[best].argmax())


def _candidates(draws: Any, arrays: dict[str, Any]) -> list[str]:
    """Return the location, and then the other parameters with exactly one component axis."""
    first, axes = _location(arrays), source_of(draws).axes
    return [first] + [
        name
        for name, x in arrays.items()
        if name != first
        and x.size
        and x.dtype.kind == "f"
        and x.shape[:2] == arrays[first].shape[:2]
        and np.size(axes.get(name, 0)) == 1
    ]


def _label(draws: Any, name: str, shape: tuple[int, ...], element: int) -> str:
    """Name one of the values, of this shape, that each component has."""
    index = tuple(int(at) for at in np.unravel_index(element, shape))
    presenter = getattr(getattr(draws, "model", None), "presenter", None)
    if presenter and len(shape) == 1 and (columns := presenter.axis_names().get((name, 1))):
        return f"{name} of {columns[element]}"
    if np.prod(shape) == 1:
        return name
    full = presenter and presenter.name_at(name, (0, *index))
    inner = full.partition(",")[2][:-1] if full else ",".join(map(str, index))
    return f"{name}[:,{inner}]"


def _values(draws: Any, name: str | None, element: int | None, raw: bool) -> tuple[str, Floats]:
    """Return what to call a parameter, and its (draws, k) values: NaN where a run's are empty."""
    arrays, draws = _by_component(draws), of_known_k(draws)
    if name is not None and name not in arrays:
        raise InputError(f"There is no {name!r} for each component, but {listed(arrays)}.")
    if element is None:
        name, element = _most_telling(draws, arrays, [name] if name else _candidates(draws, arrays))
    name = name or _location(arrays)
    alone = replace(source_of(draws), stack=Draw({name: arrays[name].astype(float)}), axes={})
    flat = arrays[name].reshape(alone.rows(None, None).shape)
    if whole_number("element", element, least=0) >= flat.shape[2]:
        raise InputError(f"{name!r} has {flat.shape[2]} value(s) for each component, from 0.")
    values = flat[..., element]
    if (is_held := _is_held(draws)) is not None:
        values = np.where(is_held.reshape(values.shape), values, np.nan)
    if raw:
        if not hasattr(draws, "permutations"):
            raise InputError(
                "raw=True needs a Run, or a Monitor whose draws came straight from a relabeller. "
                "Otherwise pass the raw draws themselves."
            )
        inverses = permutations("permutations", draws.permutations).argsort()
        values = np.take_along_axis(values, inverses, axis=1)
    return _label(draws, name, arrays[name].shape[2:], element), values


def _title(draws: Any, raw: bool) -> str:
    if not hasattr(draws, "permutations"):
        return ""
    title = "As sampled" if raw else "Relabelled"
    is_held = _is_held(draws)
    if is_held is not None and not is_held.all():
        title += ", where they hold data"
    return title


def _is_held(draws: Any) -> Any:
    """Return which components hold data in each kept draw, or None if that is not known."""
    return getattr(getattr(draws, "occupied", None), "kept", None)


def _spaced(count: int) -> Ints:
    return np.arange(0, count, -(-count // MOST_POINTS))


def _bulk(values: Floats) -> tuple[float, float]:
    """Return limits that leave out the far tails, where empty components roam."""
    low, high = np.nanquantile(values, [0.02, 0.98])
    margin = 0.15 * (high - low) or abs(high) / 10 or 1.0
    return low - margin, high + margin
