"""Running estimates, R-hat, the clarity of the labels, and the verdict."""

from .clarity import APART, LabelRecord, new_label_counts, new_record
from .components import Components, Grid, components_of, guessed_k, sums_to_one
from .estimates import Estimates, LOG_POSTERIOR_NAMES
from .moments import Groups, new_moments
from .monitor import Monitor
from .summary import Column, Report, format_rhat, percent, rhat_column, value_column
from .totals import Totals, new_totals
from .verdict import Verdict, chi_squared_limit, judge, largest, odd_chains

__all__ = [
    "APART", "Column", "Components", "Estimates", "Grid", "Groups", "LOG_POSTERIOR_NAMES",
    "LabelRecord", "Monitor", "Report", "Totals", "Verdict", "chi_squared_limit", "components_of",
    "format_rhat", "guessed_k", "judge", "largest", "new_label_counts", "new_moments", "new_record",
    "new_totals", "odd_chains", "percent", "rhat_column", "sums_to_one", "value_column", "clarity",
    "moments"
]  # fmt: skip
