"""Latent classes whose items have several levels, as a column of stacked bars for each class."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..extras import optional
from ..kernels import Floats
from .canvas import PlotAxes, colour

_MOST_LINES, _MOST_IN_LEGEND = 32, 12
_MOST_SPELT_OUT = 8  # classes; more leave no room for the word "class"
_STRIDE = 1.06  # from one class's bars, of length 1, to the next one's
_NAME_WIDTH, _LEVELS_WIDTH = 30, 60


def has_bars(model: Any) -> bool:
    """Tell whether an item has over two levels. Otherwise a line for each class shows more."""
    return any(len(own) > 2 for own in getattr(model, "levels", ()))


def draw_bars(ax: PlotAxes, model: Any, probabilities: Floats) -> None:
    """Draw (k, items, levels) probabilities. Of many items, those that differ most are shown."""
    k, count, _ = probabilities.shape
    differences = probabilities.std(axis=0).sum(axis=1)
    first = model.levels[0]
    has_key = len(first) <= _MOST_IN_LEGEND and all(own == first for own in model.levels)
    most = _MOST_LINES if has_key else _MOST_LINES // 2  # a second line lists the levels
    items = sorted(np.argsort(-differences)[:most].tolist())
    levels = [model.levels[item] for item in items]
    for row, (item, own) in enumerate(zip(items, levels, strict=True)):
        shares = probabilities[:, item, : len(own)]
        lefts = shares.cumsum(axis=1) - shares + _STRIDE * np.arange(k)[:, None]
        bars = ax.barh(row, shares.ravel(), left=lefts.ravel(), color=_shades(len(own)) * k)
    names = [model.columns[item] if model.columns else f"item {item}" for item in items]
    names = [_shortened(name, _NAME_WIDTH) for name in names]
    if has_key:
        _add_key(ax, bars[: len(first)], first)
    else:
        listings = (_shortened(" | ".join(map(str, own)), _LEVELS_WIDTH) for own in levels)
        names = [f"{name}\n{listing}" for name, listing in zip(names, listings, strict=True)]
        ax.set_xlabel("Levels run from dark to light, in the order listed.")
    ax.set_yticks(range(len(items)), names, fontsize="small", parse_math=False)
    classes = [f"class {j}" if k <= _MOST_SPELT_OUT else j for j in range(k)]
    ax.set_xticks(_STRIDE * np.arange(k) + 0.5, classes)
    for label, text in enumerate(ax.get_xticklabels()):
        text.set(color=colour(label), fontweight="bold")
    ax.set(xlim=(0, _STRIDE * (k - 1) + 1), ylim=(len(items) - 0.5, -0.5), ylabel="")
    title = "Probability of each answer"
    if len(items) < count:
        title += f", for the {len(items)} of {count} items that differ most"
    ax.set_title(title)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def _shades(count: int) -> list[Any]:
    return [*optional("matplotlib", "plot").colormaps["viridis"](np.linspace(0.05, 0.95, count))]


def _add_key(ax: PlotAxes, bars: Sequence[Any], levels: Sequence[Any]) -> None:
    names = [textwrap.fill(_shortened(str(level), _LEVELS_WIDTH), 20) for level in levels]
    key = ax.legend(
        bars, names, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False
    )
    for text in key.get_texts():
        text.set_parse_math(False)


def _shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"
