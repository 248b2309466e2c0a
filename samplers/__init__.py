"""Compiled Gibbs samplers for mixtures, with a relabeller hooked into every sweep.

The names below are the public ones; the other submodules are private. They are imported on
first use, so that the command line's help does not wait for Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets
    from .driver import load, resume, sample, stream
    from .models.multivariate.model import MultivariateNormalMixture
    from .models.normal.model import NormalMixture
    from .models.poisson.model import PoissonMixture, PoissonPrior
    from .models.potts.model import PottsMixture
    from .models.prior import NormalPrior
    from .models.regression.model import RegressionMixture
    from .models.student.model import StudentMixture
    from .plan import Until
    from .run import Run

__all__ = [
    "MultivariateNormalMixture",
    "NormalMixture",
    "NormalPrior",
    "PoissonMixture",
    "PoissonPrior",
    "PottsMixture",
    "RegressionMixture",
    "Run",
    "StudentMixture",
    "Until",
    "datasets",
    "load",
    "resume",
    "sample",
    "stream",
]

_HOMES = {
    "MultivariateNormalMixture": ".models.multivariate.model",
    "PoissonMixture": ".models.poisson.model",
    "PoissonPrior": ".models.poisson.model",
    "PottsMixture": ".models.potts.model",
    "RegressionMixture": ".models.regression.model",
    "StudentMixture": ".models.student.model",
    "NormalMixture": ".models.normal.model",
    "NormalPrior": ".models.prior",
    "Run": ".run",
    "Until": ".plan",
    "load": ".driver",
    "resume": ".driver",
    "sample": ".driver",
    "stream": ".driver",
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module(".datasets", __name__)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
