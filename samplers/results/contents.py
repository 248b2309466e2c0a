"""What a `Run` is a view of."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from online_relabel.finding import Finding
from online_relabel.kernels import Array, Floats, Ints
from online_relabel.monitor import Totals

from ..chains import Plan
from ..models import Mixture

StopReason = Literal["draws", "converged", "callback", "interrupt"]


@dataclass(kw_only=True)
class RunResults:
    """The results of draws that share one k."""

    model: Mixture
    plan: Plan
    relabeller: Any
    totals: Totals
    kept: dict[str, Array]  # (chain, draw, ...), named like the fields of `Kept`
    examples: list[Floats]  # some values of each chain, even if none are kept
    history: Floats = field(default_factory=lambda: np.empty((0, 2)))  # draws; the largest R-hat
    stop_reason: StopReason | None = None
    notes: list[str] = field(default_factory=list)
    troubles: Callable[[], Iterable[str | None]] = tuple  # the model's, with the chains as they are

    def degeneracies(self) -> list[Finding]:
        """Return the findings that a chain has degenerated, where no posterior describes it."""
        warnings = sorted(filter(None, self.troubles()))
        reason = "a component has collapsed"
        return [Finding("collapsed", each, reason, spoils_all=True) for each in warnings]

    @property
    def allocations(self) -> Ints:
        """(n, k): how often each observation had each label."""
        allocations = self.totals.labels[0].allocations
        assert allocations is not None
        return allocations
