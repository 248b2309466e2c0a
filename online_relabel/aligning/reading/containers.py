"""Whatever holds whole chains, as named (chain, draw, ...) arrays and back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...checks import InputError, listed, real_array
from ...draws import (
    Draw,
    RelabelledChains,
    as_draw,
    chains_and_draws,
    draw_at,
    flattened,
    has_names,
    labelled,
    parts_of,
    rebuilt,
    shapes_of,
)
from ...finding import Finding
from ...io import frames, require_names, xarrays
from ...kernels import Ints
from ...symmetry import Symmetry, is_bookkeeping
from ..request import Request

# So many chains, with so many times fewer draws, suggest arrays without a chain axis.
_MANY_CHAINS = 100
_CHAINS_TO_A_DRAW = 4
OWN_PERMUTATIONS = "sample_stats/permutation"  # as this library's samplers and stores have them


class Container:
    """A mapping or a named tuple of arrays, perhaps nested. Its subclasses hold the other kinds.

    Attributes
    ----------
    arrays
        Its numeric variables.
    former_permutations
        Those that an earlier relabelling has recorded, if any.
    warnings
        About what cannot be relabelled.
    """

    former_permutations: Any = None

    def __init__(
        self, draws: Any, given: Mapping[str, Any], marks: Sequence[object] | None = None
    ) -> None:
        self._draws, self.warnings = draws, list[str]()
        self.arrays: dict[str, Any] = {
            name: x if isinstance(x, xarrays.LazyArray) else real_array(name, x)
            for name, x in given.items()
            if getattr(getattr(x, "dtype", None), "kind", "f") not in "USMmc"
        }
        self._note_unread([name for name in given if name not in self.arrays])
        chains, length = chains_and_draws(self.arrays)
        self.chain_names = [f"chain {mark}" for mark in marks or range(chains)]
        if chains >= _MANY_CHAINS and chains > _CHAINS_TO_A_DRAW * length:
            self.warnings.append(
                f"This reads as {chains} chains of {length} draws. If there is no chain axis, pass "
                "array[None], or NumPyro's get_samples(group_by_chain=True)."
            )

    def completed(self, request: Request) -> Request:
        """Return the request with what the container itself says, and with plain axes."""
        shapes = {name: array.shape[2:] for name, array in self.arrays.items()}
        return request.with_plain_axes(shapes)

    def former_findings(self) -> list[Finding]:
        """Return what an earlier relabelling of these draws has found wrong with them."""
        draws = self._draws
        if labelled.is_labelled(draws):
            return labelled.findings_in(draws)
        if isinstance(draws, Draw | RelabelledChains) and draws.origin and draws.origin.findings:
            return [each for each in draws.origin.findings.read() if each.warning or each.reason]
        return []

    def outputs(self, names: Sequence[str]) -> dict[str, Any]:
        """Return arrays to write these variables' relabelled values into."""
        arrays = self.arrays | {OWN_PERMUTATIONS: self.former_permutations}
        return {name: np.empty(arrays[name].shape, arrays[name].dtype) for name in names}

    def follow(self, symmetry: Symmetry, orders: Sequence[Ints]) -> None:
        """Take note of where the first chain's components have gone, for each set of labels."""

    def rebuilt(self, changed: dict[str, Any], permutations: Ints) -> Any:
        """Return the same kind of object, relabelled."""
        leaves, nesting = flattened(self._draws)
        return rebuilt(nesting, {**leaves, **changed})

    def _note_unread(self, names: Sequence[str]) -> None:
        if names:
            self.warnings.append(f"{listed(names)} hold no real numbers, and were not checked.")


