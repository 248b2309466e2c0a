"""The bundled relabellers. Exports, the command line, stores and the shared tests draw on this.

It imports nothing heavy, so that the command line's help does not wait for Numba.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

# Each one's flag, and its place as module:name.
METHODS = {
    "yao-li": "streaming.yao_li:YaoLi",
    "posterior-mode": "streaming.posterior_mode:PosteriorMode",
    "minimum-variance": "streaming.minimum_variance:MinimumVariance",
    "celeux": "streaming.celeux:Celeux",
    "ecr": "streaming.ecr:ECR",
    "cron-west": "streaming.cron_west:CronWest",
    "pivotal": "streaming.pivotal:Pivotal",
    "order-constraint": "streaming.order_constraint:OrderConstraint",
    "stephens": "streaming.stephens:Stephens",
    "normal-likelihood": "streaming.normal_likelihood:NormalLikelihood",
    "identity": "streaming.identity:Identity",
    "robust": "streaming.robust:Robust",
}
METHOD_NAMES = {flag: place.partition(":")[2] for flag, place in METHODS.items()}

# The functions in `batch` that label draws. Each one's flag is "batch-" and its name, with hyphens.
ON_PARAMETERS = ("k_means", "normal_likelihood", "determinant", "fruehwirth_schnatter")
ON_OBSERVATIONS = ("stephens", "yao_li", "ecr", "multimodal", "constrained_clustering")
BATCH_METHODS = {f"batch-{x.replace('_', '-')}": x for x in ON_PARAMETERS + ON_OBSERVATIONS}


def relabeller_class(flag: str) -> Any:
    """Return the class that a flag names."""
    return found_at("online_relabel", METHODS[flag])


def found_at(package: str, place: str) -> Any:
    """Import a module of a package, or a name from one."""
    module, _, name = place.partition(":")
    found = import_module(f"{package}.{module}")
    return getattr(found, name) if name else found


def exported(package: str, places: Mapping[str, str], name: str) -> Any:
    """Return one of a package's public names, importing it on first use."""
    if name not in places:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    found = vars(import_module(package))[name] = found_at(package, places[name])
    return found


def by_name(*places: str) -> dict[str, str]:
    """Return places by the names that they export."""
    return {place.rpartition(":")[2]: place for place in places}
