"""Output files that appear whole or not at all."""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ..checks import InputError
from .trees import is_tree


@contextmanager
def staged(folder: Path, inputs: Sequence[Path], overwrite: bool) -> Iterator[Path]:
    """Yield a hidden folder for files named like `inputs`; on success, move them to `folder`."""
    names = [path.name for path in inputs]
    try:
        for name in names:
            _require_free(folder / name, names, inputs, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".unfinished-", dir=folder) as stage:
            yield Path(stage)
            for name in names:
                if (folder / name).is_dir():  # a store; it goes when the stage does
                    (folder / name).replace(Path(stage) / f".old-{name}")
                (Path(stage) / name).replace(folder / name)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error


def _require_free(target: Path, names: list[str], inputs: Sequence[Path], overwrite: bool) -> None:
    if [*map(_folded, names)].count(_folded(target.name)) > 1:
        raise InputError(f"Two inputs are named {target.name}, and would share one output.")
    if not target.exists():
        return
    if any(target.samefile(path) for path in inputs):
        raise InputError(f"{target} is an input and will not be overwritten. Choose another --out.")
    if not overwrite or (target.is_dir() and not is_tree(target)):
        raise InputError(
            f"{target} exists. Choose another --out, or replace files with --overwrite."
        )


def _folded(name: str) -> str:
    """Return what Windows and macOS would take for the same name."""
    return unicodedata.normalize("NFC", name.casefold())
