import dataclasses

import gymnasium
import numpy as np
import pytest

from tera_gym._checks import MissingExtraError
from tera_gym.benchmark import compare, score
from tera_gym.network import SCENARIOS, NetworkScenario, check_schedule
from tera_gym.network.envs import NetworkEnv

agents = pytest.importorskip("tera_gym.agents", exc_type=MissingExtraError)

import torch  # noqa: E402

from tera_gym.agents.recipe import recipe_from  # noqa: E402
from tera_gym.agents.tensor_files import read_tensors  # noqa: E402
from tera_gym.cli.contenders import contender_for  # noqa: E402
from tera_gym.family import as_task  # noqa: E402
from tera_gym.network.agent import rollouts  # noqa: E402
from tera_gym.network.agent.features import COLUMNS  # noqa: E402
from tera_gym.network.agent.learner import GraphLearner  # noqa: E402
from tera_gym.network.agent.perceptron import MOVE_GAIN, first_weights, outputs_of  # noqa: E402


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


def test_the_order_of_devices_and_aps_does_not_matter():
    instance = SCENARIOS["medium"].sample(0)
    order = np.random.default_rng(0).permutation(24)
    shuffled = dataclasses.replace(
        instance,
        ap_positions_m=instance.ap_positions_m[::-1],
        device_positions_m=instance.device_positions_m[:, order],
        request_devices=np.argsort(order)[instance.request_devices],
    )
    env = NetworkEnv(scenario="medium")
    policy = agents.load_policy(env)
    first, second = (
        observations_of(env, policy, 12, options={"instance": x})[-1] for x in (instance, shuffled)
    )
    np.testing.assert_allclose(
        policy(first).reshape(24, 2)[order], policy(second).reshape(24, 2), atol=1e-3
    )


def test_a_batch_gets_the_actions_of_single_envs():
    envs = gymnasium.make_vec("TeraIoT-Network-v0", 3, scenario="tiny", observation="dict")
    envs.reset(seed=0)
    observations = envs.step(np.zeros((3, 8)))[0]
    single = agents.load_policy(NetworkEnv(scenario="tiny"))
    expected = [single(row) for row in observations["observations"]]
    np.testing.assert_array_equal(agents.load_policy(envs)(observations), expected)


def test_the_compiled_network_is_the_torch_one():
    learner, generator = GraphLearner(recipe_from("network"), 0), np.random.default_rng(0)
    for array in learner._weights:
        array[:] = generator.normal(0, 0.3, array.shape)
    rows = generator.normal(size=(3, 5, COLUMNS)).astype(np.float32)
    expected = learner.outputs(torch.tensor(rows[:1]), torch.tensor(rows[1:])).detach()
    np.testing.assert_allclose(
        outputs_of(rows, learner._weights), expected.reshape(-1, 2), atol=1e-4
    )


def test_the_gradient_of_a_one_shot_handover_is_its_closed_form(corridor):
    """The request needs a move in slot 0 and none in slot 2, so the return is p (1 - p)."""
    instance = corridor(slots=3, blocker_positions_m=[[[2.5, 0]]] * 3, blockage_loss_db=100)
    weights = first_weights(np.random.default_rng(0))
    weights.out_bias[MOVE_GAIN] = 0
    p = 1 / (1 + np.exp(rollouts.RELUCTANCE))
    episodes = rollouts.explore(instance, weights, True, list(range(4000)))
    slope = np.mean([each.slopes[each.outputs == MOVE_GAIN].sum() for each in episodes])
    assert slope == pytest.approx(rollouts.SHARPNESS * p * (1 - p) * (1 - 2 * p), rel=0.15)


@pytest.mark.parametrize(("steps", "imitation_steps"), [(5000, 5000), (150_000, 0)])
def test_each_stage_learns_by_itself(tmp_path, steps, imitation_steps):
    run = agents.train(
        tmp_path, "network", scenario="tiny", steps=steps, imitation_steps=imitation_steps
    )
    assert run.best_score > run.curve[0][1] + 0.08
    policy = agents.load_policy(NetworkEnv(scenario="tiny"), tmp_path)
    report = score(policy, "network", "tiny", split="validation", instances=60)
    assert report.mean_score == pytest.approx(run.best_score)


def test_a_blind_agent_resumes_and_ignores_bodies_that_do_not_block(tmp_path, corridor):
    settings = {"scenario": "tiny", "algorithm": "graph-blind", "imitation_steps": 320}
    agents.train(tmp_path, "network", steps=1000, **settings)
    assert agents.train(tmp_path, resume=True, steps=2000).curve[-1][0] >= 2000

    def action(path, gap):
        devices = np.tile([[3.0, 0, 1], [0, 3, 1]], (6, 1, 1))
        instance = corridor(
            device_positions_m=devices,
            blocker_positions_m=[[[2.5, gap - 0.03 * t]] for t in range(6)],
            request_devices=[0, 1],
            request_arrivals=[0, 0],
            request_deadlines=[6, 6],
            request_bits=[1e9, 1e9],
        )
        env = NetworkEnv(scenario=instance)
        env.reset()
        return agents.load_policy(env, path)(env.step(np.zeros(4))[0]).tolist()

    assert action(tmp_path, 0.33) == action(tmp_path, 1.5)
    assert action(None, 0.33) != action(None, 1.5)


def test_stock_ppo_is_scored_and_resumed_with_the_scaling_of_its_observations(tmp_path):
    run = agents.train(tmp_path, "network", scenario="tiny", algorithm="ppo", steps=8192)
    contender = contender_for(str(run.path), as_task("network"), SCENARIOS["tiny"])
    report = score(contender, "network", "tiny", split="validation", instances=60)
    assert report.policy["normalized"]
    assert report.mean_score == pytest.approx(run.best_score)
    agents.train(tmp_path, resume=True, steps=2 * 8192)
    seen = read_tensors(tmp_path / "checkpoint.safetensors", "checkpoint")[1]["observations/count"]
    assert seen.item() == pytest.approx(2 * 8192, rel=0.02)
