"""From fit's options to a model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click
import numpy as np

import samplers
from online_relabel.checks import InputError, listed

from ..models.mixture import Mixture
from .data import ArrayFile, Data

Built = tuple[Mixture, str]  # with a description of its data


def build(model: str | None, data: Data, k: int, columns: list[str], **options: Any) -> Built:
    """Return the model that was asked for, or that suits the data. `options` are those given."""
    if model is None:
        is_volume = isinstance(data.table, ArrayFile) and data.table.array.ndim > 2
        model = "potts" if is_volume else "normal"
    if model not in ("regression", "potts"):
        columns = data.chosen(columns, "--column")
    if model == "normal" and len(columns) > 1:
        model = "multivariate-normal"
    builder, allowed = _MODELS[model]
    for name in options.keys() - allowed:
        raise click.UsageError(f"--{name.replace('_', '-')} does not apply to the model {model}.")
    return builder(data, k, columns, **options)


def _univariate(name: str) -> Callable[..., Built]:
    def builder(data: Data, k: int, names: list[str], **options: Any) -> Built:
        if len(names) != 1:
            raise InputError(
                f"This model fits one column. Choose among {listed(names)} with --column."
            )
        model = getattr(samplers, name)(data.values(names), k, **options)
        return model, f"the column {data.describe(names)}"

    return builder


def _multivariate(data: Data, k: int, names: list[str], **options: Any) -> Built:
    model = samplers.MultivariateNormalMixture(data.values(names), k, **options)
    return model, f"the columns {data.describe(names)}"


def _regression(
    data: Data,
    k: int,
    columns: list[str],
    predictors: tuple[str, ...] = (),
    intercept: bool = True,
    **options: Any,
) -> Built:
    response = data.chosen(columns, "--response") if columns else []
    if len(response) != 1:
        raise InputError(f"Name the response, one of {listed(data.table.names)}, with --response.")
    names = data.chosen(predictors, "--predictors", response)
    if response[0] in names:
        raise InputError(f"{response[0]!r} cannot be both the response and a predictor.")
    (y, *design), terms = data.values(response + names).T, [repr(name) for name in names]
    if intercept and not any(len(set(column.tolist())) == 1 and column[0] for column in design):
        design, terms = [np.ones(len(y)), *design], ["an intercept", *terms]
    if not design:
        raise InputError("There is neither a predictor nor an intercept.")
    model = samplers.RegressionMixture(y, np.column_stack(design), k, **options)
    return model, f"{data.describe(response)}, with coefficients for {', '.join(terms)}"


def _potts(data: Data, k: int, columns: list[str], **options: Any) -> Built:
    if not isinstance(data.table, ArrayFile) or columns:
        raise InputError("The model potts fits a whole image, from a .npy file.")
    model = samplers.PottsMixture(data.table.array, k, **options)
    sides, channels = " × ".join(map(str, model.shape)), model.image.size // model.n
    return model, f"a {sides} image with {channels} channel(s)"


_MODELS: dict[str, tuple[Callable[..., Built], set[str]]] = {
    "normal": (_univariate("NormalMixture"), {"prior", "equal_variance"}),
    "multivariate-normal": (_multivariate, {"prior"}),
    "student": (_univariate("StudentMixture"), {"prior", "equal_variance", "df"}),
    "poisson": (_univariate("PoissonMixture"), {"weights"}),
    "regression": (_regression, {"prior", "equal_variance", "predictors", "intercept"}),
    "potts": (_potts, {"prior", "kappa", "channels"}),
}
