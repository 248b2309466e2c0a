"""How a model's variables follow its labels, and the check that relabelled draws are free of them.

It knows no files, flags or messages.
"""

from .assignment import cheapest
from .check import Leftover, computed, dependent, differing, leftovers, only_slow
from .dependence import Dependence, chi_squared_limit
from .evidence import (
    Gain, Spread, effective_draws, gain, label_spread, spread_of, tamed, variance_of
)  # fmt: skip
from .features import Features, Rows, is_table
from .formulas import are_stick_fractions, broken_formulas
from .known import KnownRoles
from .labels import Labels, LabelSet, joined, parted, unchanged
from .matching import Match, Summary, match, match_chains
from .names import (
    families_in, is_named_like_a_component, is_named_like_labels, is_named_like_loadings,
    is_named_like_coefficients, scale_power, stem_and_indices
)  # fmt: skip
from .offsets import Offset, axes_of_length, common_offset
from .roles import Arrays, Role, Symmetry, applied, components_in
from .sample import (
    MAD_TO_SD, TINY, Sample, centre_and_scale, flattened, is_bookkeeping, new_sample, row_counters,
    room_for, spans_of, stride_for, thinned
)  # fmt: skip
from .switching import (
    MOST_COLUMNS, SHORTEST_CHAIN, are_positions_alike, flipping_values, scrambled, switching_columns
)  # fmt: skip

__all__ = [
    "KnownRoles",
    "Features", "Match", "Rows", "Summary", "cheapest", "is_table", "match", "match_chains",
    "Arrays", "Dependence", "Gain", "LabelSet", "Labels", "Leftover", "Role", "Sample", "Spread",
    "Symmetry", "applied", "are_stick_fractions", "broken_formulas", "centre_and_scale",
    "chi_squared_limit", "dependent", "effective_draws", "flattened", "gain", "is_bookkeeping",
    "label_spread", "leftovers", "new_sample", "spans_of", "spread_of", "stride_for", "tamed",
    "thinned", "unchanged", "variance_of", "only_slow", "row_counters", "families_in",
    "is_named_like_a_component", "is_named_like_labels", "is_named_like_loadings",
    "stem_and_indices", "MOST_COLUMNS", "SHORTEST_CHAIN", "are_positions_alike", "flipping_values",
    "scrambled", "switching_columns", "joined", "parted", "components_in", "computed",
    "differing", "scale_power", "is_named_like_coefficients", "MAD_TO_SD", "TINY", "Offset",
    "axes_of_length", "common_offset", "room_for"
]  # fmt: skip
