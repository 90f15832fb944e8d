"""A curriculum: the crowd grows from nobody to `small`'s. Train on it, and score on `small`."""

import dataclasses

import gymnasium

from tera_gym.network import SCENARIOS


class GrowingCrowd(gymnasium.Wrapper):
    def __init__(self, env, episodes=1000):
        super().__init__(env)
        self.episodes, self.played = episodes, 0

    def reset(self, *, seed=None, options=None):
        started = self.env.reset(seed=seed, options=options)  # which seeds np_random
        if options and "instance" in options:  # as in scoring
            return started
        share, self.played = min(self.played / self.episodes, 1), self.played + 1
        scenario = dataclasses.replace(
            SCENARIOS["small"], blockers_per_m2=(0.2 * share, 0.4 * share)
        )
        return self.env.reset(options={"instance": scenario.sample(self.np_random.integers(2**63))})
