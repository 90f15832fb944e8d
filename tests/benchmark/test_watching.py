"""Policies that read an env of their own score what they get when they play that env."""

import copy
import dataclasses
import functools
import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest

from tera_gym import Scenario, check_allocation
from tera_gym.baselines import make_policy
from tera_gym.benchmark import score, suite
from tera_gym.envs import TeraEnv

pytestmark = pytest.mark.filterwarnings("ignore:.*the env repaired them")

FEW = {"scenario": "tiny", "instances": 5}


def played(env, policy, scenario="tiny"):
    capacities = []
    for instance in suite(env.unwrapped.task, scenario, instances=5):
        observation, info = env.reset(options={"instance": instance})
        for _ in range(instance.n_devices):
            observation, _, _, _, info = env.step(policy(observation))
        capacities.append(info["transport_capacity"])
    return pytest.approx(capacities, rel=1e-12)


def capacities(*arguments, **keywords):
    return score(*arguments, **keywords).column("transport_capacity").tolist()


class Holder:
    def __init__(self, env):
        self.envs = {"main": [env]}

    def act(self, observation):
        return last_free(self.envs["main"][0], observation)


def last_free(env, _):
    return np.flatnonzero(env.unwrapped.action_masks())[-8]


@pytest.mark.parametrize(
    ("env_id", "method", "modes"),
    [
        ("TeraIoT-v0", "two-stage", {}),
        ("TeraIoT-v0", "two-stage", {"action": "continuous", "observation": "dict"}),
        ("TeraIoT-Fixed-v0", "greedy", {"action": "subwindow"}),
        ("TeraIoT-Online-v0", "fixed-price", {}),
        ("TeraIoT-FixedOnline-v0", "greedy", {"action": "continuous"}),
    ],
)
def test_a_methods_policy(env_id, method, modes):
    env = gymnasium.make(env_id, scenario="tiny", **modes)
    scored = capacities(make_policy(method, env), env_id, **FEW)
    assert scored == played(env, make_policy(method, env))


@pytest.mark.parametrize(
    "bind",
    [
        lambda env: lambda observation: last_free(env, observation),
        lambda env: functools.partial(last_free, env),
        lambda env: lambda _, masks=env.unwrapped.action_masks: np.flatnonzero(masks())[-8],
        lambda env: Holder(env).act,
    ],
)
def test_any_way_to_hold_an_env_and_that_env_is_left_alone(bind):
    env = gymnasium.make("TeraIoT-v0", scenario="tiny")
    env.reset(seed=1)
    env.step(3)
    before = pickle.dumps(env.unwrapped)
    scored = capacities(bind(env), **FEW)
    assert pickle.dumps(env.unwrapped) == before
    assert scored == played(env, bind(env))


@pytest.mark.parametrize(("task", "method"), [("variable", "two-stage"), ("online", "fixed-price")])
def test_a_policy_made_for_another_scenario(task, method):
    scored = capacities(make_policy(method, TeraEnv(task, scenario="small")), task, **FEW)
    right = TeraEnv(task, scenario="tiny")
    assert scored == played(right, make_policy(method, right))


def test_a_policy_that_reads_another_env_than_the_one_given():
    own, given = TeraEnv(scenario="tiny"), TeraEnv(scenario="tiny")
    policy = make_policy("optimal", own)
    assert capacities(policy, given, instances=5) == played(own, policy)


def test_a_policy_that_plans_on_copies():
    env = TeraEnv("fixed", scenario="tiny", action="discrete")

    def look_ahead(_):
        return max(
            np.flatnonzero(env.action_masks())[7::11], key=lambda a: copy.deepcopy(env).step(a)[1]
        )

    assert capacities(look_ahead, "fixed", **FEW) == played(env, look_ahead)


def test_a_policy_with_a_simulator_of_its_own():
    env, simulator = TeraEnv(scenario="tiny"), gymnasium.make("TeraIoT-v0", scenario="tiny")

    def rehearse(_):
        simulator.reset(seed=env.served)
        return int(1e6 * simulator.step(7)[1]) % env.action_space.n

    assert capacities(rehearse, **FEW) == played(env, rehearse)


def test_sampling_its_action_space_is_seeded():
    def sampled(seed):
        env = gymnasium.make("TeraIoT-v0", scenario="tiny", action="continuous")
        return capacities(lambda _: env.action_space.sample(), seed=seed, **FEW)

    assert sampled(0) == sampled(0) != sampled(1)


def test_reading_the_whole_instance_online_is_marked():
    env = TeraEnv("online", scenario="tiny")
    assert score(make_policy("optimal", env), "online", **FEW).sees_future
    assert score(lambda _: env.instance.n_devices, env, instances=2).sees_future
    assert not score(make_policy("greedy", env), "online", **FEW).sees_future


def test_a_policy_for_another_task_is_refused():
    with pytest.raises(ValueError, match="reads an env of TeraIoT-Fixed-v0"):
        score(make_policy("optimal", TeraEnv("fixed", scenario="tiny")), "variable", **FEW)


def test_a_policy_that_steps_its_env_is_refused():
    env = TeraEnv(scenario="tiny")
    step = env.step
    with pytest.raises(ValueError, match="deepcopy"):
        score(lambda _: env.served + int(env.step(7)[1]), **FEW)
    with pytest.raises(ValueError, match="must not step"):
        score(lambda _: env.served + int(step(7)[1]), **FEW)
    with pytest.raises(ValueError, match="must not step"):
        score(lambda _: int(copy.copy(env).step(7)[1]), **FEW)


