"""From fit's options to a model, and from a file to that model's new data."""

import warnings
from collections.abc import Callable
from typing import Any

import click
import numpy as np

from online_relabel.checks import InputError, listed
from online_relabel.io.data import ArrayTable
from online_relabel.registry import found_at

from ..models import Mixture
from ..registry import MODELS
from .data import Data, NamedTable

Kind = Callable[..., Mixture]
Built = tuple[Mixture, str]  # with a description of its data

_INTERCEPT = "(intercept)"
_COUNT_NAMES = "count", "counts", "freq", "frequency", "weight", "weights"
_UNKNOWN_K = range(1, 31)


def build(model: str | None, data: Data, k: Any, columns: list[str], **options: Any) -> Built:
    """Return the model that was asked for, or that suits the data. `options` are those given."""
    if model is None:
        is_volume = isinstance(data.table, ArrayTable) and data.table.array.ndim > 2
        model = "potts" if is_volume else "normal"
    if MODELS[model].reads in ("column", "columns"):
        columns = data.chosen(columns, "--column")
        if model != "poisson":
            data.check_measurements(columns)
    if model == "normal" and len(columns) > 1:
        model = "multivariate-normal"
    if model == "normal":
        options.pop("covariance", None)  # one column has no correlations
    entry = MODELS[model]
    for name in options.keys() - entry.options.split():
        raise click.UsageError(f"--{name.replace('_', '-')} does not apply to the model {model}.")
    if k is None and (entry.reads in ("image", "sequences") or "weights" in options):
        raise click.UsageError("This model cannot find its number of components. Give it with -k.")
    kind, k = found_at("samplers", entry.place), _UNKNOWN_K if k is None else k
    if entry.reads == "image":  # it has no lines to name
        return _image(kind, data, k, columns, **options)
    with warnings.catch_warnings():  # the file's own check says this, with the line
        warnings.filterwarnings("ignore", "The data have the value")
        built = _READERS[entry.reads](kind, data, k, columns, **options)
    data.check_for_codes()
    return built


def new_data(model: Any, data: Data, sequence: str | None) -> tuple[Any, ...]:
    """Return the arguments of `predict_proba` for a file's rows."""
    reads = next(x.reads for x in MODELS.values() if x.place.endswith(f":{type(model).__name__}"))
    if sequence and reads != "sequences":
        raise click.UsageError("--sequence applies only to a hidden Markov model.")
    if reads == "image":
        image = data.image()
        data.is_used = np.ones(np.prod(image.shape[: len(model.shape)]), np.bool_)
        return (image,)
    names = [name for name in model.columns or () if name != _INTERCEPT]
    if not names:
        raise InputError(
            "This run's columns have no names to match. Use run.predict_proba in Python, or set "
            "model.columns before sampling."
        )
    data.require(names)
    if reads == "answers":
        return (data.answers(names, model.levels),)
    if reads == "sequences":
        if not (sequence := sequence or model.sequence_column) and model.sequence_count > 1:
            raise InputError("Name the column that tells the sequences apart, with --sequence.")
        return data.series(names), data.labels(sequence) if sequence else None
    if reads == "columns":
        return (data.values_with_gaps(names),)
    if reads != "regression":
        return (data.values(names),)
    columns = dict(zip(names, data.values(names).T, strict=True))
    y, *design = (columns.get(name, np.ones(data.is_used.sum())) for name in model.columns)
    return y, np.column_stack(design)


def _named(kind: Kind, values: Any, names: list[str], *more: Any, **options: Any) -> Mixture:
    """Hand over the names with the values, so that errors can use them."""
    return kind(NamedTable(values, names), *more, **options)


def _column(kind: Kind, data: Data, k: Any, names: list[str], **options: Any) -> Built:
    if len(names) != 1:
        raise InputError(f"This model fits one column. Choose among {listed(names)} with --column.")
    return _named(
        kind, data.values(names), names, k, **options
    ), f"the column {data.describe(names)}"


def _columns(kind: Kind, data: Data, k: Any, names: list[str], **options: Any) -> Built:
    return _named(
        kind, data.values_with_gaps(names), names, k, **options
    ), f"the columns {data.describe(names)}"


def _regression(
    kind: Kind,
    data: Data,
    k: Any,
    columns: list[str],
    predictors: tuple[str, ...] = (),
    intercept: bool = True,
    **options: Any,
) -> Built:
    response = data.chosen(columns, "--response") if columns else []
    if len(response) != 1:
        raise InputError(f"Name the response, one of {listed(data.table.names)}, with --response.")
    data.check_measurements(response)
    names = data.predictors(predictors, response)
    if response[0] in names:
        raise InputError(f"{response[0]!r} cannot be both the response and a predictor.")
    (y, *design), terms = data.values(response + names).T, [repr(name) for name in names]
    if intercept and not any(len(set(column.tolist())) == 1 and column[0] for column in design):
        design, terms = [np.ones(len(y)), *design], ["an intercept", *terms]
        names = [_INTERCEPT, *names]
    if not design:
        raise InputError("There is neither a predictor nor an intercept.")
    model = _named(kind, y, response, NamedTable(np.column_stack(design), names), k, **options)
    return model, f"{data.describe(response)}, with coefficients for {', '.join(terms)}"


def _image(kind: Kind, data: Data, k: Any, columns: list[str], **options: Any) -> Built:
    if columns:
        raise InputError("The model potts fits a whole image, from a .npy file.")
    model: Any = kind(data.image(), k, **options)
    data.is_used = np.ones(model.n, np.bool_)
    sides, channels = " × ".join(map(str, model.shape)), model.image.size // model.n
    return model, f"a {sides} image with {channels} channel(s)"


def _sequences(
    kind: Kind, data: Data, k: Any, columns: list[str], sequence: str | None = None, **options: Any
) -> Built:
    taken = [data.one(sequence, "--sequence")] if sequence else []
    names = data.chosen(columns, "--column", taken)
    if len(names) > 1 and options.setdefault("emission", "normal") == "normal":
        options["emission"] = "multivariate-normal"
    elif len(names) > 1 and options["emission"] == "poisson":
        raise InputError(f"Counts take one column. Choose among {listed(names)} with --column.")
    if options.get("emission") != "poisson":
        data.check_measurements(names)
    labels = data.labels(taken[0]) if taken else None
    model: Any = _named(kind, data.series(names), names, k, sequences=labels, **options)
    model.sequence_column = taken[0] if taken else None
    return model, f"{data.describe(names)}, in the order of the rows"


def _answers(
    kind: Kind, data: Data, k: Any, columns: list[str], counts: str | None = None
) -> Built:
    taken = [data.one(counts, "--counts")] if counts else []
    names = data.chosen(columns, "--column", taken, words=True)
    if like := [name for name in names if name.lower() in _COUNT_NAMES and not columns]:
        raise InputError(
            f"The column {like[0]!r} may count respondents. Say --counts {like[0]}, or name the "
            "items with --column."
        )
    answers = data.answers(names)
    is_answer = [name in column for name, column in zip(names, answers.T, strict=True)]
    if data.may_lack_header and (
        any(is_answer) or len({*data.table.names}) < len(data.table.names)
    ):
        raise InputError(
            f"The first row of {data.table.source} may be names or answers. Say --header or "
            "--no-header."
        )
    repeats = data.counts(taken[0]) if taken else None
    return _named(kind, answers, names, k, repeats), f"the items {data.describe(names)}"


_READERS: dict[str, Callable[..., Built]] = {
    "column": _column,
    "columns": _columns,
    "regression": _regression,
    "sequences": _sequences,
    "answers": _answers,
}
