"""Undo label switching in mixture MCMC as each draw is made, and watch R-hat as chains run.

The names below are the public ones; the submodules are private.
"""

from . import batch, measures, plot
from .aligning.api import align, relabel
from .aligning.result import Alignment
from .checks import InputError
from .draw import Draw
from .hooks.pymc import PyMCCallback
from .model import Model
from .monitor.monitor import Monitor
from .relabeller import Relabeller
from .store.sink import Store
from .streaming.celeux import Celeux
from .streaming.cron_west import CronWest
from .streaming.ecr import ECR
from .streaming.identity import Identity
from .streaming.minimum_variance import MinimumVariance
from .streaming.normal_likelihood import NormalLikelihood
from .streaming.order_constraint import OrderConstraint
from .streaming.pivotal import Pivotal
from .streaming.posterior_mode import PosteriorMode
from .streaming.robust import Robust
from .streaming.stephens import Stephens
from .streaming.yao_li import YaoLi
from .varying_k import VaryingK

__all__ = [
    "ECR",
    "Alignment",
    "Celeux",
    "CronWest",
    "Draw",
    "Identity",
    "InputError",
    "MinimumVariance",
    "Model",
    "Monitor",
    "NormalLikelihood",
    "OrderConstraint",
    "Pivotal",
    "PosteriorMode",
    "PyMCCallback",
    "Relabeller",
    "Robust",
    "Stephens",
    "Store",
    "VaryingK",
    "YaoLi",
    "align",
    "batch",
    "measures",
    "plot",
    "relabel",
]
