"""Other samplers' draws: read, discover, label, check, report. Start at `steps.py`."""

from .api import align, earlier_of, relabel
from .discovery import Discovery, discover
from .findings import Outcome, findings_of, is_lasting_fault, stale_findings
from .findings import about_lone_chain, lone_chains
from .following import ByParameters, PilotRelabeller, outcome_of_sample, relabeller_from
from .following import Proof, proof_by, rounding_of, suits, with_proof
from .following import ShownLabels, UsualValues
from .joint import agreeing_renaming
from .labelling.sources import Block, SetLabeller
from .planning import AlignmentPlan, MakeMethod, OwnMethod, checked, planned, wanted_in
from .planning.own_methods import PRIMING_DRAWS, Batch, Streaming, View, view_for
from .reading import draws_at, paths_in
from .report import Alignment, about_roles, roles_in_words
from .request import Names, OptionError, Request, names_in, request_of
from .separate import AlignedFits, align_fits, aligned_rows, aligned_runs, runs_at, write_runs
from .steps import aligned
from .wording import Wording, in_flags

__all__ = [
    "is_lasting_fault", "ShownLabels", "UsualValues", "about_lone_chain", "lone_chains",
    "Alignment", "Batch", "ByParameters", "Discovery", "MakeMethod", "OptionError", "OwnMethod",
    "PRIMING_DRAWS", "PilotRelabeller", "Request", "Streaming", "View", "Wording", "align",
    "aligned", "discover", "draws_at", "earlier_of", "in_flags", "planned", "relabel",
    "stale_findings", "wanted_in", "AlignedFits", "align_fits", "aligned_rows", "aligned_runs",
    "paths_in", "runs_at", "write_runs", "relabeller_from", "AlignmentPlan", "Block", "Names",
    "Outcome", "about_roles", "agreeing_renaming", "checked", "findings_of", "names_in",
    "outcome_of_sample", "request_of", "roles_in_words", "view_for", "SetLabeller",
    "Proof", "proof_by", "rounding_of", "suits", "with_proof"
]  # fmt: skip
