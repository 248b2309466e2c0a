"""A sound reference from any draws, even a single one, where there is a model."""

from collections.abc import Sequence

import numpy as np

from ..draws import Draw
from ..kernels import Floats, Ints
from .ascent import affordable_starts, best_point
from .bound_model import BoundModel
from .method import Method


def reference_draws(method: Method, model: BoundModel, draws: Sequence[Draw]) -> list[Draw]:
    """Return what a method should start from: the model's best mode, or these draws."""
    if method.pivots_on_mode:
        return [whole_draw(model, best_point(model, draws))]
    if method.reads_probabilities:  # n k values each, so only some
        most = 4 * affordable_starts(model.work(model.values_of(draws[0])))
        return [whole_draw(model, model.values_of(x)) for x in draws[:: -(-len(draws) // most)]]
    return list(draws)


def whole_draw(model: BoundModel, values: Floats, z: Ints | None = None) -> Draw:
    """Return a draw with all that a relabeller may read; z is the most probable by default."""
    logs = model.log_probs(values)
    logs -= np.log(np.exp(logs).sum(axis=1, keepdims=True))
    z = logs.argmax(axis=1) if z is None else z.copy()
    return Draw(model.layout.unpack(values.copy()), z, np.exp(logs), logs)
