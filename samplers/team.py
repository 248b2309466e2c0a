"""One chain's passes over large data, shared among threads.

The data are cut into parts by their size alone. Each part has its own generator, and sums are added
in the parts' order, so the number of threads has no effect on the result.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
from numba import types

from online_relabel import step as signatures
from online_relabel.arrays import Floats, Ints, Shorts
from online_relabel.compiling import entry_point, kernel, specialised
from online_relabel.lanes import padded
from online_relabel.step import ModelData, ModelKernels

from .hook import Hook
from .loop import count_labels
from .models.mixture import Mixture
from .models.skeleton import DRAW_ALLOCATIONS

_LEAST_N = 400_000  # below it, the trips through Python would cost more than a few percent
_PART_N, _MOST_PARTS = 100_000, 8


def part_count(model: Mixture) -> int:
    """Return how many parts the data are cut into, or 0 if they are swept whole."""
    if model.n < _LEAST_N or model._remembers_labels:
        return 0
    return min(1 << ((model.n // _PART_N).bit_length() - 1), _MOST_PARTS)


class Team:
    """Stands in for the sweep's pass over the data and for the step, in the interpreted loop."""

    def __init__(
        self,
        model: Mixture,
        hook: Hook,
        generators: Sequence[np.random.Generator],
        allocations: Shorts,
        threads: int,
    ) -> None:
        edges = [padded(model.n * nth // len(generators)) for nth in range(len(generators))]
        self._spans = [slice(*pair) for pair in pairwise([*edges, model.n])]
        self._parts = [_part_of(model, span) for span in self._spans]
        self._hook, self._generators, self._allocations = hook, generators, allocations
        self._allocate = entry_point(model._family.draw_allocations, DRAW_ALLOCATIONS.signature)
        self._shares = np.array_split(range(len(generators)), min(threads, len(generators)))
        self._helpers = ThreadPoolExecutor(max(len(self._shares) - 1, 1))

    def draw_allocations(self, data: ModelData, values: Floats, _: Any, z: Ints) -> None:
        """Draw each part's labels, and add up their statistics."""
        parts, spans, generators = self._parts, self._spans, self._generators
        self._each_part(
            lambda nth: self._allocate(parts[nth], values, generators[nth], z[spans[nth]])
        )
        data.terms[:], data.statistics[:] = parts[0].terms, sum(part.statistics for part in parts)

    def step(self, state: Any, draw: Any, model: ModelKernels, solver: Any, order: Ints) -> None:
        """Take the step, then count each part's labels."""
        if self._hook.is_compiled:
            specialised(_take_step, _TAKE_STEP)(
                self._hook.method._step, *model, state, draw, solver, order
            )
        else:
            self._hook.method._step(state, draw, model, solver, order)
        if len(self._allocations) and not model.halt[0]:
            inverse, spans = order.argsort(), self._spans
            self._each_part(
                lambda nth: count_labels(draw.z[spans[nth]], inverse, self._allocations[spans[nth]])
            )

    def close(self) -> None:
        """End the threads."""
        self._helpers.shutdown()

    def _each_part(self, work: Callable[[int], None]) -> None:
        def work_through(share: Any) -> None:
            for nth in share:
                work(nth)

        futures = [self._helpers.submit(work_through, share) for share in self._shares[1:]]
        work_through(self._shares[0])
        for future in futures:
            future.result()


def _part_of(model: Mixture, span: slice) -> ModelData:
    observations = np.ascontiguousarray(model._observations[:, span.start : padded(span.stop)])
    return model._new_data()._replace(n=span.stop - span.start, observations=observations)


@kernel
def _take_step(
    step: Any,
    data: Any,
    ecm_step: Any,
    deviance: Any,
    log_posterior: Any,
    halt: Ints,
    state: Any,
    draw: Any,
    solver: Any,
    permutation: Ints,
) -> None:
    model = ModelKernels(data, ecm_step, deviance, log_posterior, halt)
    step(state, draw, model, solver, permutation)


_TAKE_STEP = types.void(
    signatures.STEP,
    *signatures.MODEL_KERNELS,
    signatures.STATE,
    signatures.PACKED_DRAW,
    signatures.SOLVER,
    signatures.INT_VECTOR,
)
