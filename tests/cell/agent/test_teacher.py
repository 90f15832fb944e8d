import gymnasium
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

pytest.importorskip("sb3_contrib")

from tera_gym.baselines import solve
from tera_gym.cell.agent.teacher import lesson_for
from tera_gym.cell.problem.instance import links_of
from tera_gym.channel.best_link import priced_link


@pytest.mark.parametrize("seed", range(5))
def test_a_subwindows_cost_is_that_of_assigning_the_rest_without_it(seed):
    env = gymnasium.make_vec("TeraIoT-v0", 1)
    env.reset(seed=seed)
    (instance,) = env.get_attr("instance")
    best, links = solve(instance, "optimal"), links_of(instance)
    price = best.prices.power / instance.subwindow_bandwidth_hz
    table = np.array(
        [
            [
                priced_link(True, a, k, price, r)[1]
                for a, k in zip(links.gains, links.absorption, strict=True)
            ]
            for r in links.demands
        ]
    )
    rests = [np.delete(table[1:], n, axis=1) for n in range(20)]
    worth = table[0] + [rest[linear_sum_assignment(rest, maximize=True)].sum() for rest in rests]
    unit = best.transport_capacity / instance.subwindow_bandwidth_hz / instance.n_devices

    lesson = lesson_for(env._simulator.batch, best.subwindows[:1].copy(), env.levels, 1.0)
    np.testing.assert_allclose(lesson.subwindows[0], (worth.max() - worth) / unit, atol=1e-4)
    ratio = best.powers_w[0] / best.powers_w[1:].mean()
    assert (
        abs(lesson.levels[0].argmin() - np.abs(env.levels - (ratio - 1) / (ratio + 1)).argmin())
        <= 1
    )
