"""Compiled Gibbs samplers for mixtures, with a relabeller hooked into every sweep.

The names in `__all__` are the public ones, and are imported on first use.
"""

from functools import partial

from online_relabel.registry import by_name, exported

from .registry import MODELS, PRIORS

_PLACES = by_name(
    *(entry.place for entry in MODELS.values()),
    *PRIORS,
    *("chains:Until", "results:Run", "datasets"),
    *("runs:load", "runs:resume", "runs:sample", "runs:stream"),
)
__all__ = sorted(_PLACES)
__getattr__, __dir__ = partial(exported, __name__, _PLACES), __all__.copy
