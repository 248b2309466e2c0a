"""From a sample of draws to their symmetry, with the rivals that the draws could not rule out."""

from .choosing import Choice, Score, Weigher
from .explanation import Explanation, explained
from .odd_modes import without_chains
from .options import is_whole, named, options_for, traits_of
from .recheck import has_nothing_new, with_labels
from .result import Discovery
from .search import discover
from .ties import has_named_dims, is_a_components_own
from .trial import deciding
from .assuming import NoComponentsError
from .sign_patterns import likely_carries

__all__ = [
    "Choice", "Discovery", "Explanation", "NoComponentsError", "Weigher", "discover",
    "explained", "has_named_dims", "is_a_components_own", "without_chains", "deciding", "is_whole",
    "likely_carries", "named", "options_for", "traits_of", "Score", "has_nothing_new", "with_labels"
]  # fmt: skip
