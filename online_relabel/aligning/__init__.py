"""Other samplers' draws: finding what follows the labels, moving it, and checking the outcome."""

from .aligner import Aligner
from .api import align, relabel
from .in_memory import require_usable
from .instructions import Instructions
from .labelling.labellers import Block
from .methods import (
    Batch, ChosenLabeller, MakeLabeller, PRIMING_DRAWS, Recorded, Streaming, View, follower_of
)  # fmt: skip
from .paths import align_paths, earlier_of
from .plan import Plan
from .result import Alignment
from .roles import applied
from .sample import new_sample, stride_for

__all__ = [
    "Aligner", "Alignment", "Batch", "Block", "ChosenLabeller", "Instructions", "MakeLabeller",
    "PRIMING_DRAWS", "Plan", "Recorded", "Streaming", "View", "align", "align_paths", "applied",
    "earlier_of", "follower_of", "new_sample", "relabel", "require_usable", "stride_for"
]  # fmt: skip