def test_a_policy_that_reads_a_batch():
    env, envs = TeraEnv(scenario="tiny"), gymnasium.make_vec("TeraIoT-v0", 3, scenario="tiny")
    envs.reset(seed=0)
    expected = played(env, functools.partial(last_free, env))
    assert capacities(lambda _: np.flatnonzero(envs.action_masks()[2])[-8], **FEW) == expected
    assert capacities(lambda _: np.flatnonzero(envs.call("action_masks")[0])[-8], **FEW) == expected
    with pytest.raises(ValueError, match="copies a batch"):
        score(lambda _: copy.deepcopy(envs), **FEW)


def test_reading_from_another_thread_is_warned_about():
    env = TeraEnv(scenario="tiny")
    env.reset(seed=0)
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="another thread"):
        score(lambda _: pool.submit(last_free, env, None).result(), **FEW)


def in_a_thread(env):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: env.unwrapped.instance).result()


@pytest.mark.parametrize(
    ("look", "marked"),
    [
        (copy.deepcopy, True),
        (pickle.dumps, True),
        (lambda env: copy.copy(env.unwrapped), True),
        (lambda env: env.get_wrapper_attr("instance"), True),
        (lambda env: env.unwrapped.visible_instance, False),
        (lambda env: (env.unwrapped.scenario, env.unwrapped.allocation), False),
        (lambda env: env.unwrapped.fork(0).instance, False),
        (lambda env: copy.deepcopy(env.unwrapped.fork(0)).step(7), False),
    ],
)
@pytest.mark.parametrize("by_id", [True, False])
def test_every_look_at_the_future_is_marked(look, marked, by_id):
    env = gymnasium.make("TeraIoT-Online-v0", scenario="tiny")
    report = score(lambda _: [look(env), 7][1], "online" if by_id else env, "tiny", instances=2)
    assert [row["sees_future"] for row in report.rows] == [marked, marked]


def test_the_future_through_a_thread_a_wrapper_a_batch_or_the_scenario_is_marked():
    env = TeraEnv("online", scenario="tiny")
    assert score(lambda _: in_a_thread(env).n_devices, env, instances=2).sees_future
    assert score(lambda _: [copy.deepcopy(vars(env)), 7][1], env, instances=2).sees_future
    telling = gymnasium.wrappers.TransformObservation(env, lambda _: env.instance.n_devices, None)
    assert score(lambda count: count, telling, instances=2).sees_future
    envs = gymnasium.make_vec("TeraIoT-Online-v0", 2, scenario="tiny")
    assert score(lambda _: envs.get_attr("instance")[0].n_devices, "online", **FEW).sees_future
    one = TeraEnv("online", scenario=suite("online", **FEW)[0])
    assert score(lambda _: one.scenario.n_devices, one).sees_future
    assert not score(lambda _: one.fork(0).scenario.n_devices, one).sees_future


@pytest.mark.parametrize("task", ["online", "fixed-online"])
def test_a_fork_has_the_present_and_nothing_of_the_future(task):
    name = "min_rates_bps" if task == "online" else "distances_m"
    first = max(suite(task, "small", instances=5), key=lambda instance: instance.n_devices)
    demands = getattr(first, name)
    other = dataclasses.replace(first, **{name: np.append(demands[:3], demands[:2:-1][1:])})
    forks = []
    for instance in first, other:
        env = TeraEnv(task, scenario="small")
        env.reset(seed=len(forks), options={"instance": instance})
        env.step(7), env.step(40)
        before = pickle.dumps(env)
        forks.append(env.fork(1))
        assert pickle.dumps(env) == before
        assert forks[-1].visible_instance == env.visible_instance
        assert forks[-1].allocation == env.allocation
    assert forks[0].instance == forks[1].instance != env.fork(2).instance
    fork = forks[0]
    while not fork.step(last_free(fork, None))[2]:
        pass
    check_allocation(fork.instance, fork.allocation)
    assert np.array_equal(forks[0].reset()[0], forks[1].reset()[0])


def test_forks_follow_the_scenarios_distribution():
    scenario = Scenario(subwindows=6, devices=(2, 6), min_rate_bps_per_hz=(1, 3))
    env = TeraEnv("online", scenario=scenario)
    env.reset(seed=0)
    drawn = [env.fork(seed).instance for seed in range(300)]
    assert np.bincount([each.n_devices for each in drawn])[2:] == pytest.approx([60] * 5, abs=22)
    rates = np.concatenate([each.min_rates_bps[1:] / each.subwindow_bandwidth_hz for each in drawn])
    assert np.quantile(rates, [0, 0.5, 1]) == pytest.approx([1, 2, 3], abs=0.1)


def test_offline_a_fork_keeps_the_instance():
    env = TeraEnv(scenario="tiny")
    env.reset(seed=0)
    assert env.fork().instance == env.instance


def test_a_given_env_and_its_wrappers_are_left_as_they_were():
    env = gymnasium.wrappers.NormalizeObservation(gymnasium.make("TeraIoT-v0", scenario="tiny"))
    for seed in range(9):
        env.reset(seed=seed)
    env.step(7)

    def policy(observation):
        return int(1e3 * abs(observation[9])) % 90

    before = pickle.dumps(env)
    scored = capacities(policy, env, instances=5)
    assert pickle.dumps(env) == before
    env.update_running_mean = False
    assert scored == played(env, policy)


def test_a_policy_may_read_the_state_of_the_given_envs_wrapper():
    class Counting(gymnasium.Wrapper):
        def reset(self, **keywords):
            self.steps = []
            return self.env.reset(**keywords)

        def step(self, action):
            self.steps.append(action)
            return self.env.step(action)

    env = Counting(TeraEnv(scenario="tiny", action="subwindow"))
    scored = capacities(lambda _: len(env.steps), env, instances=5)
    assert not hasattr(env, "steps")
    assert scored == played(env, lambda _: len(env.steps))
