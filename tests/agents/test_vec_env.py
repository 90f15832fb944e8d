import gymnasium
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

from sb3_contrib import MaskablePPO

from tera_gym.agents import make_vec_env
from tera_gym.benchmark import score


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
