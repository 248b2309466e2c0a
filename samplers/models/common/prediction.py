"""Classes and densities of new observations, averaged over draws in compiled blocks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from online_relabel.checks import InputError
from online_relabel.kernels import Floats, Ints, entry_point, floats, on_all_cores
from online_relabel.kernels.lanes import padded

from .passes.skeleton import PREDICT, Kernels
from .sweeper import Sweeper

Wanted = Literal["probabilities", "log_density", "each_log_density"]

_CHUNK_VALUES = 16_384  # rows times components: their sums stay in the second-level cache
_STRETCH_WORK = 100_000_000  # densities between which Python can notice Ctrl-C
_LARGEST = 1e60  # beyond it a density could overflow


@dataclass(eq=False, kw_only=True)
class Predictor:
    """What a model needs for new data, beside its sweeper."""

    sweeper: Sweeper
    # New data, checked and laid out like the model's own; and which of them each new row is.
    encoded: Callable[..., tuple[Floats, Ints | None]]
    probabilities: Callable[..., Floats]  # (m, k), from draws and new data
    log_weight: float = 0.0  # of each component, if the kernels leave weights out
    # The kernels and the number of terms for new data with gaps, if they take others.
    for_gaps: tuple[Kernels, int] | None = None


def predicted(predictor: Predictor, draws: Floats, observations: Floats, wanted: Wanted) -> Floats:
    """Return (m, k), (m,) or (draws, m), for checked draws and (rows, m) observations."""
    model = predictor.sweeper
    m, k, draws = observations.shape[1], model.layout.k, np.require(draws, None, ["C", "W"])
    if max(observations.max(), -observations.min()) > _LARGEST:
        raise InputError(f"The new data have values beyond ±{_LARGEST:g}.")
    if predictor.for_gaps and len(observations) > len(model.observations):
        model = replace(model, family=predictor.for_gaps[0], term_count=predictor.for_gaps[1])
    shape = {"probabilities": (m, k), "log_density": (m,), "each_log_density": (len(draws), m)}
    out, kernel = np.empty(shape[wanted]), entry_point(model.family.predict, PREDICT.signature)
    chunk = m if model.is_sequential else padded(max(_CHUNK_VALUES // k, 256))

    def work(start: int) -> None:
        _predict_chunk(model, kernel, draws, observations, slice(start, start + chunk), wanted, out)

    on_all_cores(work, range(0, m, chunk), chunk * k * len(draws))
    if wanted != "probabilities":
        out += predictor.log_weight
    return out


def _predict_chunk(
    model: Sweeper,
    kernel: Callable[..., None],
    draws: Floats,
    observations: Floats,
    span: slice,
    wanted: Wanted,
    out: Floats,
) -> None:
    data, k = model.new_data(observations[:, span]), model.layout.k
    n, width = data.n, padded(data.n)
    shares = floats(k if wanted == "probabilities" else 0, width)
    # The largest log so far, and the sum over it.
    running = floats(2 if wanted == "log_density" else 0, width)
    running[:1] = -1e300
    stretch = max(_STRETCH_WORK // (n * k * model.density_work), 1)
    for first in range(0, len(draws), stretch):
        some = draws[first : first + stretch]
        each = floats(len(some) if wanted == "each_log_density" else 0, width)
        kernel(data, some, shares, running, each)
        if len(each):
            out[first : first + stretch, span] = each[:, :n]
    if len(shares):
        out[span] = shares[:, :n].T / len(draws)
    if len(running):
        out[span] = running[0, :n] + np.log(running[1, :n]) - math.log(len(draws))
