"""The columns that a relabelling reads, and how their cells move."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..checks import InputError, listed
from ..draw import Draw
from ..layout import Layout, permute_stack
from ..packing import LARGEST
from .chain_file import ChainFile, Rows
from .dialect import NotANumberError
from .variables import Variables, component_axes


@dataclass(frozen=True)
class Roles:
    """What the user says the variables are."""

    params: Sequence[str]
    axes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    on: Sequence[str] = ()  # those that decide; none means all
    z: Sequence[str] = ()  # allocations, from 1
    probs: str | None = None
    log_probs: str | None = None
    drop_missing: bool = False  # of draws whose labels a missing value leaves open


class Usable(NamedTuple):
    """The checked draws among some rows."""

    values: Floats
    rows: Ints  # which they are
    place: Callable[[int], str]  # says where one of them stands


class Selection:
    """The wanted columns in packed order: parameters, then probabilities, then allocations."""

    def __init__(self, chain: ChainFile, roles: Roles) -> None:
        self.roles, self._names, source = roles, chain.names, chain.origin
        self._variables = Variables(chain.names, source)
        tables = [name for name in (roles.probs, roles.log_probs) if name]
        named = [*roles.params, *tables, *roles.z]
        grids = {name: self._variables.columns(name) for name in named}
        if len({grid.flat[0] for grid in grids.values()}) < len(named):
            raise InputError(f"Each variable can have one role, but {listed(named)} repeats one.")
        shapes = {name: grids[name].shape for name in roles.params}
        self.k, axes = component_axes(shapes, roles.axes, source)
        for name in tables:
            if grids[name].shape[1:] != (self.k,):
                raise InputError(f"{source}: {name!r} is {grids[name].shape}, not (n, {self.k}).")
        if unusable := [name for name in roles.on if not axes.get(name)]:
            raise InputError(
                f"--on names {listed(unusable)}, not a component-wise one of --params."
            )
        self.params = Layout(shapes, axes)
        self.deciding = list(dict.fromkeys(roles.on)) or [name for name in axes if axes[name]]
        self.deciding_layout = Layout(*({n: x[n] for n in self.deciding} for x in (shapes, axes)))  # type: ignore[arg-type]
        self._all = Layout(
            {name: grid.shape for name, grid in grids.items()},
            axes | dict.fromkeys(tables, (1,)) | dict.fromkeys(roles.z, ()),
        )
        self.columns: list[int] = [int(c) for grid in grids.values() for c in grid.flat]
        self._z_start = self._all.size - sum(grids[name].size for name in roles.z)
        self.n = grids[roles.z[0]].size if roles.z else None

    def warn_of_doubts(self, chain: ChainFile) -> None:
        """Point out guessed axes, and variables that may belong with the components."""
        for name, axes in self.params.axes.items():
            if len(axes) > 1 and name not in self.roles.axes:
                warnings.warn(
                    f"{len(axes)} axes of {name!r} have length {self.k}, and all were permuted. If "
                    f"only the first runs over components, say --axes {name}=0; "
                    f"--axes {name}={','.join(map(str, axes))} confirms this choice.",
                    stacklevel=1,
                )
        for name in chain.names:
            if name.lower().lstrip(".") == "chain":
                warnings.warn(
                    f"There is a column {name!r}, but each file counts as one chain. If it holds "
                    "several, split it to get their R-hat.",
                    stacklevel=1,
                )
        for name, grid in self._variables.others(list(self._all.shapes)).items():
            if self.k > 1 and self.k in grid.shape:
                advice = "looks component-wise, but keeps its old labels. Add it to --params"
            elif self._looks_like_labels(chain, grid):
                advice = "looks like allocations, but keeps its old labels. Name it with --z"
            else:
                continue
            warnings.warn(f"{name!r} {advice} if it is.", stacklevel=1)

    def usable(self, chain: ChainFile, rows: Rows, decided_by_params: bool) -> Usable:
        """Return the numbers in `rows`, having checked those that the labels depend on."""
        try:
            values = chain.dialect.numbers(rows.cells).reshape(len(rows.cells), self._all.size)
        except NotANumberError as error:
            advice = chain.dialect.advice_on(rows.cells[error.args[0]][error.args[1]])
            raise self._refusal(chain, rows, error.args, f"is not a number.{advice}") from None
        decides, is_z = np.zeros(self._all.size, bool), np.arange(self._all.size) >= self._z_start
        for name in self.deciding if decided_by_params else ():
            decides[self._all.spans[name]] = True
        is_kept: Any = np.ones(len(values), bool)
        if self.roles.drop_missing:
            needed = decides | (np.arange(self._all.size) >= self.params.size)
            is_kept = ~np.isnan(values[:, needed]).any(axis=1)
        if (bad := decides & ~(np.abs(values) <= LARGEST) & is_kept[:, None]).any():
            cause = "cannot decide labels. Choose others with --on or, for NaN, say --drop-missing."
            raise self._refusal(chain, rows, np.argwhere(bad)[0], cause)
        bad[:, is_z] = ~np.isin(values[:, is_z], np.arange(1, self.k + 1)) & is_kept[:, None]
        if bad.any():
            cause = f"is no label from 1 to {self.k}, as files count them."
            raise self._refusal(chain, rows, np.argwhere(bad)[0], cause)
        kept = np.flatnonzero(is_kept)
        return Usable(
            values[kept], kept, lambda nth: f"{chain.path}, line {rows.line(kept[nth], 0)}"
        )

    def stack(self, values: Floats) -> Draw:
        """Return what a relabeller needs of checked values."""
        arrays, roles = self._all.unpack(values), self.roles
        # What is still not finite decides nothing, and at most orders empty components.
        params = {
            name: np.nan_to_num(arrays[name]).clip(-LARGEST, LARGEST) for name in self.deciding
        }
        z = arrays[roles.z[0]].astype(np.int64) - 1 if roles.z else None
        return Draw(params, z, arrays.get(roles.probs or ""), arrays.get(roles.log_probs or ""))

    def relabelled_params(self, values: Floats, permutations: Ints) -> Floats:
        """Return the parameters' values under the new labels."""
        params = np.ascontiguousarray(values[:, : self.params.size])
        out = np.empty_like(params)
        permute_stack(self.params.moves, params, permutations, out)
        return out

    def relabelled_z(self, values: Floats, permutations: Ints) -> Ints | None:
        """Return the first variable of allocations under the new labels, from 0."""
        if self.n is None:
            return None
        old = values[:, self._z_start : self._z_start + self.n].astype(np.int64) - 1
        return np.take_along_axis(permutations.argsort(), old, axis=1)

    def relabelled_cells(
        self, rows: Rows, draws: Usable, permutations: Ints
    ) -> list[Sequence[str]]:
        """Return all the rows, with the usable draws' text moved and their allocations renamed."""
        places = np.tile(np.arange(self._all.size, dtype=np.float64), (len(draws.rows), 1))
        sources, table = np.empty_like(places), np.array(rows.cells, object)
        permute_stack(self._all.moves, places, permutations, sources)
        cells = np.take_along_axis(table[draws.rows], sources.astype(np.int64), axis=1)
        old = draws.values[:, self._z_start :].astype(np.int64) - 1
        texts = np.array([str(label + 1) for label in range(self.k)], object)
        cells[:, self._z_start :] = texts[np.take_along_axis(permutations.argsort(), old, axis=1)]
        table[draws.rows] = cells
        return table.tolist()  # type: ignore[no-any-return]

    def _looks_like_labels(self, chain: ChainFile, grid: Ints) -> bool:
        if grid.size <= self.k:
            return False
        first = next((r.cells[0] for r in chain.read(grid.ravel().tolist(), 1) if r.cells), ())
        seen = {chain.dialect.number(cell) for cell in first}
        return len(seen) > 1 and any(seen <= set(range(start, start + self.k)) for start in (0, 1))

    def _refusal(self, chain: ChainFile, rows: Rows, at: Sequence[int], cause: str) -> InputError:
        row, nth = at
        name, cell = self._names[self.columns[nth]], rows.cells[row][nth].strip()
        return InputError(
            f"{chain.path}, line {rows.line(row, nth)}: {name} = {cell[:60]!r} {cause}"
        )
