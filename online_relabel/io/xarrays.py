"""To and from xarray's and ArviZ's containers. Neither library is imported until it is needed."""

import math
import posixpath
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..draws import Layout
from ..draws.labelled import LEADING, class_names, leading_first, posterior_of, require_dims
from ..draws.labelled import arrays_and_axes as arrays_and_axes
from ..draws.labelled import has_chains as has_chains
from ..draws.labelled import is_chained_array as is_chained_array
from ..draws.labelled import is_labelled as is_labelled
from ..extras import optional
from ..kernels import Array, Ints
from ..store import dimension_names, is_component

_PART_VALUES = 1_000_000  # reordered at a time, to bound the memory


def component_dims(draws: Any) -> list[str] | None:
    """Return the dimensions that are named as this library names components, if there are any."""
    return [dim for dim in posterior_of(draws).dims if is_component(dim)] or None


class LazyArray:
    """A variable on disk, seen as (chain, draw, ...). Only those two axes can be indexed."""

    def __init__(self, stored: Any, dims: Sequence[str]) -> None:
        self._stored, self._order = stored, leading_first(dims)
        self.shape, self.dtype = tuple(stored.shape[axis] for axis in self._order), stored.dtype
        self.ndim = len(self.shape)

    def __getitem__(self, index: tuple[Any, Any]) -> Array:
        values = np.asarray(self._stored[self._place(index)]).transpose(self._order)
        return values[tuple(slice(None) if isinstance(x, slice) else 0 for x in index)]

    def __setitem__(self, index: tuple[int, slice], values: Array) -> None:
        self._stored[self._place(index)] = values[None].transpose(np.argsort(self._order))

    def _place(self, index: tuple[Any, Any]) -> tuple[slice, ...]:
        spans = [x if isinstance(x, slice) else slice(x, x + 1) for x in index]
        by_axis = dict(zip(self._order, spans, strict=False))
        return tuple(by_axis.get(axis, slice(None)) for axis in range(self.ndim))


