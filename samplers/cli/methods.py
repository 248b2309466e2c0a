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
}


def relabeller_class(flag: str) -> Any:
    """Return the class that a flag names."""
    import online_relabel

    return getattr(online_relabel, METHODS[flag])
