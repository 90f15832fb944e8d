import copy
import dataclasses
import json
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from tera_gym.network import SCENARIOS, NetworkScenario, check_schedule
from tera_gym.network.envs import NetworkEnv

ID = "TeraIoT-Network-v0"
every_mode = pytest.mark.parametrize("mode", ["priorities", "discrete", "exact"])


def finish(env, action):
    rewards, done = [], False
    while not done:
        _, reward, done, _, info = env.step(action)
        rewards.append(reward)
    return rewards, info


@every_mode
@pytest.mark.parametrize("observation", ["flat", "dict"])
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes(mode, observation):
    env = gymnasium.make(ID, scenario="tiny", action=mode, observation=observation)
    check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("mode", ["priorities", "discrete"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_stable_baselines_checker_passes(mode):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(gymnasium.make(ID, scenario="tiny", action=mode))


@every_mode
def test_what_libraries_rely_on(mode):
    env = gymnasium.make(ID, scenario={"devices": 3, "slots": 9}, action=mode)
    spec = gymnasium.envs.registration.EnvSpec.from_json(json.dumps(json.loads(env.spec.to_json())))
    observation, info = env.reset(seed=2**64 - 1)
    assert data_equivalence(gymnasium.make(spec).reset(seed=2**64 - 1), (observation, info))
    kept = copy.deepcopy((observation, info))
    after, reward, terminated, truncated, later = env.step(env.action_space.sample())
    assert data_equivalence(kept, (observation, info)) and (after != observation).any()
    assert (type(reward), type(terminated), type(truncated)) == (float, bool, bool)
    assert {k: type(v) for k, v in info.items()} == {k: type(v) for k, v in later.items()}
    assert env.metadata is not NetworkEnv.metadata
    action, twins = env.action_space.sample(), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(action), finish(env, action), env.reset()
    for twin in twins:
        assert data_equivalence((twin.step(action), finish(twin, action), twin.reset()), expected)


@every_mode
@pytest.mark.parametrize("threads", [1, 3])
def test_a_batch_plays_the_episodes_of_single_envs(mode, threads):
    keywords = {"scenario": "tiny", "action": mode}
    native = gymnasium.make_vec(ID, 4, threads=threads, **keywords)
    stock = gymnasium.make_vec(ID, 4, vectorization_mode="sync", **keywords)
    native.action_space.seed(0)
    assert data_equivalence(native.reset(seed=5), stock.reset(seed=5), exact=True)
    for _ in range(60):
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), stock.step(actions), exact=True)
    assert native.get_attr("schedule") == stock.get_attr("schedule")


def test_an_instance_may_be_longer_than_the_scenario_without_disturbing_other_envs():
    longer = dataclasses.replace(SCENARIOS["tiny"], slots=40, blockers_per_m2=0).sample(0)
    envs = gymnasium.make_vec(ID, 2, scenario="tiny", autoreset_mode="disabled")
    envs.reset(seed=0)
    for t in range(24):
        if t == 5:
            envs.reset(options={"instance": longer, "reset_mask": np.array([False, True])})
        terminated = envs.step(np.zeros((2, 8)))[2]
    assert terminated.tolist() == [True, False]
    assert check_schedule(SCENARIOS["tiny"].sample(0), envs.get_attr("schedule")[0]) > 0
    env = NetworkEnv(scenario="tiny")
    for instance in longer, SCENARIOS["tiny"].sample(3):
        env.reset(options={"instance": instance})
        assert len(finish(env, np.zeros(8))[0]) == instance.n_slots
        assert check_schedule(instance, env.schedule) > 0


@pytest.mark.parametrize("value", [-1, -0.3, 0])
def test_a_handover_value_up_to_zero_always_stays(value):
    env = NetworkEnv(scenario="medium")
    env.reset(seed=0)
    assert finish(env, np.full(48, value))[1]["handovers"] == 0


@pytest.mark.parametrize("mode", ["priorities", "discrete"])
@pytest.mark.parametrize("name", ["medium", "large"])
def test_under_noise_a_device_is_attached_most_of_the_time(mode, name):
    env, generator = NetworkEnv(scenario=name, action=mode), np.random.default_rng(0)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(60):
        noise = generator.normal(size=env.action_space.shape)
        env.step(noise if mode == "priorities" else env.action_space.sample())
    assert 0.05 < (env.schedule.access_points < 0).mean() < 0.5


@every_mode
def test_every_handover_can_be_ordered(mode):
    env = NetworkEnv(scenario=NetworkScenario(hall_m=(32, 32), devices=16, slots=9), action=mode)
    for shift in range(16):
        env.reset(seed=0)
        targets = (np.arange(16) + shift) % 16
        action = env.action_for(np.full((16, 8), -1), np.zeros((16, 8)), targets)
        assert env.action_space.contains(action)
        env.step(action)
        np.testing.assert_array_equal(env.view.links["own"].argmax(axis=1), targets)


