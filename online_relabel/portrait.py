"""Data with a fitted mixture, as arrays that a plot can draw without knowing the model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from .arrays import Floats


class Portrait(NamedTuple):
    """What a model says its picture shows."""

    axis_names: tuple[str, str]
    x: Floats  # the observations; without y, they make a histogram
    y: Floats | None = None
    curves: Sequence[tuple[Any, Any]] = ()  # each component's x and y
    is_discrete: bool = False
    sites: Any = None  # for an image instead: the observation at each pixel
