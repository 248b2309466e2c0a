"""Whether it pays to follow each sweep by one that reflects the values."""

import numpy as np

from online_relabel.kernels import Floats

from .atlas import SCAN_RATE, Tuning
from .surface import Surface

_TRIAL = 150  # sweeps
_SLOW = 0.5  # an autocorrelation; below it there is little left to gain


def tune_reflections(tuning: Tuning, surface: Surface, values: Floats) -> None:
    """Turn reflections on if some value hangs on its last one."""
    draws = np.array([values := surface.swept(values) for _ in range(_TRIAL)])
    # Half the mean squared step is the variance times one less the autocorrelation.
    if ((np.diff(draws, axis=0) ** 2).mean(axis=0) / 2 < (1 - _SLOW) * draws.var(axis=0)).any():
        tuning.settings[SCAN_RATE] = 1.0  # a second for each draw would gain less than it costs