class PosteriorGroups:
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

    def __init__(self, draws: Any, required: Sequence[str], lazy: bool = False) -> None:
        self._draws, posterior = draws, posterior_of(draws)
        require_dims(posterior, required)
        self._groups = {"posterior": posterior} | _other_groups(draws)
        self.chains: list[Any] = posterior["chain"].to_numpy().tolist()
        self._homes: dict[str, tuple[str, Any]] = {}
        self.arrays: dict[str, Any] = {}
        self.dims: dict[str, list[str]] = {}
        self.unpaired = []
        for group, dataset in self._groups.items():
            if not all(np.array_equal(dataset[dim], posterior[dim]) for dim in LEADING):
                self.unpaired.append(group)
                continue
            for name, array in dataset.data_vars.items():
                is_wanted = group != "sample_stats" or name in ("lp", "permutation")
                if is_wanted and set(LEADING) <= set(array.dims):
                    self._add(group, name, array, lazy)
        self.followers = {key for key, (group, _) in self._homes.items() if group != "posterior"}

    def replaced(self, arrays: Mapping[str, Array], orders: Mapping[str, Ints]) -> Any:
        """Return a copy with these arrays, and with what goes along some dimensions reordered."""
        groups = {path: dataset.copy() for path, dataset in _all_groups(self._draws).items()}
        for path, name, dim in self._companions(orders, arrays):
            old = groups[path].variables[name]
            new = old.isel({dim: orders[dim]})
            if name in groups[path].coords:
                groups[path] = groups[path].assign_coords({name: new})
            else:
                groups[path] = groups[path].assign({name: new})
        for key, array in arrays.items():
            path, name = self._path(key)
            old = groups[path][name].variable
            groups[path][name] = old.copy(data=array.transpose(np.argsort(leading_first(old.dims))))
        draws, kinds = self._draws, class_names(self._draws)
        if "Dataset" in kinds:
            return groups["."]
        if "InferenceData" in kinds:
            return type(draws)(attrs=draws.attrs, **groups)
        return type(draws).from_dict(
            {"/" if x == "." else x: y for x, y in groups.items()}, name=draws.name
        )

    def stored(self, root: Any, keys: Sequence[str]) -> dict[str, LazyArray]:
        """Return these variables in an editable copy of the file."""
        groups, paths = _all_groups(self._draws), {key: self._path(key) for key in keys}
        return {
            key: LazyArray(root[posixpath.normpath(f"{path}/{name}")], groups[path][name].dims)
            for key, (path, name) in paths.items()
        }

    def reorder_stored(self, root: Any, orders: Mapping[str, Ints], moved: Collection[str]) -> None:
        """In an editable copy, reorder what goes with the components and was not `moved`."""
        groups = _all_groups(self._draws)
        for path, name, dim in self._companions(orders, moved):
            stored = root[posixpath.normpath(f"{path}/{name}")]
            dims = groups[path].variables[name].dims
            axis = dims.index("draw") if "draw" in dims else None
            length = 1 if axis is None else stored.shape[axis]
            step = max(_PART_VALUES * length // max(math.prod(stored.shape), 1), 1)
            for start in range(0, length, step):
                part = tuple(
                    slice(start, start + step) if x == axis else slice(None)
                    for x in range(len(dims))
                )
                stored[part] = np.take(stored[part], orders[dim], dims.index(dim))

    def _add(self, group: str, name: Any, array: Any, lazy: bool) -> None:
        """Take in a variable, under its group's name too if its own alone would not do."""
        key = f"{group}/{name}" if name in self.arrays or name == "permutation" else name
        self._homes[key] = group, name
        if lazy:
            self.arrays[key] = LazyArray(array.variable, array.dims)
        else:
            self.arrays[key] = array.to_numpy().transpose(leading_first(array.dims))
        self.dims[key] = [dim for dim in array.dims if dim not in LEADING]

    def _companions(
        self, orders: Mapping[str, Ints], moved: Collection[str]
    ) -> Iterator[tuple[str, Any, str]]:
        """Yield the group, name and dimension of all that goes with the components.

        Coordinates and constant data do, but a plain count stays. Where components have names,
        even draws that were not relabelled must go along, to keep theirs.
        """
        done, posterior = {self._path(key) for key in moved}, self._groups["posterior"]
        for dim in orders:
            has_names = any(
                x.dims == (dim,) and not _is_count(x) for x in posterior.coords.variables.values()
            )
            for path, dataset in _all_groups(self._draws).items():
                for name, variable in dataset.variables.items():
                    is_along = (
                        variable.sizes.get(dim) == len(orders[dim]) and (path, name) not in done
                    )
                    is_count = name == dim and _is_count(variable)
                    if is_along and not is_count and (has_names or "draw" not in variable.dims):
                        yield path, name, dim

    def _path(self, key: str) -> tuple[str, Any]:
        """Return the path of a variable's group, and its name there."""
        group, name = self._homes[key]
        is_inference_data = "InferenceData" in class_names(self._draws)
        if is_inference_data or group in getattr(self._draws, "children", ()):
            return group, name
        return ".", name


def _is_count(coordinate: Any) -> bool:
    """Tell whether a coordinate only counts, as 0, 1, 2 or "1", "2", "3" do."""
    marks = [str(mark).removesuffix(".0") for mark in coordinate.values.tolist()]
    return any(marks == [str(first + nth) for nth in range(len(marks))] for first in (0, 1))


def _all_groups(draws: Any) -> dict[str, Any]:
    """Return each group by its path, with its own coordinates alone. The root's path is a dot."""
    kinds = class_names(draws)
    if "InferenceData" in kinds:
        return {group: draws[group] for group in draws.groups()}
    if "Dataset" in kinds:
        return {".": draws}
    return {path: node.to_dataset(inherit=node is draws) for path, node in draws.subtree_with_keys}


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


def has_other_draws(group: str) -> bool:
    """Tell whether a group is the prior's or the warm-up's. The log prior is the posterior's."""
    return "warmup" in group or "prior" in group.replace("log_prior", "")


def _other_groups(draws: Any) -> dict[str, Any]:
    """Return the groups with chains and draws, but for the prior's and the warm-up's."""
    kinds, groups = class_names(draws), {}
    if "InferenceData" in kinds:
        groups = {group: draws[group] for group in draws.groups()}
    elif "DataTree" in kinds and "posterior" in draws.children:
        groups = {group: node.to_dataset() for group, node in draws.children.items()}
    return {
        group: dataset
        for group, dataset in groups.items()
        if group != "posterior" and not has_other_draws(group)
        if set(LEADING) <= set(dataset.dims)
    }
