"""The stores of separate jobs, as the chains of one run."""

from .estimates import JobEstimates

__all__ = ["JobEstimates"]