def container_of(
    draws: Any, dims: Sequence[str] | None = None, are_fits: bool = False
) -> Container:
    """Return the container of whatever was given."""
    if xarrays.is_labelled(draws):
        return Labelled(draws, dims)
    if dims is None and frames.is_frame(draws):
        return _Table(draws, are_fits)
    if dims is None and has_names(draws):
        return _OneDraw(draws) if isinstance(draws, Draw) else Container(draws, flattened(draws)[0])
    if dims is None and is_list_of_chains(draws):
        return _Chains(draws)
    if dims is None and is_list_of_runs(draws):
        return _Runs(draws)
    raise InputError(
        "draws must be an xarray or ArviZ object, or, without dim=, a DataFrame, a mapping of "
        "names to (chain, draw, ...) arrays, or a list with a mapping or a list of draws for "
        "each chain. It is a "
        f"{type(draws).__name__}."
    )


def is_list_of_chains(draws: object) -> bool:
    """Tell whether `draws` has a mapping for each chain."""
    is_list = isinstance(draws, list | tuple) and len(draws) > 0
    return is_list and all(has_names(x) and not isinstance(x, Draw) for x in draws)  # type: ignore[attr-defined]


def is_list_of_runs(draws: object) -> bool:
    """Tell whether `draws` has a list of draws for each chain."""
    if not (isinstance(draws, list | tuple) and draws):
        return False
    return all(isinstance(run, list | tuple) and run and has_names(run[0]) for run in draws)


class _OneDraw(Container):
    """A `Draw` whose arrays hold whole chains."""

    def __init__(self, draws: Draw) -> None:
        self._extras = [n for n in ("z", "probs", "log_probs") if getattr(draws, n) is not None]
        if len(parts_of(draws)) < len(draws) + len(self._extras):
            raise InputError(f"This Draw has parameters named like its {listed(self._extras)}.")
        super().__init__(draws, parts_of(draws))

    def completed(self, request: Request) -> Request:
        z = list(dict.fromkeys(["z", *request.z])) if "z" in self._extras else request.z
        tables: dict[str, Any] = {name: name for name in self._extras if name != "z"}
        return replace(super().completed(request), z=z, **tables)

    def rebuilt(self, changed: dict[str, Any], permutations: Ints) -> Draw:
        parts = self.arrays | changed
        out = Draw(
            {name: parts[name] for name in self._draws}, **{n: parts[n] for n in self._extras}
        )
        out.form, out.permutation = self._draws.form, permutations
        return out


class _Chains(Container):
    """A mapping of names to (draw, ...) arrays for each chain."""

    def __init__(self, given: Sequence[Any]) -> None:
        chains = [flattened(chain)[0] for chain in given]
        shapes = [{name: np.shape(x) for name, x in chain.items()} for chain in chains]
        for nth, own in enumerate(shapes):
            if differing := [n for n in shapes[0] | own if own.get(n) != shapes[0].get(n)]:
                name = differing[0]
                raise InputError(
                    f"The chains need the same variables and lengths, but {name!r} has the shape "
                    f"{shapes[0].get(name)} in chain 0 and {own.get(name)} in chain {nth}."
                )
        super().__init__(given, {name: np.stack([x[name] for x in chains]) for name in shapes[0]})

    def rebuilt(self, changed: dict[str, Any], permutations: Ints) -> list[Any]:
        return [
            rebuilt(nesting, {**leaves, **{name: array[nth] for name, array in changed.items()}})
            for nth, (leaves, nesting) in enumerate(map(flattened, self._draws))
        ]


