"""A .npy file: an image, or a table whose columns are named 1, 2, …."""

from typing import IO, Any

import numpy as np

from ...checks import InputError, real_array
from ..sniffing import too_wide
from .table import Numbers, Table


class ArrayTable(Table):
    """Any array of numbers. It is refused as a table only when a column is asked for."""

    def __init__(self, source: str, file: IO[bytes], most_columns: int | None) -> None:
        try:
            self.array = real_array(source, np.lib.format.read_array(file, allow_pickle=False))
        except MemoryError:
            raise
        except Exception as error:  # its header is parsed as Python, which can raise anything
            raise InputError(
                f"{source} cannot be read as a .npy file of numbers: {error}"
            ) from error
        if not (self.array.size and self.array.ndim):
            raise InputError(f"{source} has shape {self.array.shape}, which is no table.")
        width = self.array.shape[1] if self.array.ndim == 2 else 1
        if most_columns and width > most_columns:
            raise too_wide(source, width)
        super().__init__(source, None, width, np.arange(len(self.array)) + 1)

    def cells(self, place: int) -> list[Any]:
        """Return a column's numbers."""
        return [*self._column(place).tolist()]

    def last_rows(self) -> list[list[Any]]:
        """Return no rows, since no label can mark one as a total."""
        return []

    def where(self, row: int) -> str:
        """Count rows as NumPy does."""
        return f"row {row} (counting from 0)"

    def _parsed(self, place: int) -> Numbers:
        return Numbers(self._column(place).astype(np.float64), np.zeros(len(self), np.bool_))

    def _column(self, place: int) -> Any:
        if self.array.ndim > 2:
            raise InputError(
                f"{self.source} has shape {self.array.shape}, which is no table. For an image, "
                "say --model potts."
            )
        return self.array.reshape(len(self), -1)[:, place]
