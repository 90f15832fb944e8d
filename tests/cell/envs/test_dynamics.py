import dataclasses

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st

from tera_gym import SCENARIOS, Instance, check_allocation
from tera_gym.baselines import make_policy, solve
from tera_gym.benchmark import score
from tera_gym.cell.problem.instance import first_devices
from tera_gym.cell.problem.task import as_task

ends_and_between = st.sampled_from([-1.0, 0.0, 1.0, -7.0, 7.0]) | st.floats(-1, 1, width=32)


@st.composite
def instances(draw, variable):
    n = draw(st.integers(1, 8))
    k = draw(st.integers(1, n))
    demands = st.lists(
        st.floats(0, 2e10) if variable else st.floats(0.01, 100), min_size=k, max_size=k
    )
    return Instance(
        frequencies_hz=np.linspace(500e9, 600e9, n),
        absorption_per_m=draw(
            st.lists(st.floats(0, 100) | st.floats(0, 0.1), min_size=n, max_size=n)
        ),
        subwindow_bandwidth_hz=1e9,
        total_power_w=10 ** (draw(st.floats(-10, 60)) / 10 - 3),
        **{"min_rates_bps" if variable else "distances_m": draw(demands)},
    )


def run(env, policy, **reset):
    observation, _ = env.reset(**reset)
    total, terminated = 0.0, False
    while not terminated:
        observation, reward, terminated, _, info = env.step(policy(observation))
        assert observation in env.observation_space
        total += reward
    check_allocation(env.unwrapped.instance, env.unwrapped.allocation, tolerance=1e-9)
    capacity = env.unwrapped.allocation.transport_capacity
    assert total * 1e12 == pytest.approx(capacity, rel=1e-9) == info["transport_capacity"]
    return capacity


@settings(max_examples=40)
@given(data=st.data())
def test_no_sequence_of_actions_breaks_a_constraint(mode, data):
    task = as_task(mode[0])
    instance = data.draw(instances(task.variable))
    instance = dataclasses.replace(instance, devices_per_subwindow=task.devices_per_subwindow)
    env = gymnasium.make(mode[0], action=mode[1], scenario=instance)
    if mode[1] == "continuous":
        actions = st.tuples(*[ends_and_between] * env.action_space.shape[0])
    else:
        actions = st.integers(0, env.action_space.n - 1)
    run(env, lambda _: data.draw(actions))


@pytest.mark.parametrize("env_id", ["TeraIoT-v0", "TeraIoT-Online-v0"])
@pytest.mark.parametrize("x", [-1, 1])
def test_a_thousand_extreme_grants_leave_every_device_servable(env_id, x):
    env = gymnasium.make(env_id, scenario="large", action="continuous")
    run(env, lambda _: np.array([1, x, x]), seed=0)
    assert env.unwrapped.allocation.powers_w.min() > 0


def test_the_power_scale():
    env = gymnasium.make(
        "TeraIoT-Fixed-v0", action="continuous", scenario={"devices": 4, "power_dbm": 30}
    )
    xs = iter([0, 0.5, -1, -1])
    run(env, lambda _: [0, next(xs)], seed=0)
    np.testing.assert_allclose(env.unwrapped.allocation.powers_w, [0.25, 0.75 * 1.5 / 2.5, 0, 0.3])


def test_online_the_equal_split_expects_the_mean_number_of_devices():
    env = gymnasium.make("TeraIoT-FixedOnline-v0", scenario={"power_dbm": 30})
    run(env, lambda _: 8, seed=0)
    np.testing.assert_allclose(env.unwrapped.allocation.powers_w[:12], 1 / 16)


def test_continuous_positions_run_from_the_best_subwindow_to_the_worst(env_id):
    env = gymnasium.make(env_id, action="continuous")
    rewards = []
    for position in np.linspace(-1, 1, 20):
        env.reset(seed=4)
        rewards.append(env.step([position, 0, 0][: env.action_space.shape[0]])[1])
    assert (np.diff(rewards) < 0).all()


