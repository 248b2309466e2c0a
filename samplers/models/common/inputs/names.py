"""The names of a table's columns, and finding those columns in new data."""

from collections.abc import Mapping, Sequence
from typing import Any

from online_relabel.checks import InputError, listed

Names = tuple[str, ...] | None


def names_of(table: Any) -> Names:
    """Return the names of a DataFrame's columns or of a Series, if they are distinct."""
    names = _labels_of(table)
    return tuple(names) if names and all(names) and len(set(names)) == len(names) else None


def _labels_of(table: Any) -> list[str]:
    """Return nothing for the numbers from 0 that pandas makes up."""
    if not hasattr(table, "columns"):
        return [table.name] if isinstance(getattr(table, "name", None), str) else []
    names = [*map(str, table.columns)]
    return [] if names == [*map(str, range(len(names)))] else names


def checked_names(given: Any, count: int) -> tuple[str, ...]:
    """Return the names that a user has set."""
    names = (given,) if isinstance(given, str) else tuple(given)
    if not (
        all(isinstance(x, str) and x for x in names) and len(names) == len(set(names)) == count
    ):
        raise InputError(f"columns must be {count} different name(s), not {given!r}.")
    return names


def chosen(table: Any, names: Sequence[str] | None, count: int) -> Any:
    """Return `count` columns of new data, by name or, if either side has none, by position."""
    if isinstance(table, Mapping):
        raise InputError("The new data must be an array or a DataFrame, not a mapping.")
    if count > 1 and hasattr(table, "to_frame") and not hasattr(table, "columns"):
        table = table.to_frame().T  # one row, whose index names the columns
    own, numbers = _labels_of(table), [*map(str, range(count))]
    if not own or not (names := names or (numbers if sorted(own) == sorted(numbers) else None)):
        return table
    if missing := [name for name in names if own.count(name) != 1]:
        raise InputError(
            f"The new data need one column named {listed(missing)}; they have {listed(own)}."
        )
    if not hasattr(table, "columns"):
        return table
    return table[[[*table.columns][own.index(name)] for name in names]]


def shown(names: Names, count: int, stem: str = "x") -> list[str]:
    """Return what to call each column. Those of a file without a header have numbers as names."""
    if names:
        return [f"column {name}" if name.isdecimal() and len(name) < 4 else name for name in names]
    return [stem] if count == 1 else [f"{stem}[{at}]" for at in range(count)]
