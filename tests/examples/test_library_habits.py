"""What the libraries do to an env, beyond what the examples show."""

import gymnasium
import numpy as np
import pytest

from tera_gym.cell.envs.observations import NO_DEVICE


@pytest.mark.parametrize("action", ["discrete", "continuous", "subwindow"])
@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_torchrl_makes_the_env_from_its_id(need, action, observation):
    need("torchrl")
    from torchrl.envs import GymEnv, check_env_specs

    check_env_specs(GymEnv("TeraIoT-v0", action=action, observation=observation))


@pytest.mark.parametrize(
    ("autoreset_mode", "observation", "key"),
    [("disabled", "dict", "observations"), ("same_step", "flat", "observation")],
)
def test_torchrl_sees_the_end_and_the_start_of_episodes(need, autoreset_mode, observation, key):
    need("torchrl")
    from torchrl.envs import GymWrapper

    envs = gymnasium.make_vec(
        "TeraIoT-v0", 3, scenario="tiny", observation=observation, autoreset_mode=autoreset_mode
    )
    env = GymWrapper(envs, categorical_action_encoding=True)
    env.set_seed(0)
    rollout = env.rollout(12, break_when_any_done=False)
    ended = rollout["next", "done"][..., 0]
    last, first = rollout["next", key][ended], rollout[key][:, 1:][ended[:, :-1]]
    assert len(first) >= 6
    assert (last[:, envs.layout.demand] == NO_DEVICE).all()
    assert (first[:, envs.layout.power_left] == 1).all()


def test_vec_normalize_leaves_the_mask_alone(need):
    need("sb3_contrib")
    from stable_baselines3.common.vec_env import VecNormalize

    from tera_gym.agents import make_vec_env

    envs = make_vec_env(n_envs=4, seed=0, scenario="tiny", observation="dict", strict=True)
    with pytest.raises(ValueError, match="norm_obs_keys"):
        VecNormalize(envs)
    envs = VecNormalize(envs, norm_obs_keys=["observations"])
    observations = envs.reset()
    for _ in range(12):
        observations, *_ = envs.step(observations["action_mask"].argmax(axis=1))
        np.testing.assert_array_equal(observations["action_mask"], envs.env_method("action_masks"))
    assert np.abs(observations["observations"]).max() > 1


def test_minari_can_turn_its_seeding_off(need, tmp_path, monkeypatch):
    need("minari")
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    recorder, plain = (
        minari.DataCollector(gymnasium.make("TeraIoT-v0")),
        gymnasium.make("TeraIoT-v0"),
    )
    for env in recorder, plain:
        env.reset(seed=3)
    observation, _ = recorder.reset(options={"minari_autoseed": False})
    np.testing.assert_array_equal(observation, plain.reset()[0])
    recorder.close()
