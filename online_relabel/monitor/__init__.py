"""Running estimates, R-hat, the clarity of the labels, and the verdict."""

from .classification import Classification, commonest
from .clarity import APART, OBSERVATIONS_EACH, LabelRecord, new_label_counts, new_record
from .comparison import HIGH_RHAT, Comparison, compare_chains, odd_chains
from .estimates import Estimates
from .findings import IMPRECISE, LOW_ESS, about_chains, named_components
from .kept_draws import KeptDraws, multiples
from .moments import Groups, new_moments
from .monitor import Monitor
from .occupied import Occupied, new_occupied
from .odd_draws import separate_draws
from .statistics import largest
from .summary import Column, Report, format_rhat, percent, rhat_column, value_column
from .totals import DrawLabels, Totals, new_totals
from .until import Until, has_met
from .verdict import (
    CONFUSED, DISAGREE, DRIFT, ODD_CHAINS, ODD_DRAWS, Verdict, verdict_from, warnings_of
)  # fmt: skip

__all__ = [
    "APART", "CONFUSED", "Classification", "Column", "Comparison", "DISAGREE", "DRIFT",
    "DrawLabels", "Estimates", "Groups", "HIGH_RHAT", "IMPRECISE", "KeptDraws", "LOW_ESS",
    "LabelRecord", "Monitor", "OBSERVATIONS_EACH", "ODD_CHAINS", "ODD_DRAWS", "Occupied", "Report",
    "Totals", "Until", "Verdict", "clarity", "commonest", "compare_chains", "format_rhat",
    "largest", "moments", "multiples", "named_components", "new_label_counts", "new_moments",
    "new_occupied", "new_record", "new_totals", "occupied", "odd_chains", "percent", "rhat_column",
    "separate_draws", "value_column", "verdict_from", "warnings_of", "has_met", "about_chains"
]  # fmt: skip
