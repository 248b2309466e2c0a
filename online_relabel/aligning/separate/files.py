"""Separate fits in files: the runs of ancestry programs, and tables with a row for each refit."""

import csv
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...checks import InputError, printable, some
from ...io import ChainFiles, ancestry, require_no_input, staged
from ...symmetry import Labels
from ..reading import TextDraws, read_all
from ..request import Request
from .fit import Fit
from .kinds import BARE, rows_as_fits
from .result import AlignedFits
from .steps import aligned_fits

AVERAGES = Path("modes")
_INDEX = AVERAGES / "runs.csv"
_AVERAGE = re.compile(r"k\d+_mode\d+\.Q")


def aligned_runs(
    runs: Sequence[ancestry.AncestryRun],
    earlier: Sequence[ancestry.AncestryRun],
    threshold: float | None,
) -> AlignedFits:
    """Align the runs of ancestry programs."""

    def fit(run: ancestry.AncestryRun, name: object) -> Fit:
        return Fit(str(name), {BARE: run.values}, lambda new, _: new[BARE], {BARE: (1,)})

    fits = list(map(fit, runs, _names_of(runs)))
    return aligned_fits(fits, Request(), [fit(x, x.path) for x in earlier], threshold, True)


def runs_at(paths: Sequence[Path]) -> list[Path]:
    """Return these files, and the runs in these folders, but for the averages of modes."""
    found = []
    for path in paths:
        inside = sorted(path.rglob("*")) if path.is_dir() else []
        own = [x for x in inside if not (_is_hidden(x, path) or _AVERAGE.fullmatch(x.name))]
        own = [x for x in own if x.is_file() and ancestry.is_run(x)]
        if path.is_dir() and not own:
            raise InputError(f"{path} has no runs of an ancestry program.")
        found += own or [path]
    return found


def _is_hidden(path: Path, folder: Path) -> bool:
    """Tell whether a file is hidden, or lies in a hidden folder, as a killed run's output does."""
    return any(part.startswith(".") for part in path.relative_to(folder).parts)


def write_runs(
    runs: Sequence[ancestry.AncestryRun],
    result: AlignedFits,
    out: Path,
    overwrite: bool,
    inputs: Sequence[Path],
) -> list[str]:
    """Write each run, each mode's average and a list of the runs. Return any warnings."""
    names, left = _names_of(runs), list[str]()
    averages = {AVERAGES / f"k{k}_mode{mode + 1}.Q": x for (k, mode), x in result.mean.items()}
    outdated = [x for x in (out / AVERAGES).glob("*") if _AVERAGE.fullmatch(x.name)]
    require_no_input(outdated, inputs)
    with staged(out, [*names, *averages, _INDEX], inputs, overwrite) as stage:
        for run, name, order in zip(runs, names, result.permutations, strict=True):
            left += ancestry.write_run(run, order, stage / name)
        for name, values in averages.items():
            ancestry.write_average(values, stage / name)
        _write_index(names, result, stage / _INDEX)
    if overwrite:
        for path in outdated:
            if AVERAGES / path.name not in averages:
                path.unlink()
    return _warnings_of_old_labels(runs, result, left, out / _INDEX)


def aligned_rows(
    files: ChainFiles,
    request: Request,
    earlier: ChainFiles | None,
    threshold: float | None,
    out: Path | None,
    overwrite: bool,
) -> AlignedFits:
    """Align the rows of text files as separate fits, and write the files to `out`."""
    request = TextDraws(files, None, False).completed(request)
    arrays, chain, draw = read_all(files)
    order = np.lexsort([draw, chain])
    fits = rows_as_fits({name: array[order] for name, array in arrays.items()}, first=1)
    before = [] if earlier is None else rows_as_fits(read_all(earlier)[0], first=1)
    before = [fit._replace(name=f"{fit.name} of the earlier fits") for fit in before]
    result = aligned_fits(fits, request, before, threshold, for_shell=True)
    if out is not None:
        labels = Labels(np.array(result.permutations), np.array(result.signs))
        with staged(out, [Path(x.name) for x in files.paths], files.paths, overwrite) as stage:
            TextDraws(files, stage, False).write(result.symmetry, labels)
    return result


def _write_index(names: Sequence[Path], result: AlignedFits, target: Path) -> None:
    """Write each run's k, its mode and the former places of its columns, counting from 1."""
    with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(["file", "k", "mode", "old_columns"])
        for name, mode, order in zip(names, result.modes, result.permutations, strict=True):
            # No spreadsheet takes ./=1+1.Q for a formula, and it is still the file's path.
            path = printable(name.as_posix())
            path = path if path[0].isalnum() else f"./{path}"
            rows.writerow([path, len(order), mode + 1, " ".join(map(str, order + 1))])


def _warnings_of_old_labels(
    runs: Sequence[ancestry.AncestryRun], result: AlignedFits, left: Sequence[str], index: Path
) -> list[str]:
    """Tell of the files beside reordered runs, and of the lines that were `left` as they are."""
    beside = []
    for run, order in zip(runs, result.permutations, strict=True):
        if (np.diff(order) < 0).any():
            beside += [path.name for path in ancestry.companions_of(run.path)]
    advice = f"keep their old labels. The new order of each run's columns is in {index}."
    warnings = []
    if beside:
        warnings.append(
            f"The files {some(dict.fromkeys(beside), '')} were not copied, and {advice}"
        )
    if left:
        warnings.append(f"The lines that begin {some(dict.fromkeys(left))} {advice}")
    return warnings


def _names_of(runs: Sequence[ancestry.AncestryRun]) -> list[Path]:
    """Return the files' names, with as much of their folders as it takes to keep them apart."""
    paths = [Path(os.path.abspath(run.path)) for run in runs]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A file is named twice, and would count as two runs that agree.")
    if len({path.name.casefold() for path in paths}) == len(paths):
        return [Path(path.name) for path in paths]
    root = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(root) for path in paths]
