"""Variables whose labels are hidden by a common offset, or by being whole numbers."""

import numpy as np
import pytest
from scipy.special import softmax

from online_relabel import Monitor, Robust, align, relabel

pytestmark = pytest.mark.filterwarnings("error::online_relabel.RelabelWarning")
CHAINS, DRAWS = 4, 200


def orders_of(rng, k, switches):
    """Return (chain, draw, k). The first draw has the true labels."""
    if switches:
        orders = rng.random((CHAINS, DRAWS, k)).argsort()
        orders[0, :DRAWS] = np.arange(k)
        return orders
    shifts = np.array([np.roll(np.arange(k), chain) for chain in range(CHAINS)])
    return np.repeat(shifts[:, None], DRAWS, axis=1)


def scrambled(values, orders):
    return np.take_along_axis(values, orders.reshape(*orders.shape, *[1] * (values.ndim - 3)), 2)


def through(door, raw):
    if door == "align":
        result = align(raw)
        assert result.trusted
        return result.draws
    relabeller = Robust()
    if door == "pilot":
        relabeller = align({name: x[:, :100] for name, x in raw.items()}).relabeller()
    monitor, chunks = Monitor(CHAINS), []
    for start in 0, 100:
        chunks.append(relabel({n: x[:, start : start + 100] for n, x in raw.items()}, relabeller))
        monitor.extend(chunks[-1])
    assert monitor.trusted
    return {name: np.hstack([chunk[name] for chunk in chunks]) for name in raw}


@pytest.mark.parametrize(
    ("door", "k", "columns", "unit", "switches"),
    [
        ("align", 3, (), 1, False),
        ("align", 5, (2,), 1e-4, True),
        ("align", 2, (), 1, False),
        ("pilot", 3, (), 1, False),
        ("chunks", 4, (), 100, False),
    ],
)
def test_free_logits_move_and_shared_values_with_an_offset_stay(door, k, columns, unit, switches):
    rng, shape = np.random.default_rng(k), (CHAINS, DRAWS, k, *columns)

    def with_offset():
        levels = rng.permutation(k).reshape(k, *[1] * len(columns)) * 0.4
        return unit * rng.normal(levels + rng.normal(0, 5, (*shape[:2], 1, *columns)), 0.1, shape)

    truth = {"a": rng.normal(4 * np.arange(k), 0.1, shape[:3]), "g": with_offset()}
    orders, shared = orders_of(rng, k, switches), with_offset()
    out = through(door, {n: scrambled(x, orders) for n, x in truth.items()} | {"h": shared})
    np.testing.assert_equal(dict(out), truth | {"h": shared})


def test_free_logits_show_their_labels_by_themselves():
    rng = np.random.default_rng(0)
    weights = rng.dirichlet([500, 300, 200], (CHAINS, DRAWS))
    logits = np.log(weights) + rng.normal(0, 5, (CHAINS, DRAWS, 1))
    with pytest.warns(UserWarning, match="told apart"):  # the offset makes them overlap
        out = align({"g": scrambled(logits, orders_of(rng, 3, False))}).draws
    np.testing.assert_allclose(softmax(out["g"], axis=2), weights)


def test_an_offset_does_not_hide_that_a_variable_is_stale():
    rng = np.random.default_rng(0)
    mu = scrambled(rng.normal([0, 1, 3], 0.05, (CHAINS, DRAWS, 3)), orders_of(rng, 3, True))
    totals = np.tanh(mu.cumsum(axis=2) / 3) + rng.normal(0, 20, (CHAINS, DRAWS, 1))
    with pytest.warns(UserWarning, match="Stale: 'g'"):
        align({"mu": mu, "g": totals})


@pytest.mark.parametrize(
    ("door", "k", "switches"),
    [("align", 2, False), ("align", 3, True), ("pilot", 3, False), ("chunks", 2, False)],
)
def test_unordered_change_points_move_and_their_rates_stay(door, k, switches):
    rng = np.random.default_rng(k)
    points = rng.normal(1850 + 30 * np.arange(k), 2, (CHAINS, DRAWS, k)).round().astype(int)
    rates = rng.normal(3 * rng.permutation(k + 1) + 3, 0.3, (CHAINS, DRAWS, k + 1))
    out = through(door, {"c": scrambled(points, orders_of(rng, k, switches)), "rate": rates})
    np.testing.assert_equal(dict(out), {"c": points, "rate": rates})


def test_ranks_and_counts_show_no_labels():
    rng, shape = np.random.default_rng(0), (CHAINS, DRAWS)
    raw = {
        "ranks": rng.random((*shape, 8)).argsort()[..., :6] + 1,
        "counts": rng.poisson(400, (*shape, 3)),
        "split": rng.multinomial(900, [0.5, 0.5], shape),
    }
    np.testing.assert_equal(align(raw).draws, raw)
