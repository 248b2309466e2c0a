"""A hook's memory, checkpoints and lock; a relabeller's self-check; a pilot's relabeller."""

import time
import tracemalloc
from functools import partial
from itertools import cycle, islice
from statistics import median

import numpy as np
import pytest

from online_relabel import Draw, Hook, Robust, align

from . import memory
from .timing import in_turns, seconds

CALLS, K = 100_000, 6


# Four chains that switch in every draw. One draw in a hundred comes by itself.
HOOKED = """
import sys
import numpy as np
from online_relabel import Hook

draws, burn_in = map(int, sys.argv[1:])
rng, shape = np.random.default_rng(1), (4, 2500, 6)
with Hook(chains=4, burn_in=burn_in) as hook:
    for nth in range((draws // 4 + burn_in) // 2500):
        orders = rng.permuted(np.broadcast_to(np.arange(6), shape), axis=2)
        chunk = {
            "mean": rng.normal(4 * orders, 0.3),
            "variance": rng.gamma(20, 0.05 * (1 + orders)),
            "beta": rng.gamma(2, 1, shape[:2]),
        }
        singly = 250 if nth % 10 == 0 else 0
        for step, chain in np.ndindex(singly, 4):
            hook.update({name: x[chain, step] for name, x in chunk.items()}, chain)
        hook.extend({name: x[:, singly:] for name, x in chunk.items()})
assert hook.counts.sum() == draws and hook.trusted
"""


def shuffled(kind):
    """Return 4 × 1,000 draws of six components, under labels that change in every draw."""
    rng, shape = np.random.default_rng(1), (4, 1000)
    orders = rng.permuted(np.tile(np.arange(K), (*shape, 1)), axis=2)
    true = {
        "weight": rng.dirichlet(np.full(K, 30), shape),
        "mean": rng.normal(4 * np.arange(K), 0.3, (*shape, K)),
        "variance": rng.gamma(20, 0.05, (*shape, K)),
    }
    draws = {name: np.take_along_axis(x, orders, 2) for name, x in true.items()}
    draws["beta"] = rng.gamma(2, 1, shape)
    if kind == "with z":
        z = np.where(rng.random((*shape, 200)) < 0.05, 0, np.arange(200) % K)
        draws["z"] = np.take_along_axis(orders.argsort(), z, 2)
    return draws


def one_by_one(draws):
    return [{name: x[c, t] for name, x in draws.items()} for t in range(1000) for c in range(4)]


def seconds_of(make, draws, calls):
    relabeller = make()
    start = time.perf_counter()
    for draw in islice(cycle(draws), calls):
        relabeller.update(draw)
    return time.perf_counter() - start


def unchecked(first):
    relabeller = Robust()
    relabeller.update(first)
    relabeller.stepper.workspace.check.wait = CALLS
    return relabeller


def test_the_memory_of_a_hook(benchmark, report):
    memory.peak_megabytes(HOOKED, 10_000, 2500)  # so that no later process compiles
    short = memory.peak_megabytes(HOOKED, 100_000, 2500)
    long = benchmark.pedantic(memory.peak_megabytes, (HOOKED, 10_000_000, 2500))
    burnt = memory.peak_megabytes(HOOKED, 100_000, 1_000_000)
    report("Peak memory of a hook, with 100,000 draws", short, "MB")
    report("With 10,000,000, against that", long / short, "×", at_most=1.05)
    report("With 400 times the burn-in, against that", burnt / short, "×", at_most=1.05)


def test_the_cost_of_the_check(benchmark, report, one_core):
    draws = one_by_one(shuffled("plain"))
    makers = {"checked": Robust, "unchecked": partial(unchecked, draws[0])}
    seconds_of(Robust, draws, 1000)
    rivals = {name: partial(seconds_of, make, draws, CALLS) for name, make in makers.items()}
    times = in_turns(benchmark, rivals, rounds=11)
    added = 100 * (median(times["checked"] / times["unchecked"]) - 1)
    report("Robust.update", 1e6 * median(times["checked"]) / CALLS, "µs")
    report("The check adds, to 100,000 calls of update", added, "%", at_most=10)


def test_the_memory_of_the_check(benchmark, report):
    draws, peaks = one_by_one(shuffled("plain")), []
    benchmark.pedantic(seconds_of, (Robust, draws, 1000))
    for calls in CALLS // 10, 5 * CALLS:
        tracemalloc.start()
        seconds_of(Robust, draws, calls)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    report("Peak memory of 10,000 calls of update", peaks[0], "MB")
    report("Of 500,000, against that", peaks[1] / peaks[0], "×", at_most=1.2)


@pytest.mark.parametrize("kind", ["plain", "with z"])
def test_a_pilots_relabeller_against_robust(benchmark, report, one_core, kind):
    whole = shuffled(kind)
    pilot, draws = align({name: x[:, :200] for name, x in whole.items()}), one_by_one(whole)

    def as_draws():  # made in the loop, as a user of Robust has to
        return (Draw({n: x for n, x in draw.items() if n != "z"}, draw["z"]) for draw in draws)

    rivals = {
        "pilot": lambda: seconds_of(pilot.relabeller, draws, len(draws)),
        "Robust": lambda: seconds_of(Robust, as_draws() if "z" in whole else draws, len(draws)),
    }
    for rival in rivals.values():
        rival()
    times = in_turns(benchmark, rivals, rounds=21)
    ratio = median(times["pilot"] / times["Robust"])
    report(f"A pilot's update, {kind}: cost against Robust", ratio, "×", at_most=1.5)


def test_the_cost_of_a_checkpoint(benchmark, report, one_core, tmp_path):
    chunk, hooks = shuffled("plain"), {}
    for chunks in 25, 1000:
        hooks[chunks] = Hook(4, 500, store=tmp_path / f"{chunks}.zarr", thin=100)
        for _ in range(chunks):
            hooks[chunks].extend(chunk)

    def checkpoint_seconds(hook):
        hook.extend(chunk)
        return seconds(hook.checkpoint, {"rng": np.random.default_rng(1)})

    rivals = {chunks: partial(checkpoint_seconds, hook) for chunks, hook in hooks.items()}
    times = in_turns(benchmark, rivals, rounds=15)
    report("A checkpoint after 100,000 draws", 1e3 * median(times[25]), "ms")
    report("After 4,000,000, against that", median(times[1000] / times[25]), "×", at_most=1.2)
    for chunks, hook in hooks.items():
        hook.close()
        size = (tmp_path / f"{chunks}.zarr" / "checkpoint.npz").stat().st_size
        report(f"Its size after {4000 * chunks:,} draws", size / 1e6, "MB")


def test_the_cost_of_the_lock(benchmark, report, one_core):
    """A call of `Hook.update` takes one lock, once."""
    draws, hook = one_by_one(shuffled("plain")), Hook(burn_in=500)

    def updating():
        for draw in draws:
            hook.update(draw)

    def locking():
        for _ in draws:
            with hook.lock:
                pass

    updating()
    rivals = {work.__name__: partial(seconds, work) for work in (updating, locking)}
    times = in_turns(benchmark, rivals, rounds=21)
    share = 100 * median(times["locking"] / times["updating"])
    report("The lock's share of Hook.update", share, "%", at_most=10)