def test_a_handover_value_compares_qualities(corridor):
    env = NetworkEnv(scenario=corridor(blocker_positions_m=[[[2.5, 0]]] * 6))
    env.reset()
    blocked, clear = env.view.links["quality"][0]
    for factor, handovers in (0.99, 0), (1.01, 1):
        env.reset()
        assert env.step([0, factor * blocked / clear])[4]["handovers"] == handovers


def test_the_scheduler_serves_by_priority_until_a_request_is_covered(corridor):
    def granted(priorities, bits, deadlines=(6, 6)):
        instance = corridor(
            device_positions_m=np.tile([[3.0, 0, 1], [0, 3, 1]], (6, 1, 1)),
            request_devices=[0, 1],
            request_arrivals=[0, 0],
            request_deadlines=deadlines,
            request_bits=bits,
        )
        env = NetworkEnv(scenario=instance)
        env.reset()
        env.step([priorities[0], 0, priorities[1], 0])
        assert env.schedule.powers_w[0].sum(axis=1) == pytest.approx([1, 0])
        return env.schedule.devices[0, 0].tolist()

    assert granted([0.1, 0], [1e12, 1e12]) == granted([0.1, 0], [1e12, 1e12], (6, 1)) == [0, 0]
    assert granted([0, 0.1], [1e12, 1e12]) == [1, 1]
    assert granted([0, 0.1], [1e12, 1e6]) == [1, 0]


def test_masked_actions_need_no_repair():
    env = NetworkEnv(scenario="tiny", action="discrete")
    _, info = env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(24):
        np.testing.assert_array_equal(info["action_mask"], env.action_masks())
        masks = np.split(info["action_mask"], env.action_space.nvec.cumsum()[:-1])
        action = env.action_space.sample(mask=tuple(masks))
        for k in set(action[:6]) - {0}:  # a device that is served does not leave
            action[12 + 5 * (k - 1)] = 0
        info = env.step(action)[4]
        assert not info["repaired"]
    assert info["throughput_bps"] > 0


def test_a_repair_is_reported(corridor):
    env = NetworkEnv(scenario=corridor(), action="exact")
    env.reset()

    def repaired(devices, share, target=-1):
        action = {"devices": devices, "power_shares": np.full((2, 2), share), "handovers": [target]}
        return env.step(action)[4]["repaired"]

    idle = [-1, -1]
    assert not repaired([[0, 0], idle], 0.5)
    assert repaired([[0, 0], idle], 0.6)
    assert repaired([idle, [0, -1]], 0.5)
    assert not repaired([idle, idle], 0.5, 1)
    assert repaired([idle, idle], 0.5, 0)


@pytest.mark.parametrize(
    ("mode", "action", "message"),
    [
        ("priorities", np.zeros(7), r"shape \(7,\); give one of shape \(8,\)"),
        ("priorities", np.full(8, np.nan), "NaN"),
        ("priorities", "left", "give numbers"),
        (
            "discrete",
            np.full(32, 2),
            "Entry 13 of the action is 2; give a whole number from 0 to 1",
        ),
        ("discrete", np.full(32, 0.5), "whole number"),
        ("exact", np.zeros(8), "give a dict of devices, power_shares, handovers"),
        (
            "exact",
            {"devices": np.full((2, 3), 4), "power_shares": np.zeros((2, 3)), "handovers": [0] * 4},
            "devices is 4",
        ),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(mode, action, message):
    env = NetworkEnv(scenario="tiny", action=mode)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert env.slot == 0


def test_stepping_outside_an_episode_and_a_foreign_instance_are_refused(corridor):
    env = NetworkEnv(scenario="tiny")
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(8))
    with pytest.raises(ValueError, match="2 access points, 1 devices and 2 subwindows"):
        env.reset(options={"instance": corridor()})
    env.reset()
    finish(env, np.zeros(8))
    with pytest.raises(gymnasium.error.ResetNeeded, match="ended after 24 slots"):
        env.step(np.zeros(8))


@pytest.mark.parametrize("slot", [0, 7, 23])
@pytest.mark.parametrize("fixed", [False, True])
def test_a_fork_keeps_the_present_and_knows_nothing_of_the_future(slot, fixed):
    env = NetworkEnv(scenario=SCENARIOS["tiny"].sample(1) if fixed else "tiny")
    env.reset(seed=1)
    for _ in range(slot):
        env.step(np.zeros(8))
    fork = env.fork(1)
    assert data_equivalence(
        tuple(map(np.ndarray.tolist, fork.view)), tuple(map(np.ndarray.tolist, env.view))
    )
    assert fork.fork(2).instance == env.fork(2).instance  # though their futures differ
    assert (fork.instance != env.instance) == (slot < 23)
    finish(fork, np.zeros(8))
    assert check_schedule(dataclasses.replace(fork.instance), fork.schedule) > 0
    assert env.slot == slot
