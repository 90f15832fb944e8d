import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from tera_gym.solvers.assignment import assign, removal_costs


def best_value(square):
    try:
        return square[linear_sum_assignment(square, maximize=True)].sum()
    except ValueError:
        return None


def test_it_agrees_with_scipy_from_any_start():
    rng, infeasible = np.random.default_rng(0), 0
    for _ in range(1000):
        rows = rng.integers(1, 4, rng.integers(1, 10))
        starts, size = np.append(0, rows.cumsum()), rows.sum()
        table = rng.normal(size=(len(rows), size)).round(rng.choice([0, 12]))
        table[rng.random(table.shape) < rng.choice([0, 0.5])] = -np.inf
        prices, columns = rng.normal(size=size), rng.permutation(size)
        square = table.repeat(rows, axis=0)
        expected = best_value(square)
        assert assign(table, starts, prices, columns) == (expected is not None)
        if expected is None:
            infeasible += 1
            continue
        assert sorted(columns) == list(range(size))
        assert square[range(size), columns].sum() == pytest.approx(expected, abs=1e-9)
        assert (square - prices).max(axis=1).sum() + prices.sum() == pytest.approx(
            expected, abs=1e-9
        )
    assert infeasible > 20


def test_removal_costs_are_those_of_solving_again():
    rng = np.random.default_rng(1)
    for _ in range(200):
        rows = rng.integers(1, 3, rng.integers(2, 8))
        starts, size = np.append(0, rows.cumsum()), rows.sum()
        table = np.vstack([rng.random((len(rows) - 1, size)), np.zeros(size)])
        prices, columns = np.zeros(size), np.arange(size)
        assign(table, starts, prices, columns)
        costs, detours = np.empty(size), np.empty(size, np.int64)
        removal_costs(table, starts, prices, columns, costs, detours)
        real = table[:-1].repeat(rows[:-1], axis=0)
        without = [best_value(np.delete(real, n, axis=1)) for n in range(size)]
        assert costs == pytest.approx(best_value(real) - np.array(without), abs=1e-9)
