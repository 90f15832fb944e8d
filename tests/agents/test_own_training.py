"""Training on the user's own instances, under their wrappers, and from given weights."""

import dataclasses

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers

pytest.importorskip("sb3_contrib")

from sb3_contrib import MaskablePPO

import tera_gym
from tera_gym.agents import load_policy, train, train_seeds
from tera_gym.agents.loading import read_agent
from tera_gym.benchmark import score
from tera_gym.network import SCENARIOS, TASK
from tera_gym.network.agent.columns import COLUMNS
from tera_gym.network.agent.perceptron import first_layers
from tera_gym.network.agent.rollouts import Rollouts
from tera_gym.network.agent.wrapped_rollouts import WrappedRollouts
from tera_gym.network.envs import NetworkEnv


def hall(rng):
    return SCENARIOS["tiny"].sample(rng.integers(2**63))


def cell(rng):
    return tera_gym.SCENARIOS["tiny"].sample("variable", rng.integers(2**63))


def some(draw, *seeds):
    return [draw(np.random.default_rng(seed)) for seed in seeds]


HALLS = {"train": some(hall, 0, 1), "validation": some(hall, 2, 3), "test": some(hall, 4)}


def late(env):
    return wrappers.DelayObservation(env, 2)


class Stay(gymnasium.ActionWrapper):
    def action(self, action):
        return np.where(np.arange(len(action)) % 2, -1, action).astype(np.float32)


def explored(*wrapping):
    """One exploring episode of the shipped agent, compiled and in a wrapped env."""
    instance = dataclasses.replace(SCENARIOS["small"], slots=80).sample(0)
    env = NetworkEnv(scenario=instance)
    weights, critic = (
        load_policy(env)._weights,
        first_layers(np.random.default_rng(0), COLUMNS, 8, 8, 2),
    )
    for wrapper in wrapping:
        env = wrapper(env)
    both = Rollouts(instance, True, weights.blockage), WrappedRollouts(env, instance, True, 0)
    return both, [each.play(weights, critic, 5) for each in both], env.unwrapped


@pytest.mark.parametrize("wrapper", [gymnasium.Wrapper, wrappers.NormalizeObservation])
def test_wrappers_that_hide_nothing_give_the_compiled_rollout(wrapper):
    (compiled, wrapped), (expected, found), env = explored(wrapper)
    assert (found.steps == expected.steps).all()
    assert (found.moving.choices == expected.moving.choices).all()
    assert (found.serving.rows == expected.serving.rows).all()
    assert (wrapped.clues == compiled.clues).all()
    assert (wrapped.blocked == compiled.blocked).all()
    assert found.steps["worth"].sum() / 2 == pytest.approx(env.schedule.transport_capacity)


def test_the_learner_sees_late_and_acts_through_the_wrappers():
    (compiled, wrapped), (free, held), env = explored(late, Stay)
    assert np.allclose(wrapped.clues[40:], compiled.clues[38:-2], atol=0.05)
    assert not np.allclose(wrapped.clues[40:], compiled.clues[40:], atol=0.05)
    assert (free.steps["ap"] != free.steps["ap"][0]).any()
    assert (held.steps["ap"] == held.steps["ap"][0]).all()
    assert held.steps["worth"].sum() / 2 == pytest.approx(env.schedule.transport_capacity)


def test_retraining_starts_from_the_agent_and_validates_under_the_wrappers(tmp_path):
    settings = {"scenario": HALLS, "wrappers": [late, Stay], "start_from": "agent"}
    run = train(tmp_path, "network", steps=200, **settings)
    env = Stay(late(NetworkEnv(scenario=HALLS)))
    shipped, best = (
        score(load_policy(env, path), env, split="validation").mean_score
        for path in (None, tmp_path)
    )
    assert [run.curve[0][1], run.best_score] == pytest.approx([shipped, best])
    assert read_agent(TASK, tmp_path)[0]["training"]["wrapper_names"] == [
        "DelayObservation",
        "Stay",
    ]
    with pytest.raises(ValueError, match=r"give its wrappers \(DelayObservation, Stay\) again"):
        train(tmp_path, resume=True, steps=500)
    with pytest.raises(ValueError, match="has wrapper_names"):
        train(tmp_path, resume=True, steps=500, wrappers=late)
    with pytest.raises(ValueError, match="which it starts from"):
        train(tmp_path, "network", start_from=tmp_path, overwrite=True)
    assert train(tmp_path, resume=True, steps=500, wrappers=[late, Stay]).curve[-1][0] >= 500


def test_a_stock_algorithm_trains_and_validates_under_wrappers(tmp_path):
    def stacked(env):
        return wrappers.FrameStackObservation(env, 2)

    cells = {"train": some(cell, 0, 1), "validation": some(cell, 2, 3), "test": some(cell, 4)}
    run = train(tmp_path, scenario=cells, algorithm="maskable-ppo", wrappers=stacked, steps=10)
    env, model = stacked(gymnasium.make("TeraIoT-v0", scenario=cells)), MaskablePPO.load(run.path)
    assert model.observation_space == env.observation_space
    assert run.best_score == pytest.approx(score(model, env, split="validation").mean_score)


def test_a_run_on_a_function_resumes_only_with_that_function(tmp_path):
    settings = {"seeds": 1, "steps": 300, "imitation_steps": 300}
    train_seeds(tmp_path, scenario=cell, **settings)
    with pytest.raises(ValueError, match=r"give its scenario \(own function cell\) again"):
        train_seeds(tmp_path, resume=True, seeds=2)
    with pytest.raises(ValueError, match="has scenarios own function cell"):
        train_seeds(tmp_path, resume=True, scenario=lambda rng: cell(rng.spawn(1)[0]))
    assert len(train_seeds(tmp_path, resume=True, seeds=2, scenario=cell)) == 2


def test_training_on_a_plain_list_warns_and_resumes_by_itself(tmp_path):
    with pytest.warns(UserWarning, match="validates on its training instances"):
        train(tmp_path, "network", scenario=HALLS["train"], steps=100)
    with pytest.warns(UserWarning, match="validates on its training instances"):
        assert train(tmp_path, resume=True, steps=300).curve[-1][0] >= 300


class OtherInstance(gymnasium.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed)


@pytest.mark.parametrize(
    ("wrapper", "settings", "message"),
    [
        (lambda env: wrappers.TransformReward(env, lambda r: r - 1), {}, "change the reward"),
        (lambda env: wrappers.TimeLimit(env, 5), {}, "skip slots, or end"),
        (lambda env: wrappers.MaxAndSkipObservation(env, 2), {}, "skip slots"),
        (
            lambda env: wrappers.TransformObservation(env, lambda o: o[:9], None),
            {},
            "cannot decode",
        ),
        (OtherInstance, {}, "replaces the instance"),
        (lambda env: None, {}, "return it wrapped"),
        ("noise", {}, "return it wrapped"),
        (wrappers.NormalizeObservation, {"algorithm": "ppo"}, "running statistics"),
        (late, {"algorithm": "ppo", "start_from": "agent"}, "leave out start_from"),
        (late, {"task": "variable", "scenario": "tiny"}, "cannot train under wrappers"),
    ],
)
@pytest.mark.filterwarnings("ignore:The observation under")
def test_no_wrapper_is_ignored(wrapper, settings, message, tmp_path):
    settings = {"task": "network", "scenario": HALLS} | settings
    with pytest.raises(ValueError, match=message):
        train(tmp_path, wrappers=wrapper, steps=100, **settings)
