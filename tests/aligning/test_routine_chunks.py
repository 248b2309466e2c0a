"""Once the roles are known a chunk is only labelled and moved, unless something in it is new."""

import numpy as np
import pytest

from online_relabel import InputError, Monitor, RelabelWarning, Robust, relabel
from online_relabel.aligning.chunks import routine, series
from online_relabel.aligning.reading import in_memory
from tests.hooked import recorded

SHAPE = 2, 60


def chunk_under(rng, orders):
    """Return a chunk with a vector, a matrix, allocations and a vector that is shared."""
    orders, members = np.broadcast_to(orders, (*SHAPE, 3)), np.arange(21) % 3
    z = np.where(rng.random((*SHAPE, 21)) < 0.1, 0, members)
    return {
        "mu": rng.normal(5.0 * orders, 0.3),
        "A": rng.normal(3.0 * orders[..., None] + orders[..., None, :], 0.1),
        "z": np.take_along_axis(orders.argsort(), z, axis=2),
        "beta": rng.normal([1, 4], 0.1, (*SHAPE, 2)),
    }


def shuffled(rng):
    return chunk_under(rng, rng.permuted(np.broadcast_to(np.arange(3), (*SHAPE, 3)), axis=2))


@pytest.fixture
def checked(monkeypatch):
    """Count the chunks that get the whole check."""
    calls, carried_out = [], series.carried_out
    monkeypatch.setattr(series, "carried_out", lambda *x: calls.append(1) or carried_out(*x))
    return calls


def through(chunks):
    relabeller, monitor = Robust(), Monitor(2)
    with recorded() as warned:
        outs = [relabel(chunk, relabeller) for chunk in chunks]
    for out in outs:
        monitor.extend(out)
    return outs, monitor, warned


@pytest.mark.parametrize("values", [1_000_000, 2000], ids=["whole", "in blocks"])
def test_routine_chunks_come_out_as_checked_ones_do(checked, monkeypatch, values):
    monkeypatch.setattr(in_memory, "_CHUNK_VALUES", values)
    rng = np.random.default_rng(1)
    chunks = [shuffled(rng) for _ in range(10)]
    quick, monitor, _ = through(chunks)
    assert len(checked) == 3  # the first, the second and the eighth
    monkeypatch.setattr(routine.Routine, "has_relabelled", lambda *_: False)
    slow, expected, _ = through(chunks)
    np.testing.assert_equal(list(map(dict, quick)), list(map(dict, slow)))
    assert monitor.trusted
    assert monitor.summary() == expected.summary()


def test_labels_that_were_never_shown_are_checked(checked):
    rng = np.random.default_rng(1)
    pair = np.array([[0, 1, 2], [1, 0, 2]])
    chunks = [chunk_under(rng, pair[rng.integers(2, size=SHAPE)]) for _ in range(3)]
    chunks.append(chunk_under(rng, [2, 0, 1]))
    for chunk in chunks:  # it follows the labels, but has had no cause to show it
        chunk["rate"] = rng.normal(np.where(chunk["mu"] > 8, 4, 0), 0.1)
    outs, _, _ = through(chunks)
    assert len(checked) == 3
    np.testing.assert_allclose(outs[-1]["rate"].mean(axis=(0, 1)), [0, 0, 4], atol=0.05)


def test_a_few_draws_in_which_shared_values_trade_places_are_checked(checked):
    rng = np.random.default_rng(1)
    chunks = [shuffled(rng) for _ in range(4)]
    chunks[-1]["beta"][0, 30:33] = chunks[-1]["beta"][0, 30:33, ::-1].copy()
    through(chunks)
    assert len(checked) == 3


def test_a_routine_chunk_that_has_not_converged_is_warned_of():
    rng, relabeller = np.random.default_rng(1), Robust()
    for _ in range(3):
        relabel(shuffled(rng), relabeller)
    (chunk := shuffled(rng))["beta"][1] += 0.3
    with pytest.warns(RelabelWarning, match="not trusted"):
        relabel(chunk, relabeller)


def test_a_bad_routine_chunk_is_refused_and_changes_nothing():
    rng, relabeller = np.random.default_rng(1), Robust()
    for _ in range(3):
        relabel(shuffled(rng), relabeller)
    before = relabeller.stepper.workspace.state.tables.copy()
    for name, value, words in ("mu", np.nan, "Chain 1, draw 5: mu"), ("z", 3, "from 0 to 2"):
        (chunk := shuffled(rng))[name][1, 5, 0] = value
        with pytest.raises(InputError, match=words):
            relabel(chunk, relabeller)
    np.testing.assert_array_equal(relabeller.stepper.workspace.state.tables, before)
