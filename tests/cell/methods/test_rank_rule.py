import gymnasium
import numpy as np
import pytest

from tera_gym import Instance
from tera_gym.baselines import make_policy, solve
from tera_gym.benchmark import score


def test_the_far_device_gets_the_clear_subwindow_although_it_comes_last():
    instance = Instance(
        frequencies_hz=[5e11, 5e11],
        absorption_per_m=[0.0, 0.2],
        subwindow_bandwidth_hz=1e9,
        total_power_w=1.0,
        distances_m=[2, 15],
    )
    assert solve(instance, "greedy").subwindows.tolist() == [0, 1]
    assert solve(instance, "rank-rule").subwindows.tolist() == [1, 0]


@pytest.mark.parametrize("env_id", ["TeraIoT-v0", "TeraIoT-Fixed-v0", "TeraIoT-FixedOnline-v0"])
def test_it_follows_the_agents_inputs(env_id):
    pytest.importorskip("sb3_contrib")
    from tera_gym.cell.agent.columns import Token
    from tera_gym.cell.agent.features import features_of

    env = gymnasium.make(env_id).unwrapped
    policy, (observation, _) = make_policy("rank-rule", env), env.reset(seed=0)
    for _ in range(env.instance.n_devices - 1):  # the last device gets what is left at any level
        features = features_of(observation[np.newaxis], len(env.free))
        inputs = Token(*features.tokens.T)
        action = policy(observation)
        subwindow, level = divmod(action, len(env.levels))
        (chosen,) = np.flatnonzero(features.subwindows == subwindow)
        assert inputs.near_best_cut_in[chosen] == 1
        above = np.searchsorted(env.levels, inputs.suggested_x[chosen])
        assert level in (above - 1, above)
        observation = env.step(action)[0]


def test_it_is_near_the_optimum_with_variable_distances_and_is_recorded_as_it_played():
    report = score("rank-rule", "variable", "small", split="validation", instances=20)
    assert report.mean_score > 0.999
    assert report.policy["action"] == "continuous"
