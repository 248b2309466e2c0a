"""One chain: its state, and its calls of the compiled loop."""

from __future__ import annotations

from typing import Any

import numpy as np

from online_relabel.arrays import Floats, Ints, floats, ints, isolated
from online_relabel.assignment import new_solver
from online_relabel.compiling import interpreted, specialised
from online_relabel.monitor import moments
from online_relabel.step import new_packed_draw

from . import loop
from .hook import Hook
from .loop import Kept, Scratch, Tally
from .models.mixture import Mixture


class Chain:
    """A raw chain, whose path depends on the model, the seed and `permute` alone."""

    def __init__(self, model: Mixture, seed: np.random.SeedSequence, permute: bool) -> None:
        self._model, self._permute = model, bool(permute)
        self._rng = np.random.Generator(np.random.SFC64(seed))
        self._data, self._z = model._new_data(), ints(model.n)
        self.values: Floats = isolated(model._starting_values(self._rng))
        model._family.draw_allocations(self._data, self.values, self._rng, self._z)
        self.tally = Tally(ints(1), floats(moments.ROWS, len(self.values)), ints(model.n, model.k))

    @property
    def seen(self) -> int:
        """The number of draws since the tally was last cleared."""
        return int(self.tally.seen[0])

    def clear_tally(self) -> None:
        """Forget the draws so far, as at the end of the burn-in."""
        for total in self.tally:
            total[...] = 0

    def advance(
        self, hook: Hook, length: int, stride: int, halt: Ints, with_z: bool = False
    ) -> Kept:
        """Make `length` draws, and return those whose index `stride` divides."""
        model, first = self._model, self.seen
        size, k, rows = len(self.values), model.k, multiples(stride, first, first + length)
        kept = Kept(floats(rows, size), ints(rows, k), ints(rows, model.n if with_z else 0))
        draw = new_packed_draw(model._layout, hook.positions)
        log_probs = floats(model.n if hook.reads_probabilities else 0, k)
        run = compiled_loop() if hook.is_compiled else interpreted(loop.advance)
        run(
            model._family.draw_parameters,
            model._family.draw_allocations,
            model._family.log_joint,
            self._data,
            self._rng,
            self._permute,
            draw._replace(values=self.values, z=self._z, log_probs=log_probs),
            hook.step,
            hook.state,
            new_solver(k),
            hook.model.ecm_step,
            hook.model.deviance,
            hook.model.data,
            self.tally,
            kept,
            stride,
            Scratch(floats(size), ints(k), ints(k)),
            halt,
            length,
        )
        made = multiples(stride, first, self.seen)
        return Kept(kept.values[:made], kept.permutations[:made], kept.z[:made])


def compiled_loop() -> Any:
    """Return the loop, compiled once for every model and method."""
    return specialised(loop.advance, loop.SIGNATURE)


def multiples(stride: int, start: int, stop: int) -> int:
    """Count the multiples of `stride` in ``range(start, stop)``."""
    return len(range(start + -start % stride, stop, stride))
