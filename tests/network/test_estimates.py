"""The rules and the agent on an instance's own path gains and request weights."""

import dataclasses

import numpy as np
import pytest

from tera_gym.methods import make_policy
from tera_gym.network import SCENARIOS, line_of_sight_gains
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.methods.estimates import estimate, new_estimates

RULES = ["index", "replan", "earliest-deadline", "two-stage", "proportional-fair", "max-weight"]
RULES += ["round-robin", "random"]


def estimates_of(instance, average_slots=8.0):
    """Each slot's view and the estimates after it, with nothing sent."""
    env = NetworkEnv(scenario=instance)
    env.reset()
    estimates = new_estimates(env.view)
    for _ in range(instance.n_slots):
        estimate(env.view, average_slots, estimates)
        yield env.view, estimates
        env.step(np.tile([0, -1], instance.n_devices))


def schedule_of(method, instance):
    env = NetworkEnv(scenario=instance)
    if method == "agent":
        pytest.importorskip("sb3_contrib")
        from tera_gym.agents import load_policy
    policy = load_policy(env) if method == "agent" else make_policy(method, env)
    observation, ended = env.reset()[0], False
    while not ended:
        observation, _, ended, _, _ = env.step(policy(observation))
    return env.schedule


def test_on_the_default_model_the_estimates_are_the_distances():
    for view, estimates in estimates_of(SCENARIOS["small"].sample(0)):
        distances = view.links["distance_m"]
        np.testing.assert_array_equal(estimates.links, view.links)
        np.testing.assert_array_equal(estimates.lengths_m, distances)
        np.testing.assert_allclose(estimates.weights, distances.min(axis=1), rtol=1e-12)


@pytest.mark.parametrize("crowd", [[], [[[2.5, 0]]] * 6])
def test_without_absorption_a_quarter_of_the_gain_doubles_the_length(corridor, crowd):
    hall = corridor(absorption_per_m=[0, 0], blocker_positions_m=crowd)
    instance = dataclasses.replace(hall, path_gains=line_of_sight_gains(hall) / 4)
    for view, estimates in estimates_of(instance):
        for lengths in estimates.links["distance_m"], estimates.lengths_m:
            np.testing.assert_allclose(lengths, 2 * view.links["distance_m"], rtol=2e-3)


def test_the_average_length_has_the_mean_quality(corridor):
    """At a high SNR, gains of 4 and 1/4 in turn average to the line of sight."""
    hall = corridor(40, absorption_per_m=[0, 0], ap_power_w=100)
    fading = np.tile([4, 0.25], 20)[:, None, None, None]
    instance = dataclasses.replace(hall, path_gains=line_of_sight_gains(hall) * fading)
    *_, (view, estimates) = estimates_of(instance, average_slots=64.0)
    np.testing.assert_allclose(estimates.lengths_m, view.links["distance_m"], rtol=5e-3)


def test_weights_are_learnt_for_each_device(corridor):
    requests = {"request_devices": [0, 1], "request_arrivals": [1, 2], "request_deadlines": [6, 6]}
    instance = corridor(
        device_positions_m=np.tile([3.0, 0, 1], (6, 3, 1)),
        **requests | {"request_bits": [1e8, 2e8], "request_weights": [1e-9, 5e-9]},
    )
    *_, (_, estimates) = estimates_of(instance)
    np.testing.assert_allclose(estimates.weights, [1e-9, 5e-9, 3e-9], rtol=1e-5)


@pytest.mark.parametrize("method", [*RULES, "agent"])
def test_a_device_leaves_a_near_ap_that_a_wall_hides(corridor, method):
    hall = corridor(60, request_arrivals=[45], request_bits=[3e9])  # after any time to trigger
    instance = dataclasses.replace(hall, path_gains=line_of_sight_gains(hall) * [[1e-5], [1]])
    assert (schedule_of(method, hall).access_points == 0).all()
    schedule = schedule_of(method, instance)
    assert schedule.access_points[45, 0] == 1
    assert schedule.transport_capacity > 0


@pytest.mark.parametrize("method", ["index", "replan", "agent"])
@pytest.mark.parametrize("weights", [[1, 3], [3, 1], [3e-9, 1e-9], [0, 1]])
def test_the_heavier_request_wins_when_only_one_fits(corridor, method, weights):
    instance = corridor(
        12,
        ap_positions_m=[[0, 0, 3]],
        device_positions_m=np.tile([[3.0, 0, 1], [-3, 0, 1]], (12, 1, 1)),
        request_devices=[0, 1],
        request_arrivals=[2, 2],
        request_deadlines=[12, 12],
        request_bits=[4e9, 4e9],
        request_weights=weights,
    )
    capacity = schedule_of(method, instance).transport_capacity
    assert capacity == pytest.approx(max(weights) * 4e9 / (12 * 0.025))


@pytest.mark.parametrize("method", [*RULES, "agent"])
def test_links_without_a_path_and_weights_of_zero_do_no_harm(method):
    hall, generator = SCENARIOS["tiny"].sample(0), np.random.default_rng(0)
    gains = line_of_sight_gains(hall) * generator.integers(2, size=(24, 4, 2, 3))
    gains[:, 0] = 0
    weights = hall.request_devices > 1
    instance = dataclasses.replace(hall, path_gains=gains, request_weights=1.0 * weights)
    assert (schedule_of(method, instance).powers_w > 0).any()
