"""Draws that are named by their paths: text files, or one of ArviZ's or Arrow's."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from ...checks import InputError
from ...draws import is_named_tuple
from ...io import ChainFiles, frames, open_chains, require_names, staged, trees
from ...warning import warn
from .containers import Labelled, container_of, is_list_of_chains, is_list_of_runs
from .draws import Draws
from .in_memory import ArrayDraws
from .on_disk import TextDraws, read_all

Open = Callable[[Sequence[Path]], ChainFiles]
_USERS_CALL = 3  # the stack level at which a warning points to the user's own line


@contextmanager
def draws_at(
    paths: Sequence[Path],
    opened: Open = open_chains,
    *,
    out: Path | None = None,
    overwrite: bool = False,
    burn_in: int = 0,
    drop_missing: bool = False,
    other_inputs: Sequence[Path] = (),
) -> Iterator[Draws]:
    """Yield the draws in some files. Once relabelled, they appear in `out` in their own format."""
    files = None if _are_binary(paths) else opened(paths)
    inputs = files.paths if files else paths
    names = [Path(path.name) for path in inputs]
    with ExitStack() as stack:
        stage = out and stack.enter_context(staged(out, names, [*inputs, *other_inputs], overwrite))
        if files is not None:
            yield TextDraws(files, stage, drop_missing)
            return
        (path,) = paths
        target = stage and stage / path.name
        tree = stack.enter_context(trees.opened_tree(path)) if trees.is_tree(path) else None
        if tree is not None and trees.holds_plain_values(path, tree):
            root = target and stack.enter_context(trees.editable_copy(path, target))
            yield ArrayDraws(
                Labelled(tree, None, lazy=True, root=root), burn_in, keeps_labels=False
            )
            return
        draws = ArrayDraws(container_of(loaded(path)), burn_in)
        yield draws
        if target is not None:
            write = frames.write_frame if tree is None else trees.write_tree
            write(draws.relabelled(), target, like=path)


def loaded(draws: object, needs_names: bool = True) -> object:
    """Return draws in memory: ArviZ's files as a DataTree, Arrow's as a table, text as a dict."""
    if not (paths := paths_in(draws)):
        return draws
    if _are_binary(paths):
        return trees.read_tree(paths[0]) if trees.is_tree(paths[0]) else frames.read_frame(paths[0])
    files = open_chains(paths)
    arrays, chain, draw = read_all(files)
    if needs_names:
        require_names(files.files[0].names, paths[0], "Name them as in mu[1] and mu[2].")
    if (shortest := min(files.lengths)) < max(files.lengths):
        message = f"The chains differ in length, and were cut to the shortest: {shortest:,} draws."
        warn(message, stacklevel=_USERS_CALL)
    order = np.lexsort([draw, chain])
    rows = order[draw[order] < shortest].reshape(-1, shortest)
    return {name: array[rows] for name, array in arrays.items()}


def paths_in(given: object) -> list[Path]:
    """Return the files that were given, or that a folder holds; or nothing if draws were given."""
    items = [given] if isinstance(given, str | os.PathLike) else given
    if (
        not isinstance(items, Sequence | Iterator)
        or is_named_tuple(items)
        or is_list_of_chains(items)
        or is_list_of_runs(items)
    ):
        return []
    items = list(items)
    if not (items and all(isinstance(item, str | os.PathLike) for item in items)):
        raise InputError(
            "A list of draws must name files, or have a mapping for each chain, or a list of them."
        )
    paths = [Path(item) for item in items]
    if len(paths) == 1 and paths[0].is_dir() and not _are_binary(paths):
        if not (inside := sorted(x for x in paths[0].iterdir() if not x.name.startswith("."))):
            raise InputError(f"{paths[0]} has no files of an earlier fit.")
        return inside
    return paths


def _are_binary(paths: Sequence[Path]) -> bool:
    """Tell whether the draws are in a file of ArviZ's or Arrow's, which must be the only one."""
    is_binary = any(trees.is_tree(path) or frames.format_of(path) for path in paths)
    if is_binary and len(paths) > 1:
        raise InputError("Give one NetCDF, Zarr, Parquet or Feather file, which holds all chains.")
    return is_binary
