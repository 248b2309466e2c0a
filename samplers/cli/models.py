"""From fit's options to a model."""

from collections.abc import Callable
from typing import Any

import click
import numpy as np

from online_relabel.checks import InputError, listed
from online_relabel.registry import found_at

from ..models import Mixture
from ..registry import MODELS
from .data import ArrayFile, Data

Kind = Callable[..., Mixture]
Built = tuple[Mixture, str]  # with a description of its data


def build(model: str | None, data: Data, k: int, columns: list[str], **options: Any) -> Built:
    """Return the model that was asked for, or that suits the data. `options` are those given."""
    if model is None:
        is_volume = isinstance(data.table, ArrayFile) and data.table.array.ndim > 2
        model = "potts" if is_volume else "normal"
    if MODELS[model].reads in ("column", "columns"):
        columns = data.chosen(columns, "--column")
    if model == "normal" and len(columns) > 1:
        model = "multivariate-normal"
    entry = MODELS[model]
    for name in options.keys() - entry.options.split():
        raise click.UsageError(f"--{name.replace('_', '-')} does not apply to the model {model}.")
    return _READERS[entry.reads](found_at("samplers", entry.place), data, k, columns, **options)


def _column(kind: Kind, data: Data, k: int, names: list[str], **options: Any) -> Built:
    if len(names) != 1:
        raise InputError(f"This model fits one column. Choose among {listed(names)} with --column.")
    return kind(data.values(names), k, **options), f"the column {data.describe(names)}"


def _columns(kind: Kind, data: Data, k: int, names: list[str], **options: Any) -> Built:
    return kind(data.values(names), k, **options), f"the columns {data.describe(names)}"


def _regression(
    kind: Kind,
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
    model = kind(y, np.column_stack(design), k, **options)
    return model, f"{data.describe(response)}, with coefficients for {', '.join(terms)}"


def _image(kind: Kind, data: Data, k: int, columns: list[str], **options: Any) -> Built:
    if not isinstance(data.table, ArrayFile) or columns:
        raise InputError("The model potts fits a whole image, from a .npy file.")
    model: Any = kind(data.table.array, k, **options)
    sides, channels = " × ".join(map(str, model.shape)), model.image.size // model.n
    return model, f"a {sides} image with {channels} channel(s)"


_READERS: dict[str, Callable[..., Built]] = {
    "column": _column,
    "columns": _columns,
    "regression": _regression,
    "image": _image,
}
