"""What the steps ask of whatever holds the draws."""

from typing import Protocol

from ...finding import Finding
from ...kernels import Ints
from ...symmetry import Sample
from ..discovery import Discovery
from ..planning import Aligner, OwnMethod
from ..request import Request


class Draws(Protocol):
    """The chains of one run."""

    chain_names: list[str]
    warnings: list[str]  # about what cannot be relabelled
    former_findings: list[Finding]  # of an earlier relabelling

    def completed(self, request: Request) -> Request:
        """Return the request in these draws' own names, and with what they say of themselves."""
        ...

    def sample(self, request: Request) -> Sample:
        """Return evenly spaced draws."""
        ...

    def tried(self, method: OwnMethod, discovery: Discovery) -> tuple[OwnMethod, Ints]:
        """Show the draws to the user's method. Return it, and its permutations of the sample."""
        ...

    def relabel(self, aligner: Aligner) -> None:
        """Label, move and count all draws, and keep or write them."""
        ...
