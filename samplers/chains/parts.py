"""One chain's passes over large data, shared among threads.

The data are cut into parts by their size alone. Each part has its own generator, and sums are added
in the parts' order, so the number of threads has no effect on the result.
"""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from numba import types

from online_relabel.kernels import Floats, Ints, Shorts, Solver, entry_point, kernel, specialised
from online_relabel.kernels.lanes import padded
from online_relabel.method import ModelData, ModelKernels, PackedDraw, State
from online_relabel.method.signatures import INT_VECTOR, PACKED_DRAW

from ..models import DRAW_ALLOCATIONS, Sweeper
from .labels import LoopLabeller
from .loop import RELABELLING, Relabelling, count_labels

_LEAST_N = 400_000  # below it, the trips through Python would cost more than a few percent
_PART_N, _MOST_PARTS = 50_000, 16


def part_count(model: Sweeper) -> int:
    """Return how many parts the data are cut into, or 0 if they are swept whole."""
    if (
        model.n < _LEAST_N
        or model.remembers_labels
        or model.is_sequential
        or model.counts is not None
    ):
        return 0
    return min(1 << ((model.n // _PART_N).bit_length() - 1), _MOST_PARTS)


class PartedSweep:
    """Stands in for the sweep's pass over the data and for the step, in the interpreted loop."""

    def __init__(
        self,
        model: Sweeper,
        hook: LoopLabeller,
        generators: Sequence[np.random.Generator],
        allocations: Shorts,
        threads: int,
    ) -> None:
        edges = [padded(model.n * nth // len(generators)) for nth in range(len(generators))]
        self._spans = [slice(*pair) for pair in pairwise([*edges, model.n])]
        self._parts = [model.new_data(model.observations[:, span]) for span in self._spans]
        self._hook, self._generators, self._allocations = hook, generators, allocations
        self._allocate = entry_point(model.family.draw_allocations, DRAW_ALLOCATIONS.signature)
        self._uncounted: tuple[Ints, Ints] | None = None  # z, and the new name of each label
        self._helper_count = min(threads, len(generators)) - 1
        self._helpers = ThreadPoolExecutor(max(self._helper_count, 1))

    def draw_allocations(
        self, data: ModelData, values: Floats, _: np.random.Generator, z: Ints
    ) -> None:
        """Draw each part's labels, and add up their statistics."""
        parts = self._parts

        def allocate(nth: int) -> None:
            self._count_labels(nth)  # of the draw before, which saves the threads a meeting
            self._allocate(parts[nth], values, self._generators[nth], z[self._spans[nth]])

        self._each_part(allocate)
        self._uncounted = None
        data.terms[:], data.statistics[:] = parts[0].terms, sum(part.statistics for part in parts)

    def step(
        self, state: State, draw: PackedDraw, model: ModelKernels, solver: Solver, order: Ints
    ) -> None:
        """Take the step, and note the labels that are to be counted."""
        if self._hook.python_step:
            self._hook.python_step(state, draw, model, solver, order)
        else:
            relabelling = Relabelling(self._hook.step, state, model, solver, -1)
            specialised(_take_step, _TAKE_STEP)(relabelling, draw, order)
        if len(self._allocations) and not model.halt[0]:
            self._uncounted = draw.z, order.argsort()

    def close(self) -> None:
        """Count the last draw's labels, and end the threads."""
        with self._helpers:
            self._each_part(self._count_labels)

    def _count_labels(self, nth: int) -> None:
        if self._uncounted is not None:
            (z, inverse), span = self._uncounted, self._spans[nth]
            count_labels(z[span], inverse, self._allocations[span])

    def _each_part(self, work: Callable[[int], None]) -> None:
        waiting = deque(range(len(self._parts)))  # so a slower core takes fewer

        def work_through() -> None:
            while True:
                try:
                    nth = waiting.popleft()
                except IndexError:
                    return
                work(nth)

        futures = [self._helpers.submit(work_through) for _ in range(self._helper_count)]
        work_through()
        for future in futures:
            future.result()


@kernel
def _take_step(hook: Relabelling, draw: PackedDraw, permutation: Ints) -> None:
    hook.step(hook.state, draw, hook.model, hook.solver, permutation)


_TAKE_STEP = types.void(RELABELLING, PACKED_DRAW, INT_VECTOR)
