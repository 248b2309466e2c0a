"""Deciding, once in the burn-in, which moves pay. Costs are counted in passes, never timed."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from online_relabel.kernels import Floats, Ints

from ...models import Sweeper
from .atlas import (
    HAMILTON_RATE,
    JUMP_RATE,
    MOST_MODES,
    RESTARTED,
    SCAN_RATE,
    Tuning,
    can_reflect,
    new_tuning,
    set_units,
)
from .reflections import tune_reflections
from .restarts import restarted
from .scans import tune_scans
from .search import modes_from
from .surface import HaltedError, Peak, Surface
from .trajectories import tune_trajectories

_STUCK, _NEGLIGIBLE = 10.0, 7.0  # in log mass, below the best mode
_TRIAL_JUMPS, _LEAST_ACCEPTED, _MOST_JUMPS = 200, 0.03, 0.1
_SETTLING = 50  # jumps; it is easy to leave the very peak


def tuned(model: Sweeper, values: Floats, rng: np.random.Generator, halt: Ints) -> Tuning:
    """Return a chain's tuning. If the chain is stuck, move its `values` to the best mode."""
    tuning, surface = new_tuning(model, True), Surface(model, rng, halt)
    try:
        if len(tuning.shares):
            _tune_on_points(tuning, surface, values)
        tune_scans(tuning, surface, values)
        if can_reflect(model):
            tuning.settings[RESTARTED] = restarted(model, values, rng, halt)
            tune_reflections(tuning, surface, values)
    except (HaltedError, np.linalg.LinAlgError):  # the round is dropped; the posterior has no shape
        return new_tuning(model, True)
    return tuning


def described(tunings: Sequence[Tuning]) -> str:
    """Say what the chains use."""
    if not tunings[0].is_wanted:
        return "The sampler made only Gibbs sweeps, since this model has no other moves."
    counts = np.count_nonzero([tuning.settings for tuning in tunings], axis=0)
    scans = "scans of the labels with the covariances integrated out"
    # Reflections take the scans' place in a checkpoint. Only they follow every sweep.
    if any(tuning.settings[SCAN_RATE] == 1 for tuning in tunings):
        scans = "further sweeps that reflect the values"
    parts = [
        f"{what} in {counts[at]} of {len(tunings)} chains"
        for at, what in (
            (HAMILTON_RATE, "Hamiltonian steps"),
            (JUMP_RATE, "jumps between modes"),
            (SCAN_RATE, scans),
            (RESTARTED, "a restart in the burn-in, from a poor mode,"),
        )
        if counts[at]
    ]
    if not parts:
        return "The sampler made only Gibbs sweeps, since no other move would have been faster."
    return f"Beside Gibbs sweeps, the sampler made {'; '.join(parts)}."


def _tune_on_points(tuning: Tuning, surface: Surface, values: Floats) -> None:
    with np.errstate(all="ignore"):
        modes = modes_from(surface, values)
    # A component that has collapsed leaves a coordinate without any spread.
    if modes := [x for x in modes if np.isfinite(x.log_mass) and (x.factor**2).sum(axis=1).all()]:
        best = max(modes, key=lambda mode: mode.log_mass)
        if min(best.log_mass - modes[0].log_mass, best.height - modes[0].height) > _STUCK:
            values[:], tuning.settings[RESTARTED] = best.values, 1
        count = _chart(tuning, modes)
        tune_trajectories(tuning, surface, best)
        if count > 1:
            _tune_jumps(tuning, surface, best)


def _tune_jumps(tuning: Tuning, surface: Surface, mode: Peak) -> None:
    """Make the more of them, the more are accepted in a trial."""
    trial, values = tuning._replace(settings=0 * tuning.settings), mode.values.copy()
    trial.settings[JUMP_RATE] = 1.0
    accepted = np.mean(
        [*islice(surface.moving(trial, values), _SETTLING, _SETTLING + _TRIAL_JUMPS)]
    )
    rate = min(accepted / 2, _MOST_JUMPS) if accepted > _LEAST_ACCEPTED else 0.0
    tuning.settings[JUMP_RATE] = rate


def _chart(tuning: Tuning, modes: list[Peak]) -> int:
    """Write the modes that matter, and return their number."""
    modes = sorted(modes, key=lambda mode: -mode.log_mass)[:MOST_MODES]
    modes = [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE]
    masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
    tuning.shares[: len(modes)] = (masses / masses.sum() + 1 / len(modes)) / 2
    for nth, mode in enumerate(modes):
        set_units(tuning, nth, mode.point, mode.factor)
    return len(modes)
