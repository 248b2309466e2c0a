"""What a run has made: its state between rounds, its kept draws, and the user's view of both."""

from .contents import StopReason
from .run import Run
from .state import RunState
from .unknown_k import run_of

__all__ = ["Run", "RunState", "StopReason", "run_of"]
