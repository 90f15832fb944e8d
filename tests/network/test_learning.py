"""The parts of the network's learner."""

import numpy as np
import pytest

from tera_gym._checks import MissingExtraError
from tera_gym.network import SCENARIOS
from tera_gym.network.envs import NetworkEnv

agents = pytest.importorskip("tera_gym.agents", exc_type=MissingExtraError)

import torch  # noqa: E402

from tera_gym.agents.arguments import recipe_from  # noqa: E402
from tera_gym.network.agent import credit, forecast, policy  # noqa: E402
from tera_gym.network.agent.columns import COLUMNS  # noqa: E402
from tera_gym.network.agent.learner import GraphLearner  # noqa: E402
from tera_gym.network.agent.perceptron import first_layers, outputs_of  # noqa: E402
from tera_gym.network.agent.rollouts import Rollouts  # noqa: E402
from tera_gym.network.agent.soap import Soap  # noqa: E402


def shipped():
    return agents.load_policy(NetworkEnv(scenario="small"))._weights


def explored(instance, weights, episodes):
    generator = np.random.default_rng(0)
    critic = first_layers(generator, COLUMNS, 8, 8, 2)
    critic.last[:] = generator.normal(size=critic.last.shape)
    stage = Rollouts(instance, True, weights.blockage)
    return [stage.play(weights, critic, key) for key in range(episodes)]


def test_the_compiled_network_is_the_torch_one():
    learner, generator = GraphLearner(recipe_from("network"), 0), np.random.default_rng(0)
    for array in learner._weights.serving:
        array[:] = generator.normal(0, 0.3, array.shape)
    rows = generator.normal(size=(5, COLUMNS)).astype(np.float32)
    expected = learner.outputs("serving", rows).detach()
    np.testing.assert_allclose(outputs_of(rows, learner._weights.serving), expected, atol=1e-4)


def test_the_gradient_of_a_one_shot_handover_is_its_closed_form(corridor):
    """The request needs a move in slot 0, which is made with the chance p."""
    instance = corridor(slots=3, blocker_positions_m=[[[2.5, 0]]] * 3, blockage_loss_db=100)
    weights = policy.first_weights(np.random.default_rng(0))
    for array in weights.moving:
        array[:] = 0
        array[0, 0] = 1
    weights.moving.last[0] = policy.HANDOVER_BIAS - 1
    p = 1 / (1 + np.exp(1))
    slopes, successes = [], []
    for trace in explored(instance, weights, 3000):
        choices = trace.moving.choices
        successes.append(trace.steps["worth"].any())
        slopes.append(choices["log_gradient"][choices["slot"] == 0].sum() * successes[-1])
    assert np.mean(slopes) == pytest.approx((1 - p) * np.mean(successes))
    assert p * (1 - p) - 0.03 < np.mean(successes) < p + 0.03


def test_the_devices_rewards_add_up_to_the_teams_less_a_constant():
    instance = SCENARIOS["tiny"].sample(3)
    weights = policy.first_weights(np.random.default_rng(0))
    steps = np.array([trace.steps for trace in explored(instance, weights, 30)])
    earned = steps["worth"].sum(axis=(1, 2))
    assert np.ptp(earned) > 0
    assert set(steps["worth"][steps["worth"] > 0]) <= set(instance.request_worths)
    slots = earned / earned.sum() * steps["airtime"].sum() - credit.PRICE * 24 * 2
    np.testing.assert_allclose(credit.rewards_of(steps, 2).sum(axis=(1, 2, 3)), slots / 6)


def test_with_a_lambda_of_one_advantages_are_the_discounted_sums_less_the_values():
    (trace,) = explored(SCENARIOS["tiny"].sample(1), shipped(), 1)
    steps, rewards = trace.steps, credit.rewards_of(trace.steps[None], 2)[0]
    advantages = credit.advantages_of(steps, rewards, 1.0)
    for (t, k), step in np.ndenumerate(steps):
        arrivals, (requests, own) = steps["arrival"][t:, k], rewards[t:, k].T
        later = arrivals > t
        expected = requests[later] @ credit.DISCOUNT ** (arrivals[later] - t)
        expected += own @ credit.DISCOUNT ** np.arange(len(own))
        assert advantages[t, k, 1] == pytest.approx(expected - step["values"][1])
        if step["arrival"] >= 0:
            expected = requests[arrivals == step["arrival"]].sum()
            assert advantages[t, k, 0] == pytest.approx(expected - step["values"][0])


def test_blocked_shares_are_means_over_the_spans():
    blocked = np.random.default_rng(0).random((50, 3, 2)) < 0.4
    shares = forecast.blocked_shares(blocked, np.arange(blocked.size)).reshape(50, 3, 2, -1)
    for span, (start, end) in enumerate(zip(forecast.EDGES, forecast.EDGES[1:], strict=False)):
        for t in range(50):
            expected = blocked[t + start : t + end].mean(axis=0) if t + end <= 50 else np.nan
            np.testing.assert_allclose(shares[t, ..., span], expected, rtol=1e-6)


def test_the_shipped_forecast_beats_keeping_the_closing_speed():
    env, blockage = NetworkEnv(scenario="medium"), shipped().blockage
    env.reset(seed=0)
    memory, guesses, gaps = forecast.new_memory(env.view), [], []
    for _ in range(199):
        links = env.view.links
        learnt = forecast.forecast(env.view, memory, True, blockage)["blocked"][..., 4]
        guesses.append([learnt, links["clearance_m"] < 11 * 0.025 * links["closing_m_s"]])
        gaps.append(links["clearance_m"].copy())
        env.step(np.zeros(48))
    assert forecast.EDGES[4] <= 11 < forecast.EDGES[5]
    errors = (np.array(guesses)[:-11] - (np.array(gaps) < 0)[11:, None]) ** 2
    learnt, linear = errors.mean(axis=(0, 2, 3))
    assert learnt < 0.75 * linear


def test_soap_solves_an_ill_conditioned_least_squares_that_adam_does_not():
    generator = np.random.default_rng(0)
    turn = np.linalg.qr(generator.normal(size=(8, 8)))[0]
    inputs = generator.normal(size=(100, 8)) * np.logspace(0, -2, 8) @ turn
    truth = generator.normal(size=(8, 3))
    x, y = (torch.tensor(each, dtype=torch.float32) for each in (inputs, inputs @ truth))

    def error(algorithm):
        weights = torch.zeros(8, 3, requires_grad=True)
        optimizer = algorithm([weights])
        for step in range(1500):
            optimizer.param_groups[0]["lr"] = 0.02 * (1 - step / 1500)
            ((x @ weights - y) ** 2).mean().backward()
            optimizer.step()
            optimizer.zero_grad()
        return np.abs(weights.detach().numpy() - truth).max()

    assert error(Soap) < 0.1 < 0.2 < error(torch.optim.Adam)


def test_soap_fits_a_bias_too():
    bias, truth = torch.zeros(3, requires_grad=True), torch.tensor([0.5, -1.0, 2.0])
    optimizer = Soap([bias], lr=0.02)
    for _ in range(500):
        ((bias - truth) ** 2).sum().backward()
        optimizer.step()
        optimizer.zero_grad()
    torch.testing.assert_close(bias.detach(), truth, atol=0.05, rtol=0)
