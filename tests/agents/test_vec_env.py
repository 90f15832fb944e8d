import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

pytest.importorskip("sb3_contrib")

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.env_util import make_vec_env as make_looped

from tera_gym.agents import make_vec_env
from tera_gym.benchmark import score


@pytest.mark.parametrize("action", ["discrete", "continuous", "subwindow"])
@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_it_equals_stable_baselines_loop_over_single_envs(action, observation):
    keywords = {"scenario": "tiny", "action": action, "observation": observation}
    native, looped = (
        make_vec_env("TeraIoT-v0", 3, 5, **keywords),
        make_looped("TeraIoT-v0", 3, 5, env_kwargs=keywords),
    )

    def plain(observations):
        return dict(observations) if observation == "dict" else observations

    assert data_equivalence(native.reset(), plain(looped.reset()), exact=True)
    native.action_space.seed(0)
    for _ in range(20):
        np.testing.assert_array_equal(get_action_masks(native), get_action_masks(looped))
        actions = np.array([native.action_space.sample() for _ in range(3)])
        (*ours, our_infos), (observations, *theirs, their_infos) = (
            native.step(actions),
            looped.step(actions),
        )
        assert data_equivalence(tuple(ours), (plain(observations), *theirs), exact=True)
        for our_info, their_info in zip(our_infos, their_infos, strict=True):
            episode, expected = (
                info.pop("episode", {}) | {"t": 0} for info in (our_info, their_info)
            )
            assert episode == pytest.approx(expected, abs=1e-6)
            assert data_equivalence(our_info, their_info, exact=True)
    assert native.get_attr("instance", 1) == [looped.envs[1].unwrapped.instance]


def test_shaping_changes_rewards_but_not_episode_statistics():
    envs = [
        make_vec_env("TeraIoT-v0", 1, 0, shaping=shaping, scenario={"devices": 1})
        for shaping in (False, True)
    ]
    for env in envs:
        env.reset()
    (_, true, _, (info,)), (_, shaped, _, (shaped_info,)) = (
        env.step(np.array([170])) for env in envs
    )
    assert (
        shaped[0]
        < 0
        < true[0]
        == pytest.approx(info["episode"]["r"])
        == shaped_info["episode"]["r"]
    )


def test_stock_maskable_ppo_clearly_beats_random():
    env = gymnasium.make("TeraIoT-v0", scenario="tiny")
    model = MaskablePPO(
        "MlpPolicy", env, n_steps=512, batch_size=128, learning_rate=1e-3, seed=0
    ).learn(8000)
    learned, random = (
        score(policy, "TeraIoT-v0", "tiny", split="validation").scores
        for policy in (model, "random")
    )
    assert np.mean(learned) > np.mean(random) + 0.1
