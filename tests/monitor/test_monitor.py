import pickle
from signal import SIGINT, default_int_handler, raise_signal
from signal import signal as set_handler

import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from online_relabel import Draw, InputError, Monitor, Robust
from online_relabel.monitor import moments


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


def test_pickles_at_a_bounded_size_and_continues():
    draws = np.random.default_rng(0).normal(size=(2, 100, 2, 3))
    monitor = pickle.loads(pickle.dumps(fed(draws[:, :10])))
    for step in range(10, 100):
        for chain in np.arange(2):
            monitor.update({"x": draws[chain, step]}, chain)
    np.testing.assert_array_equal(monitor.rhat["x"], fed(draws).rhat["x"])
    long = fed_at_once(np.random.default_rng(0).normal(size=(1, 2_000_000)))
    assert len(pickle.dumps(long)) < 150_000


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
    assert fed([draws]).summary().splitlines()[3].split()[:3] == ["x", *row]


def fed_at_once(chains):
    """The same as `fed`, without a Python call for each draw."""
    monitor = fed([chain[:1] for chain in chains])
    for nth, chain in enumerate(chains):
        monitor.extend({"x": np.array(chain[1:])[None]}, nth)
    return monitor


def autoregressive(rho, shape, rng):
    """Stationary AR(1) chains of shape (chain, draw, series), with unit variance."""
    noise = rng.normal(size=shape)
    noise[:, 1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], noise, axis=1)


@given(
    st.integers(2, 4), st.integers(4, 3000), st.sampled_from([0, 1e9]), st.sampled_from([1, 600])
)
def test_split_rhat_equals_arviz_on_the_same_halves(chains, length, shift, size):
    draws = shift + autoregressive(0.9, (chains, length, size), np.random.default_rng(length))
    batch = 2 ** (length // (256 if size <= 500 else 32)).bit_length()
    used = draws[:, : length // batch * batch, 0] - shift
    half = length // batch // 2 * batch
    halves = np.hstack([used[:, :half], used[:, -half:]])
    expected = arviz.rhat(halves, method="split")
    assert fed_at_once(draws).split_rhat["x"][0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("chains", [1, 4])
def test_split_rhat_catches_a_drift_that_all_chains_share(chains):
    steady = np.random.default_rng(0).normal(size=(chains, 5000))
    drifting = fed_at_once(steady + np.linspace(0, 2, 5000))
    assert not drifting.max_rhat > 1.001
    assert drifting.max_split_rhat > 1.1
    assert "Not converged: the first and second halves" in drifting.summary()
    assert "Warning" not in fed_at_once(steady).summary()


@pytest.mark.parametrize("rho", [0, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("lengths", [[10_000] * 4, [30_000], [40_000, 9000, 3000]])
def test_ess_and_mcse_are_near_the_truth_on_autoregressive_chains(rho, lengths):
    rng = np.random.default_rng(0)
    monitor = fed_at_once([autoregressive(rho, (1, n, 200), rng)[0] for n in lengths])
    true_ess = sum(lengths) * (1 - rho) / (1 + rho)
    assert monitor.ess["x"].mean() == pytest.approx(true_ess, rel=0.15)
    assert monitor.mcse["x"].mean() == pytest.approx(true_ess**-0.5, rel=0.075)
    assert monitor.min_ess == monitor.ess["x"].min()


def test_chains_that_disagree_are_worth_few_draws():
    apart = np.random.default_rng(0).normal([[0], [0], [5], [5]], size=(4, 10_000))
    assert fed_at_once(apart).min_ess < 10


def test_few_effective_draws_get_a_warning():
    monitor = fed_at_once(np.random.default_rng(0).normal(size=(1, 60)))
    assert monitor.max_split_rhat < 1.05
    assert "The estimates are imprecise" in monitor.summary()


def test_merging_gives_the_monitor_that_saw_all_chains():
    rng = np.random.default_rng(0)
    chains = [rng.normal(size=(length, 3)) for length in (700, 20, 300)]
    whole, parts = Monitor(3), [Monitor(2), Monitor()]
    for nth, chain in enumerate(chains):
        for row in chain:
            draw = {"a": row[0], "b": row[1:]}
            whole.update(draw, nth)
            parts[nth // 2].update(dict(reversed(draw.items())) if nth == 2 else draw, nth % 2)
    before = pickle.dumps(parts[1])
    merged = parts[0].merge(parts[1])
    for each in whole, merged:
        each.update({"a": 1.0, "b": [2.0, 3.0]}, chain=2)
    assert merged.summary() == whole.summary()
    np.testing.assert_equal(merged.ess, whole.ess)
    assert pickle.dumps(parts[1]) == before
    np.testing.assert_equal(Monitor().merge(whole).merge(Monitor()).rhat, whole.rhat)


def test_unlike_monitors_do_not_merge():
    monitor = fed([[1.0, 2.0]])
    for other in fed([[[1.0, 2.0]]]), monitor, 3:
        with pytest.raises(InputError, match=r"different parameters|another Monitor"):
            monitor.merge(other)
    assert monitor.counts.tolist() == [2]


def test_names_are_text_in_a_notebook():
    monitor = Monitor()
    monitor.update({"<script>&": 1.0})
    assert "<td>&lt;script&gt;&amp;</td>" in monitor._repr_html_()


def test_plain_dicts_take_a_short_cut_to_the_same_result():
    """A dict of float64 values is never unpacked on its way; a `Draw` of the same values is."""
    rng = np.random.default_rng(1)
    draws = [
        {"mu": rng.permutation(rng.normal([0, 5, 9], 0.3)), "b": rng.normal()} for _ in range(700)
    ]
    results = []
    for wrap in dict, Draw:
        relabeller, monitor, outs = Robust(), Monitor(2), []
        for nth, draw in enumerate(draws):
            monitor.update(out := relabeller.update(wrap(draw)), nth % 2)
            outs.append((out.permutation.tolist(), out["mu"].tolist(), out["b"]))
            out["mu"][:], out.permutation[:] = np.nan, 0
        for bad in {"b": np.inf}, {"mu": np.zeros(4)}, {"c": 1.0}:
            with pytest.raises(InputError):
                relabeller.update(wrap(draws[0] | bad))
        spoilt = relabeller.update(wrap(draws[0]))
        spoilt.permutation[0] = 7
        with pytest.raises(InputError, match="permutation"):
            monitor.update(spoilt)
        copied = pickle.loads(pickle.dumps(relabeller.update(wrap(draws[1]))))
        results.append((outs, monitor.counts.tolist(), monitor.summary(), copied["mu"].tolist()))
    assert results[0] == results[1]


@pytest.mark.parametrize("way", ["update", "extend"])
def test_an_interrupt_counts_draws_wholly_or_not_at_all(monkeypatch, way):
    x, monitor, add_rows = (
        np.random.default_rng(1).normal(size=(2, 300)),
        Monitor(2),
        moments.add_rows,
    )

    def interrupted(*arguments):
        add_rows(*arguments)
        raise_signal(SIGINT)

    def feed():
        if way == "extend":
            monitor.extend({"x": x[:1]})
        for value in x[0]:
            monitor.update({"x": value})
        monitor.mean  # noqa: B018

    previous = set_handler(SIGINT, default_int_handler)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(moments, "add_rows", interrupted) or feed()
    assert set_handler(SIGINT, previous) is default_int_handler
    count = monitor.counts[0]
    assert count > 1
    assert monitor.sd["x"] == pytest.approx(x[0, :count].std(ddof=1))
