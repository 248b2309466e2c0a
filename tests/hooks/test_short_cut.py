"""A plain dict takes a short cut through compiled code. A `Draw` of the same values does not."""

import copy
import pickle
import warnings

import numpy as np
import pytest

from online_relabel import Draw, Hook, InputError, Robust
from online_relabel.draws import RecordedDraw
from online_relabel.kernels import objects


def mixture(rng, k, dtype=float):
    """Return a draw with a vector, siblings, a matrix, allocations from 1 and bookkeeping."""
    order = rng.permutation(k)
    matrix = rng.normal(np.arange(k * k).reshape(k, k), 0.05)
    z = np.where(rng.random(40) < 0.05, 0, np.arange(40) % k)
    draw = {"lp__": rng.normal(), "mu": rng.normal(5 * np.arange(k), 0.2)[order].astype(dtype)}
    for nth, own in enumerate(order):
        draw |= {f"rate{nth + 1}": rng.normal(own, 0.05), f"shift{nth + 1}": rng.normal(-own, 0.05)}
    if k == 2:
        draw["p"] = rng.normal([0.3, 0.7][order[0]], 0.01)
    return draw | {"A": matrix[order][:, order], "z": order.argsort()[z] + 1, "depth": 3}


def through_a_hook(draws, wrap, chains=2, burn_in=100):
    """Return all that a user sees, and how many draws took the short cut."""
    hook, seen, quick = Hook(chains, burn_in), [], 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for nth, draw in enumerate(draws):
            if (out := hook.update(wrap(draw), nth % chains)) is not None:
                quick += type(out) is RecordedDraw
                seen.append([out.permutation.tolist(), None if out.z is None else out.z.tolist()])
                seen.append([(name, x.dtype, x.tolist()) for name, x in out.arrays.items()])
                for array in out.arrays.values():
                    array[...] = 0
        seen += [hook.summary(), [str(each.message) for each in caught]]
    for reading in hook.mean, hook.sd, hook.quantile(0.1), {"z": hook.probabilities}:
        seen.append({name: np.asarray(x).tolist() for name, x in reading.items()})
    return seen, quick


@pytest.mark.parametrize(("k", "dtype"), [(2, float), (3, np.float32), (4, float)])
def test_the_short_cut_gives_the_same_result(k, dtype):
    rng = np.random.default_rng(k)
    draws = [mixture(rng, k, dtype) for _ in range(900)]
    (quick, count), (slow, none) = (through_a_hook(draws, wrap) for wrap in (dict, Draw))
    assert count > 300
    assert none == 0
    assert quick == slow


def unaligned(array):
    memory = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    memory[...] = array
    return memory


LAYOUTS = [
    np.asfortranarray,
    lambda x: np.flip(np.flip(x).copy()),
    lambda x: np.repeat(x[..., None], 3, axis=-1)[..., 1],
    lambda x: np.moveaxis(np.moveaxis(x, 0, -1).copy(), -1, 0),
    lambda x: pickle.loads(pickle.dumps(x)),
    lambda x: np.broadcast_to(x, x.shape),
    lambda x: x.astype(x.dtype.newbyteorder()).astype(x.dtype),
    unaligned,
    np.ndarray.tolist,
]


@pytest.mark.parametrize("can_read", [True, False])
def test_arrays_may_lie_anyhow_in_memory(can_read, monkeypatch):
    if not can_read:
        monkeypatch.setattr(objects, "can_read_objects", lambda: False)
    rng, relabeller = np.random.default_rng(1), Robust(on="mu")
    for nth in range(500):
        draw = {
            "mu": rng.permutation(rng.normal([0, 5, 9], 0.1)),
            "cube": rng.normal(size=(3, 2, 4)),
            "sizes": rng.integers(-9, 9, size=(3, 5)),
            "none": np.empty((3, 0)),
        }
        given = {name: LAYOUTS[rng.integers(len(LAYOUTS))](x) for name, x in draw.items()}
        given["beta"] = [float, np.float64, np.array][nth % 3](float(nth))
        out = relabeller.update(dict(reversed(given.items())) if nth % 2 else given)
        assert type(out) is RecordedDraw or nth < 200
        assert out["beta"] == nth
        for name, array in draw.items():
            np.testing.assert_array_equal(out[name], array[draw["mu"].argsort()], strict=True)


def test_numbers_in_the_other_byte_order_are_not_misread():
    rng, relabeller = np.random.default_rng(1), Robust()
    for _ in range(300):
        relabeller.update({"mu": rng.permutation(rng.normal([0, 5, 9], 0.1))})
    swapped = np.array([9.0, 0.0, 5.0], np.dtype(float).newbyteorder())
    assert relabeller.update({"mu": swapped})["mu"].tolist() == [0, 5, 9]
    assert relabeller.update({"mu": np.array([9, 0, 5])})["mu"].tolist() == [0, 5, 9]


def test_it_holds_back_the_same_draws_at_a_late_switch():
    rng = np.random.default_rng(1)
    draws = [{"mu": rng.normal([0, 5], 0.2), "sd": rng.normal([1, 2], 0.1)} for _ in range(1500)]
    for nth, draw in enumerate(draws):
        draw |= {"p": rng.normal(0.3, 0.01), "noise": 100.0 if nth == 500 else rng.normal()}
        if nth > 600 and nth % 2:
            draw |= {"mu": draw["mu"][::-1], "sd": draw["sd"][::-1], "p": 1 - draw["p"]}
    (quick, count), (slow, _) = (through_a_hook(draws, wrap) for wrap in (dict, Draw))
    assert count > 600
    assert quick == slow
    assert quick[-4]["p"] == pytest.approx(0.3, abs=0.002)


def test_it_refuses_what_the_long_way_refuses():
    rng, hook = np.random.default_rng(1), Hook(burn_in=100)
    for _ in range(800):
        out = hook.update(draw := mixture(rng, 3))
    assert type(out) is RecordedDraw
    before = hook.summary()
    for bad, cause in [
        ({"mu": np.array([0.0, np.nan, 1.0])}, "nan"),
        ({"mu": np.zeros(4)}, "shape"),
        ({"mu": np.zeros((3, 1))}, "shape"),
        ({"mu": np.ma.masked_less(np.arange(3.0), 1)}, "masked"),
        ({"mu": np.zeros(3, complex)}, "real"),
        ({"A": np.zeros(3)}, "shape"),
        ({"rate1": "1.0"}, "real"),
        ({"z": np.full(40, 4)}, "labels from 1 to 3"),
        ({"z": np.full(40, 0)}, "labels from 1 to 3"),
        ({"more": 1.0}, "variables"),
    ]:
        with pytest.raises(InputError, match=cause):
            hook.update(draw | bad)
    with pytest.raises(InputError, match="no chain"):
        hook.update(draw, chain=1)
    assert hook.summary() == before
    assert hook.update(draw | {"depth": 2**60 + 1})["depth"] == 2**60 + 1


def test_a_copy_of_a_relabeller_does_not_write_to_the_original():
    rng, relabeller = np.random.default_rng(1), Robust()
    for _ in range(300):
        out = relabeller.update({"mu": rng.permutation(rng.normal([0, 5, 9], 0.1))})
    assert type(out) is RecordedDraw
    state = copy.deepcopy(relabeller.stepper.workspace.state)
    for other in copy.deepcopy(relabeller), pickle.loads(pickle.dumps(relabeller)):
        for _ in range(300):
            out = other.update({"mu": rng.permutation(rng.normal([0, 5, 9], 0.1))})
        assert out["mu"].round().tolist() == [0, 5, 9]
    np.testing.assert_equal(relabeller.stepper.workspace.state, state)
