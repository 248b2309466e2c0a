"""Relabellers, monitors and hooks that are sent to other processes."""

import multiprocessing
import pickle

import joblib
import numpy as np
import pytest

from online_relabel import Hook, InputError, Monitor, Robust, VaryingK, align, pickles

KINDS = "relabeller", "pilot", "monitor", "hook", "varying k"


def draws(seed, count=300):
    rng = np.random.default_rng(seed)
    orders = rng.random((count, 3)).argsort()
    mu, sd = rng.normal([0, 5, 9], 0.1, (count, 3)), rng.normal([1, 2, 3], 0.1, (count, 3))
    return {"mu": np.take_along_axis(mu, orders, 1), "sd": np.take_along_axis(sd, orders, 1)}


def fed(taker, seed=1):
    """Return what an object makes of further draws, and the object."""
    given = draws(seed)
    out = [taker.update({name: x[t] for name, x in given.items()}) for t in range(300)]
    labelled = [each["mu"] for each in out if each is not None]
    return (labelled, taker.summary() if hasattr(taker, "summary") else None), taker


def started():
    pilot = align({name: x[None] for name, x in draws(2).items()}).relabeller()
    takers = Robust(), pilot, Monitor(), Hook(burn_in=100), VaryingK()
    return {kind: fed(taker, 0)[1] for kind, taker in zip(KINDS, takers, strict=True)}


def read_only(taker):
    """Return a copy whose arrays arrive as joblib's and Dask's do."""
    buffers = []
    text = pickle.dumps(taker, protocol=5, buffer_callback=buffers.append)
    assert buffers
    return pickle.loads(text, buffers=[bytes(each) for each in buffers])


def all_fed(takers):
    return {kind: fed(taker) for kind, taker in takers.items()}


def assert_same(there, takers):
    """The copies gave what the originals give, and go on to do so once they are back."""
    for kind, (expected, taker) in all_fed(takers).items():
        np.testing.assert_equal(there[kind][0], expected, kind)
        np.testing.assert_equal(fed(there[kind][1], 3)[0], fed(taker, 3)[0], kind)


def test_they_go_on_from_read_only_arrays():
    takers = started()
    assert_same(all_fed(read_only(takers)), takers)


@pytest.mark.slow
@pytest.mark.parametrize("tool", ["multiprocessing", "joblib", "dask"])
def test_they_go_on_in_another_process(tool):
    takers = started()
    if tool == "multiprocessing":
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            there = pool.apply(all_fed, [takers])
    elif tool == "joblib":
        (there,) = joblib.Parallel(2, max_nbytes=0)([joblib.delayed(all_fed)(takers)])
    else:
        from distributed import Client

        with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
            there = client.submit(all_fed, takers, pure=False).result()
    assert_same(there, takers)


def test_a_pickle_from_another_release_is_named_before_anything_in_it_is_missed(monkeypatch):
    for taker in started().values():
        with monkeypatch.context() as patch:
            patch.setattr(pickles, "release", lambda: "0.0.1")
            text = pickle.dumps(taker, protocol=2)
        moved = text.replace(type(taker).__module__.encode(), b"online_relabel.gone")
        with pytest.raises(InputError, match=r"made by online-relabel 0\.0\.1, but"):
            pickle.loads(moved)
