"""The draws as they came, for R-hat and traces before relabelling."""

import numpy as np

from ...draws import LARGEST, Packing
from ...kernels import Floats, Mask
from ...monitor import KEEP, KeptDraws, Totals, new_totals
from ...symmetry import Arrays

_KEPT_VALUES = 250_000  # of each chain, for its traces
_LEAST_KEPT = 50  # draws


class RawChains:
    """The totals of each chain before relabelling.

    Attributes
    ----------
    is_patched
        Which values have ever been unusable.
    """

    def __init__(self, packing: Packing) -> None:
        self.packing, self.chains = packing, list[Totals]()
        self.is_patched: Mask = np.zeros(packing.size, bool)
        self._last: list[Floats] = []

    def add_chain(self) -> None:
        """Begin one more chain."""
        size, totals = self.packing.size, new_totals(1, self.packing)
        capacity = int(np.clip(_KEPT_VALUES // size, _LEAST_KEPT, KEEP))
        totals.sample = KeptDraws({"values": np.empty((1, 0, size))}, capacity)
        self.chains.append(totals)
        self._last.append(np.zeros(size))

    def add(self, chain: int, arrays: Arrays) -> Floats:
        """Count some draws, and return them as rows. A hook takes no NaN, so none is left."""
        parts = [arrays[name] for name in self.packing.shapes]
        values = np.hstack([part.reshape(len(part), -1) for part in parts])
        if not -LARGEST <= values.min() <= values.max() <= LARGEST:
            is_bad = ~(np.abs(values) <= LARGEST)
            self.is_patched |= is_bad.any(axis=0)
            values = np.where(is_bad, self._last[chain], values)
        self._last[chain] = values[-1].copy()
        self.chains[chain].add(0, values)
        return values

    def totals(self) -> Totals:
        """Return the moments of all chains."""
        counts = np.array([each.counts[0] for each in self.chains])
        return Totals(self.packing, counts, [each.moments[0] for each in self.chains])

    def patched(self) -> list[str]:
        """Return the variables that have had an unusable value."""
        return [name for name, span in self.packing.spans.items() if self.is_patched[span].any()]
