"""A model is played with the task, the wrappers and the statistics of its training.

Expected values come from Stable-Baselines3's own wrappers, around the env that it trained on.
"""

import json
import pickle
import warnings
from collections import OrderedDict

import gymnasium
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import A2C
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from tera_gym import SCENARIOS, agents
from tera_gym.benchmark import score, suite
from tera_gym.cli import main
from tera_gym.cli.policies import policy_named
from tera_gym.family import as_task

pytestmark = pytest.mark.filterwarnings("error:The score of")

FEW = {"scenario": "tiny", "instances": 4}


def envs_of(env_id="TeraIoT-Fixed-v0", wrap=lambda env: env, action="continuous"):
    return DummyVecEnv([lambda: wrap(gymnasium.make(env_id, scenario="tiny", action=action))])


def trained(envs):
    """With weights so large that every entry of an observation shows in the actions."""
    model = A2C("MlpPolicy", envs, seed=0).learn(40)
    model.policy.action_net.weight.data *= 30
    return model


def played(model):
    envs, capacities = model.get_env(), []
    if model.get_vec_normalize_env() is not None:
        model.get_vec_normalize_env().training = False
    for instance in suite(envs.get_attr("task")[0], **FEW):
        envs.set_options({"instance": instance})
        observations = envs.reset()
        for _ in range(instance.n_devices):
            observations, _, _, infos = envs.step(
                model.predict(observations, deterministic=True)[0]
            )
        capacities.append(infos[0]["transport_capacity"])
    return pytest.approx(capacities, rel=1e-6)


def capacities(*arguments, **keywords):
    return score(*arguments, **FEW, **keywords).column("transport_capacity").tolist()


def benchmark(capsys, *arguments):
    code = main(["benchmark", "--scenario", "tiny", "--instances", "4", "--json", *arguments])
    out, err = capsys.readouterr()
    return json.loads(out)["reports"][-1] if code == 0 else err


@pytest.mark.parametrize(
    "wrap",
    [
        lambda envs: VecNormalize(envs, clip_obs=1),
        lambda envs: VecNormalize(envs, norm_obs=False),
        lambda envs: VecFrameStack(VecNormalize(envs), 3),
        lambda envs: VecNormalize(VecFrameStack(envs, 2), clip_obs=1),
    ],
)
def test_vec_wrappers_from_memory_and_from_files(wrap, tmp_path, capsys):
    model = trained(wrap(envs_of()))
    model.save(tmp_path / "model.zip")
    model.get_vec_normalize_env().save(tmp_path / "vecnormalize.pkl")
    scored = capacities(model)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*taken for VecFrameStack's")
        report = benchmark(capsys, "--task", "fixed", "--methods", tmp_path)
    assert scored == [row["transport_capacity"] for row in report["rows"]] == played(model)
    assert "trained on TeraIoT-Fixed-v0" in benchmark(
        capsys, "--task", "fixed-online", "--methods", tmp_path
    )


@pytest.mark.parametrize(
    ("settings", "sound"), [({"clip_obs": 1}, False), ({"norm_obs": False}, True)]
)
def test_a_zip_without_its_statistics(settings, sound, tmp_path):
    model = trained(VecNormalize(envs_of(), **settings))
    model.save(tmp_path / "model.zip")
    if sound:
        assert capacities(A2C.load(tmp_path / "model.zip"), "fixed") == played(model)
    else:
        with pytest.raises(ValueError, match="trained under VecNormalize"):
            score(A2C.load(tmp_path / "model.zip"), "fixed", **FEW)


def test_statistics_of_a_much_longer_run_are_doubted(tmp_path, capsys):
    model = trained(VecNormalize(envs_of()))
    model.save(tmp_path / "early.zip")
    model.learn(200, reset_num_timesteps=False).get_env().save(tmp_path / "vecnormalize.pkl")
    with pytest.warns(UserWarning, match="may be another's"):
        score(from_file(tmp_path / "early.zip"), "fixed", **FEW)


def from_file(path):
    return policy_named(str(path), as_task("fixed"), SCENARIOS["tiny"])


