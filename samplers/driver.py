"""`sample` and `stream`."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import Literal

from online_relabel import Draw, InputError, Relabeller
from online_relabel.checks import whole_number

from .interrupts import halting_on_interrupt
from .keeper import Keeper
from .models.mixture import Mixture
from .progress import Progress
from .rounds import Ensemble
from .run import Run, StopReason

_STREAM_BUFFER = 500_000  # allocations that `stream` makes ahead


def sample(
    model: Mixture,
    relabeller: Relabeller | None = None,
    *,
    draws: int = 50_000,
    burn_in: int = 2000,
    chains: int = 4,
    seed: int | None = None,
    thin: int = 1,
    keep: int | Literal["all"] = 2000,
    permute: bool = False,
    callback: Callable[[Run], object] | None = None,
    progress: bool = False,
    executor: ThreadPoolExecutor | None = None,
) -> Run:
    """Run Gibbs chains, relabelling and monitoring each draw as it is made.

    Memory does not grow with `draws`. Ctrl-C ends the run with a warning and returns the draws
    made so far; before the first draw it raises `KeyboardInterrupt` as usual.

    Parameters
    ----------
    model : NormalMixture
        The model with its data.
    relabeller : Relabeller, optional
        ``YaoLi()`` by default. It is copied, and the copy comes back as ``run.relabeller``.
        Unless it has a reference, one is found from the burn-in of all chains. One written in
        plain Python sees the chains' draws in turns, on this thread.
    draws, burn_in : int
        The sweeps of each chain that count, and those before them that do not.
    chains : int
        The number of chains. They start dispersed, and share one labelling.
    seed : int, optional
        Fixes the result, on any number of threads.
    thin : int
        Only every `thin`-th draw may be kept. Estimates use every draw regardless.
    keep : int or "all"
        At most this many evenly spaced draws of each chain stay in memory.
    permute : bool
        Swap the labels at random in every sweep: the hardest test of a relabeller.
    callback : callable, optional
        Called with the run after each round of draws. A true result stops the run.
    progress : bool
        Show a bar with the current R-hat on stderr.
    executor : ThreadPoolExecutor, optional
        The threads to run chains on. By default one for each core.

    Returns
    -------
    Run
        Estimates, R-hat and the kept draws.

    Examples
    --------
    >>> import samplers
    >>> from online_relabel import MinimumVariance
    >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=2)
    >>> run = sample(model, MinimumVariance(), draws=5000, seed=1, permute=True)
    >>> run.mean["weight"].round(1), run.max_rhat < 1.01
    (array([0.6, 0.4]), True)
    """
    draws, burn_in = whole_number("draws", draws, 1), whole_number("burn_in", burn_in, 0)
    chains, thin = whole_number("chains", chains, 1), whole_number("thin", thin, 1)
    most = draws if keep == "all" else whole_number('keep, unless "all",', keep, 0)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of the run, not {callback!r}.")
    with Progress(burn_in + draws, progress) as bar, _threads(executor, chains) as threads:
        ensemble = Ensemble(model, relabeller, chains, seed, permute)
        keeper = Keeper(chains, model._layout.size, model.k, draws, thin, most)
        ensemble.burn_in(burn_in, threads, bar.burnt_in)
        run = Run(model, ensemble.labels.relabeller, ensemble.seed, ensemble.chains, keeper)
        reason: StopReason = "draws"
        with halting_on_interrupt(ensemble.halt):
            for start, length in ensemble.round_lengths(draws):
                keeper.make_room(start + length)
                for chain, kept in enumerate(ensemble.advance(threads, length, keeper.stride)):
                    keeper.add(chain, kept)
                run._refresh()
                bar.sampled(int(run.counts.min()) - start, run.max_rhat)
                if run.counts.min() < start + length:
                    reason = "interrupt"
                    break
                if callback is not None and callback(run):
                    reason = "callback"
                    break
    run.stop_reason = reason
    _warn_of_trouble(run, ensemble)
    return run


def stream(
    model: Mixture,
    relabeller: Relabeller | None = None,
    *,
    draws: int | None = None,
    burn_in: int = 2000,
    seed: int | None = None,
    thin: int = 1,
    permute: bool = False,
) -> Iterator[Draw]:
    """Iterate over the relabelled draws of one chain.

    They are the draws of ``sample(..., chains=1)`` with the same arguments, made a short
    stretch ahead in the compiled loop.

    Parameters
    ----------
    model, relabeller, burn_in, seed, permute
        As for `sample`. The burn-in runs in this call.
    draws : int, optional
        The number of sweeps after the burn-in. By default there is no end.
    thin : int
        Yield every `thin`-th draw.

    Returns
    -------
    iterator of Draw
        Each with its `z` and `permutation`.

    Examples
    --------
    >>> import samplers
    >>> model = samplers.NormalMixture(samplers.datasets.galaxy(), k=6)
    >>> draw = next(stream(model, seed=1))
    >>> draw["mean"].shape, draw.z.shape
    ((6,), (82,))
    """
    total = sys.maxsize if draws is None else whole_number("draws", draws, 1)
    burn_in, thin = whole_number("burn_in", burn_in, 0), whole_number("thin", thin, 1)
    ensemble = Ensemble(model, relabeller, 1, seed, permute)
    ensemble.burn_in(burn_in, None, lambda _: None)
    return _draws_of(ensemble, total, thin)


def _draws_of(ensemble: Ensemble, total: int, thin: int) -> Iterator[Draw]:
    (chain,), model = ensemble.chains, ensemble.model
    stretch = thin * max(_STREAM_BUFFER // model.n, 1)
    for start, length in ensemble.round_lengths(total):
        hook = ensemble.labels.fork(0)
        while rest := start + length - chain.seen:
            kept = chain.advance(hook, min(rest, stretch), thin, ensemble.halt, with_z=True)
            for values, permutation, z in zip(*kept, strict=True):
                draw = Draw(model._layout.unpack(values.copy()), z.copy())
                draw.permutation = permutation.copy()
                yield draw
        ensemble.labels.pool([hook])


def _threads(
    executor: ThreadPoolExecutor | None, chains: int
) -> AbstractContextManager[ThreadPoolExecutor]:
    if executor is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return ThreadPoolExecutor(min(chains, cores or 1))
    if not isinstance(executor, ThreadPoolExecutor):
        raise InputError(f"executor must be a ThreadPoolExecutor, not {executor!r}.")
    return nullcontext(executor)


def _warn_of_trouble(run: Run, ensemble: Ensemble) -> None:
    if run.stop_reason == "interrupt":
        if not run.counts.any():
            raise KeyboardInterrupt
        warnings.warn(f"Interrupted after {run.counts.sum():,} draws in all.", stacklevel=3)
    for message in {
        run.model._trouble(run.model._layout.unpack(chain.values)) for chain in ensemble.chains
    }:
        if message is not None:
            warnings.warn(message, stacklevel=3)
