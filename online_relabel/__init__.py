"""Undo label switching in mixture MCMC as each draw is made, and watch R-hat as chains run.

The names below are the public ones; the submodules are private.
"""

from .checks import InputError
from .draw import Draw
from .model import Model
from .monitor.monitor import Monitor
from .relabeller import Relabeller
from .streaming.celeux import Celeux
from .streaming.identity import Identity
from .streaming.minimum_variance import MinimumVariance
from .streaming.posterior_mode import PosteriorMode
from .streaming.yao_li import YaoLi

__all__ = [
    "Celeux",
    "Draw",
    "Identity",
    "InputError",
    "MinimumVariance",
    "Model",
    "Monitor",
    "PosteriorMode",
    "Relabeller",
    "YaoLi",
]
