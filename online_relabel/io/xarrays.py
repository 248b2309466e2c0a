"""To and from xarray's and ArviZ's containers. Neither library is imported until it is needed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..checks import InputError, listed
from ..draws import Layout
from ..extras import optional
from ..kernels import Array
from ..store import dimension_names, is_component

_LEADING = ("chain", "draw")


def is_labelled(draws: object) -> bool:
    """Tell whether `draws` is a Dataset, a DataTree or an InferenceData."""
    return bool({"Dataset", "DataTree", "InferenceData"} & _class_names(draws))


def arrays_and_axes(
    draws: Any, dims: Sequence[str] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the variables as (chain, draw, ...) arrays, and where `dims` stand in each."""
    posterior = _posterior(draws)
    _require_dims(posterior, dims or ())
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


def has_chains(draws: Any) -> bool:
    """Tell whether `draws` is an xarray or ArviZ object that holds whole chains."""
    if "Dataset" in _class_names(draws) or "DataArray" in _class_names(draws):
        return bool(set(_LEADING) & set(draws.dims))
    return is_labelled(draws)


class Groups:
    """The posterior of an xarray or ArviZ object, and the groups that go with it draw by draw.

    Attributes
    ----------
    arrays, dims : dict
        Each variable as (chain, draw, ...), and its other dimensions. One whose name an earlier
        group has taken is named "group/name".
    chains : list
        The labels of the chains.
    followers : set
        Those that are not the posterior's.
    unpaired : list
        The groups that have chains and draws, but not the posterior's.
    """

    def __init__(self, draws: Any, required: Sequence[str]) -> None:
        self._draws, posterior = draws, _posterior(draws)
        _require_dims(posterior, required)
        self._groups = {"posterior": posterior} | _other_groups(draws)
        self.chains: list[Any] = posterior["chain"].to_numpy().tolist()
        self._homes: dict[str, tuple[str, Any]] = {}
        self.arrays: dict[str, Array] = {}
        self.dims: dict[str, list[str]] = {}
        self.unpaired = []
        for group, dataset in self._groups.items():
            if not all(np.array_equal(dataset[dim], posterior[dim]) for dim in _LEADING):
                self.unpaired.append(group)
                continue
            for name, array in dataset.data_vars.items():
                is_wanted = group != "sample_stats" or name in ("lp", "permutation")
                if is_wanted and set(_LEADING) <= set(array.dims):
                    key = (
                        f"{group}/{name}" if name in self.arrays or name == "permutation" else name
                    )
                    self._homes[key] = group, name
                    self.arrays[key] = array.to_numpy().transpose(_leading_first(array.dims))
                    self.dims[key] = [dim for dim in array.dims if dim not in _LEADING]
        self.followers = {key for key, (group, _) in self._homes.items() if group != "posterior"}

    def replaced(self, arrays: Mapping[str, Array]) -> Any:
        """Return a copy of the object with these arrays in their places."""
        changed = {"posterior": self._groups["posterior"].copy()}
        for key, array in arrays.items():
            group, name = self._homes[key]
            dataset = changed.setdefault(group, self._groups[group].copy())
            old = dataset[name].variable
            order = _leading_first(old.dims)
            dataset[name] = old.copy(
                data=array.transpose([order.index(a) for a in range(old.ndim)])
            )
        draws, kinds = self._draws, _class_names(self._draws)
        if "Dataset" in kinds:
            return changed["posterior"]
        if "InferenceData" in kinds:
            groups = {group: draws[group] for group in draws.groups()}
            return type(draws)(attrs=draws.attrs, **(groups | changed))
        out = draws.copy()
        for group, dataset in changed.items():
            out.children.get(group, out).dataset = dataset
        return out


def to_arviz(
    layout: Layout, groups: Mapping[str, Mapping[str, Any]], names: Mapping[tuple[str, int], Any]
) -> Any:
    """Return groups of draws as the installed ArviZ holds them, with `names` along some axes."""
    arviz = optional("arviz", "arviz")
    dims = {
        name: list(dimension_names(name, shape, layout.axes[name]))
        for name, shape in layout.shapes.items()
    } | {"permutation": ["component"], "observations": ["observation"]}
    coords = {dims[name][axis]: each for (name, axis), each in names.items()}
    from_dict: Any = arviz.from_dict
    if arviz.__version__.startswith("0."):
        return from_dict(**groups, dims=dims, coords=coords)
    return from_dict(groups, dims=dims, coords=coords)


def _posterior(draws: Any) -> Any:
    kinds = _class_names(draws)
    if "Dataset" in kinds:
        return draws
    if "DataTree" in kinds and (draws.has_data or "posterior" in draws.children):
        return draws.children.get("posterior", draws).to_dataset()
    if "InferenceData" in kinds and "posterior" in draws.groups():
        return draws.posterior
    raise InputError(f"The {type(draws).__name__} has no 'posterior' group.")


def _other_groups(draws: Any) -> dict[str, Any]:
    """Return the groups with chains and draws, but for the prior's and the warm-up's."""
    kinds, groups = _class_names(draws), {}
    if "InferenceData" in kinds:
        groups = {group: draws[group] for group in draws.groups()}
    elif "DataTree" in kinds and "posterior" in draws.children:
        groups = {group: node.to_dataset() for group, node in draws.children.items()}
    return {
        group: dataset
        for group, dataset in groups.items()
        if group != "posterior" and "prior" not in group and "warmup" not in group
        if set(_LEADING) <= set(dataset.dims)
    }


def _require_dims(posterior: Any, dims: Sequence[str]) -> None:
    if missing := [name for name in (*_LEADING, *dims) if name not in posterior.dims]:
        raise InputError(
            f"The draws have no dimension {listed(missing)}; they have {listed(posterior.dims)}."
        )


def _leading_first(dims: Sequence[str]) -> list[int]:
    leading = [dims.index(name) for name in _LEADING]
    return leading + [axis for axis in range(len(dims)) if axis not in leading]


def _class_names(value: object) -> set[str]:
    bases = type(value).__mro__
    return {cls.__name__ for cls in bases if cls.__module__.startswith(("xarray", "arviz"))}
