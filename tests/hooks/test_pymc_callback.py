"""`PyMCCallback`, on traces that stand in for PyMC's. `test_other_samplers` has the real ones."""

from types import SimpleNamespace

import numpy as np
import pytest

from online_relabel import Draw, PyMCCallback
from tests.hooked import recorded
from tests.hooks.test_hook import mixture, switching


class Trace(list):
    def point(self, index):
        return self[index]


def sampled(callback, raw):
    chains, length = raw["x"].shape[:2]
    traces, monitor = [Trace() for _ in range(chains)], callback.monitor
    with recorded() as warned:
        for chain, step in np.ndindex(chains, length):
            traces[chain].append({name: x[chain, step] for name, x in raw.items()})
            is_last = step == length - 1
            draw = SimpleNamespace(chain=chain, draw_idx=step, tuning=step < 10, is_last=is_last)
            callback(traces[chain], draw)
    assert callback.monitor is monitor
    assert monitor.counts.tolist() == [length - 10] * chains
    return warned


@pytest.mark.slow
def test_a_switch_near_the_end_is_learnt_and_what_is_stale_is_left_out():
    truth, raw = mixture(switching((1, 150, [1, 2, 0]), chains=2, length=180))
    raw["gap"], raw["first__"] = raw["x"][..., 1] - raw["x"][..., 0], raw["x"][..., 0] ** 2
    warned = sampled(callback := PyMCCallback(), raw)
    assert (callback.stale, len(warned)) == (["gap", "first__"], 1)
    assert "first__" not in warned[0]
    assert callback.monitor.trusted
    assert set(callback.monitor.mean) == {"x", "Q", "b"}
    for name, mean in callback.monitor.mean.items():
        np.testing.assert_allclose(mean, truth[name][:, 10:].mean(axis=(0, 1)))


@pytest.mark.slow
def test_the_users_relabeller_sees_each_draw_once():
    class Sorting:
        calls = 0

        def update(self, draw: Draw):
            self.calls += 1
            return draw.permuted(draw["x"].argsort())

    truth, raw = mixture(switching((1, 0, [1, 2, 0]), chains=2, length=120))
    sampled(callback := PyMCCallback("x", own := Sorting()), {"x": raw["x"], "b": raw["b"]})
    assert (callback.relabeller, own.calls, callback.monitor.trusted) == (own, 220, True)
    np.testing.assert_allclose(callback.monitor.mean["x"], np.sort(truth["x"][:, 10:].mean((0, 1))))
