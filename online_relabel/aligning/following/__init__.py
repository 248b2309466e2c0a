"""Giving later draws, one by one, the labels and signs that `align` gave a pilot run."""

from .outcome import outcome_of_sample
from .proof import Proof, proof_by, rounding_of, suits, with_proof
from .relabeller import PilotRelabeller, relabeller_from
from .sources import ByParameters
from .shown import ShownLabels
from .usual import UsualValues

__all__ = [
    "ByParameters",
    "PilotRelabeller",
    "ShownLabels",
    "UsualValues",
    "outcome_of_sample",
    "relabeller_from",
    "Proof",
    "proof_by",
    "rounding_of",
    "suits",
    "with_proof",
]
