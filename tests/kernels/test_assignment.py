from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linear_sum_assignment

from online_relabel.kernels.assignment import new_solver, solve
from tests.oracles import assert_least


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


def extreme_costs(kind, k, rng):
    """Ordinary costs of any scale, with huge ones among them."""
    cost = rng.normal(rng.choice([0, 5]), 1, (k, k)) * 10.0 ** rng.integers(-30, 3)

    def huge(shape):  # the same along a line, or different
        return 10.0 ** rng.integers(8, 280) * rng.uniform(1, 2, shape if rng.random() < 0.5 else ())

    for _ in range(rng.integers(1, 3)):
        if kind in ("rows", "both"):
            cost[rng.integers(k - 1)] += huge(k)
        if kind in ("columns", "both"):
            cost[:, rng.integers(k - 1)] += huge(k)
    if kind == "scattered":
        cost = np.where(rng.random((k, k)) < 0.6, huge((k, k)), cost)
    if kind == "all sizes":
        cost = rng.choice([-1, 1, 1], (k, k)) * 10 ** rng.uniform(-30, 280, (k, k))
    return cost


def exact(cost):
    """Return whole numbers in proportion to the costs."""
    return np.array([[int(Fraction(each) * 2**1074) for each in row] for row in cost], object)


def least_total(cost):
    """Try every way to place the rows, by the set of columns used so far."""
    totals = {0: 0}
    for row in cost:
        before, totals = totals, {}
        for used, total in before.items():
            for column, each in enumerate(row):
                if (key := used | 1 << column) != used:
                    totals[key] = min(total + each, totals.get(key, total + each))
    return min(totals.values())


@pytest.mark.parametrize("kind", ["rows", "columns", "both", "scattered", "all sizes"])
@pytest.mark.parametrize(("rows", "k"), [(3, 3), (4, 4), (6, 6), (9, 9), (3, 5), (5, 6), (4, 9)])
def test_is_exact_with_huge_costs(kind, rows, k):
    rng, solver, columns = np.random.default_rng([rows, k]), new_solver(k), np.empty(rows, np.int64)
    for _ in range(20 if rows > 6 else 200):
        solver.cost[:] = cost = extreme_costs(kind, k, rng)
        solve(solver, columns)
        np.testing.assert_array_equal(solver.cost, cost)
        assert len(set(columns)) == rows
        whole = exact(cost[:rows])
        chosen = whole[np.arange(rows), columns]
        excess = chosen.sum() - least_total(whole)
        # If every cost chosen is huge, totals that differ only by rounding count as a tie.
        assert excess == 0 or (excess * 2**48 < min(abs(chosen)) and min(abs(chosen)) > 2**1094)


def test_a_huge_row_and_column_leave_the_rest_as_scipy_solves_it():
    rng = np.random.default_rng(0)
    cost = rng.random((200, 200))
    expected = linear_sum_assignment(np.vstack([np.zeros(200), cost[1:]]) * (np.arange(200) > 0))[1]
    cost[0], cost[:, 0], cost[0, 0] = 2.0**900, 2.0**900, 2.0**901
    np.testing.assert_array_equal(solved(cost), expected)
