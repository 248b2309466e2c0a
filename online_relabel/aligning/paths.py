"""Draws that are named by their paths: text files, or one of ArviZ's."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from ..checks import InputError
from ..io import ChainFiles, open_chains, staged, trees
from . import in_memory, on_disk
from .containers import Container
from .instructions import Instructions
from .methods import MakeLabeller
from .naming import Earlier
from .plan import earlier_from
from .result import Alignment

Open = Callable[[Sequence[Path]], ChainFiles]
_USERS_CALL = 3


def align_paths(
    paths: Sequence[Path],
    said: Instructions,
    opened: Open,
    like: Earlier | None,
    make: MakeLabeller | None,
    *,
    out: Path | None,
    overwrite: bool,
    burn_in: int,
    drop_missing: bool,
) -> Alignment:
    """Align files, and write them to `out` in their own format."""
    if not _are_tree(paths):
        files = opened(paths)
        aligner = on_disk.align_files(files, said, like, make, out, overwrite, drop_missing)
        return Alignment(aligner, files.chain_names)
    with nullcontext() if out is None else staged(out, paths, overwrite) as stage:
        container = Container(trees.read_tree(paths[0]))
        aligned = in_memory.align_arrays(
            container.arrays, container.completed(said), like, make, burn_in
        )
        if stage is not None:
            trees.write_tree(container.rebuilt(aligned), stage / paths[0].name, like=paths[0])
    result = Alignment(aligned.aligner, container.chain_names)
    result.totals.warnings += container.warnings
    return result


def loaded(draws: object) -> object:
    """Return draws in memory: ArviZ's files as a DataTree, and text as a dict."""
    if not (paths := _paths_in(draws)):
        return draws
    if _are_tree(paths):
        return trees.read_tree(paths[0])
    arrays, chain, draw = on_disk.read_all(files := open_chains(paths))
    if (shortest := min(files.lengths)) < max(files.lengths):
        message = f"The chains differ in length, and were cut to the shortest: {shortest:,} draws."
        warnings.warn(message, stacklevel=_USERS_CALL)
    order = np.lexsort([draw, chain])
    rows = order[draw[order] < shortest].reshape(-1, shortest)
    return {name: array[rows] for name, array in arrays.items()}


def earlier_of(like: object, said: Instructions, opened: Open = open_chains) -> Earlier:
    """Return what is needed of an earlier result, draws, files or folder of files."""
    if isinstance(like, Alignment):
        return like.earlier
    paths = _paths_in(like)
    if len(paths) == 1 and paths[0].is_dir() and not _are_tree(paths):
        folder, paths = (
            paths[0],
            sorted(x for x in paths[0].iterdir() if not x.name.startswith(".")),
        )
        if not paths:
            raise InputError(f"{folder} has no files of an earlier fit.")
    if paths and not _are_tree(paths):
        sample = on_disk.sample_of(opened(paths))
        return earlier_from(sample, said.within(sample.arrays))
    container = Container(loaded(paths or like))
    return earlier_from(
        in_memory.sample_of(container.arrays), container.completed(said.within(container.arrays))
    )


def _are_tree(paths: Sequence[Path]) -> bool:
    if (is_tree := any(map(trees.is_tree, paths))) and len(paths) > 1:
        raise InputError("Give one NetCDF file or Zarr store, which holds all chains.")
    return is_tree


def _paths_in(given: object) -> list[Path]:
    """Return the files that were given, or nothing if draws were."""
    items = [given] if isinstance(given, str | os.PathLike) else given
    if not isinstance(items, Sequence | Iterator):
        return []
    items = list(items)
    if not (items and all(isinstance(item, str | os.PathLike) for item in items)):
        raise InputError("A list of draws must name one or more files.")
    return [Path(item) for item in items]
