"""Whether scans of the labels pay, and a search for a better start by means of them."""

import numpy as np

from online_relabel.kernels import Floats

from ...models import NO_MARGINAL
from .atlas import RESTARTED, SCAN_RATE, Tuning
from .surface import Surface

_HIGH_LEVERAGE = 0.25  # parameters for each observation
_RATE = 0.08
_FRESH_STARTS, _SCANS, _CLIMB = 3, 100, 10
_POOR = 5.0  # below the highest start


def tune_scans(tuning: Tuning, surface: Surface, values: Floats) -> None:
    """Turn scans on if a typical observation has a large say in its own component.

    Several outliers can then hold each other in the wrong one, and ascents never part them.
    """
    model = surface.model
    if model.family.marginal.reallocate is NO_MARGINAL.reallocate:
        return
    sizes = np.bincount(surface.labels(values))
    if np.minimum(sizes, model.point_width).sum() < _HIGH_LEVERAGE * model.n:
        return
    trial = tuning._replace(settings=0 * tuning.settings)
    trial.settings[SCAN_RATE], tuning.settings[SCAN_RATE] = 1.0, _RATE
    starts = [values.copy(), *(model.starting_values(surface.rng) for _ in range(_FRESH_STARTS))]
    heights = [_scanned_height(trial, surface, start) for start in starts]
    if max(heights) > heights[0] + _POOR:
        values[:], tuning.settings[RESTARTED] = starts[np.argmax(heights)], 1


def _scanned_height(trial: Tuning, surface: Surface, values: Floats) -> float:
    """Advance `values` by sweeps and scans, and return the height of the peak nearby."""
    scans = surface.moving(trial, values)
    for _ in range(_SCANS):
        values[:] = surface.swept(values)
        next(scans)
    return surface.climbed(values, _CLIMB)[0]