class _Runs(_OneDraw):
    """A list of draws for each chain, as a loop collects them."""

    def __init__(self, runs: Sequence[Sequence[Any]]) -> None:
        self._runs, first = runs, as_draw(runs[0][0])
        parts = [[parts_of(as_draw(draw)) for draw in run] for run in runs]
        if len(lengths := {len(run) for run in runs}) > 1:
            raise InputError(f"The chains need one length, but have {listed(sorted(lengths))}.")
        for chain, run in enumerate(parts):
            for nth, own in enumerate(run):
                if shapes_of(own) != shapes_of(parts[0][0]):
                    raise InputError(
                        f"Chain {chain}, draw {nth} has the shapes {shapes_of(own)}, but the first "
                        f"draw has {shapes_of(parts[0][0])}."
                    )
        stacked = {n: np.array([[own[n] for own in run] for run in parts]) for n in parts[0][0]}
        params = {name: stacked.pop(name) for name in first}
        stack = Draw(params, **stacked)
        stack.form = first.form
        super().__init__(stack)

    def rebuilt(self, changed: dict[str, Any], permutations: Ints) -> Any:
        stack = super().rebuilt(changed, permutations)

        def at(chain: int, nth: int) -> Any:
            draw = draw_at(stack, (chain, nth))
            return draw if isinstance(self._runs[chain][nth], Draw) else draw.params

        return [[at(chain, nth) for nth in range(len(run))] for chain, run in enumerate(self._runs)]


class _Table(Container):
    """A DataFrame, of pandas or Polars, or an Arrow table."""

    def __init__(self, table: Any, are_fits: bool) -> None:
        self._frame = frames.Frame(table, are_fits)
        super().__init__(table, self._frame.arrays, self._frame.chains)
        self._note_unread([name for name in self._frame.text if not is_bookkeeping(name)])

    def completed(self, request: Request) -> Request:
        if not request.siblings:
            names = request.params or self._frame.names
            require_names(names, "the table", "Name them as in mu[1] and mu[2], or drop them.")
        return super().completed(request)

    def rebuilt(self, changed: dict[str, Any], permutations: Ints) -> Any:
        return self._frame.replaced(changed)


class Labelled(Container):
    """An xarray or ArviZ object. A `lazy` one's values stay on disk, and go to a copy's `root`."""

    def __init__(
        self, draws: Any, dims: Sequence[str] | None, lazy: bool = False, root: Any = None
    ) -> None:
        self._dims, self._groups = dims, xarrays.PosteriorGroups(draws, dims or (), lazy)
        self._is_lazy, self._root = lazy, root
        given = dict(self._groups.arrays)
        self.former_permutations = given.pop(OWN_PERMUTATIONS, None)
        self._orders, self._moved = dict[str, Ints](), list[str]()
        super().__init__(draws, given, self._groups.chains)
        if unpaired := self._groups.unpaired:
            self.warnings.append(
                f"The groups {listed(unpaired)} have other draws than the posterior, so they keep "
                "their old labels. If they depend on them, make them anew from the result."
            )

    def completed(self, request: Request) -> Request:
        """Return the request with the variables' dimensions."""
        dims, followers = self._groups.dims, frozenset(self._groups.followers)
        dim_axes = None
        if self._dims is not None:
            dim_axes = {
                name: tuple(axis for axis, dim in enumerate(dims[name]) if dim in self._dims)
                for name in self.arrays
            }
        return replace(
            super().completed(request), dims=dims, dim_axes=dim_axes, followers=followers
        )

    def outputs(self, names: Sequence[str]) -> dict[str, Any]:
        """Return arrays for relabelled values: new ones, or if lazy those of any copy on disk."""
        if not self._is_lazy:
            return super().outputs(names)
        return {} if self._root is None else self._groups.stored(self._root, names)

    def follow(self, symmetry: Symmetry, orders: Sequence[Ints]) -> None:
        """Let names and constant data along the components' dimensions go with them."""
        self._moved = [name for role in symmetry.roles if role.axes for name in role.names]
        self._orders = {}
        for role in symmetry.roles:
            for axis in role.axes:
                own_axis = axis - len(role.family)  # a family's axes are no variable's dimensions
                if own_axis >= 0 and (np.diff(orders[role.label_set]) < 0).any():
                    dim = self._groups.dims[role.names[0]][own_axis]
                    self._orders[dim] = orders[role.label_set]
        if self._root is not None:
            self._groups.reorder_stored(self._root, self._orders, self._moved)

    def rebuilt(self, changed: dict[str, Any], permutations: Ints) -> Any:
        """Return the same kind of object, relabelled."""
        return self._groups.replaced(changed, self._orders)
