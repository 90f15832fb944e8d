import dataclasses

import gymnasium
import numpy as np
import pytest

from tera_gym._checks import MissingExtraError
from tera_gym.benchmark import compare, score
from tera_gym.network import SCENARIOS, NetworkScenario, check_schedule
from tera_gym.network.envs import NetworkEnv

agents = pytest.importorskip("tera_gym.agents", exc_type=MissingExtraError)

from tera_gym.agents.tensor_files import read_tensors  # noqa: E402
from tera_gym.cli.policies import policy_named  # noqa: E402
from tera_gym.family import as_task  # noqa: E402
from tera_gym.network.agent.forecast import forecast, new_memory  # noqa: E402
from tera_gym.network.agent.policy import act  # noqa: E402


def observations_of(env, policy, slots, **reset):
    observations = [env.reset(**reset)[0]]
    for _ in range(slots):
        action = policy(observations[-1])
        assert env.action_space.contains(action)
        observations.append(env.step(action)[0])
    return observations


def test_the_shipped_agent_beats_index_on_validation():
    policy = agents.load_policy(NetworkEnv(scenario="medium"))
    reports = compare({"agent": policy}, "network", "medium", split="validation", instances=40)
    assert reports["agent"].difference().low > 0
    assert not reports["agent"].sees_future


@pytest.mark.parametrize(
    "changes",
    [
        {"hall_m": (8, 8), "devices": 1, "subwindows": 1},
        {"hall_m": (40, 16), "devices": 7, "subwindows": 5, "handover_slots": 0},
        {"blockers_per_m2": 0, "band_hz": (556e9, 558e9), "water_vapor_g_m3": 20},
    ],
)
def test_one_set_of_weights_plays_any_network(changes):
    env = NetworkEnv(scenario=NetworkScenario(slots=20, **changes))
    observations_of(env, agents.load_policy(env), 20, seed=0)
    check_schedule(env.instance, env.schedule)


def test_the_order_of_devices_does_not_matter():
    instance = SCENARIOS["medium"].sample(0)
    order = np.random.default_rng(0).permutation(24)
    shuffled = dataclasses.replace(
        instance,
        device_positions_m=instance.device_positions_m[:, order],
        request_devices=np.argsort(order)[instance.request_devices],
    )
    env = NetworkEnv(scenario="medium")
    policy = agents.load_policy(env)
    first, second = (
        policy(observations_of(env, policy, 30, options={"instance": x})[-1]).reshape(24, 2)
        for x in (instance, shuffled)
    )
    np.testing.assert_allclose(first[order], second, atol=1e-3)


def test_the_order_of_aps_does_not_matter_given_the_forecasts():
    env = NetworkEnv(scenario="medium")
    policy = agents.load_policy(env)
    view, weights = env.layout.decode(observations_of(env, policy, 30, seed=0)[-1]), policy._weights
    links = forecast(view, new_memory(view), True, weights.blockage)
    turned = view._replace(aps=view.aps[::-1].copy(), links=view.links[:, ::-1].copy())
    np.testing.assert_allclose(
        act(turned, links[:, ::-1].copy(), weights), act(view, links, weights), atol=1e-3
    )


def test_any_observation_of_the_space_gets_an_action_and_so_does_nan():
    env = NetworkEnv(scenario="small")
    policy = agents.load_policy(env)
    env.observation_space.seed(0)
    for _ in range(200):
        assert env.action_space.contains(policy(env.observation_space.sample()))
    assert env.action_space.contains(policy(env.reset(seed=0)[0] * np.nan))


def test_a_batch_gets_the_actions_of_single_envs():
    envs = gymnasium.make_vec("TeraIoT-Network-v0", 3, scenario="tiny", observation="dict")
    envs.reset(seed=0)
    observations = envs.step(np.zeros((3, 8)))[0]
    single = agents.load_policy(NetworkEnv(scenario="tiny"))
    expected = [single(row) for row in observations["observations"]]
    np.testing.assert_array_equal(agents.load_policy(envs)(observations), expected)


def test_its_memory_holds_one_episode_and_survives_a_repeated_observation():
    env = NetworkEnv(scenario=NetworkScenario(slots=60))
    used, fresh = agents.load_policy(env), agents.load_policy(env)
    observations_of(env, used, 30, seed=0)
    observations = observations_of(env, agents.load_policy(env), 59, seed=1)
    expected = [fresh(each) for each in observations]
    np.testing.assert_array_equal([(used(each), used(each))[1] for each in observations], expected)
    forgetful = [agents.load_policy(env)(each) for each in observations]
    assert not np.array_equal(forgetful, expected)


def test_it_learns_from_random_weights(tmp_path):
    run = agents.train(tmp_path, "network", scenario="tiny", steps=60_000)
    assert run.best_score > run.curve[0][1] + 0.08
    policy = agents.load_policy(NetworkEnv(scenario="tiny"), tmp_path)
    report = score(policy, "network", "tiny", split="validation", instances=60)
    assert report.mean_score == pytest.approx(run.best_score)


def test_a_blind_agent_resumes_and_ignores_bodies_that_do_not_block(tmp_path):
    settings = {"scenario": "tiny", "algorithm": "graph-blind"}
    agents.train(tmp_path, "network", steps=1000, **settings)
    assert agents.train(tmp_path, resume=True, steps=2000).curve[-1][0] >= 2000

    def actions(path, blur):
        env = NetworkEnv(scenario="small")
        # For another env, so that it decodes the last observation too and does not read its view.
        policy = agents.load_policy(NetworkEnv(scenario="small"), path)
        links = env.layout.slices["links"]
        observations = np.array(observations_of(env, agents.load_policy(env), 60, seed=0))
        sensed = observations[:, links].reshape(61, -1, 5)
        sensed[..., 3:] *= blur  # clearances and closing speeds, which keep their signs
        observations[:, links] = sensed.reshape(61, -1)
        return [policy(each).tolist() for each in observations]

    assert actions(tmp_path, 1) == actions(tmp_path, 0.3)
    assert actions(None, 1) != actions(None, 0.3)


def test_stock_ppo_is_scored_and_resumed_with_the_scaling_of_its_observations(tmp_path):
    run = agents.train(tmp_path, "network", scenario="tiny", algorithm="ppo", steps=8192)
    policy = policy_named(str(run.path), as_task("network"), SCENARIOS["tiny"])
    report = score(policy, "network", "tiny", split="validation", instances=60)
    assert report.policy["normalized"]
    assert report.mean_score == pytest.approx(run.best_score)
    agents.train(tmp_path, resume=True, steps=2 * 8192)
    seen = read_tensors(tmp_path / "checkpoint.safetensors", "checkpoint")[1]["observations/count"]
    assert seen.item() == pytest.approx(2 * 8192, rel=0.02)
