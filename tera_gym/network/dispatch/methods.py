"""The dispatch task's methods. Each decides from one observation, and remembers nothing."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym._observing import BuiltInPolicy, Reading
from tera_gym.family import Method
from tera_gym.network.dispatch import rule
from tera_gym.network.dispatch.board import LAYOUT, OFFERS, ROWS
from tera_gym.network.methods.tuned import numbers_for, with_spans
from tera_gym.network.problem.task import DISPATCH
from tera_gym.task import Env


class DispatchIndex(BuiltInPolicy):
    """The reference for paired differences. It cannot see a hall's size, so one tuning serves."""

    name, Numbers = "dispatch-index", rule.RuleNumbers

    def __init__(self, env: Env, **numbers: float) -> None:
        super().__init__(env)
        self.numbers = numbers_for(self.name, self.Numbers, "small", numbers)

    def spans(self) -> dict[str, tuple[float, float, float]]:
        """What `retune` may change."""
        return with_spans(self.numbers)

    @classmethod
    def more_options(cls) -> tuple[str, ...]:
        """The names that `**numbers` stands for."""
        return cls.Numbers._fields

    def act(self, reading: Reading, row: int) -> Any:
        pair = rule.choose(LAYOUT.decode(reading.flat[None]), self.numbers)[0]
        return self.reader.env._simulator.choices.action_for(*pair)


class Constant(BuiltInPolicy):
    """The same row and the same offer in every step."""

    def __init__(self, env: Env, *, row: int = 0, offer: int = 0) -> None:
        super().__init__(env)
        self._row = _checks.integer("row", row, 0, ROWS - 1)
        self._offer = _checks.integer("offer", offer, 0, OFFERS)

    def act(self, reading: Reading, row: int) -> Any:
        return self.reader.env._simulator.choices.action_for(self._row, self._offer)


class Random(BuiltInPolicy):
    """Any action, masked or not. The same seed and the same observation give the same one."""

    def __init__(self, env: Env, *, seed: int = 0) -> None:
        super().__init__(env)
        self._seed = _checks.integer("seed", seed, 0)

    def act(self, reading: Reading, row: int) -> Any:
        generator = np.random.default_rng([self._seed, zlib.crc32(reading.flat.tobytes())])
        pair = divmod(generator.integers(ROWS * (1 + OFFERS)), 1 + OFFERS)
        return self.reader.env._simulator.choices.action_for(*pair)


def _method(policy: type[BuiltInPolicy], summary: str, ignores_deadlines: bool = False) -> Method:
    return Method(summary, policies={DISPATCH.name: policy}, ignores_deadlines=ignores_deadlines)


METHODS: Mapping[str, Method] = {
    DispatchIndex.name: _method(DispatchIndex, "Tuned scores for the rows and the offers"),
    "constant": _method(Constant, "Always the same action; by default the first row, and staying"),
    "random": _method(Random, "Any action, with equal chances", ignores_deadlines=True),
}
