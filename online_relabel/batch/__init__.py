"""Methods that need all the draws at once. The names below are the public ones.

They take arrays whose first axis runs over the draws. They also take a `Run`, the path of a store,
or an xarray or ArviZ object, whose chains they join end to end.
"""

from .constrained import constrained_clustering
from .ecr import ecr
from .k_means import find_modes
from .k_means import fruehwirth_schnatter
from .k_means import k_means
from .likelihood import determinant
from .likelihood import normal_likelihood
from .posterior_mode import credibility
from .result import Labelling
from .stephens import multimodal
from .stephens import stephens
from .yao_li import yao_li

__all__ = [
    "Labelling",
    "constrained_clustering",
    "credibility",
    "determinant",
    "ecr",
    "find_modes",
    "fruehwirth_schnatter",
    "k_means",
    "multimodal",
    "normal_likelihood",
    "stephens",
    "yao_li",
]
