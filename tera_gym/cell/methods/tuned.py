"""The online baselines' settings for each scenario, as baselines/tune_online.py finds them."""

import dataclasses
import math
from collections.abc import Mapping

from tera_gym import _checks
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.problem import SCENARIOS, Scenario, Setting

# By task and scenario, in the order of the method's keywords.
Table = Mapping[tuple[str, str], tuple[float, ...]]

FIXED_PRICE: Table = {
    ("online", "tiny"): (0.986, 0.691, 3.454),
    ("online", "small"): (0.964, 0.809, 1.77),
    ("online", "medium"): (0.965, 0.909, 2.054),
    ("online", "paper"): (1.0, 0.997, 2.697),
    ("fixed-online", "tiny"): (0.912, 0.802, 3.548),
    ("fixed-online", "small"): (0.926, 0.797, 2.411),
    ("fixed-online", "medium"): (0.873, 0.826, 2.764),
    ("fixed-online", "paper"): (0.967, 0.969, 1.553),
}
REPLAN: Table = {
    ("online", "tiny"): (0.912,),
    ("online", "small"): (0.95,),
    ("online", "medium"): (0.922,),
    ("online", "paper"): (1.0,),
    ("fixed-online", "tiny"): (0.931,),
    ("fixed-online", "small"): (0.931,),
    ("fixed-online", "medium"): (0.931,),
    ("fixed-online", "paper"): (0.96,),
}

_BY_SIZE = ("tiny", "small", "medium")


class Settings:
    """The given settings, with the tuned value for each that is None.

    They follow the env's scenario, which is that of the suite while a policy is being scored.
    """

    def __init__(self, table: Table, env: TeraEnv, given: Mapping[str, float | None]) -> None:
        self._table, self._env = table, env
        self._given = [
            None if value is None else _checks.number(name, value, 0, 1e6)
            for name, value in given.items()
        ]
        self._scenario: Setting | None = None
        self._values: list[float] = []

    def values(self) -> list[float]:
        """In the order of the table."""
        # Not `env.scenario`, which counts as a look at the future if it is one instance.
        scenario = self._env._simulator.scenario
        if scenario is not self._scenario:
            pairs = zip(
                self._given, self._table[self._env.task.name, _likest(scenario)], strict=True
            )
            self._scenario = scenario
            self._values = [tuned if given is None else given for given, tuned in pairs]
        return self._values


def _likest(scenario: Setting) -> str:
    """`paper` for itself with any spectrum, and else the tuned scenario that is nearest in N."""
    paper = SCENARIOS["paper"]
    if (
        isinstance(scenario, Scenario)
        and scenario.name == paper.name
        and dataclasses.replace(scenario, spectrum=None) == paper
    ):
        return "paper"
    size = len(scenario.frequencies_hz)
    return min(_BY_SIZE, key=lambda name: abs(math.log(SCENARIOS[name].subwindows / size)))
