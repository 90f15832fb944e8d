"""A team scores what it gets in a plain loop over its PettingZoo env."""

import numpy as np
import pytest

from tera_gym.baselines import make_policy
from tera_gym.benchmark import score, suite
from tera_gym.network import parallel_env

supersuit = pytest.importorskip("supersuit")
sb3 = pytest.importorskip("stable_baselines3")

from pettingzoo.utils import BaseParallelWrapper  # noqa: E402
from stable_baselines3.common.vec_env import VecNormalize  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error:The score of", "ignore:.*render_mode")


class Counting(BaseParallelWrapper):
    def reset(self, seed=None, options=None):
        self.slots = []
        return self.env.reset(seed=seed, options=options)

    def step(self, actions):
        self.slots.append(None)
        return self.env.step(actions)


def without_handovers(team):
    return supersuit.action_lambda_v1(
        team, lambda action, _: np.where(np.arange(8) % 2, -1, action).astype("f"), lambda s: s
    )


WRAPPERS = {
    "none": lambda team: team,
    "stack": lambda team: supersuit.frame_stack_v2(team, 2),
    "skip": lambda team: supersuit.frame_skip_v0(team, (1, 3)),
    "actions": without_handovers,
}


def assert_as_in_a_loop(report, team, act):
    capacities = []
    for instance, row in zip(suite("network", "tiny"), report.rows, strict=False):
        observations, infos = team.reset(seed=row["seed"], options={"instance": instance})
        while team.agents:
            actions = {
                agent: act(observations[agent], agent, infos[agent]) for agent in team.agents
            }
            observations, _, _, _, infos = team.step(actions)
        capacities.append(infos["ap_0"]["transport_capacity"])
    assert report.column("transport_capacity") == pytest.approx(capacities, rel=1e-9)
    assert len(set(capacities)) == len(capacities)


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_every_kind_of_team_under_every_kind_of_wrapper(wrapper):
    team = Counting(WRAPPERS[wrapper](parallel_env("tiny")))
    rule = make_policy("index", team.unwrapped.central)

    def own(observation, agent, info):
        total = observation.sum() + int(agent[-1]) + info["devices"][0] + len(team.slots)
        return np.sin(total + np.arange(8), dtype=np.float32) / 2

    def ruled(observation, agent, info):
        return team.unwrapped.actions_for(rule(None))[agent]

    def mixed(observation, agent, info):
        return (own if agent == "ap_0" else ruled)(observation, agent, info)

    for given, act in [
        (own, own),
        ("index", ruled),
        ({"ap_0": own, "ap_1": "index"}, mixed),
        ({"ap_0": own, "ap_1": make_policy("index", parallel_env("tiny").central)}, mixed),
    ]:
        report = score(given, team, instances=3)
        assert_as_in_a_loop(report, team, act)
        assert report.sees_state == (act is not own)
        assert ("Counting" in report.policy["wrappers"], report.sees_future) == (True, False)


def trained_on(team, wrap=lambda envs: envs):
    envs = supersuit.pettingzoo_env_to_vec_env_v1(team)
    envs = supersuit.concat_vec_envs_v1(envs, 1, base_class="stable_baselines3")
    envs.venv.reset(seed=0)
    sb3.common.utils.set_random_seed(0)
    model = sb3.A2C("MlpPolicy", wrap(envs)).learn(20)
    model.policy.action_net.bias.data[1::2] = 0.6  # so that it hands devices over
    return model


@pytest.mark.parametrize("wrapper", ["stack", "actions"])
def test_a_model_is_scored_under_the_wrappers_of_its_training(wrapper):
    team = WRAPPERS[wrapper](parallel_env("tiny"))
    model = trained_on(team)
    report = score(model, scenario="tiny", instances=3)
    assert_as_in_a_loop(report, team, lambda seen, *_: model.predict(seen, deterministic=True)[0])
    with pytest.raises(ValueError, match="do not fit" if wrapper == "stack" else "env lacks"):
        score(model, parallel_env("tiny"), instances=1)


def test_each_agent_has_its_own_statistics(tmp_path):
    team = parallel_env("tiny")
    scaled, unscaled = trained_on(team, VecNormalize), trained_on(team)
    statistics = scaled.get_env()
    scaled.save(tmp_path / "model.zip")
    models = {"ap_0": sb3.A2C.load(tmp_path / "model.zip"), "ap_1": unscaled}

    def act(seen, agent, info):
        seen = statistics.normalize_obs(seen) if agent == "ap_0" else seen
        return models[agent].predict(seen, deterministic=True)[0]

    assert_as_in_a_loop(
        score(models, team, instances=3, vec_normalize={"ap_0": statistics}), team, act
    )
    with pytest.raises(ValueError, match="without these VecNormalize statistics"):
        score(models, team, instances=1, vec_normalize=statistics)
