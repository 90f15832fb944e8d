"""The dispatch task's envs, against docs/dispatch.md and the network's env."""

import copy
import dataclasses
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.wrappers import NormalizeObservation, TransformAction, TransformObservation

from tera_gym.baselines import make_policy
from tera_gym.benchmark import Ranking, aggregate, score, suite
from tera_gym.benchmark.built_in import parse_option
from tera_gym.cli import main
from tera_gym.network import SCENARIOS, check_schedule
from tera_gym.network.dispatch.choices import masks_of
from tera_gym.network.dispatch.envs import DispatchEnv
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.problem.links import line_of_sight_gains

ID = "TeraIoT-Dispatch-v0"
every_mode = pytest.mark.parametrize("mode", ["multi-discrete", "discrete"])
# One AP, two with more requests than rows, and four with handovers that take no time
HALLS = [
    {"hall_m": (8, 8), "devices": 3, "slots": 30},
    {"devices": 20, "slots": 40},
    {"hall_m": (16, 16), "devices": 16, "slots": 30, "handover_slots": 0},
]


def finish(env, policy, observation=None):
    rewards, ended = [], False
    while not ended:
        observation, reward, ended, _, info = env.step(policy(observation))
        rewards.append(reward)
    return rewards, info


def listed(view, m):
    """AP m's queue, its offered devices, each device's best other AP, and its gain there."""
    devices, own = view.devices, view.links["own"] > 0
    attached = own[:, m] & (devices["handover_left"] == 0)
    waiting = np.flatnonzero(attached & (devices["waiting"] > 0))
    others = np.where(own, -1, view.links["quality"])
    gains = (others.max(axis=1) + 1) / (devices["quality"] + 1)
    offered = [k for k in np.argsort(-gains, kind="stable") if attached[k] and gains[k] > 0.6]
    queue = sorted(waiting, key=lambda k: devices["slots_left"][k])
    return queue, offered[:2], others.argmax(axis=1), gains


def summary(view, m):
    devices = view.devices[view.links["own"][:, m] > 0]
    work = devices["bits_left"] / devices["quality"]
    need = work / np.maximum(devices["slots_left"] - devices["handover_left"], 1e-9)
    fits = (devices["waiting"] > 0) & (need <= 1)
    counts = len(devices), (devices["handover_left"] > 0).sum(), (devices["clearance_m"] < 0).sum()
    sums = (
        each[fits].sum() for each in (need, work, devices["worth"], devices["worth"] * (1 - need))
    )
    return np.array([1, *counts, devices["quality"].sum() / max(len(devices), 1), *sums])


def ratio(x, scale):
    return np.tanh(np.log(np.clip(x, 1e-30, 1e30) / scale))


def soft(x, scale):
    return x / (abs(x) + scale)


def linear(x, scale):
    return np.minimum(x / scale - 1, 1)


def expected_observation(view, m):
    hall, aps = view.hall[0], len(view.aps)
    queue, offered, targets, gains = listed(view, m)
    summaries = np.array([summary(view, each) for each in range(aps)])

    def blockage(link):
        gap, closing = link["clearance_m"], link["closing_m_s"]
        slots = 0 if gap <= 0 else gap / closing / hall["slot_s"] if closing > 0 else 1000
        return soft(gap, 0.25), soft(closing, 0.7), ratio(min(slots, 1000), 12)

    ap_rows, requests, offers = np.zeros((2, 9)), np.zeros((6, 8)), np.zeros((2, 18))
    others = [np.delete(summaries, m, axis=0).mean(axis=0)] if aps > 1 else []
    for row, ap in zip(ap_rows, [summaries[m], *others], strict=False):
        row[:] = linear(ap, np.array([0.5, 7, 2, 2.5, 1, 1.5, 20, 500, 300]))
        row[4] = ratio(ap[4], 4.5)
    for row, k in zip(requests, queue, strict=False):
        device = view.devices[k]
        slots = min(device["bits_left"] / device["quality"], 1000)
        values = slots, device["slots_left"], device["need"], device["worth"] / max(slots, 1)
        row[:] = 1, *ratio(np.array(values), np.array([5, 12, 0.7, 22])), *blockage(device)
    for row, k in zip(offers, offered, strict=False):
        device, own, other = view.devices[k], view.links[k, m], view.links[k, targets[k]]
        room = other["quality"] * (device["slots_left"] - hall["handover_slots"])
        need = min(device["bits_left"] / max(room, 1e-9), 1000)
        row[:] = [
            *(1, ratio(gains[k], 1), ratio(own["quality"], 3), ratio(own["distance_m"], 5)),
            *(*blockage(own), ratio(other["quality"], 3), ratio(other["distance_m"], 6)),
            *(*blockage(other), *linear(summaries[targets[k], [5, 1]], np.array([1.5, 7]))),
            ratio(max(device["slots_left"], device["quiet_slots"]), 12),
            *(soft(device["worth"], 100), soft(device["need"], 0.7), soft(need, 0.7)),
        ]
    times = m == aps - 1, ratio(hall["slots_left"], 30), ratio(hall["handover_slots"], 8)
    return np.concatenate([times, ap_rows.ravel(), requests.ravel(), offers.ravel()])


