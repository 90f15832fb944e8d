"""The observation in the form that Tianshou masks actions from."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from tera_gym._watching import WatchedEnv


class TianshouObservation(
    gymnasium.ObservationWrapper[Any, Any, Any], gymnasium.utils.RecordConstructorArgs
):
    """Observe `{"obs": the flat observation, "mask": the action mask}`.

    Tianshou's Q-learning policies give "obs" to the network, and choose and explore within "mask".
    Put wrappers that change the flat observation inside this one.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not isinstance(getattr(env, "unwrapped", None), WatchedEnv):
            raise ValueError(f"env is {env!r:.60}; give a tera-gym env from gymnasium.make.")
        if not isinstance(env.action_space, spaces.Discrete):
            raise ValueError(
                f"The actions are {env.action_space}, which need no mask; "
                "give Tianshou the env without TianshouObservation."
            )
        if not isinstance(env.observation_space, spaces.Box):
            raise ValueError(
                f"The observation is a {type(env.observation_space).__name__}, but "
                'TianshouObservation adds the mask itself; make the env with observation="flat".'
            )
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self.observation_space = spaces.Dict(
            obs=env.observation_space, mask=spaces.MultiBinary(int(env.action_space.n))
        )

    def observation(self, observation: Any) -> dict[str, Any]:
        """Pair the observation with the current mask."""
        mask = self.env.get_wrapper_attr("action_masks")()
        return {"obs": observation, "mask": mask.astype(np.int8)}