def test_the_settings_of_rl_zoo(tmp_path):
    yaml = pytest.importorskip("yaml")
    model = trained(VecFrameStack(envs_of(), 2))
    model.save(tmp_path / "best_model.zip")
    with pytest.warns(UserWarning, match="taken for VecFrameStack's"):
        assert capacities(from_file(tmp_path / "best_model.zip"), "fixed") == played(model)

    (tmp_path / "TeraIoT-Fixed-v0").mkdir()
    config = tmp_path / "TeraIoT-Fixed-v0" / "config.yml"
    shaping = [{"tera_gym.wrappers.RegretShaping": {"relative": True}}]
    config.write_text(yaml.dump(OrderedDict(env_wrapper=shaping, frame_stack=2, n_envs=1)))
    assert capacities(from_file(tmp_path / "best_model.zip"), "fixed") == played(model)
    config.write_text(yaml.dump(OrderedDict(env_wrapper="mine.Smoothing", frame_stack=2)))
    with pytest.warns(UserWarning, match="trained under Smoothing"):
        score(from_file(tmp_path / "best_model.zip"), "fixed", **FEW)


def test_a_run_is_scored_on_its_own_task(tmp_path, capsys):
    agents.train(tmp_path, "fixed", scenario="tiny", algorithm="a2c", steps=120)
    report = benchmark(capsys, "--methods", "sum-rate", "--model", tmp_path)
    expected = played(A2C.load(tmp_path / "model.zip", envs_of(action="discrete")))
    assert [row["transport_capacity"] for row in report["rows"]] == expected
    assert "use the task 'fixed'" in benchmark(capsys, "--task", "variable", "--methods", tmp_path)


def test_another_task_is_played_only_on_purpose(tmp_path):
    model, other = (
        trained(envs_of(action="discrete")),
        gymnasium.make("TeraIoT-v0", scenario="tiny"),
    )
    agent = agents.load_policy(model.get_env())
    model.save(tmp_path / "model.zip")
    for policy in model, agent, A2C.load(tmp_path / "model.zip"):
        assert score(policy, **FEW).settings["task"] == "fixed"
        with pytest.raises(ValueError, match="trained on TeraIoT-Fixed-v0"):
            score(policy, "variable", **FEW)
    with pytest.warns(UserWarning, match="trained on TeraIoT-Fixed-v0"):
        assert score(model, other, instances=1).settings["task"] == "variable"
    with pytest.warns(UserWarning, match="nothing shows"):
        score(model.policy, "fixed", **FEW)


class Mirrored(gymnasium.Wrapper):
    def step(self, action):
        return self.env.step(-action)


@pytest.mark.parametrize(
    "wrap",
    [
        Mirrored,
        lambda env: gymnasium.wrappers.TransformObservation(env, np.negative, None),
        lambda env: gymnasium.wrappers.FrameStackObservation(env, 2),
        gymnasium.wrappers.NormalizeObservation,
    ],
)
def test_the_wrappers_of_its_env_are_applied_and_left_alone(wrap, tmp_path):
    model = trained(envs_of(wrap=lambda env: wrap(Monitor(env, str(tmp_path / "log")))))
    env, log = model.get_env().envs[0], (tmp_path / "log.monitor.csv").read_text()
    before = pickle.dumps([vars(env).get("obs_rms"), env.unwrapped, model.policy.training])
    scored = capacities(model)
    assert pickle.dumps([vars(env).get("obs_rms"), env.unwrapped, model.policy.training]) == before
    assert (tmp_path / "log.monitor.csv").read_text() == log
    env.update_running_mean = False
    assert scored == played(model)
    with pytest.raises(ValueError, match=r"this env lacks|do not fit"):
        score(model, gymnasium.make("TeraIoT-Fixed-v0", scenario="tiny", action="continuous"))


def test_a_wrapper_that_alters_no_play_is_left_out():
    class Curriculum(gymnasium.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(options={"instance": suite("fixed", "tiny", "validation")[0]})

    model = trained(envs_of(wrap=Curriculum))
    scored = capacities(model)
    model.set_env(envs_of())
    assert scored == played(model)


def test_a_callable_that_reads_the_masks_of_our_vec_env():
    envs = agents.make_vec_env("variable", 3, scenario="tiny")
    envs.reset()
    env = gymnasium.make("TeraIoT-v0", scenario="tiny").unwrapped
    assert capacities(lambda _: get_action_masks(envs)[0].argmax() + 7) == capacities(
        lambda _: env.action_masks().argmax() + 7
    )
