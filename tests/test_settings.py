"""Nothing that a user sets is ignored without a word."""

import dataclasses

import gymnasium
import pytest

from tera_gym import Scenario
from tera_gym.benchmark import score
from tera_gym.network import NetworkScenario, parallel_env

IDS = ["TeraIoT-v0", "TeraIoT-Network-v0"]


def envs_of(env_id):
    yield gymnasium.make(env_id, scenario="tiny").unwrapped
    yield gymnasium.make_vec(env_id, 2, scenario="tiny")
    if "Network" in env_id:
        pytest.importorskip("pettingzoo")
        yield parallel_env("tiny")


@pytest.mark.parametrize("env_id", IDS)
def test_a_live_env_keeps_its_settings(env_id):
    for env in envs_of(env_id):
        env.action_mode = env.action_mode
        for name, value in ("scenario", "small"), ("action_mode", "exact"), ("layout", None):
            with pytest.raises(AttributeError, match=f"{name} has no effect.*make a new env"):
                setattr(env, name, value)
        for name, value in ("render_mode", "ansi"), ("strict", True), ("threads", 2):
            with pytest.warns(UserWarning, match=f"{name} has no effect"):
                setattr(env, name, value)


@pytest.mark.parametrize("env_id", IDS)
def test_a_scenario_that_is_set_on_a_batch_or_a_wrapper(env_id):
    with pytest.warns(UserWarning, match="devices is a field of the scenario"):
        gymnasium.make_vec(env_id, 2, scenario="tiny").set_attr("devices", 3)
    env = gymnasium.make(env_id, scenario="tiny")
    env.scenario = "small"
    with pytest.warns(UserWarning, match="is not the env's"):
        score("random", env, instances=1)


@pytest.mark.parametrize(("env_id", "base"), [*zip(IDS, [Scenario, NetworkScenario], strict=True)])
def test_a_subclass_of_a_scenario(env_id, base):
    class Sampling(base):
        def sample(self, *arguments):
            raise NotImplementedError

    class Undeclared(base):
        subwindows = 5

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Declared(base):
        subwindows: int = 5

    for make in gymnasium.make, gymnasium.make_vec:
        with pytest.warns(UserWarning, match=r"Sampling overrides sample\(\)"):
            make(env_id, scenario=Sampling())
        with pytest.warns(UserWarning, match="Undeclared sets subwindows without effect"):
            make(env_id, scenario=Undeclared())
    env = gymnasium.make(env_id, scenario=Declared()).unwrapped
    env.reset(seed=0)
    assert env.instance.n_subwindows == 5
