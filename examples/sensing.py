"""Noisy and delayed observations. Each name wraps an env."""

import gymnasium

# In the observation's own scale, for a link's own, distance_m, quality, clearance_m, closing_m_s
SIGMAS = [0.0, 0.02, 0.02, 0.2, 0.2]


class NoisySensing(gymnasium.ObservationWrapper):
    def observation(self, observation):
        noisy, slices = observation.copy(), self.unwrapped.layout.slices
        links = noisy[slices["links"]].reshape(-1, 5)
        links[:] = (links + self.np_random.normal(0, SIGMAS, links.shape)).clip(-1, 1)
        # A device's last three features repeat those of the link to its own AP.
        noisy[slices["devices"]].reshape(-1, 10)[:, 7:] = links[links[:, 0] == 1, 2:]
        return noisy


def delayed(env):
    return gymnasium.wrappers.DelayObservation(env, delay=3)  # slots
