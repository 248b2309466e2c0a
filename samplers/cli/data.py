"""The data that fit is pointed at."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from online_relabel.arrays import Floats
from online_relabel.checks import InputError, listed
from online_relabel.io.table import Table

_BUNDLED = Path(__file__).parents[1] / "datasets"


class Data(Protocol):
    """Named columns."""

    path: Path
    names: list[str]
    has_header: bool

    def column(self, name: str) -> Floats:
        """Return a column's values."""

    def doubt_about(self, name: str) -> str | None:
        """Return why a column that nobody named may not be data."""


class ArrayFile:
    """A .npy file: an image, or a table whose columns are named 1, 2, …."""

    has_header = False

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                self.array: Any = np.lib.format.read_array(file, allow_pickle=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read as a .npy file of numbers: {error}") from error
        width = self.array.shape[1] if self.array.ndim == 2 else 1
        self.names = [str(place + 1) for place in range(width)]

    def column(self, name: str) -> Floats:
        """Return a column's values."""
        if self.array.ndim not in (1, 2):
            raise InputError(
                f"{self.path} has shape {self.array.shape}, which is no table. For an image, "
                "say --model potts."
            )
        if name not in self.names:
            raise InputError(
                f"{self.path.name} has no column {name!r}, but 1 to {len(self.names)}."
            )
        return self.array if self.array.ndim == 1 else self.array[:, self.names.index(name)]  # type: ignore[no-any-return]

    def doubt_about(self, name: str) -> None:
        """Doubt nothing: arrays seldom carry row labels."""


def open_data(name: str, header: bool | None) -> Data:
    """Return a bundled data set, or a file's."""
    bundled = {path.stem: path for path in sorted(_BUNDLED.glob("*.csv"))}
    path = bundled.get(name, Path(name))
    if not path.exists():
        raise InputError(
            f"{name!r} is neither a file nor one of the bundled data sets: {', '.join(bundled)}."
        )
    return ArrayFile(path) if path.suffix.lower() == ".npy" else Table(path, header)


def chosen_columns(
    data: Data, given: Sequence[str], flag: str, taken: Sequence[str] = ()
) -> list[str]:
    """Return the columns that an option names, or else all that are not `taken`."""
    if given:
        return [
            part for name in given for part in ([name] if name in data.names else name.split(","))
        ]
    names = [name for name in data.names if name not in taken]
    for name in names if len(data.names) > 1 else ():
        if doubt := data.doubt_about(name):
            raise InputError(
                f"The column {name!r} of {data.path.name} {doubt}. Choose among "
                f"{listed(names)} with {flag}."
            )
    return names
