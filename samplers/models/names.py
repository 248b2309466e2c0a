"""The names of a table's columns, and finding those columns in new data."""

from collections.abc import Sequence
from typing import Any

from online_relabel.checks import InputError, listed

Names = tuple[str, ...] | None


def names_of(table: Any) -> Names:
    """Return the names of a DataFrame's columns or of a Series, if they are distinct words."""
    names = tuple(getattr(table, "columns", [getattr(table, "name", None)]))
    is_named = all(isinstance(name, str) and name for name in names)
    return names if names and is_named and len(set(names)) == len(names) else None


def chosen(table: Any, names: Sequence[str] | None) -> Any:
    """Return these columns of new data. If either side has no names, positions must do."""
    own = [*getattr(table, "columns", [getattr(table, "name", None)])]
    if not names or not any(isinstance(name, str) and name for name in own):
        return table
    if missing := [name for name in names if own.count(name) != 1]:
        raise InputError(
            f"The new data need one column named {listed(missing)}; they have {listed(own)}."
        )
    return table[list(names)] if hasattr(table, "columns") else table


def shown(names: Names, count: int, stem: str = "x") -> list[str]:
    """Return what to call each column. Those of a file without a header have numbers as names."""
    if names:
        return [f"column {name}" if name.isdecimal() and len(name) < 4 else name for name in names]
    return [stem] if count == 1 else [f"{stem}[{at}]" for at in range(count)]
