"""Data with a fitted mixture, as arrays that a plot can draw without knowing the model."""

from collections.abc import Sequence
from typing import NamedTuple

from ..kernels import Floats, Ints


class FitCurves(NamedTuple):
    """What a model says the plot of its fit shows."""

    axis_names: tuple[str, str]
    x: Floats  # the observations; without y, they make a histogram
    y: Floats | None = None
    curves: Sequence[tuple[Floats, Floats]] = ()  # each component's x and y
    is_discrete: bool = False
    sites: Ints | None = None  # for an image instead: the observation at each pixel
