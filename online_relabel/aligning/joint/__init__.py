"""One labelling for separate fits: matched jointly, grouped into modes, and checked.

It knows no files, objects or messages.
"""

from .columns import Columns, are_covariances, columns_of, telling
from .doubts import close_pairs, dissenters
from .growth import close_heirs, heirs
from .modes import MEMBERSHIP_THRESHOLD, SHIFT_THRESHOLD, modes_of
from .search import Joint, agreeing_renaming, matched_jointly
from .twins import with_twins_together

__all__ = [
    "Columns", "Joint", "MEMBERSHIP_THRESHOLD", "SHIFT_THRESHOLD", "agreeing_renaming",
    "are_covariances", "close_heirs", "close_pairs", "columns_of", "dissenters", "heirs",
    "matched_jointly", "modes_of", "telling", "with_twins_together"
]  # fmt: skip
