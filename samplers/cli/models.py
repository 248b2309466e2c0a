"""From fit's options to a model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click
import numpy as np

import samplers
from online_relabel.checks import InputError, listed

from ..models.mixture import Mixture
from .data import ArrayFile, Data, chosen_columns

Built = tuple[Mixture, str]  # with a description of its data


def build(model: str | None, data: Data, k: int, columns: list[str], **options: Any) -> Built:
    """Return the model that was asked for, or that suits the data. `options` are those given."""
    if model is None:
        model = "potts" if isinstance(data, ArrayFile) and data.array.ndim > 2 else "normal"
    if model == "normal" and len(chosen_columns(data, columns, "--column")) > 1:
        model = "multivariate-normal"
    builder, allowed = _MODELS[model]
    for name in options.keys() - allowed:
        raise click.UsageError(f"--{name.replace('_', '-')} does not apply to the model {model}.")
    return builder(data, k, columns, **options)


def _describe(data: Data, names: list[str]) -> str:
    return listed(names) + ("" if data.has_header else " of a file without a header")


def _univariate(name: str) -> Callable[..., Built]:
    def builder(data: Data, k: int, columns: list[str], **options: Any) -> Built:
        names = chosen_columns(data, columns, "--column")
        if len(names) != 1:
            raise InputError(
                f"This model fits one column. Choose among {listed(names)} with --column."
            )
        model = getattr(samplers, name)(data.column(names[0]), k, **options)
        return model, f"the column {_describe(data, names)}"

    return builder


def _multivariate(data: Data, k: int, columns: list[str], **options: Any) -> Built:
    names = chosen_columns(data, columns, "--column")
    x = np.column_stack([data.column(name) for name in names])
    return samplers.MultivariateNormalMixture(
        x, k, **options
    ), f"the columns {_describe(data, names)}"


def _regression(
    data: Data,
    k: int,
    columns: list[str],
    predictors: tuple[str, ...] = (),
    intercept: bool = True,
    **options: Any,
) -> Built:
    if len(columns) != 1:
        raise InputError(f"Name the response, one of {listed(data.names)}, with --response.")
    y, names = data.column(columns[0]), chosen_columns(data, predictors, "--predictors", columns)
    if columns[0] in names:
        raise InputError(f"{columns[0]!r} cannot be both the response and a predictor.")
    design, terms = [data.column(name) for name in names], [repr(name) for name in names]
    if intercept and not any(len(set(column.tolist())) == 1 and column[0] for column in design):
        design, terms = [np.ones(len(y)), *design], ["an intercept", *terms]
    if not design:
        raise InputError("There is neither a predictor nor an intercept.")
    model = samplers.RegressionMixture(y, np.column_stack(design), k, **options)
    return model, f"{_describe(data, columns)}, with coefficients for {', '.join(terms)}"


def _potts(data: Data, k: int, columns: list[str], **options: Any) -> Built:
    if not isinstance(data, ArrayFile) or columns:
        raise InputError("The model potts fits a whole image, from a .npy file.")
    model = samplers.PottsMixture(data.array, k, **options)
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
