"""Where the labels of draws in files come from: a relabeller, or a batch method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from copy import deepcopy
from itertools import chain as joined

import numpy as np

from ..arrays import Floats, Ints
from ..batch import Labelling
from ..draw import Draw
from ..relabeller import CompiledRelabeller
from ..stack import draw_at, permuted_stack
from ..stack_labelling import label_stack
from ..streaming.minimum_variance import MinimumVariance
from .chain_file import ChainFile, parts_of
from .selection import Selection, Usable

_PRIMING_DRAWS = 200


class Streaming:
    """Labels each draw as it is read."""

    def __init__(
        self, relabeller: CompiledRelabeller, selection: Selection, first: ChainFile, count: int
    ) -> None:
        """Let a copy see a chain's first draws, so that its labels are settled."""
        self.method, self.compares_parameters = type(relabeller), relabeller._compares_parameters
        self._selection, self._primed, wanted = selection, deepcopy(relabeller), _PRIMING_DRAWS
        with closing(parts_of(first, selection.columns, count)) as parts:
            for _, _, rows in parts:
                draws = selection.usable(first, rows.split(wanted)[0], self.compares_parameters)
                wanted -= len(_orders(self._primed, selection, draws))
                if not wanted:
                    break
        self._relabeller = deepcopy(self._primed)

    def of_draws(self, nth: int, draws: Usable) -> tuple[Ints, Ints]:
        """Return the permutations of a chain's next draws, and which of them the estimates use."""
        return _orders(self._relabeller, self._selection, draws), np.arange(len(draws.values))

    def of_warm_up(self, draws: Usable) -> Ints:
        """Return permutations, from a copy that may learn what it likes."""
        return _orders(deepcopy(self._primed), self._selection, draws)


class Batch:
    """Reads all draws first, and then hands out their labels."""

    method = None

    def __init__(
        self,
        label: Callable[[Draw], Labelling],
        compares_parameters: bool,
        selection: Selection,
        chains: Sequence[ChainFile],
        count: int,
    ) -> None:
        self.compares_parameters, self._selection = compares_parameters, selection
        values: list[list[Floats]] = [
            [
                selection.usable(chain, rows, compares_parameters).values
                for _, _, rows in parts_of(chain, selection.columns, count)
            ]
            for chain in chains
        ]
        self._next = np.cumsum([0, *(sum(map(len, parts)) for parts in values)])
        stack = selection.stack(np.concatenate([*joined(*values)]))
        self.result = label(stack)
        # Warm-up is no part of the batch, so it follows the relabelled draws by their parameters.
        layout = selection.deciding_layout
        done = permuted_stack(Draw(dict(stack)), layout, self.result.permutations)
        spaced = np.linspace(0, len(self.result.permutations) - 1, _PRIMING_DRAWS).astype(int)
        reference = [draw_at(done, (row,)) for row in spaced]
        self._follower = MinimumVariance(reference=reference, scaled=True, axes=layout.axes)

    def of_draws(self, nth: int, draws: Usable) -> tuple[Ints, Ints]:
        """Return the permutations of a chain's next draws, and which of them the estimates use."""
        span, dropped = (
            slice(self._next[nth], self._next[nth] + len(draws.values)),
            self.result.dropped,
        )
        self._next[nth] = span.stop
        used = np.arange(len(draws.values))
        return self.result.permutations[span], used if dropped is None else used[~dropped[span]]

    def of_warm_up(self, draws: Usable) -> Ints:
        """Return permutations."""
        return _orders(deepcopy(self._follower), self._selection, draws)


def _orders(relabeller: CompiledRelabeller, selection: Selection, draws: Usable) -> Ints:
    if not len(draws.values):
        return np.empty((0, selection.k), np.int64)
    stack = selection.stack(draws.values)
    return label_stack(relabeller, stack, (len(draws.values),), selection.k, draws.place)
