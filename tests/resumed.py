"""Breaking a hook's run off and resuming it; bench/ uses these too."""

import warnings
from types import SimpleNamespace

import numpy as np

from online_relabel import Hook
from tests.stores import contents


def everything_in(hook, path):
    """Return the exact readings of a closed hook, and its store but for the checkpoint."""
    readings = [hook.mean, hook.sd, hook.quantile([0.1, 0.5]), hook.rhat, hook.ess, hook.draws]
    found = [{name: np.asarray(x).tobytes() for name, x in each.items()} for each in readings]
    files = {name: x for name, x in contents(path).items() if name.name != "checkpoint.npz"}
    clarity = repr(hook.clarity) if hook.roles else None
    return SimpleNamespace(summary=hook.summary(), readings=found, clarity=clarity, files=files)


def broken_at(path, moments, draws, chains, burn_in, **options):
    """Feed the chains in turns. Save at each moment, run on a little, and resume from it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for moment in [*sorted(moments), len(draws)]:
            with Hook(chains, burn_in, store=path, resume=True, **options) as hook:
                for nth in range(hook.saved or 0, min(moment + 10 * chains, len(draws))):
                    hook.update(draws[nth], nth % chains)
                    if nth + 1 == moment:
                        hook.checkpoint(moment)
        return hook


def in_turns(raw):
    """Return the single draws of (chain, draw, ...) arrays."""
    chains, length = next(iter(raw.values())).shape[:2]
    places = [(chain, step) for step in range(length) for chain in range(chains)]
    return [{name: x[at] for name, x in raw.items()} for at in places], chains


def assert_breaks_change_nothing(folder, draws, chains, burn_in, seed, breaks=3, **options):
    """Return the resumed hook, once it has been compared with one that made no checkpoint."""
    moments = np.random.default_rng(seed).integers(1, len(draws), breaks).tolist()
    whole = broken_at(folder / "whole", [], draws, chains, burn_in, **options)
    resumed = broken_at(folder / "broken", moments, draws, chains, burn_in, **options)
    expected, found = (
        everything_in(whole, folder / "whole"),
        everything_in(resumed, folder / "broken"),
    )
    assert found.summary == expected.summary
    assert vars(found) == vars(expected)
    return resumed
