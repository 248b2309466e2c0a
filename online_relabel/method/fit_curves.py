"""Data with a fitted mixture, as arrays that a plot can draw without knowing the model."""

from collections.abc import Sequence
from typing import NamedTuple

from ..kernels import Floats, Ints


class Clouds(NamedTuple):
    """Several columns, with normal components."""

    names: Sequence[str]
    points: Floats  # (n, d)
    means: Floats  # (k, d)
    covariances: Floats  # (k, d, d)


class FitCurves(NamedTuple):
    """What a model says the plot of its fit shows. The last four are each a kind of plot."""

    axis_names: tuple[str, str]
    x: Floats  # the observations
    y: Floats | None = None
    curves: Sequence[tuple[Floats, Floats]] = ()  # each component's x and y
    is_discrete: bool = False
    grid: Floats | None = None  # where to draw the predictive density over a histogram of x
    sites: Ints | None = None  # for an image: the observation at each pixel
    clouds: Clouds | None = None
    ticks: Sequence[str] = ()  # for profiles: the names of the curves' x
