"""Moves beside the sweep, on the posterior with the labels summed out, and their tuning."""

from .atlas import MOVES, Moves, Tuning, new_moves, new_tuning, require_possible
from .schedule import MOVE, Move, move, no_move
from .tuning import described, tuned

__all__ = [
    "MOVE", "MOVES", "Move", "Moves", "Tuning", "described", "move", "new_moves", "new_tuning",
    "no_move", "require_possible", "tuned"
]  # fmt: skip
