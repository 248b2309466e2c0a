"""The ways to get a run: `sample`, `resume`, `load` and `stream`."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from online_relabel.checks import InputError
from online_relabel.draws import Draw
from online_relabel.kernels import announcing
from online_relabel.method import Relabeller
from online_relabel.store import PathLike, as_path, require_free

from ..chains import (
    USUAL_KEEP,
    Plan,
    Until,
    checked_relabeller,
    compiling_for,
    new_ensemble,
    require_memory,
    workers_for,
)
from ..models import Mixture
from ..results import Run, RunState, run_of
from ..storage import recorder
from .course import run_to_end

Moves = Literal["auto", "gibbs"]
_ENDLESS = 2**61


def sample(
    model: Mixture,
    relabeller: Relabeller | None = None,
    *,
    draws: int = 50_000,
    burn_in: int = 2000,
    chains: int = 4,
    seed: int | None = None,
    thin: int = 1,
    keep: int | Literal["all"] = USUAL_KEEP,
    permute: bool = False,
    callback: Callable[[Run], object] | None = None,
    progress: bool = False,
    until: Until | None = None,
    store: PathLike | None = None,
    store_z: bool = False,
    executor: Executor | None = None,
    moves: Moves = "auto",
    waic: bool = False,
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
        Fixes the result, wherever the chains run.
    thin : int
        Only every `thin`-th draw may be kept or stored. Estimates use every draw regardless.
    keep : int or "all"
        At most this many evenly spaced draws of each chain stay in memory.
    permute : bool
        Swap the labels at random in every sweep: the hardest test of a relabeller.
    callback : callable, optional
        Called with the run after each round of draws. A true result stops the run.
    progress : bool
        Show a bar with the current R-hat on stderr.
    until : Until, optional
        Stop once these targets for R-hat and effective sample size hold; `draws` is the cap.
    store : str or path-like, optional
        A new folder for a Zarr store of every `thin`-th draw, with checkpoints for `resume`.
        SIGTERM then saves the run and raises `SystemExit`.
    store_z : bool
        Store each draw's allocations too.
    executor : concurrent.futures.Executor, optional
        Where chains run: threads, processes, or Dask's ``client.get_executor()``. By default a
        thread for each core.
    moves : {"auto", "gibbs"}
        By default the burn-in decides which moves to add to the sweep: Hamiltonian steps, jumps
        between modes, scans of the labels, a restart. ``"gibbs"`` is the papers' plain sweep.
    waic : bool
        Have ``run.waic`` cover every draw, which slows the run. Otherwise it is worked out from the
        kept draws, when it is read. The draws are the same either way.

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
    plan = Plan(
        draws=draws,
        burn_in=burn_in,
        chains=chains,
        seed=seed,
        thin=thin,
        keep=keep,
        permute=permute,
        until=until,
        store_z=store_z,
        waic=waic,
        moves=moves,
    )
    _require_callback(callback)
    if store is not None:
        require_free(as_path(store))
    elif store_z:
        raise InputError("store_z needs a store= to put the allocations in.")
    relabeller = checked_relabeller(model, relabeller)
    with (
        _preparing(model, relabeller, plan, progress),
        workers_for(executor, plan.chains) as workers,
    ):
        state = RunState(new_ensemble(model, relabeller, plan))
        if store is None:
            return run_to_end(state, workers, None, callback, progress)
        with closing(recorder.create(as_path(store), state)) as writer:
            return run_to_end(state, workers, writer, callback, progress)


def resume(
    path: PathLike,
    *,
    draws: int | None = None,
    until: Until | Literal[False] | None = None,
    callback: Callable[[Run], object] | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    model: Mixture | None = None,
) -> Run:
    """Finish a stored run from its last checkpoint, or extend it.

    A run that was killed or interrupted ends exactly as it would have otherwise.

    Parameters
    ----------
    path : str or path-like
        What was given to `sample` as `store`.
    draws : int, optional
        A new total for each chain. A run that has met its targets goes on to this total, unless
        `until` sets new ones.
    until : Until or False, optional
        New targets, or False for none.
    callback, progress, executor
        As for `sample`. They are not stored.
    model : optional
        Needed only if the run's model is of a class of your own.

    Returns
    -------
    Run
        Covering all draws, the earlier ones too.

    Examples
    --------
    >>> import samplers
    >>> from tempfile import TemporaryDirectory
    >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=2)
    >>> with TemporaryDirectory() as folder:
    ...     short = sample(model, draws=100, chains=2, store=f"{folder}/run.zarr")
    ...     resume(f"{folder}/run.zarr", draws=300).counts
    array([300, 300])
    """
    _require_callback(callback)
    state, writer = recorder.reopen(as_path(path), model)
    with closing(writer):
        ensemble, changes = state.ensemble, dict[str, Any]()
        if draws is not None:
            changes["draws"] = draws
        if until is not None or (
            draws is not None and ensemble.plan.has_met_targets(run_of(state))
        ):
            changes["until"] = until or None
        plan = replace(ensemble.plan, **changes)
        if plan.draws < ensemble.drawn:
            raise InputError(
                f"draws is the new total of each chain, and they already have {ensemble.drawn:,}."
            )
        require_memory(ensemble.sweeper, plan)
        state.change_plan(plan)
        preparing = _preparing(ensemble.model, ensemble.relabeller, plan, progress)
        with preparing, workers_for(executor, plan.chains) as workers:
            if changes:  # so that they outlast a kill
                state.stop_reason = None
                writer.save()
            return run_to_end(state, workers, writer, callback, progress)


def load(path: PathLike, *, model: Mixture | None = None) -> Run:
    """Read a stored run as of its last checkpoint, even while it is being written.

    Parameters
    ----------
    path : str or path-like
        What was given to `sample` as `store`.
    model : optional
        Needed only if the run's model is of a class of your own.

    Returns
    -------
    Run
        With the draws that `sample` kept in memory. For all that are stored, use
        ``xarray.open_datatree(path, engine="zarr")``.

    Examples
    --------
    >>> import samplers
    >>> from tempfile import TemporaryDirectory
    >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=2)
    >>> with TemporaryDirectory() as folder:
    ...     run = sample(model, draws=100, store=f"{folder}/run.zarr")
    ...     load(f"{folder}/run.zarr").summary() == run.summary()
    True
    """
    return run_of(recorder.read(as_path(path), model))


def stream(
    model: Mixture,
    relabeller: Relabeller | None = None,
    *,
    draws: int | None = None,
    burn_in: int = 2000,
    seed: int | None = None,
    thin: int = 1,
    permute: bool = False,
    moves: Moves = "auto",
) -> Iterator[Draw]:
    """Iterate over the relabelled draws of one chain.

    They are the draws of ``sample(..., chains=1)`` with the same arguments, made a short
    stretch ahead in the compiled loop.

    Parameters
    ----------
    model, relabeller, burn_in, seed, permute, moves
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
    draws = _ENDLESS if draws is None else draws
    plan = Plan(
        draws=draws,
        burn_in=burn_in,
        chains=1,
        seed=seed,
        thin=thin,
        keep=0,
        permute=permute,
        moves=moves,
    )
    return new_ensemble(model, checked_relabeller(model, relabeller), plan).stream()


@contextmanager
def _preparing(model: Mixture, relabeller: Relabeller, plan: Plan, is_told: bool) -> Iterator[None]:
    """Compile on all cores, if anything has to be, and say so."""
    notice = announcing(partial(print, file=sys.stderr)) if is_told else nullcontext()
    with notice, compiling_for(model, relabeller, plan):
        yield


def _require_callback(callback: object) -> None:
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of the run, not {callback!r}.")
