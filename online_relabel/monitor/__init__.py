"""Running estimates, R-hat, the clarity of the labels, and the verdict."""

from .agreement import lone_chain, odd_chains
from .choosing_k import ERRORS, ChoiceOfK, compare
from .classification import Classification, commonest
from .clarity import APART, OBSERVATIONS_EACH
from .label_counts import LabelRecord, new_label_counts, new_record, with_sampled_allocations
from .comparison import Comparison, compare_chains
from .estimates import Estimates
from .findings import IMPRECISE, LOW_ESS, Voice, about_chains, named_components
from .kept_draws import KEEP, KeptDraws, multiples
from .likelihoods import LikelihoodSums, Observations, new_likelihood_sums
from .merging import unlike_variables
from .moments import Groups, new_moments
from .monitor import Monitor
from .occupied import Occupied, new_occupied
from .order_statistics import (
    OrderStatistics, new_order_statistics, restored_order_statistics, saved_order_statistics
)  # fmt: skip
from .readings import INTERVAL
from .saving import restore_monitor, saved_monitor
from .sampled import SampledEstimates
from .statistics import HIGH_RHAT, HISTORY_GROWTH, largest, rhat_limit, rhat_of
from .summary import Column, Report, format_rhat, percent, rhat_column, value_column
from .totals import DrawLabels, Totals, new_full_totals, new_totals
from .until import Until, has_met
from .verdict import BURN_IN, EMPTY_CHAINS, HANDFUL
from .verdict import CONFUSED, DISAGREE, DRIFT, ODD_DRAWS, Verdict, verdict_from, warnings_of
from .waic import NoWaicError, Waic, waic_from, waic_of, warned_of

__all__ = [
    "APART", "BURN_IN", "EMPTY_CHAINS", "HANDFUL", "unlike_variables",
    "CONFUSED", "Classification", "Column", "Comparison", "DISAGREE", "DRIFT", "DrawLabels",
    "Estimates", "Groups", "HIGH_RHAT", "HISTORY_GROWTH", "IMPRECISE", "INTERVAL", "KEEP",
    "KeptDraws", "LOW_ESS", "LabelRecord", "Monitor", "OBSERVATIONS_EACH", "ODD_DRAWS", "Occupied",
    "OrderStatistics", "Report", "SampledEstimates", "Totals", "Until", "Verdict", "Voice",
    "about_chains", "commonest", "compare_chains", "format_rhat", "has_met", "label_counts",
    "largest", "moments", "multiples", "named_components", "new_full_totals", "new_label_counts",
    "new_moments", "new_occupied", "new_order_statistics", "new_record", "new_totals", "occupied",
    "odd_chains", "percent", "restored_order_statistics", "rhat_column", "saved_order_statistics",
    "value_column", "verdict_from", "warnings_of", "lone_chain",
    "restore_monitor", "rhat_limit", "rhat_of", "saved_monitor",
    "LikelihoodSums", "NoWaicError", "Observations", "Waic", "new_likelihood_sums", "waic_of",
    "warned_of", "waic_from", "ERRORS", "ChoiceOfK", "compare", "with_sampled_allocations",
]  # fmt: skip
