"""The upper labelling credibility of draws that are already made."""

from typing import Any

import numpy as np

from ..checks import InputError
from ..draws import draw_at, mapped
from ..io import source_of
from ..method import label_stack
from ..streaming.posterior_mode import PosteriorMode
from .tables import in_models_order

_REFERENCE_DRAWS, _STRETCH = 100, 500


def credibility(draws: Any, model: Any = None) -> float:
    """Return an upper bound on the share of draws that have a natural labelling.

    It is the share whose posterior density exceeds that of every point with a zero weight or two
    equal components (Yao and Lindsay 2009, section 2.4). `PosteriorMode` gives it during a run.

    Parameters
    ----------
    draws : mapping of str to arrays of shape (draws, ...)
        The parameters, under any labels.
    model : Model, optional
        A `Run` brings its own.

    Returns
    -------
    float

    Examples
    --------
    >>> import samplers
    >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=2)
    >>> round(credibility(samplers.sample(model, draws=200, seed=1)), 2)
    1.0
    """
    source = in_models_order(source_of(draws, model))
    if not hasattr(source.model, "log_posterior"):
        raise InputError("The credibility needs model=, with the three methods of a Model.")
    k, stack = source.layout().k, source.stack
    spaced = np.unique(np.linspace(0, source.count - 1, _REFERENCE_DRAWS).astype(int))
    relabeller = PosteriorMode(model=source.model).find_reference(
        draw_at(stack, (t,)) for t in spaced
    )
    for start in range(0, source.count, _STRETCH):
        part = mapped(stack, lambda array, start=start: array[start : start + _STRETCH])  # type: ignore[misc]
        size = min(_STRETCH, source.count - start)
        label_stack(relabeller, part, (size,), k, lambda row, start=start: f"Draw {start + row}")
    return relabeller.credibility