def test_equal_subwindows_all_have_a_position():
    instance = dataclasses.replace(
        SCENARIOS["tiny"].sample("fixed", 0), absorption_per_m=[100] * 5, distances_m=[50]
    )
    env = gymnasium.make("TeraIoT-Fixed-v0", action="continuous", scenario=instance).unwrapped
    for subwindow in range(5):
        run(env, lambda _, subwindow=subwindow: env.action_for(subwindow, 1.0))
        assert env.allocation.subwindows[0] == subwindow


@pytest.mark.parametrize("env_id", ["TeraIoT-v0", "TeraIoT-Fixed-v0"])
def test_the_optimal_assignment_earns_the_optimum_under_the_exact_split(env_id):
    env = gymnasium.make(env_id, action="subwindow")
    capacity = run(env, make_policy("optimal", env), seed=1)
    assert capacity == pytest.approx(
        solve(env.unwrapped.instance, "optimal").transport_capacity, rel=1e-9
    )


@pytest.mark.parametrize("env_id", ["TeraIoT-v0", "TeraIoT-Fixed-v0"])
@pytest.mark.parametrize("scenario", ["small", "medium"])
def test_the_power_grid_loses_under_a_fifth_of_a_percent(env_id, scenario):
    report = score("optimal", env_id, scenario, action="discrete", split="validation", instances=40)
    assert 0.998 < report.mean_score < 1


@pytest.mark.parametrize("env_id", ["TeraIoT-v0", "TeraIoT-Fixed-v0"])
def test_the_optimum_can_be_found_from_the_observation(env_id):
    """The scalings are undone here as docs/cell.md gives them."""
    env = gymnasium.make(env_id)
    view, layout = env.reset(seed=2)[0].astype(float), env.unwrapped.layout
    ratio = {
        name: (1 + view[layout[name]]) / (1 - view[layout[name]])
        for name in ("gains", "absorption", "bandwidth")
    }
    bandwidth, listed = (
        1e9 * ratio["bandwidth"][0] ** 2,
        view[layout.devices][view[layout.devices] >= 0],
    )
    odds = listed / (1 - listed)
    gain_per_w = 1000 * ratio["gains"] ** 4 * 20  # with a budget of 1 W
    rebuilt = Instance(
        frequencies_hz=299_792_458
        / (4 * np.pi)
        * np.sqrt(1000 / (10**-19.8 * bandwidth) / gain_per_w),
        absorption_per_m=0.1 * ratio["absorption"] ** 2,
        subwindow_bandwidth_hz=bandwidth,
        total_power_w=1,
        **{"distances_m": 15 * odds}
        if "Fixed" in env_id
        else {"min_rates_bps": 4 * odds * bandwidth},
    )
    found, true = (
        solve(each, "optimal").transport_capacity for each in (rebuilt, env.unwrapped.instance)
    )
    assert found == pytest.approx(true, rel=1e-5)


@pytest.mark.parametrize("env_id", ["TeraIoT-Online-v0", "TeraIoT-FixedOnline-v0"])
@pytest.mark.parametrize("action", ["discrete", "continuous"])
@pytest.mark.parametrize("as_scenario", [False, True])
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), shared=st.integers(1, 11))
def test_online_nothing_reveals_later_devices(env_id, action, as_scenario, seed, shared):
    first = SCENARIOS["small"].sample(env_id, seed)
    name = "min_rates_bps" if first.variable_distances else "distances_m"
    demands = getattr(first, name)
    changed = dataclasses.replace(first, **{name: np.r_[demands[:shared], demands[shared:] * 0.7]})

    def transcript(instance):
        env = gymnasium.make(
            env_id, action=action, render_mode="ansi", scenario=instance if as_scenario else "small"
        )
        env.action_space.seed(seed)
        seen = [env.reset(seed=0, options={"instance": instance})]
        seen += [env.step(env.action_space.sample()) for _ in range(shared - 1)]
        return (*seen, env.render(), env.step(env.action_space.sample())[1])

    for other in changed, first_devices(first, shared):
        assert data_equivalence(transcript(first), transcript(other), exact=True)
