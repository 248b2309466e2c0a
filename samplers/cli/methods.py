"""The relabellers that --method can name."""

from __future__ import annotations

from typing import Any

METHODS = {
    "yao-li": "YaoLi",
    "posterior-mode": "PosteriorMode",
    "minimum-variance": "MinimumVariance",
    "celeux": "Celeux",
    "ecr": "ECR",
    "cron-west": "CronWest",
    "pivotal": "Pivotal",
    "order-constraint": "OrderConstraint",
    "stephens": "Stephens",
    "normal-likelihood": "NormalLikelihood",
    "identity": "Identity",
    "robust": "Robust",
}

# For relabel alone. Each is "batch-" and the function's name, with hyphens.
ON_PARAMETERS = ("k_means", "normal_likelihood", "determinant", "fruehwirth_schnatter")
ON_OBSERVATIONS = ("stephens", "yao_li", "ecr", "multimodal", "constrained_clustering")
BATCH_METHODS = {
    f"batch-{name.replace('_', '-')}": name for name in ON_PARAMETERS + ON_OBSERVATIONS
}


def relabeller_class(flag: str) -> Any:
    """Return the class that a flag names."""
    import online_relabel

    return getattr(online_relabel, METHODS[flag])
