import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_relabel import Draw, Identity, InputError, MinimumVariance

MEANS = np.array([5.0, 9.0, 1.0])  # sorted by [2, 0, 1], which is not its own inverse


@given(st.permutations(range(4)), st.lists(st.booleans(), max_size=4))
def test_every_component_axis_moves(order, is_component):
    shape = [4 if flag else 2 for flag in is_component]
    array = expected = np.arange(np.prod(shape), dtype=float).reshape(shape)
    axes = tuple(np.flatnonzero(is_component))
    for axis in axes:
        expected = expected.take(order, axis)
    out = Draw({"first": np.zeros(4), "a": array}).permuted(order, {"a": axes})
    np.testing.assert_array_equal(out["a"], expected)


def test_allocations_and_probabilities_follow_their_component():
    probs = np.array([[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.0, 0.0, 1.0]])
    out = MinimumVariance().update(Draw({"mean": MEANS}, [0, 1, 2], probs, probs - 1))
    assert out.permutation.tolist() == [2, 0, 1]
    np.testing.assert_array_equal(out["mean"][out.z], MEANS)
    np.testing.assert_array_equal(out.probs.argmax(axis=1), out.z)
    np.testing.assert_array_equal(out.log_probs, out.probs - 1)


def test_axes_shared_parameters_and_scalars():
    a, coef = np.arange(9.0).reshape(3, 3), np.arange(6.0).reshape(2, 3)
    relabeller = MinimumVariance(axes={"A": (0, 1), "coef": -1, "sigma": ()})
    out = relabeller.update({"A": a, "coef": coef, "sigma": [1, 2, 3], "mean": MEANS, "b": 0.5})
    np.testing.assert_array_equal(out["A"], a[np.ix_([2, 0, 1], [2, 0, 1])])
    np.testing.assert_array_equal(out["coef"], coef[:, [2, 0, 1]])
    assert out["sigma"].tolist() == [1, 2, 3]
    assert out.params["b"] == 0.5
    assert isinstance(out["b"], float)


def test_a_transition_matrix_decides_by_its_diagonal():
    first = Draw({"A": [[0.5, 0.4, 0.1], [0.2, 0.7, 0.1], [0.05, 0.05, 0.9]]})
    relabeller = MinimumVariance(reference=[first], axes={"A": (0, 1)})
    out = relabeller.update(first.permuted([1, 2, 0], {"A": (0, 1)}))
    np.testing.assert_array_equal(out["A"], first["A"])


def test_on_chooses_what_decides_but_all_move():
    reference = [{"mean": [1.0, 2.0, 3.0], "noise": [0.0, 100.0, 200.0]}]
    draw = {"mean": [2.0, 3.0, 1.0], "noise": [0.0, 100.0, 200.0]}
    assert MinimumVariance(reference=reference).update(draw).permutation.tolist() == [0, 1, 2]
    out = MinimumVariance(reference=reference, on=("mean",)).update(draw)
    assert out["noise"].tolist() == [200, 0, 100]


def test_nan_passes_only_in_what_on_leaves_out():
    out = MinimumVariance(on="mean").update({"mean": MEANS, "other": [np.nan, 1, 2]})
    np.testing.assert_array_equal(out["other"], [2, np.nan, 1])


def test_a_bare_array_comes_back_bare_and_is_not_ordered_by_its_weights():
    table = np.column_stack([[0.2, 0.3, 0.5], MEANS])
    np.testing.assert_array_equal(MinimumVariance().update(table).params, table[[2, 0, 1]])


def test_a_data_frame_is_a_mapping_and_large_integers_stay_exact():
    frame = pd.DataFrame({"stamp": 2**62 + np.arange(3), "mean": MEANS})
    assert MinimumVariance(on="mean").update(frame)["stamp"].tolist() == [
        2**62 + 2,
        2**62,
        2**62 + 1,
    ]


def test_dtypes_and_key_order_are_the_callers():
    relabeller = MinimumVariance()
    relabeller.update({"mean": MEANS, "count": [1, 2, 3]})
    out = relabeller.update({"count": np.int32([1, 2, 3]), "mean": np.float32(MEANS)[::1]})
    assert [(name, x.dtype) for name, x in out.items()] == [("count", "i4"), ("mean", "f4")]
    assert out["count"].tolist() == [3, 1, 2]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        ({"a": [1, 2], "b": [1, 2, 3]}, "'a' has 2 components but 'b' has 3.*axes="),
        ({"a": 1.0}, "No parameter has a component axis"),
        ({}, "No parameter has a component axis"),
        (None, "real numbers"),
        (([0.3, 0.7], [5.0, 1.0]), "tuple of arrays"),
        (pd.Series({"mu1": 5.0, "mu2": 1.0}), "Series with a name for each value"),
        (Draw(MEANS, z=[0, 1], probs=np.eye(3)), "disagree on the number of observations"),
        ({"a": []}, "'a' is empty"),
        ({"a": ["x", "y"]}, "'a' must hold real numbers"),
        ({"a": [1j, 2]}, "'a' must hold real numbers"),
        ({"a": [[1, 2], [3]]}, "'a' is not a rectangular array"),
        ({"a": np.ma.array([1, 2], mask=[0, 1])}, "'a' has masked"),
        ({"a": [1e200, 0]}, r"a\[0\] is 1e\+200"),
        (Draw(MEANS, z=[1, 2, 3]), "1-based: subtract 1"),
        (Draw(MEANS, z=[-1, 0]), "labels from 0 to 2"),
        (Draw(MEANS, z=[0.5, np.nan]), "whole-number"),
        (Draw(MEANS, probs=np.full((3, 5), 1 / 3)), "Transpose"),
        (Draw(MEANS, probs=np.ones((5, 3))), "sums to 3"),
        (Draw(MEANS, probs=[[np.nan, 0, 1]]), "NaN or negative"),
        (Draw(MEANS, log_probs=[[0, 0, 0], [-np.inf] * 3]), "Row 1 of 'log_probs'"),
    ],
)
def test_bad_draws_are_named(draw, message):
    with pytest.raises(InputError, match=message):
        Identity().update(draw)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"axes": {"maen": ()}}, "axes= names 'maen'"),
        ({"axes": {"mean": (1,)}}, "not distinct axes"),
        ({"axes": {"mean": (0, -1)}}, "not distinct axes"),
        ({"axes": (0,)}, "axes must map"),
        ({"on": ("maen",)}, "on= names 'maen'"),
        ({"on": ("beta",)}, "all components share"),
        ({"on": ()}, "at least one"),
        ({"reference": []}, "one or more draws"),
        ({"reference": {"mean": np.ones((100, 3))}}, "list of draws"),
        ({"reference": [{"mean": [1, 2], "beta": 1}]}, r"'mean' has shape \(2,\)"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        MinimumVariance(**arguments).update({"mean": MEANS, "beta": 1.0})


@pytest.mark.parametrize("order", [[0, 0, 1], [0, 1], [1, 2, 3], [[0, 1, 2]]])
def test_permuted_refuses_what_is_no_permutation(order):
    with pytest.raises(InputError, match="permutation"):
        Draw(MEANS).permuted(order)
