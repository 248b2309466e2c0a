"""The runs of ancestry programs: tables of each individual's membership in each cluster."""

from .groups import read_groups
from .runs import AncestryRun, companions_of, is_run, read_runs, write_average, write_run

__all__ = [
    "AncestryRun", "companions_of", "is_run", "read_groups", "read_runs", "write_average",
    "write_run"
]  # fmt: skip