@pytest.mark.parametrize("hall", HALLS)
def test_it_is_the_networks_env_with_the_documented_rows_and_priorities(hall):
    env, network = DispatchEnv(scenario=hall), NetworkEnv(scenario=hall)
    (observation, info), _ = env.reset(seed=3), network.reset(seed=3)
    env.action_space.seed(0)
    for _ in range(hall["slots"]):
        view, rewards = network.view, []
        priorities = np.zeros((len(view.devices), 2))
        for m in range(len(view.aps)):
            queue, offered, *_ = listed(view, m)
            mask = [*(np.arange(6) < max(len(queue), 1)), *(np.arange(3) <= len(offered))]
            assert env.turn == m and info["action_mask"].tolist() == mask
            assert masks_of(env.layout.decode(observation[None]))[0].tolist() == mask
            np.testing.assert_allclose(observation, expected_observation(view, m), atol=2e-4)
            row, offer = env.action_space.sample()
            for place, k in enumerate(np.roll(queue, -row if mask[row] else 0)):
                priorities[k, 0] = max(-0.2 * place, -0.9) if place else 1
            if 0 < offer <= len(offered):
                priorities[offered[offer - 1]] = -1, 1
            observation, reward, ended, _, info = env.step([row, offer])
            assert info["repaired"] == (not (mask[row] and mask[6 + offer]))
            rewards.append(reward)
        _, reward, over, _, _ = network.step(priorities.ravel())
        assert (rewards, ended) == ([0] * m + [reward], over)
    assert env.schedule == network.schedule
    assert info["transport_capacity"] == pytest.approx(check_schedule(env.instance, env.schedule))
    assert info["requests_completed"] > 0 and (info["handovers"] > 0) == (m > 0)


def test_the_board_has_the_values_of_a_request(corridor):
    env = DispatchEnv(scenario=corridor(request_deadlines=[5]))
    observation, _ = env.reset()
    (request, *empty), device = env.board.requests, env.view.devices[0]
    assert request["slots_left"] == pytest.approx(5)
    assert request["slots_needed"] == pytest.approx(1e8 / (2e9 * 0.025 * device["quality"]), 1e-5)
    assert not np.array(empty).view(np.float32).any()
    with pytest.raises(ValueError, match="last axis has 105 entries"):
        env.layout.decode(observation[1:])


def test_no_space_depends_on_the_hall():
    first, *others = (DispatchEnv(scenario=name) for name in SCENARIOS)
    for env in others:
        assert env.observation_space == first.observation_space
        assert env.action_space == first.action_space


def test_a_number_stands_for_a_row_and_an_offer():
    pairs, numbers = (
        DispatchEnv(scenario=HALLS[1]),
        DispatchEnv(scenario=HALLS[1], action="discrete"),
    )
    pairs.reset(seed=0), numbers.reset(seed=0)
    for number in np.random.default_rng(0).integers(18, size=60):
        rows, offers = np.split(pairs.action_masks(), [6])
        assert numbers.action_masks().tolist() == np.outer(rows, offers).ravel().tolist()
        assert data_equivalence(numbers.step(number)[:4], pairs.step(divmod(number, 3))[:4])


@every_mode
@pytest.mark.parametrize("observation", ["flat", "dict"])
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes(mode, observation):
    env = gymnasium.make(ID, scenario="tiny", action=mode, observation=observation)
    check_env(env.unwrapped, skip_render_check=True)


@every_mode
def test_what_libraries_rely_on(mode):
    env = gymnasium.make(ID, scenario={"devices": 5, "slots": 9}, action=mode, render_mode="ansi")
    spec = gymnasium.envs.registration.EnvSpec.from_json(env.spec.to_json())
    first = env.reset(seed=2**64 - 1)
    assert data_equivalence(gymnasium.make(spec).reset(seed=2**64 - 1), first)
    kept, action = copy.deepcopy(first), env.action_space.sample()
    _, reward, terminated, truncated, info = env.step(action)
    assert data_equivalence(kept, first) and isinstance(env.render(), str)
    assert (type(reward), type(terminated), type(truncated)) == (float, bool, bool)
    assert {k: type(v) for k, v in first[1].items()} == {k: type(v) for k, v in info.items()}
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]  # in the middle of a slot
    fork = env.unwrapped.fork(0)
    expected = env.step(action), finish(env, lambda _: action), env.reset()
    for twin in twins:
        played = twin.step(action), finish(twin, lambda _: action), twin.reset()
        assert data_equivalence(played, expected)
    assert fork.turn == 1 and fork.step(action)[1] == expected[0][1]


@pytest.mark.parametrize(
    ("mode", "action"),
    [
        *(("multi-discrete", each) for each in ([6, 0], [0, 3], [-1, 0], [0.5, 0], 1, "first")),
        *(("discrete", each) for each in (18, -1, np.nan, [1, 1], None)),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(mode, action):
    env = DispatchEnv(scenario="tiny", action=mode)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert env.turn == 0


@every_mode
@pytest.mark.parametrize("threads", [1, 3])
def test_a_batch_plays_the_episodes_of_single_envs(mode, threads):
    keywords = {"scenario": "tiny", "action": mode}
    native = gymnasium.make_vec(ID, 4, threads=threads, **keywords)
    stock = gymnasium.make_vec(ID, 4, vectorization_mode="sync", **keywords)
    native.action_space.seed(0)
    assert data_equivalence(native.reset(seed=5), stock.reset(seed=5), exact=True)
    for t in range(110):
        if t == 3:  # from then on, the envs are at different turns
            for envs in native, stock:
                envs.reset(options={"reset_mask": np.array([True, False, False, True])})
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), stock.step(actions), exact=True)
    assert native.get_attr("schedule") == stock.get_attr("schedule")
    assert data_equivalence(native.call("action_masks"), stock.call("action_masks"))


def test_it_plays_the_users_own_gains_and_weights():
    def draw(rng):
        hall = SCENARIOS["tiny"].sample(rng.integers(2**63))
        gains = line_of_sight_gains(hall)
        faded = (
            gains
            * rng.exponential(size=gains.shape)
            * (rng.random(gains.shape[:3]) > 0.2)[..., None]
        )
        weights = np.ones_like(hall.request_bits)
        return dataclasses.replace(hall, path_gains=faded, request_weights=weights)

    env = DispatchEnv(scenario=draw)
    policy = make_policy("dispatch-index", env)

    def checked(observation):
        assert env.observation_space.contains(observation)
        return policy(observation)

    rewards, _ = finish(env, checked, env.reset(seed=0)[0])
    assert 0 < sum(rewards) * 1e12 == pytest.approx(check_schedule(env.instance, env.schedule))


def test_action_for_serves_the_strongest_grant_and_makes_an_offered_handover(corridor):
    positions = np.tile([[1.0, 0, 1], [3.9, 0, 1]], (6, 1, 1))
    requests = {"devices": [0, 1], "arrivals": [0, 0], "deadlines": [6, 4], "bits": [1e9, 1e9]}
    fields = {f"request_{name}": value for name, value in requests.items()}
    env = DispatchEnv(scenario=corridor(device_positions_m=positions, **fields))
    env.reset()
    devices, idle = [[0, 1], [-1, -1]], [0, 0]
    assert env.action_for(devices, [[0.7, 0.3], idle], [-1, 1]).tolist() == [1, 1]
    assert env.action_for(devices, [[0.3, 0.7], idle], [-1, 0]).tolist() == [0, 0]


def test_index_replayed_through_action_for_keeps_nearly_all_of_its_tc():
    env, shadow, replayed = DispatchEnv(), NetworkEnv(action="exact"), 0.0
    index = make_policy("index", shadow)
    for instance in suite(ID, split="validation", instances=4):
        env.reset(options={"instance": instance})
        observation, _ = shadow.reset(options={"instance": instance})
        for _ in range(instance.n_slots):
            decision = index(observation)
            replayed += sum(env.step(env.action_for(**decision))[1] for _ in range(2))
            played = (part[0] for part in env._simulator.decisions)
            observation = shadow.step(shadow.action_for(*played))[0]
    report = score("index", "network", split="validation", instances=4)
    assert replayed * 1e12 > 0.96 * report.column("transport_capacity").sum()


def test_the_interface_neither_does_the_learners_work_nor_caps_the_score():
    envs = gymnasium.make_vec(ID, 19 * 8, scenario="small")
    report = score("dispatch-index", ID, split="validation", instances=8)
    instances = suite(ID, split="validation", instances=8)
    envs.reset(options={"instance": instances * 19})
    actions, generator = (
        np.repeat([divmod(n % 18, 3) for n in range(19)], 8, 0),
        np.random.default_rng(0),
    )
    for _ in range(400):
        actions[-8:] = generator.integers([6, 3], size=(8, 2))
        *_, infos = envs.step(actions)
    scores = infos["transport_capacity"].reshape(19, 8) / report.column("upper_bound")
    assert scores.mean(axis=1).max() < 0.6 and report.mean_score > 0.85


def scored(policy, env):
    return score(policy, env, split="validation", instances=2)


@pytest.mark.parametrize("method", ["dispatch-index", "random:seed=1", "constant:row=1"])
def test_a_method_scores_as_in_the_users_loop_in_both_modes(method):
    env, (name, *options) = DispatchEnv(scenario="tiny"), method.split(":")
    policy, capacities = make_policy(name, env, **dict(map(parse_option, options))), []

    def asked_twice(observation):
        policy(observation)
        return policy(observation)

    for instance in suite(ID, "tiny", instances=3):
        observation, _ = env.reset(options={"instance": instance})
        capacities.append(finish(env, asked_twice, observation)[1]["transport_capacity"])
    for mode in "multi-discrete", "discrete":
        report = score(method, ID, "tiny", instances=3, action=mode)
        assert report.column("transport_capacity") == pytest.approx(capacities)


def test_the_rule_plays_the_env_that_was_passed():
    def make():
        return gymnasium.make(ID)

    bare, noise = scored("dispatch-index", make()), np.random.default_rng(0)
    assert scored("dispatch-index", NormalizeObservation(make())).mean_score == bare.mean_score
    staying = scored("dispatch-index", TransformAction(make(), lambda a: a * [1, 0], None))
    assert bare.column("handovers").any() and not staying.column("handovers").any()
    noisy = TransformObservation(make(), lambda o: o + noise.normal(0, 0.2, o.shape), None)
    assert scored("dispatch-index", noisy).mean_score < bare.mean_score - 0.03


@pytest.mark.filterwarnings("error::UserWarning")
def test_playing_without_masks_casts_no_doubt():
    report = score(lambda _: [5, 2], "dispatch", "tiny", instances=2)
    assert all(row["repaired_actions"] > row["n_slots"] for row in report.rows)


def test_one_table_ranks_both_network_envs_and_says_so():
    rows = {task: score("random", task, "tiny", instances=3) for task in ("network", "dispatch")}
    ranking = Ranking([aggregate([report], task) for task, report in rows.items()])
    lead = rows["dispatch"].mean_score - rows["network"].mean_score
    assert ranking["dispatch"].difference(ranking["network"]).mean == pytest.approx(lead)
    assert "played the same instances in TeraIoT-" in ranking.to_markdown()


def test_a_policy_that_reads_the_whole_hall_is_marked():
    env = DispatchEnv(scenario="tiny")
    for name, marked in ("board", False), ("view", True):
        report = scored(lambda _, name=name: [0, 0 * len(getattr(env, name))], env)
        assert report.column("sees_state").all() == marked


def test_the_commands_take_the_task(tmp_path, capsys):
    problem = ["--task", "dispatch", "--scenario", "tiny"]
    assert main(["solve", *problem]) == 0
    assert f"dispatch-index on {ID}" in capsys.readouterr().out
    assert main(["render", *problem, "--out", str(tmp_path / "end.png")]) == 0
    assert (tmp_path / "end.png").stat().st_size > 10_000
    assert main(["solve", *problem, "--method", "index"]) == 1
    assert "dispatch-index" in capsys.readouterr().err
