"""What a run has made: its state between rounds, its kept draws, and the user's view of both."""

from .kept_draws import KeptDraws
from .run import Run
from .state import RunState, StopReason

__all__ = ["KeptDraws", "Run", "RunState", "StopReason"]
