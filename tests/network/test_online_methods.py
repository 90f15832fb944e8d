"""What holds for every online method, and their order of strength."""

import dataclasses
import json

import gymnasium
import numpy as np
import pytest

from tera_gym.methods import make_policy
from tera_gym.network import check_schedule
from tera_gym.network.envs.actions import Exact
from tera_gym.network.envs.scheduler import PRIORITY_GAIN, grant_by_priority, new_scratch
from tera_gym.network.envs.state import new_decisions
from tera_gym.network.methods.table import METHODS
from tera_gym.network.methods.tuned import TUNED_FILE, nearest_scenario, spans_of
from tera_gym.network.problem.futures import with_fresh_future
from tera_gym.network.problem.named_scenarios import SCENARIOS
from tera_gym.network.problem.scenario import draw_instance
from tera_gym.network.suites import suite_keys

ONLINE = [name for name, method in METHODS.items() if method.policies]
TINY, SMALL = SCENARIOS["tiny"], SCENARIOS["small"]
each_method = pytest.mark.parametrize("method", ONLINE)


def player(method, scenario, action="exact", **options):
    """A function from an instance to its schedule, which keeps one env and one policy."""
    env = gymnasium.make("TeraIoT-Network-v0", scenario=scenario, action=action).unwrapped
    policy = make_policy(method, env, **options)

    def play(instance):
        observation, _ = env.reset(options={"instance": instance})
        for _ in range(instance.n_slots):
            action = policy(observation)
            assert instance.n_slots > 50 or env.action_space.contains(action)
            observation, *_, info = env.step(action)
            assert not info["repaired"]
        check_schedule(instance, env.schedule)
        return env.schedule

    return play


def validation(scenario, count):
    return [draw_instance(scenario, key) for key in suite_keys(scenario, "validation", count)]


@each_method
@pytest.mark.parametrize("action", ["exact", "priorities", "discrete"])
def test_schedules_are_feasible_and_deliver_in_every_mode(method, action):
    play = player(method, TINY, action)
    assert sum(play(instance).transport_capacity for instance in validation(TINY, 4)) > 0


@each_method
def test_unusual_halls_are_played(method, corridor):
    for instance in (
        corridor(handover_slots=0, device_positions_m=np.linspace([[1, 0, 1]], [[8, 0, 1]], 6)),
        corridor(ap_positions_m=[[0, 0, 3]], request_bits=[1.0]),
        corridor(absorption_per_m=[500.0, 900.0]),
        corridor(slots=1, blocker_positions_m=[[[2.8, 0.0]]]),
    ):
        player(method, instance)(instance)


@each_method
@pytest.mark.parametrize("as_scenario", [False, True])
def test_no_decision_depends_on_the_future_or_on_an_earlier_episode(method, as_scenario):
    play, differed = player(method, TINY), False
    for slot, instance in zip((3, 8, 13), validation(TINY, 3), strict=True):
        twins = instance, with_fresh_future(instance, slot, TINY, 1)
        one, other = ((player(method, x) if as_scenario else play)(x) for x in twins)
        for name in "devices", "powers_w", "access_points":
            assert np.array_equal(getattr(one, name)[: slot + 1], getattr(other, name)[: slot + 1])
        differed |= not np.array_equal(one.powers_w, other.powers_w)
    assert differed


@pytest.mark.parametrize("method", [name for name in ONLINE if METHODS[name].ignores_deadlines])
def test_those_marked_as_blind_to_deadlines_are(method):
    (instance,) = validation(dataclasses.replace(SMALL, slots=30, window_slots=30), 1)
    earlier = dataclasses.replace(instance, request_deadlines=np.arange(12) + 15)
    one, other = map(player(method, SMALL), (instance, earlier))
    assert np.array_equal(one.powers_w[:15], other.powers_w[:15])


def test_the_order_of_strength():
    instances, totals = validation(SMALL, 6), {}
    for method in ONLINE:
        play = player(method, SMALL)
        count = 6 if method in ("replan", "index") else 2
        totals[method] = np.array([play(x).transport_capacity for x in instances[:count]])
    assert totals["replan"].sum() > totals["index"].sum()
    order = ["index", "earliest-deadline", "two-stage", "proportional-fair", "round-robin"]
    firsts = {method: values[:2].sum() for method, values in totals.items()}
    assert sorted(order, key=firsts.get, reverse=True) == order
    assert firsts["proportional-fair"] > max(firsts["max-weight"], firsts["random"])


def plain_index(view):
    """A seven-number index rule that is blind to approaching bodies, as priorities and APs."""
    seen, links = view.devices, view.links
    bits, slots = np.maximum(seen["bits_left"], 1e-9), np.maximum(seen["slots_left"], 1)
    score = seen["worth"] / bits * slots**-0.73 * (bits / seen["quality"] + 0.1) ** 0.43
    priorities = np.log(score + 1e-30) - 20 * (seen["need"] > 0.91)
    own_need = links["own"] * np.minimum(seen["need"], 1)[:, None]
    offers = np.log1p(len(view.subwindows) * links["quality"]) - 0.29 * (
        view.aps["load"] - own_need
    )
    offers += links["own"] * (0.55 + 0.67 * seen["waiting"])[:, None]
    return np.float32(priorities) / PRIORITY_GAIN, offers.argmax(axis=1)


def plain_index_capacity(instance):
    env = gymnasium.make("TeraIoT-Network-v0", scenario=instance, action="exact").unwrapped
    sizes = instance.n_aps, instance.n_devices, instance.n_subwindows
    decision, scratch = new_decisions(*sizes), new_scratch(*sizes[1:])
    env.reset()
    for _ in range(instance.n_slots):
        priorities, decision.targets[:] = plain_index(env.view)
        grant_by_priority(env.view, priorities, decision, scratch)
        env.step(Exact(*sizes).from_decision(env.view, decision))
    return env.schedule.transport_capacity


def test_index_beats_a_plain_index_rule():
    play, instances = player("index", SMALL), validation(SMALL, 4)
    plain = sum(map(plain_index_capacity, instances))
    assert plain < sum(play(instance).transport_capacity for instance in instances) < 1.2 * plain


@pytest.mark.parametrize("reference", ["tiny-rule", "medium-rule"], indirect=True)
def test_index_is_no_weaker_than_a_separate_index_rule(reference):
    instance, _, expected = reference
    assert player("index", instance)(instance).transport_capacity >= expected[
        "transport_capacity"
    ] * (1 - 1e-9)


@each_method
def test_every_number_is_tuned_for_every_scenario_and_is_an_option(method):
    spans = spans_of(METHODS[method].policies["network"].Numbers)
    stored = json.loads(TUNED_FILE.read_text())["numbers"][method]
    assert stored.keys() == SCENARIOS.keys()
    assert all(numbers.keys() == spans.keys() for numbers in stored.values())
    env = gymnasium.make("TeraIoT-Network-v0", scenario="medium")
    name, (low, high) = next(iter(spans.items()))
    numbers = make_policy(method, env, **{name: low}).numbers
    assert numbers._asdict() == stored["medium"] | {name: low}
    with pytest.raises(ValueError, match=f"{name} is .*; give a number from"):
        make_policy(method, env, **{name: high + 1})
    with pytest.raises(ValueError, match=name):
        make_policy(method, env, **{name + "s": low})


def test_other_sizes_take_the_nearest_scenarios_numbers():
    sizes = [(2, 4), (2, 12), (4, 24), (16, 96), (1, 2), (1, 10), (6, 30), (40, 200)]
    names = ["tiny", "small", "medium", "large"] * 2
    assert [nearest_scenario(*each) for each in sizes] == names
