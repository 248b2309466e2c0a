"""Output files that appear whole or not at all, and never in place of anything that was read."""

import os
import shutil
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from ..checks import InputError
from .trees import is_tree

_UNFINISHED, _LOCK = ".unfinished-", ".unfinished.lock"


def require_no_input(
    targets: Iterable[Path], inputs: Iterable[Path], option: str = "--out"
) -> None:
    """Refuse a target that is an input under any name, that holds one, or that lies in one.

    An input that is a folder counts as one store.
    """
    resolved = [path.resolve() for path in inputs]
    own = {_identity(path) for path in resolved} - {None}
    holders = {_identity(folder) for folder in {x for path in resolved for x in path.parents}}
    for target in targets:
        places = [target, *filter(Path.is_dir, target.resolve().parents)]
        if own & {*map(_identity, places)} or _identity(target) in holders - {None}:
            raise InputError(
                f"{target} is an input and will not be overwritten. Choose another {option}."
            )


@contextmanager
def staged(
    folder: Path, names: Sequence[Path], inputs: Sequence[Path], overwrite: bool
) -> Iterator[Path]:
    """Yield a hidden folder for files at these relative paths; on success, move all to `folder`."""
    _require_distinct(names)
    targets = [folder / name for name in names]
    require_no_input(targets, inputs)
    _require_replaceable(targets, overwrite)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with hidden_folder(folder, inputs) as stage:
            parents = {name.parent for name in names}
            for parent in parents:
                (stage / parent).mkdir(parents=True, exist_ok=True)
            yield stage
            for parent in parents:
                (folder / parent).mkdir(parents=True, exist_ok=True)
            for nth, name in enumerate(names):
                if (folder / name).is_dir():  # a store; it goes when the stage does
                    (folder / name).replace(stage / f".old-{nth}")
                (stage / name).replace(folder / name)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Name an output in whatever goes wrong while it is written."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror or error}.") from error


@contextmanager
def hidden_folder(parent: Path, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield a folder for unfinished output. Clear those of killed runs, unless they hold inputs.

    A run holds a lock in its folder, which goes with the process however that ends.
    """
    from filelock import FileLock

    for lock in parent.glob(f"{_UNFINISHED}*/{_LOCK}"):
        with suppress(OSError, NotImplementedError, InputError):  # a timeout is an OSError
            require_no_input([lock.parent], inputs)
            with FileLock(lock, blocking=False):
                pass
            shutil.rmtree(lock.parent)
    with TemporaryDirectory(prefix=_UNFINISHED, dir=parent) as folder, ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # some file systems have no locks
            stack.enter_context(FileLock(Path(folder, _LOCK)))
        yield Path(folder)


def _require_distinct(names: Sequence[Path]) -> None:
    """Refuse names that Windows or macOS take for one: they differ in case or Unicode form."""
    folded = [unicodedata.normalize("NFC", str(name).casefold()) for name in names]
    if twice := [name for name, count in Counter(folded).items() if count > 1]:
        raise InputError(
            f"Two inputs are named {names[folded.index(twice[0])]}, and would share one output."
        )


def _require_replaceable(targets: Sequence[Path], overwrite: bool) -> None:
    """Refuse a target that exists, unless it is a file or a store and may be overwritten."""
    for target in targets:
        if target.exists() and (not overwrite or (target.is_dir() and not is_tree(target))):
            raise InputError(
                f"{target} exists. Choose another --out, or replace files with --overwrite."
            )


def _identity(path: Path) -> tuple[int, int] | None:
    """Return what all names and links of one file share, if it exists."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino
