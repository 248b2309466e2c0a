"""Which files a path stands for, as things are now."""

import glob
import re
from pathlib import Path

from ..text import naming
from .zarr_stores import is_store

# A folder's chains have the first of these endings that any of its files has. So the logs that
# CmdStanPy and MrBayes write beside their draws do not count.
_ENDINGS = ".csv", ".tsv", ".p", ".log", ".txt", ".dat"
_NO_DRAWS = re.compile(r"(^|[-_.])(diagnostic|profile)([-_.]|$)")
_PAGE = re.compile(r"\.html?$", re.IGNORECASE)  # such as the one that shows this very run
_START_TIME = re.compile(r"-(\d{14})(?!\d)")  # as in CmdStanPy's mix-20261225043927_1.csv


def stands_for_others(path: Path) -> bool:
    """Tell whether a path is a folder of chains, or a pattern that the shell could not fill."""
    if path.exists():
        return path.is_dir() and not is_store(path)
    return bool(re.search(r"[*?]|\[.+\]", str(path)))


def members_of(path: Path) -> list[Path]:
    """Return the files or stores in a folder, or those that match a pattern, in order."""
    if not path.is_dir():
        matches = (Path(match) for match in glob.glob(str(path)) if not _PAGE.search(match))
        return _in_order([each for each in matches if each.is_file() or is_store(each)])
    with naming(path):
        inside = [each for each in path.iterdir() if not each.name.startswith(".")]
    if stores := [each for each in inside if is_store(each)]:
        return _in_order(stores)
    files = [each for each in inside if each.is_file() and not _NO_DRAWS.search(each.stem)]
    for ending in _ENDINGS:
        if own := [each for each in files if each.suffix.lower() == ending]:
            return _in_order(_of_latest_run(own))
    return []


def _of_latest_run(files: list[Path]) -> list[Path]:
    """Leave out CmdStanPy's earlier runs, which it keeps in the same folder."""
    times = {file: found[1] for file in files if (found := _START_TIME.search(file.name))}
    latest = max(times.values(), default="")
    return [file for file in files if times.get(file, latest) == latest]


def _in_order(paths: list[Path]) -> list[Path]:
    """Sort by name, with chain 2 before chain 10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda x: x[0].zfill(20), str(path)))
