"""The sample that is checked: draws as they came, their labels, and what those made of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..interrupts import unique_rows
from ..kernels import Index, Ints
from ..symmetry import Arrays, Labels, Sample, joined


class RelabelledSample(NamedTuple):
    """Draws in order of chain. `labels` has an entry for each set."""

    raw: Sample
    moved: Arrays
    labels: list[Labels]

    def take(self, rows: Index) -> RelabelledSample:
        """Return some of the draws."""
        moved = {name: values[rows] for name, values in self.moved.items()}
        return RelabelledSample(self.raw.take(rows), moved, [x.take(rows) for x in self.labels])

    def in_chains(self, chain: Ints) -> RelabelledSample:
        """Return the draws in order of these chains."""
        sample = self._replace(raw=self.raw._replace(chain=chain))
        return sample.take(np.lexsort([self.raw.draw, chain]))

    def labellings(self) -> Ints:
        """Return a number for each draw, which is the same for draws with the same labels."""
        return np.ravel(unique_rows(joined(self.labels), return_inverse=True)[1])
