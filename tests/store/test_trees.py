"""A user's state comes back from a checkpoint as it went in, or is refused."""

import io
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from online_relabel import InputError
from online_relabel.store import trees


class Position(NamedTuple):
    mu: np.ndarray
    height: float


def through_a_file(value):
    np.savez(file := io.BytesIO(), **trees.as_arrays("state", value))
    file.seek(0)
    return trees.from_arrays("state", dict(np.load(file, allow_pickle=False)))


def spelt_out(value):
    """Return a value in a form that is equal only if every type and bit is."""
    if isinstance(value, dict):
        return dict, [(spelt_out(key), spelt_out(part)) for key, part in value.items()]
    if isinstance(value, list | tuple):
        return type(value), [spelt_out(part) for part in value]
    if isinstance(value, np.ndarray | np.generic):
        return type(value), value.dtype, value.shape, value.tobytes()
    return type(value), repr(value)


PLAIN = st.none() | st.booleans() | st.integers() | st.text()
NUMPYS = arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0))
LEAVES = PLAIN | st.floats() | st.complex_numbers() | NUMPYS | st.floats(width=32).map(np.float32)


def branches(parts):
    keys = PLAIN | st.tuples(PLAIN, PLAIN)
    return st.lists(parts) | st.lists(parts).map(tuple) | st.dictionaries(keys, parts)


@given(st.recursive(LEAVES, branches, max_leaves=8))
def test_nested_values_come_back_bit_for_bit(value):
    assert spelt_out(through_a_file(value)) == spelt_out(value)


@pytest.mark.parametrize("bits", ["PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"])
def test_a_generator_draws_and_spawns_as_it_would_have(bits):
    rng = np.random.Generator(getattr(np.random, bits)([2**70, 5]))
    rng.spawn(2), rng.integers(9, dtype=np.int32)  # half of a word is left over
    first, again = through_a_file([rng, rng])
    assert first is again
    assert first.integers(2**30, size=5, dtype=np.int32).tolist() == list(
        rng.integers(2**30, size=5, dtype=np.int32)
    )
    assert first.spawn(1)[0].random() == rng.spawn(1)[0].random()


def test_the_legacy_generator_keeps_its_spare_normal():
    (legacy := np.random.RandomState(1)).normal()
    assert through_a_file(legacy).normal(size=3).tolist() == legacy.normal(size=3).tolist()


def test_shared_arrays_stay_shared_and_named_tuples_keep_their_fields():
    mu = np.asfortranarray(np.arange(6.0).reshape(2, 3))
    first, second = through_a_file([Position(mu, 1.5), Position(mu, 2.5)])
    assert first.mu is second.mu
    assert first.mu.flags.f_contiguous
    assert (type(first), second.height) == (type(second), 2.5)


def test_what_is_saved_is_a_copy():
    saved = trees.as_arrays("state", {"mu": (mu := np.ones(2))})
    mu[:] = 0
    trees.from_arrays("state", saved)["mu"][:] = 2
    assert trees.from_arrays("state", saved)["mu"].tolist() == [1, 1]


@pytest.mark.parametrize(
    "odd", [{1}, print, np.array([None]), np.ma.masked_array([1.0], [True]), pd.Series([1.0])]
)
def test_what_would_lose_something_is_refused_by_its_place(odd):
    with pytest.raises(InputError, match=r"state\['chains'\]\[1\] is an? .*cannot hold"):
        trees.as_arrays("state", {"chains": [0, odd]})


def test_a_state_that_holds_itself_is_refused():
    (state := []).append(state)
    with pytest.raises(InputError, match="holds itself"):
        trees.as_arrays("state", state)
