import copy
import dataclasses
import inspect
import pickle
import subprocess
import sys
import weakref

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from tera_gym._watching import Watch
from tera_gym.network import SCENARIOS, check_schedule, parallel_env
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.envs.view import SCALES
from tera_gym.vector import EpisodeOverError

zoo = pytest.importorskip("pettingzoo.test")

MODES = ["priorities", "discrete", "exact"]
SHORT = dataclasses.replace(SCENARIOS["medium"], slots=40, handover_slots=3)


def sampled(team, infos=None):
    masks = {agent: info.get("action_mask") for agent, info in (infos or {}).items()}
    return {agent: team.action_space(agent).sample(masks.get(agent)) for agent in team.agents}


def started(scenario=SHORT, slots=0, **options):
    team = parallel_env(scenario, **options)
    observations, infos = team.reset(seed=3)
    for m, agent in enumerate(team.agents):
        team.action_space(agent).seed(m)
    for _ in range(slots):
        observations, *_, infos = team.step(sampled(team))
    return team, observations, infos


def sample_under_mask(team, observations, agent):
    seen = observations[agent]
    return team.action_space(agent).sample(
        seen.get("action_mask") if isinstance(seen, dict) else None
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", ["flat", "dict"])
@pytest.mark.parametrize("action", MODES)
def test_pettingzoos_own_tests_pass(action, observation, monkeypatch):
    # The oldest releases' test takes any mask for that of a Discrete space.
    if "infos" not in inspect.signature(zoo.parallel_test.sample_action).parameters:
        monkeypatch.setattr(zoo.parallel_test, "sample_action", sample_under_mask)

    def make():
        return parallel_env("tiny", action=action, observation=observation)

    zoo.parallel_api_test(make())
    zoo.parallel_seed_test(make)
    team, observations, _ = started(slots=5, action=action, observation=observation)
    assert all(observations[agent] in team.observation_space(agent) for agent in team.agents)
    assert team.state() in team.state_space


@pytest.mark.filterwarnings("ignore::UserWarning")  # advice, such as to prefer Box spaces
@pytest.mark.parametrize("action", ["priorities", "discrete"])
def test_it_passes_as_a_turn_based_env(action):
    from pettingzoo.utils import parallel_to_aec

    def make():
        return parallel_to_aec(parallel_env("tiny", action=action))

    zoo.api_test(make(), num_cycles=30)
    zoo.seed_test(make)


@pytest.mark.parametrize("action", MODES)
def test_it_plays_the_single_envs_episodes(action):
    single, team = NetworkEnv(scenario=SHORT, action=action), parallel_env(SHORT, action=action)
    single.action_space.seed(0)
    for seed in 2**63 + 5, None:
        observation, _ = single.reset(seed=seed)
        team.reset(seed=seed)
        while team.agents:
            np.testing.assert_array_equal(team.state(), observation)
            central = single.action_space.sample()
            parts = team.actions_for(central)
            assert all(parts[agent] in team.action_space(agent) for agent in team.agents)
            _, rewards, ended, truncated, infos = team.step(parts)
            observation, reward, terminated, _, info = single.step(central)
            del info["action_mask"], info["repaired"]  # an agent cannot name another's device
            for agent in team.possible_agents:
                assert (rewards[agent], ended[agent]) == (reward, terminated)
                assert type(rewards[agent]) is float and truncated[agent] is False
                assert info.items() <= infos[agent].items()
        assert info["handovers"] > 0 and info["throughput_bps"] > 0
        assert data_equivalence(vars(team.schedule), vars(single.schedule), exact=True)


def test_agents_replay_the_reference_and_share_out_its_worth(reference):
    instance, schedule, expected = reference
    team = parallel_env(instance, action="exact", reward="own")
    team.reset(options={"instance": instance})
    places, earned = schedule.access_points, 0.0
    for t in range(instance.n_slots):
        next_seen = (places[t:] >= 0).argmax(axis=0)
        targets = places[t + next_seen, np.arange(instance.n_devices)]
        shares = schedule.powers_w[t] / instance.ap_power_w
        central = {"devices": schedule.devices[t], "power_shares": shares, "handovers": targets}
        _, rewards, *_ = team.step(team.actions_for(central))
        earned += sum(rewards.values())
    assert team.unwrapped.instance is instance
    check_schedule(instance, team.unwrapped.schedule)
    assert earned * 1e12 == pytest.approx(expected["transport_capacity"], rel=1e-9)


def test_a_device_in_handover_belongs_to_its_target(corridor):
    team = parallel_env(corridor(request_bits=[1e6]), action="exact", reward="own")
    _, infos = team.reset()
    idle = {"devices": [-1, -1], "power_shares": [0, 0], "handovers": [-1]}
    serve, send = idle | {"devices": [0, 0], "power_shares": [0.5, 0.5]}, idle | {"handovers": [0]}

    def owned(infos):
        return [info["devices"].tolist() for info in infos.values()]

    assert owned(infos) == [[0], [-1]]
    *_, infos = team.step({"ap_0": idle, "ap_1": send})  # it is not ap_1's to send
    assert owned(infos) == [[0], [-1]]
    observations, *_, infos = team.step({"ap_0": send, "ap_1": idle})
    assert owned(infos) == [[-1], [0]]
    assert not team.layout.rows_of(observations["ap_0"]).any()
    assert team.step({"ap_0": serve, "ap_1": serve})[1] == {"ap_0": 0, "ap_1": 0}
    worth = 1e6 * np.hypot(3, 2) / (6 * 0.025) / 1e12
    rewards = team.step({"ap_0": serve, "ap_1": serve})[1]
    assert rewards == {"ap_0": 0, "ap_1": pytest.approx(worth)}


def test_rows_hold_the_agents_own_devices_in_the_documented_order():
    team, observations, infos = started(slots=12)
    view = team.central.view
    assert view.devices["handover_left"].any()

    def scaled(part, record):
        pairs = ((name, float(record[name]), scale) for name, scale in SCALES[part].items())
        return {name: x / (abs(x) + scale) if scale else x for name, x, scale in pairs}

    def place(k):
        device = view.devices[k]
        moving = device["handover_left"] > 0
        return moving, moving or not device["waiting"], device["slots_left"]

    for m, agent in enumerate(team.agents):
        own = sorted(np.flatnonzero(view.links["own"][:, m]).tolist(), key=place)
        others = [other for other in range(4) if other != m]
        assert infos[agent]["devices"].tolist() == own + [-1] * (24 - len(own))
        rows = team.layout.rows_of(observations[agent])
        assert not rows[len(own) :].any()
        for row, k in zip(rows, own, strict=False):
            expected = {"present": 1, **scaled("devices", view.devices[k])}
            expected["distance_m"] = scaled("links", view.links[k, m])["distance_m"]
            best_first = sorted(others, key=lambda other: -view.links[k, other]["quality"])
            for rank, other in enumerate(best_first, 1):
                heard = scaled("links", view.links[k, other]) | scaled("aps", view.aps[other])
                del heard["own"]
                expected |= {f"neighbour_{rank}_{name}": x for name, x in heard.items()}
            assert dict(zip(team.layout.row_features, row, strict=True)) == pytest.approx(expected)
        busiest_first = sorted(others, key=lambda other: -view.aps[other]["load"])
        loads = [x for ap in [m, *busiest_first] for x in scaled("aps", view.aps[ap]).values()]
        assert observations[agent][team.layout.slices["aps"]] == pytest.approx(loads)


@pytest.mark.parametrize("action", ["discrete", "exact"])
def test_masks_allow_exactly_the_waiting_rows_and_the_open_handovers(action):
    team, _, infos = started(slots=12, action=action)
    devices = team.central.view.devices
    for agent, info in infos.items():
        attached = (info["devices"] >= 0) & (devices["handover_left"][info["devices"]] == 0)
        waiting = attached & (devices["waiting"][info["devices"]] > 0)
        levels, consents = ([1] * 8 * 8, [1] * 8) if action == "discrete" else ([], [])
        handovers = [x for free in attached for x in [1, free, free, free, *consents]]
        assert info["action_mask"].tolist() == [1, *waiting] * 8 + levels + handovers
        np.testing.assert_array_equal(team.action_masks(agent), info["action_mask"])
    for _ in range(3):
        actions = sampled(team, infos)
        for agent, chosen in actions.items():
            rows = chosen["devices"] if action == "exact" else chosen[:8] - 1
            assert infos[agent]["action_mask"][rows + 1].all()
        *_, infos = team.step(actions)


def test_only_effective_priorities_matter():
    team, _, infos = started(slots=12)
    twin, first, second = copy.deepcopy(team), sampled(team), sampled(team)
    mixed = {agent: np.where(infos[agent]["effective"], first[agent], 0) for agent in first}
    assert data_equivalence(team.step(first), twin.step(mixed), exact=True)
    assert not data_equivalence(team.step(first), twin.step(second))


@pytest.mark.parametrize("action", MODES)
def test_one_access_point_is_a_team_of_one(corridor, action):
    team, _, infos = started(corridor(ap_positions_m=[[0, 0, 3]]), action=action)
    while team.agents:
        team.actions_for(team.central.action_space.sample())
        *_, infos = team.step(sampled(team, infos))
    assert check_schedule(team.instance, team.schedule) == team.schedule.transport_capacity


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_plays_on_alike(clone):
    team, *_ = started(slots=7, action="discrete")
    twin = clone(team)
    while team.agents:
        assert data_equivalence(team.step(sampled(team)), twin.step(sampled(twin)), exact=True)
    assert data_equivalence(team.reset(), twin.reset(), exact=True)


@pytest.mark.parametrize(
    ("read", "foreseen"),
    [
        (lambda team: team.unwrapped.instance, True),
        (lambda team: team.central.instance, True),
        (copy.deepcopy, True),
        (lambda team: (team.state(), team.agents, team.action_masks("ap_1")), False),
        (lambda team: team.fork(0).step(dict.fromkeys(team.agents, np.zeros(8))), False),
    ],
)
def test_a_scored_policy_reads_the_scored_episode_and_is_marked_for_its_future(read, foreseen):
    scored, team = NetworkEnv(scenario="tiny"), parallel_env("tiny")
    observation, _ = scored.reset(seed=1)
    watch = Watch(scored, lambda env, state: None, weakref.WeakSet())
    with watch.opened():
        watch.call(read, team)
        np.testing.assert_array_equal(watch.call(type(team).state, team), observation)
    assert watch.foreseen is foreseen


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        (np.zeros(8), "give a dict with one for each agent: ap_0, ap_1"),
        ({"ap_0": np.zeros(8)}, "no action for ap_1"),
        ({"ap_0": np.zeros(8), "ap1": np.zeros(8)}, "Did you mean 'ap_1'"),
        ({"ap_0": np.zeros(8), "ap_1": np.zeros(4)}, r"ap_1: The action has shape \(4,\)"),
        ({"ap_0": np.full(8, np.nan), "ap_1": np.zeros(8)}, "ap_0: The action holds NaN"),
    ],
)
def test_a_refused_action_changes_nothing(actions, message):
    team, *_ = started("tiny")
    with pytest.raises(ValueError, match=message):
        team.step(actions)
    assert team.slot == 0


def test_misuse_is_named():
    with pytest.raises(ValueError, match="Did you mean 'reward'"):
        parallel_env(rewards="own")
    with pytest.raises(ValueError, match="Choose from: team, own"):
        parallel_env(reward="local")
    team = parallel_env("tiny")
    for too_early in team.state, lambda: team.step({}):
        with pytest.raises(EpisodeOverError, match="call reset"):
            too_early()
    with pytest.raises(ValueError, match="Did you mean 'instance'"):
        team.reset(options={"instances": None})
    with pytest.raises(EpisodeOverError, match="ended after 24 slots"):
        started("tiny", slots=25)


def test_pettingzoo_is_needed_only_on_request():
    program = (
        "import sys; sys.modules['pettingzoo'] = None; import tera_gym.network.envs.team; "
        "tera_gym.network.parallel_env()"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stderr.strip().endswith('pip install ".[multiagent]"')
