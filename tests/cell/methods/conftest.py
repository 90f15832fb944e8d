import numpy as np
import pytest

from tera_gym import Instance


@pytest.fixture(scope="session")
def harsh_instance():
    """A seeded instance from -10 to 60 dBm, with absorption from 0 to 100 per metre.

    Some have equal devices, equal subwindows, zero minimum rates, or only dead links.
    """

    def draw(seed, variable, most=12):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(1, most + 1))
        count = int(rng.choice([size, rng.integers(1, size + 1)]))
        lowest, highest = np.sort(rng.uniform(-3.5, 2.5, 2))
        absorption = np.minimum(10 ** rng.uniform(lowest, highest, size), 100.0)
        absorption[rng.random(size) < rng.choice([0, 0, 0.3, 1])] = rng.choice([0.0, 100.0])
        spread = rng.choice([0, 1e11, 1e11, 4e11])
        demands = rng.uniform(0, 12, count) if variable else 10 ** rng.uniform(-1, 2, count)
        if rng.random() < 0.3:
            demands = rng.choice([demands[0], demands[-1], 0.0 if variable else 10.0], count)
        return Instance(
            frequencies_hz=5e11 + spread * rng.random(size),
            absorption_per_m=absorption,
            subwindow_bandwidth_hz=1e9,
            total_power_w=10 ** np.clip(rng.uniform(-4.5, 3.5), -4, 3),
            **({"min_rates_bps": 1e9 * demands} if variable else {"distances_m": demands}),
        )

    return draw


@pytest.fixture(scope="session")
def play():
    """Play one episode, and return its actions and its TC in m·bit/s."""

    def episode(env, policy, **reset):
        observation, _ = env.reset(**reset)
        actions, total, over = [], 0.0, False
        while not over:
            actions.append(policy(observation))
            assert env.action_space.contains(actions[-1])
            observation, reward, over, _, info = env.step(actions[-1])
            assert not info["repaired"]
            total += reward
        return actions, total * 1e12

    return episode
