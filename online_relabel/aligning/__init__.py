"""Other samplers' draws: read, discover, label, check, report. Start at `steps.py`."""

from .api import align, earlier_of, relabel
from .discovery import Discovery, discover
from .findings import stale_findings
from .following import ByParameters, PilotRelabeller, relabeller_from
from .planning import AlignmentPlan, MakeMethod, OwnMethod, planned, wanted_in
from .planning.own_methods import PRIMING_DRAWS, Batch, Streaming, View
from .reading import draws_at, paths_in
from .report import Alignment
from .request import OptionError, Request
from .separate import AlignedFits, align_fits, aligned_rows, aligned_runs, runs_at, write_runs
from .steps import aligned
from .wording import Wording, in_flags

__all__ = [
    "Alignment", "Batch", "ByParameters", "Discovery", "MakeMethod", "OptionError", "OwnMethod",
    "PRIMING_DRAWS", "PilotRelabeller", "Request", "Streaming", "View", "Wording", "align",
    "aligned", "discover", "draws_at", "earlier_of", "in_flags", "planned", "relabel",
    "stale_findings", "wanted_in", "AlignedFits", "align_fits", "aligned_rows", "aligned_runs",
    "paths_in", "runs_at", "write_runs", "relabeller_from", "AlignmentPlan"
]  # fmt: skip
