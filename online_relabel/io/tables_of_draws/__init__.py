"""How a table holds its draws: a row for each, chains side by side, or a row for each value."""

from .arrangement import Arrangement, TableOfDraws
from .layouts import one_row_for_each_draw, rearrangement
from .lookalikes import require_plain_draws
from .titles import CHAIN_COLUMN, DRAW_COLUMN, ROW_NAMES, plain_names, require_names

__all__ = [
    "Arrangement", "CHAIN_COLUMN", "DRAW_COLUMN", "ROW_NAMES", "TableOfDraws",
    "one_row_for_each_draw", "plain_names", "rearrangement", "require_names",
    "require_plain_draws"
]  # fmt: skip
