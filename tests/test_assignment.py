import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linear_sum_assignment

from online_relabel.assignment import new_solver, solve

from .oracles import assert_least


def solved(cost):
    solver, permutation = new_solver(len(cost)), np.empty(len(cost), np.int64)
    solver.cost[:] = cost
    solve(solver, permutation)
    assert sorted(permutation) == list(range(len(cost)))
    return permutation


def squares(elements):
    return st.integers(1, 6).flatmap(lambda k: arrays(float, (k, k), elements=elements))


@given(squares(st.integers(-3, 3)))
def test_equals_brute_force_with_many_ties(cost):
    assert_least(lambda orders: cost[np.arange(len(cost)), orders].sum(axis=1), solved(cost))


@pytest.mark.parametrize("k", [2, 3, 7, 20, 50, 200])
def test_equals_scipy(k):
    rng = np.random.default_rng(k)
    for _ in range(20):
        cost = rng.normal(size=(k, k)) + 5 * rng.normal(size=k)  # rows compete for columns
        np.testing.assert_array_equal(solved(cost), linear_sum_assignment(cost)[1])


@pytest.mark.parametrize("k", [3, 8, 9, 20])
def test_fewer_rows_than_columns_equal_scipy(k):
    rng, solver = np.random.default_rng(k), new_solver(k)
    for rows in rng.integers(1, k, 50):
        solver.cost[:] = cost = rng.normal(size=(k, k)) + rng.normal(size=k)
        solve(solver, columns := np.empty(rows, np.int64))
        np.testing.assert_array_equal(columns, linear_sum_assignment(cost[:rows])[1])


@pytest.mark.parametrize("forbidden", [1e200, np.inf])
def test_forbidden_pairs_do_not_swamp_small_costs(forbidden):
    rng = np.random.default_rng(0)
    for _ in range(200):
        cost = np.where(rng.random((5, 5)) < 0.5, forbidden, rng.random((5, 5)))
        cost[np.arange(5), rng.permutation(5)] = 1.0
        assert_least(lambda orders, c=cost: c[np.arange(5), orders].sum(axis=1), solved(cost))


@given(squares(st.sampled_from([0.0, 1.0, np.nan, np.inf, -np.inf, 1e308])))
def test_any_costs_give_a_permutation(cost):
    assert len(set(solved(cost))) == len(cost)
