"""The envs of a batch one by one: their generators, attributes, methods and pictures."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import VectorEnv

from tera_gym import _checks
from tera_gym._arrays import Array
from tera_gym._settings import warn_of_scenario_field
from tera_gym._watching import Watched
from tera_gym.vector import batch_generator, rows


class MembersVectorEnv(Watched, VectorEnv):
    """The half of `NativeVectorEnv` that does not step."""

    _keywords: Sequence[str] = ()  # those of the single env, which `set_attr` refuses

    def __init__(self, num_envs: int) -> None:
        self.num_envs = num_envs
        self._generators: list[np.random.Generator] = []  # one for each env, once seeded
        self._seeds = [-1] * num_envs  # as in Gymnasium, -1 is unknown
        self._notes: dict[str, dict[int, Any]] = {}  # what `set_attr` has attached

    @abstractmethod
    def _single(self, i: int) -> Any:
        """A single env that shares env i's state. It is read and drawn, but never stepped."""

    @abstractmethod
    def _action_masks(self) -> Array:
        """The `action_masks()` of all envs, as rows."""

    def _set_generator(self, i: int, generator: np.random.Generator) -> None:
        self._generators[i] = generator

    def _read_generators(self, lend: bool) -> list[np.random.Generator]:
        """Each env's generator. With `lend`, the user may keep them and change their state."""
        return self._generators

    def _spawn(self, entropy: int) -> np.random.Generator:
        """An env's generator, from one output of the batch's."""
        return np.random.default_rng(entropy)

    def _seed(self, seed: Any, chosen: Array) -> None:
        """Seed the chosen envs, and see that each env has a generator."""
        if seed is None and self._generators:
            return
        seeds: Sequence[int | None] = [None] * self.num_envs
        if np.ndim(seed) > 0:
            listed = rows.one_each("seeds", seed, self.num_envs)
            seeds = [None if each is None else _checks.integer("seed", each, 0) for each in listed]
        elif seed is not None:
            first = _checks.integer("seed", seed, 0)
            VectorEnv.reset(self, seed=first)
            seeds = range(first, first + self.num_envs)
        unseeded = not self._generators
        if unseeded:
            self._generators = [None] * self.num_envs  # type: ignore[list-item]
        for i in range(self.num_envs) if unseeded else rows.where(chosen).tolist():
            if seeds[i] is not None or (unseeded and self._np_random is None):
                generator, self._seeds[i] = seeding.np_random(seeds[i])
                self._set_generator(i, generator)
            elif unseeded:
                self._set_generator(i, self._spawn(super().np_random.bit_generator.random_raw()))

    def _seeded_generators(self, lend: bool) -> list[np.random.Generator]:
        self._seed(None, np.ones(self.num_envs, np.bool_))
        return self._read_generators(lend)

    def _saved_states(self) -> list[Any]:
        generators = self._read_generators(lend=False) if self._generators else []
        return [generator.bit_generator.state for generator in generators]

    def _restore_states(self, states: list[Any]) -> None:
        """Put the envs back to `_saved_states`. Without any, seed them from the batch's."""
        if states:
            rows.one_each("saved generators", states, self.num_envs)
        self._generators = [batch_generator.from_state(state) for state in states]
        self._seeds = [-1] * self.num_envs
        for i, generator in enumerate(self._generators):
            self._set_generator(i, generator)
        self._seed(None, np.ones(self.num_envs, np.bool_))

    @property
    def np_random(self) -> np.random.Generator:
        """The batch's generator. Saving and restoring it does so for each env's too."""
        self._np_random = batch_generator.attached(super().np_random, self)
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        states = dict(generator.bit_generator.state).get("envs", [])
        self._np_random, self._np_random_seed = batch_generator.attached(generator, self), -1
        self._restore_states(states)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each env's attribute. As in `SyncVectorEnv`, a method is called."""
        return self.call(name)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each env's result of a method, or its attribute."""
        return tuple(self._call(range(self.num_envs), name, args, kwargs))

    def _call(self, envs: Sequence[int], name: str, args: Any, kwargs: Any) -> list[Any]:
        if name == "action_masks" and not (args or kwargs):
            masks = self.action_masks()
            return [masks[i] for i in envs]
        if name == "reset":
            return [reset_one(self, i, *args, **kwargs) for i in envs]
        if name == "render" and self.render_mode == "human":  # there is one window
            return list(self.render()[: len(envs)])
        if name == "step":
            raise ValueError("The envs of a batch step together; call step() on the batch.")
        found = self._attributes(envs, name)
        return [each(*args, **kwargs) if callable(each) else each for each in found]

    def _attributes(self, envs: Sequence[int], name: str) -> list[Any]:
        if name in self._notes and all(i in self._notes[name] for i in envs):
            return [self._notes[name][i] for i in envs]
        if name in ("np_random", "np_random_seed"):
            generators = self._seeded_generators(lend=name == "np_random")
            return [(generators if name == "np_random" else self._seeds)[i] for i in envs]
        if name in ("spec", "render_mode", "num_envs", "autoreset_mode"):
            return [getattr(self, name)] * len(envs)
        scored = self._answering()
        return [getattr(self._single(i) if scored is self else scored, name) for i in envs]

    def set_attr(self, name: str, values: Any) -> None:
        """Set each env's `np_random`, or an attribute of your own, to one value or a list's."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        self._set(name, dict(enumerate(rows.one_each("values", values, self.num_envs))))

    def _set(self, name: str, values: dict[int, Any]) -> None:
        if name == "np_random":
            for value in values.values():
                if not isinstance(value, np.random.Generator):
                    raise ValueError(f"np_random is {value!r:.60}; give a numpy.random.Generator.")
            self._seeded_generators(lend=True)
            for i, generator in values.items():
                self._set_generator(i, generator)
                self._seeds[i] = -1
        elif name in dir(self._single(0)) or name in self._keywords:
            raise ValueError(f"{name!r} cannot be set on a batch; pass it when you make the envs.")
        else:
            warn_of_scenario_field(name, getattr(self, "scenario", None))
            self._notes.setdefault(name, {}).update(values)

    def action_masks(self) -> Array:
        """Each env's `action_masks()`, as rows."""
        if (scored := self._answering()) is not self:
            return np.stack([scored.action_masks()] * self.num_envs)
        return self._action_masks()

    def render(self) -> tuple[Any, ...]:
        """One frame or text for each env. The window of "human" shows the first env."""
        if self.render_mode == "human":
            self._single(0).render()
        if self.render_mode in (None, "human"):
            return (None,) * self.num_envs
        return self.call("render")


def reset_one(
    batch: Any, i: int, *, seed: int | None = None, options: dict[str, Any] | None = None
) -> tuple[Any, dict[str, Any]]:
    """Reset env i of a batch, which may be wrapped, as one resets a single env."""
    chosen = np.arange(batch.num_envs) == i
    observations, infos = batch.reset(
        seed=[seed] * batch.num_envs, options={**(options or {}), "reset_mask": chosen}
    )
    envs = rows.where(chosen)
    return rows.taken(observations, envs)[0], rows.unbatched(infos, envs)[0]
