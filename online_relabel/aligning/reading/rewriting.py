"""Relabelling cells as text, so that no digit is lost. Only what is computed anew is printed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...draws import Packing
from ...io import Cells, Dialect
from ...kernels import Ints
from ...symmetry import Arrays, Labels, Symmetry, applied


def rewritten(
    table: Cells,
    rows: Ints,
    packing: Packing,
    arrays: Arrays,
    symmetry: Symmetry,
    labels: Sequence[Labels],
    dialect: Dialect,
) -> Cells:
    """Return the table with some rows relabelled. Its first columns hold `arrays`, packed."""
    # First the cells change places, as text.
    moves = [replace(role, values=None, signed_axes=(), carries=()) for role in symmetry.roles]
    origins = np.arange(table.starts.size).reshape(table.starts.shape)
    places = packing.unpack(origins[rows, : packing.size])
    for name, sources in applied(moves, places, labels).items():
        if sources is not places[name]:
            origins[rows, packing.spans[name]] = sources.reshape(len(rows), -1)
    table = replace(table, starts=table.starts.take(origins), stops=table.stops.take(origins))
    # Then those whose values change too get another sign, or are printed anew.
    changing = {n: arrays[n] for role in symmetry.roles if not role.only_moves for n in role.names}
    signed = {name for role in symmetry.roles if role.flips for name in role.names}
    shuffled, moved = applied(moves, changing, labels), symmetry.applied(changing, labels)
    for name in changing:
        new, old = (x[name].reshape(len(rows), -1) for x in (moved, shuffled))
        at, column = np.nonzero((new != old) & ~(np.isnan(new) & np.isnan(old)))
        cells = rows[at], packing.spans[name].start + column
        if name in signed:
            table = table.negated(*cells)
        else:
            values, which = np.unique(new[at, column], return_inverse=True)
            table = table.with_new(*cells, [_printed(x, dialect) for x in values.tolist()], which)
    return table


def _printed(value: float, dialect: Dialect) -> str:
    """Return 15 digits: all that the input can have had, and not the rounding of a subtraction."""
    text = f"{value + 0.0:.15g}".replace(".", dialect.decimal)
    return f'"{text}"' if dialect.separator in text else text
