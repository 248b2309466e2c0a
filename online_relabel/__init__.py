"""Undo label switching in mixture MCMC as each draw is made, and watch R-hat as chains run.

The names in `__all__` are the public ones, and are imported on first use.
"""

from functools import partial

from . import registry

_PLACES = registry.by_name(
    *registry.METHODS.values(),
    *("aligning:align", "aligning:Alignment", "aligning:relabel", "checks:InputError"),
    *("aligning:align_fits", "aligning:AlignedFits", "hooks:Hook", "monitor:compare"),
    *("draws:Draw", "hooks:PyMCCallback", "hooks:VaryingK", "method:Model", "method:Relabeller"),
    *("monitor:Monitor", "store:Store", "warning:RelabelWarning", "batch", "measures", "plot"),
)
__all__ = sorted(_PLACES)
__getattr__, __dir__ = partial(registry.exported, __name__, _PLACES), __all__.copy
