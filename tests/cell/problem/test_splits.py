import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tera_gym import SCENARIOS, check_allocation
from tera_gym.cell.problem.splits import allocate_powers, exact_split
from tera_gym.solvers.water_filling import water_fill


def test_water_fill_by_hand():
    powers, price = water_fill(np.array([1.0, 2.0, 1.0]), np.array([1.0, 0.5, 0.1]), 3.0)
    np.testing.assert_allclose(powers, [1, 2, 0])  # weight * 2 - 1 / snr
    assert price == pytest.approx(1 / (2 * np.log(2)))


def test_water_fill_spends_the_budget_on_links_that_are_all_but_dead():
    powers, _ = water_fill(np.ones(3), np.array([1e-200, 1e-100, 0.0]), 2.0)
    np.testing.assert_array_equal(powers, [0, 2, 0])


@given(st.sampled_from(["variable", "fixed"]), st.integers(0, 2**32))
def test_no_transfer_of_power_improves_the_split(task, seed):
    instance, rng = SCENARIOS["small"].sample(task, seed), np.random.default_rng(seed)
    subwindows = rng.permutation(20)[: instance.n_devices]
    best = exact_split(instance, subwindows)
    check_allocation(instance, best)
    assert best.powers_w.sum() == pytest.approx(instance.total_power_w, rel=1e-12)
    for share in np.geomspace(1e-4, 0.5, 10):
        giver, taker = rng.choice(instance.n_devices, 2, replace=False)
        powers = best.powers_w.copy()
        powers[[giver, taker]] += np.array([-share, share]) * powers[giver]
        moved = allocate_powers(instance, subwindows, powers)
        assert moved.transport_capacity <= best.transport_capacity * (1 + 1e-11)
