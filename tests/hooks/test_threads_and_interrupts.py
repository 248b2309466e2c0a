"""Threads share our objects, and Ctrl-C comes at any moment."""

import _thread
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from numba.experimental import function_type

from online_relabel import Draw, Hook, Monitor, Robust, VaryingK, align, plot, relabel

CHAINS, K = 4, 5


@pytest.fixture(autouse=True)
def eager_threads():
    interval, handler = sys.getswitchinterval(), signal.getsignal(signal.SIGINT)
    sys.setswitchinterval(1e-5)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    sys.setswitchinterval(interval)
    signal.signal(signal.SIGINT, handler)


def shuffled(length, seed=1):
    """Return (chain, draw, k) values under one labelling, and the same under random ones."""
    rng = np.random.default_rng(seed)
    true = rng.normal(10 * np.arange(K), 0.5, (CHAINS, length, K))
    return true, rng.permuted(true, axis=2)


def assert_estimates(result, true):
    """Compare with NumPy on so many first draws of each chain as `counts` reports."""
    counted = np.concatenate([own[:count] for own, count in zip(true, result.counts, strict=True)])
    order = result.mean["mu"].argsort()
    np.testing.assert_allclose(result.mean["mu"][order], counted.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(result.sd["mu"][order], counted.std(axis=0, ddof=1), rtol=1e-9)


def with_a_monitor(relabeller):
    monitor = Monitor(CHAINS)
    return monitor, lambda draw, chain: monitor.update(relabeller.update(draw), chain)


def with_a_hook():
    return (hook := Hook(CHAINS)), hook.update


def with_varying_k():
    stream = VaryingK(chains=CHAINS)
    stream.update({"mu": np.arange(2.0)})
    return stream, stream.update


DOORS = {
    "Robust": lambda raw: with_a_monitor(Robust()),
    "pilot": lambda raw: with_a_monitor(align({"mu": raw[:, :100]}).relabeller()),
    "Hook": lambda raw: with_a_hook(),
    "VaryingK": lambda raw: with_varying_k(),
}


@pytest.mark.parametrize("door", DOORS)
def test_threads_share_one_object_while_it_is_read(door):
    true, raw = shuffled(600)
    shared, update = DOORS[door](raw)

    def feed(chain):
        for values in raw[chain]:
            update({"mu": values} if chain else Draw({"mu": values}), chain)

    with ThreadPoolExecutor(CHAINS) as pool:
        jobs = [pool.submit(feed, chain) for chain in range(CHAINS)]
        while door != "VaryingK" and not all(job.done() for job in jobs):
            if shared.counts.min() > 100:
                assert np.sort(shared.mean["mu"]).round(-1).tolist() == [0, 10, 20, 30, 40]
                assert shared.max_rhat < 1.1
        for job in jobs:
            job.result()
    result = shared.monitors[K] if door == "VaryingK" else shared
    assert result.counts.tolist() == [600] * CHAINS
    assert_estimates(result, true)
    assert result.trusted


def test_a_monitor_is_plotted_while_a_thread_feeds_it():
    raw, (monitor, update) = shuffled(1000)[1][0], with_a_monitor(Robust())
    update({"mu": raw[0]}, 0)
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(lambda: [update({"mu": values}, 0) for values in raw[1:]])
        while not job.done():
            (points,) = plot.trace(monitor, raw=True, ax=Figure().subplots()).collections
            assert np.isin(points.get_offsets()[:, 1], raw).all()
        job.result()


def test_threads_share_a_relabeller_of_chunks():
    (true, raw), relabeller, monitor = shuffled(600), Robust(), Monitor(CHAINS)

    def feed(chain):
        for chunk in np.split(raw[chain], 3):
            monitor.extend(relabel({"mu": chunk[None]}, relabeller), chain)

    with ThreadPoolExecutor(CHAINS) as pool:
        list(pool.map(feed, range(CHAINS)))
    assert_estimates(monitor, true)


def interrupted(work, seconds):
    """Do endless work until a real Ctrl-C, which comes after so long."""

    def interrupt():
        time.sleep(seconds)
        _thread.interrupt_main()

    # Starting a Thread waits on a lock, which an early interrupt would leave broken.
    with pytest.raises(KeyboardInterrupt):
        _thread.start_new_thread(interrupt, ()) and work()


@pytest.mark.parametrize("door", ["Monitor.update", "Monitor.extend", "Hook.update", "Hook.extend"])
def test_after_interrupts_the_estimates_are_those_of_the_counted_draws(door):
    true, raw = shuffled(30_000)
    result, update = with_a_hook() if door.startswith("Hook") else with_a_monitor(Robust())

    def more():
        if door == "Monitor.extend":
            result.extend({"mu": true[:, (done := result.counts[0]) : done + 20]})
        elif door == "Hook.extend":
            result.extend({"mu": raw[:, (done := result.counts[0]) : done + 20]})
        else:
            done = result.counts[chain := int(result.counts.argmin())]
            for values in raw[chain, done : done + 20]:
                update({"mu": values} if chain else Draw({"mu": values}), chain)

    def work():
        for _ in range(7):
            more()
        for _ in range(100_000):  # the interrupt is late, or else was swallowed
            time.sleep(1e-4)

    while result.counts.min() < 300:  # so that nothing is left to compile
        more()
    for seconds in np.random.default_rng(1).uniform(0, 0.002, 200):
        interrupted(work, seconds)
    assert result.counts.min() > 300
    assert door.endswith("update") or not np.ptp(result.counts)
    assert_estimates(result, true)


def test_an_interrupt_waits_while_numba_converts_a_kernel(monkeypatch):
    draws, convert, went_on = {"mu": shuffled(50)[1]}, function_type._get_wrapper_address, []
    relabel(draws, Robust())

    def interrupting(*arguments):
        monkeypatch.setattr(function_type, "_get_wrapper_address", convert)
        signal.raise_signal(signal.SIGINT)
        went_on.append(True)
        return convert(*arguments)

    monkeypatch.setattr(function_type, "_get_wrapper_address", interrupting)
    with pytest.raises(KeyboardInterrupt):
        relabel(draws, Robust())
    assert went_on


def test_after_interrupts_the_probabilities_are_those_of_the_counted_draws():
    z, monitor = np.random.default_rng(1).integers(K, size=(100_000, 40)), Monitor()

    def work():
        for labels in z[monitor.counts[0] :]:
            monitor.update(Draw({"mu": np.arange(5.0)}, labels))

    monitor.extend(Draw({"mu": np.tile(np.arange(5.0), (1, 9, 1))}, z[None, :9]))
    monitor.update(Draw({"mu": np.arange(5.0)}, z[9]))
    assert monitor.probabilities.shape == (40, K)  # so that nothing is left to compile
    for seconds in np.random.default_rng(1).uniform(0, 0.001, 200):
        interrupted(work, seconds)
    np.testing.assert_allclose(
        monitor.probabilities, np.eye(K)[z[: monitor.counts[0]]].mean(axis=0)
    )
