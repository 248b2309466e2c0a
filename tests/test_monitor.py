import pickle

import arviz
import numpy as np
import pytest

from online_relabel import InputError, Monitor


def fed(chains):
    monitor = Monitor(chains=len(chains))
    for chain, draws in enumerate(chains):
        for draw in draws:
            monitor.update({"x": draw}, chain=chain)
    return monitor


@pytest.mark.parametrize(("shift", "tolerance"), [(0, 1e-10), (1e9, 1e-6)])
@pytest.mark.parametrize(("chains", "length"), [(2, 5), (4, 3000)])
def test_equals_arviz_and_numpy(shift, tolerance, chains, length):
    rng = np.random.default_rng(0)
    draws = (
        shift + rng.normal(size=(chains, length, 3)) + rng.normal(size=(chains, 1, 3)) * [0, 1, 5]
    )
    monitor, centred = fed(draws), draws - shift
    expected = [arviz.rhat(centred[..., j], method="identity") for j in range(3)]
    np.testing.assert_allclose(monitor.rhat["x"], expected, rtol=0, atol=tolerance)
    np.testing.assert_allclose(monitor.mean["x"] - shift, centred.mean((0, 1)), atol=tolerance)
    np.testing.assert_allclose(monitor.sd["x"], centred.std((0, 1), ddof=1), rtol=1e-10)
    assert monitor.max_rhat == monitor.rhat["x"].max()


def test_chains_of_unequal_length():
    rng = np.random.default_rng(0)
    chains = [rng.normal(size=length) for length in (0, 1, 3000, 500, 1000)]
    monitor = fed(chains)
    assert monitor.counts.tolist() == [0, 1, 3000, 500, 1000]
    assert monitor.mean["x"] == pytest.approx(np.concatenate(chains).mean())
    assert monitor.sd["x"] == pytest.approx(np.concatenate(chains).std(ddof=1))
    assert monitor.max_rhat == pytest.approx(1, abs=0.01)
    assert fed([chains[2], chains[3] + 3]).max_rhat > 2


@pytest.mark.parametrize(
    "chains",
    [[[], []], [[1.0], [2.0]], [[1.0, 2.0, 4.0]], [[1.0, 2.0], []], [[0.1] * 7, [0.1] * 3]],
)
def test_rhat_is_undefined_without_two_varying_chains(chains):
    monitor = fed(chains)
    assert np.isnan(monitor.max_rhat)
    assert np.isnan(monitor.rhat.get("x", np.nan))
    assert "nan" not in monitor.summary()


def test_a_constant_does_not_hide_the_other_parameters():
    draws = np.random.default_rng(0).normal(size=(3, 50, 2)) * [0, 1] + 0.1
    monitor = fed(draws)
    assert monitor.max_rhat == monitor.rhat["x"][1]
    assert (monitor.mean["x"][0], monitor.sd["x"][0]) == (0.1, 0)


def test_chains_stuck_apart_raise_the_alarm():
    assert fed([[1.0, 1.0], [2.0, 2.0]]).max_rhat == np.inf


def test_pickles_at_a_constant_size_and_continues():
    draws = np.random.default_rng(0).normal(size=(2, 100, 2, 3))
    monitor = fed(draws[:, :10])
    size = len(pickle.dumps(monitor))
    monitor = pickle.loads(pickle.dumps(monitor))
    for step in range(10, 100):
        for chain in np.arange(2):
            monitor.update({"x": draws[chain, step]}, chain)
    assert len(pickle.dumps(monitor)) == pytest.approx(size, abs=50)  # dtypes may be repeated
    np.testing.assert_array_equal(monitor.rhat["x"], fed(draws).rhat["x"])


@pytest.mark.parametrize(
    ("draw", "chain", "message"),
    [
        ({"x": [1, np.nan]}, 0, r"x\[1\] is nan"),
        ({"x": [1, 2, 3]}, 0, "'x' has shape"),
        ({"y": [1, 2]}, 0, "'y', but 'x'"),
        ({"x": [1, 2]}, 2, "no chain 2"),
        ({"x": [1, 2]}, -1, "chain must be"),
        ({"x": [1, 2]}, 0.5, "chain must be"),
    ],
)
def test_a_refused_draw_changes_nothing(draw, chain, message):
    monitor = fed(np.arange(12.0).reshape(2, 3, 2))
    before = pickle.dumps(monitor)
    with pytest.raises(InputError, match=message):
        monitor.update(draw, chain)
    assert pickle.dumps(monitor) == before


@pytest.mark.parametrize(
    ("draws", "row"),
    [
        ([1.0, 2.0, 3.0], ["2.00", "1.00"]),
        ([1e9 + 0.25, 1e9 + 0.5, 1e9 + 0.75], ["1000000000.500", "0.250"]),
        ([2.1e-8, 2.2e-8, 2.33e-8], ["2.210e-08", "1.15e-09"]),
    ],
)
def test_the_summary_shows_the_digits_that_matter(draws, row):
    assert fed([draws]).summary().splitlines()[1].split() == ["x", *row, "-"]
