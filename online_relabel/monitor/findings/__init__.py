"""What a comparison has found, in words. Every door reports these findings."""

from .chains import IMPRECISE, LOW_ESS, Voice, about_chains
from .components import about_components, named_components
from .sample import about_sample

__all__ = [
    "IMPRECISE", "LOW_ESS", "Voice", "about_chains", "about_components", "about_sample",
    "named_components"
]  # fmt: skip
