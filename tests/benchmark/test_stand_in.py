"""Policies that read an env of their own score what they get when they play that env."""

import copy
import functools
import pickle

import gymnasium
import numpy as np
import pytest

from tera_gym.baselines import make_policy
from tera_gym.benchmark import score, suite
from tera_gym.envs import TeraEnv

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
    assert "__getattribute__" not in vars(TeraEnv)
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
    assert "__getattribute__" not in vars(TeraEnv)


def test_a_policy_that_steps_its_env_is_refused():
    env = TeraEnv(scenario="tiny")
    step = env.step
    with pytest.raises(ValueError, match="deepcopy"):
        score(lambda _: env.served + int(env.step(7)[1]), **FEW)
    with pytest.raises(ValueError, match="must not step"):
        score(lambda _: int(step(7)[1]), **FEW)
