"""The network task's native vector env, behind `gymnasium.make_vec`."""

from typing import Any

from gymnasium.vector import AutoresetMode

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Ints
from tera_gym.family import Task
from tera_gym.network.envs.simulator import ScenarioLike, Simulator
from tera_gym.network.envs.single import INFO_KEYS, KEYWORDS, NetworkEnv, check_task
from tera_gym.network.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.network.problem.task import TASK
from tera_gym.vector import NativeVectorEnv, rows
from tera_gym.vector.rows import Columns


class NetworkVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `NetworkEnv`, stepped in one compiled loop.

    After `reset(seed=s)`, env i plays exactly the episodes of a single env seeded s + i.

    Args:
        autoreset_mode: An `AutoresetMode`, or "next_step", "same_step" or "disabled".
        threads: How many share the envs. The results do not depend on it.
    """

    metadata = NetworkEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _keywords = KEYWORDS

    def __init__(
        self,
        num_envs: int = 1,
        task: str | Task = TASK,
        *,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        action: str = "priorities",
        observation: str = "flat",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        **unknown: Any,
    ) -> None:
        _checks.keywords("keyword", unknown, (*KEYWORDS, "autoreset_mode", "threads"))
        check_task(task)
        num_envs = _checks.integer("num_envs", num_envs, 1, 10_000_000)
        self._simulator = simulator = Simulator(
            num_envs, scenario, action, observation, threads, render_mode
        )
        self.task, self.scenario, self.layout = TASK, simulator.scenario, simulator.layout
        self.action_mode, self.observation_mode = action, observation
        spaces = simulator.observation_space(), simulator.actions.space
        super().__init__(num_envs, *spaces, render_mode, autoreset_mode)

    def _check_instance(self, instance: Any) -> None:
        self._simulator.check_instance(instance)

    def _begin(self, envs: Ints) -> None:
        self._simulator.begin(envs, self._generators)

    def _begin_instance(self, i: int, instance: Any) -> None:
        self._simulator.begin_instance(i, instance)

    def _observe(self) -> tuple[Any, Columns]:
        observations, masks = self._simulator.observe()
        totals = self._simulator.episodes.totals[:, 0]
        return observations, {key: totals[key].copy() for key in INFO_KEYS} | {"action_mask": masks}

    def _step(self, actions: Any, ended: Array) -> tuple[Any, Floats, Array, Columns]:
        rewards = self._play(actions, rows.where(~ended))
        observations, columns = self._observe()
        return observations, rewards, self._simulator.views.hall["slots_left"][:, 0] == 0, columns

    def _play(self, actions: Any, envs: Ints) -> Floats:
        """Check all envs' actions, carry out those of these envs, and return all rewards."""
        simulator = self._simulator
        return simulator.step(simulator.actions.checked(actions, self.num_envs), envs)

    def _action_masks(self) -> Array:
        return self._simulator.actions.masks(self._simulator.views)

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window of `render_mode="human"`."""
        self._simulator.close()

    def _single(self, i: int) -> NetworkEnv:
        env = NetworkEnv.__new__(NetworkEnv)
        env._adopt(self._simulator, i, self.render_mode)
        return env
