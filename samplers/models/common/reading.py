"""What a model says that a person should read of its components."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from online_relabel.draws import Layout
from online_relabel.kernels import Floats, Ints

_CORRELATIONS = 3


class Line(NamedTuple):
    """One value of every component, or one that they share."""

    label: str
    positions: Ints  # among the flat values: (k,), or () if it is shared
    spreads: Floats | None = None  # (k,): of the component's own data about that value


class Reading(NamedTuple):
    """The blocks of a short summary."""

    lines: list[Line]
    spread_title: str = "sd within"
    remarks: Sequence[str] = ()  # under each block
    noun: str = "Component"


def every_value(layout: Layout) -> Reading:
    """Return a line for each value."""
    lines = []
    for name, positions in layout.unpack(np.arange(layout.size)).items():
        axes = layout.axes[name]
        positions = np.moveaxis(positions, axes[0], -1) if axes else np.asarray(positions)
        for index in np.ndindex(positions.shape[: positions.ndim - bool(axes)]):
            lines.append(Line(f"{name}{[*index] or ''}", positions[index]))
    return Reading(lines)


def weight_lines(at: dict[str, Any]) -> list[Line]:
    """Return the line of the weights, if the positions have any."""
    return [Line("weight", at["weight"])] if "weight" in at else []


def about_correlations(covariance: Floats, names: Sequence[str]) -> str:
    """Name the strongest."""
    sds, (rows, columns) = np.sqrt(covariance.diagonal()), np.triu_indices(len(names), 1)
    found = (covariance / np.outer(sds, sds))[rows, columns]
    strongest = np.argsort(-np.abs(found), kind="stable")[:_CORRELATIONS]
    pairs = [f"{names[rows[at]]} and {names[columns[at]]} {found[at]:.2f}" for at in strongest]
    title = "strongest correlations:" if len(found) > _CORRELATIONS else "correlation of"
    return f"{title} {'; '.join(pairs)}" if pairs else ""
