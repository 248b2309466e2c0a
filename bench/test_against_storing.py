"""What it costs to relabel and monitor a draw, against writing it into arrays that are made."""

import time
from functools import partial

import numpy as np
import pytest

from online_relabel import Draw, Hook, Monitor, Robust, relabel

from .timing import in_turns

CHAINS, K, CHUNK, SETTLING = 4, 5, 100, 1000


def chains_of(length, columns=1, observations=0):
    """Return draws of 15 values for each column, and one more. Each has its own labels."""
    rng, shape = np.random.default_rng(1), (CHAINS, length)
    own = (*shape, K, columns) if columns > 1 else (*shape, K)
    centres = 10.0 * np.arange(K).reshape(K, *[1] * (len(own) - 3))
    draws = {
        "weight": rng.dirichlet(50 * np.arange(1, K + 1), shape),
        "mean": rng.normal(centres, 0.5, own),
        "sd": rng.lognormal(0, 0.1, own),
    }
    orders = rng.permuted(np.broadcast_to(np.arange(K), (*shape, K)), axis=-1)
    chain, step = np.indices(shape)[..., None]
    draws = {name: x[chain, step, orders] for name, x in draws.items()}
    if observations:
        draws["z"] = orders.argsort()[..., np.arange(observations) % K]
    return draws | {"beta": rng.normal(size=shape)}


def one_by_one(chains):
    return [
        (chain, step, {name: x[chain, step].copy() for name, x in chains.items()})
        for step, chain in np.ndindex(chains["beta"].T.shape)
    ]


def storing(chains):
    arrays = {name: np.ones_like(x) for name, x in chains.items()}

    def store(draws):
        for chain, step, draw in draws:
            for name, value in draw.items():
                arrays[name][chain, step] = value

    return store


def hooking(chains):
    hook = Hook(CHAINS, burn_in=200)

    def update(draws):
        for chain, _, draw in draws:
            hook.update(draw, chain=chain)

    return update


def relabelling(chains):
    relabeller, monitor = Robust(), Monitor(CHAINS)

    def update(draws):
        for chain, _, draw in draws:
            monitor.update(relabeller.update(draw), chain)

    def update_with_z(draws):
        for chain, _, draw in draws:
            params = {name: value for name, value in draw.items() if name != "z"}
            monitor.update(relabeller.update(Draw(params, draw["z"])), chain)

    return update_with_z if "z" in chains else update


def in_chunks(chains, take):
    starts = range(0, chains["beta"].shape[1], CHUNK)
    chunks = [{name: x[:, at : at + CHUNK] for name, x in chains.items()} for at in starts]
    return lambda _: [*map(take, chunks)]


def relabelling_chunks(chains):
    relabeller, monitor = Robust(), Monitor(CHAINS)
    return in_chunks(chains, lambda chunk: monitor.extend(relabel(chunk, relabeller)))


def hooking_chunks(chains):
    return in_chunks(chains, Hook(CHAINS, burn_in=200).extend)


WAYS = {
    "Hook.update": (hooking, 3),
    "Robust.update, then Monitor.update": (relabelling, 6),
    "Hook.extend": (hooking_chunks, 4),
    "relabel, then Monitor.extend": (relabelling_chunks, 4),
}
DRAWS = {
    "16 values": {"length": SETTLING},
    "with 200 allocations": {"length": SETTLING, "observations": 200},
    "1,000 values": {"length": 300, "columns": 100},
    "5,000 values": {"length": 300, "columns": 500},
}


def processor_seconds(way, draws):
    start = time.process_time()
    way(draws)
    return time.process_time() - start


@pytest.mark.parametrize("kind", DRAWS)
def test_against_storing(benchmark, report, one_core, kind):
    chains = chains_of(**DRAWS[kind])
    draws, makers = one_by_one(chains), {name: make for name, (make, _) in WAYS.items()}
    rivals = {
        name: partial(processor_seconds, make(chains), draws)
        for name, make in ({"storing": storing} | makers).items()
    }
    for rival in rivals.values():  # this compiles, and settles the roles
        rival()
    times = in_turns(benchmark, rivals, rounds=9)
    report(f"{kind}: storing", 1e6 * np.median(times["storing"]) / len(draws), "µs")
    for name, (_, target) in WAYS.items():
        ratio = np.median(times[name] / times["storing"])
        report(f"{kind}: {name}", ratio, "×", at_most=target if kind == "16 values" else None)
