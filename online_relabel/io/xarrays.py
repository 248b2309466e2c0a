"""To and from xarray's and ArviZ's containers. Neither library is imported until it is needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..arrays import Ints
from ..checks import InputError, listed
from ..extras import optional
from ..layout import Layout
from ..store.fields import dimension_names, is_component

_LEADING = ("chain", "draw")


def is_labelled(draws: Any) -> bool:
    """Tell whether `draws` is a Dataset, a DataTree or an InferenceData."""
    return bool({"Dataset", "DataTree", "InferenceData"} & _class_names(draws))


def arrays_and_axes(
    draws: Any, dims: Sequence[str] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the variables as (chain, draw, ...) arrays, and where `dims` stand in each."""
    posterior = _posterior(draws)
    if missing := [name for name in (*_LEADING, *(dims or ())) if name not in posterior.dims]:
        raise InputError(
            f"The draws have no dimension {listed(missing)}; they have {listed(posterior.dims)}."
        )
    arrays, axes = {}, {}
    for name, array in posterior.data_vars.items():
        if set(_LEADING) <= set(array.dims):
            others = [dim for dim in array.dims if dim not in _LEADING]
            arrays[name] = array.to_numpy().transpose(_leading_first(array.dims))
            if dims is not None:
                axes[name] = tuple(axis for axis, dim in enumerate(others) if dim in dims)
    return arrays, axes


def component_dims(draws: Any) -> list[str] | None:
    """Return the dimensions that are named as this library names components, if there are any."""
    return [dim for dim in _posterior(draws).dims if is_component(dim)] or None


def is_chained_array(draws: Any) -> bool:
    """Tell whether `draws` is a DataArray with chains and draws."""
    return "DataArray" in _class_names(draws) and set(_LEADING) <= set(draws.dims)


def replaced(draws: Any, arrays: Mapping[str, Any]) -> Any:
    """Return a copy of `draws` with these (chain, draw, ...) arrays in its posterior."""
    posterior = _posterior(draws).copy()
    for name, array in arrays.items():
        old = posterior[name].variable
        order = _leading_first(old.dims)
        posterior[name] = old.copy(data=array.transpose([order.index(a) for a in range(old.ndim)]))
    kinds = _class_names(draws)
    if "Dataset" in kinds:
        return posterior
    if "InferenceData" in kinds:
        groups = {group: draws[group] for group in draws.groups()}
        return type(draws)(attrs=draws.attrs, **(groups | {"posterior": posterior}))
    out = draws.copy()
    out.children.get("posterior", out).dataset = posterior
    return out


def to_arviz(layout: Layout, draws: Mapping[str, Any], permutations: Ints) -> Any:
    """Return relabelled draws in the container of the installed ArviZ."""
    arviz = optional("arviz", "arviz")
    dims = {
        name: list(dimension_names(name, shape, layout.axes[name]))
        for name, shape in layout.shapes.items()
    } | {"permutation": ["component"]}
    groups = {
        "posterior": {name: array.copy() for name, array in draws.items()},
        "sample_stats": {"permutation": permutations.copy()},
    }
    from_dict: Any = arviz.from_dict
    if arviz.__version__.startswith("0."):
        return from_dict(**groups, dims=dims)
    return from_dict(groups, dims=dims)


def _posterior(draws: Any) -> Any:
    kinds = _class_names(draws)
    if "Dataset" in kinds:
        return draws
    if "DataTree" in kinds and (draws.has_data or "posterior" in draws.children):
        return draws.children.get("posterior", draws).to_dataset()
    if "InferenceData" in kinds and "posterior" in draws.groups():
        return draws.posterior
    raise InputError(f"The {type(draws).__name__} has no 'posterior' group.")


def _leading_first(dims: Sequence[str]) -> list[int]:
    leading = [dims.index(name) for name in _LEADING]
    return leading + [axis for axis in range(len(dims)) if axis not in leading]


def _class_names(value: Any) -> set[str]:
    bases = type(value).__mro__
    return {cls.__name__ for cls in bases if cls.__module__.startswith(("xarray", "arviz"))}
