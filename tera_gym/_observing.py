"""How the built-in rules and agents read the observation that they are given.

They look through wrappers that only re-encode it. Of any other change, such as noise or delay,
they bear the consequences, like a user's policy. Only if an observation cannot be decoded at all
do they read the env's own, which they warn of and which marks a score.
"""

import abc
import copy
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from tera_gym import _wrappers
from tera_gym._arrays import Floats32
from tera_gym._jit import compiled
from tera_gym._watching import WatchedEnv, warn

# Observations lie in [-1, 1]. Noise seldom carries an entry past _FAR, and normalizing often does.
_FAR, _MOST_FAR_SHARE = 2.0, 0.02
_ROUNDING = 2e-3  # that a re-encoding may leave, as one to float16 does
_AFFINE = 1 - 1e-10  # the correlation of two float32 arrays that differ only in scale and offset


class Reading(NamedTuple):
    """One env's observation, in the form that the bare env gives it."""

    flat: Floats32
    env: Any = None  # the single env, if this is known to be what it shows in its present step
    exact: bool = False  # whether nothing was changed or lost on the way from that env


class ObservationReader:
    """Undoes what it can of the wrappers of a single env or of a batch.

    Attributes:
        env: The bare env, if it is a single one.
        may_hide: Whether a wrapper may take information out of the observation.
    """

    def __init__(self, env: Any = None) -> None:
        bare, wrappers = _wrappers.layers_of(env)[0], _wrappers.active_wrappers(env)
        self.env: Any = bare if isinstance(bare, WatchedEnv) else None
        self.may_hide = any(map(_wrappers.may_hide, wrappers))
        self._names = _wrappers.names_of(wrappers)
        self._encoders = list(filter(_wrappers.undoing, reversed(wrappers)))
        self._rescalers = list(filter(_wrappers.rescales_actions, wrappers))
        # Those of a SyncVectorEnv or a DummyVecEnv, each of which may have wrappers of its own
        members = getattr(bare, "__dict__", {}).get("envs", []) if self.env is None else []
        self._members = [ObservationReader(member) for member in members]
        for member in self._members:
            member.may_hide |= self.may_hide
        self._undecodable = False
        self._last_own: bytes | None = None

    def decoded(self, observation: Any) -> Any:
        """The observation before all re-encodings, as an array. It is empty if that fails."""
        try:
            if hasattr(observation, "detach"):
                observation = observation.detach().cpu().numpy()
            for wrapper in self._encoders:
                observation = _wrappers.undoing(wrapper)(wrapper, observation)  # type: ignore[misc]
            if self._members:
                return observation
            return np.asarray(_wrappers.flat_of(observation), np.float32, order="C")
        except (ValueError, TypeError, LookupError, AttributeError):
            return np.empty(0, np.float32)

    def shows_all(self, observation: Any) -> bool:
        """Whether the observation tells all that the env's own does."""
        return self._is_own(self.decoded(observation), self.env._present())

    def _is_own(self, flat: Floats32, own: Floats32 | None) -> bool:
        if own is None or flat.shape != own.shape:
            return False
        if flat.tobytes() == own.tobytes():
            return True
        if self._encoders and np.abs(flat - own).max() < _ROUNDING:
            return True
        return _are_affine(flat, own)

    def read(self, observation: Any, size: int, batches: bool) -> Reading | list[Reading]:
        """What a policy for observations of this size is to decide from. None is the env's own.

        Args:
            batches: Whether the policy takes a batch, for which this returns a list.
        """
        flat = self.decoded(observation)
        if self._members:
            return self._read_members(flat, size)
        if batches and flat.ndim == 2 and flat.shape[1] == size:
            if all(map(_is_decodable, flat)):
                return [Reading(row) for row in flat]
            raise self._refusal(flat, size)
        own = None if self.env is None else self.env._present()
        if own is not None and (observation is None or self._undecodable):
            return self._own(own)
        rows = flat if flat.ndim == 2 and not batches else [flat]
        if own is not None and any(self._is_own(row, own) for row in rows):
            self._last_own = flat.tobytes()
            return self._own(own)
        # Released rules ignored their argument, so a loop may never have renewed it.
        if own is not None and not (batches or self.may_hide) and flat.tobytes() == self._last_own:
            warn(
                "the env has moved on and the observation is still the old one, so the built-in "
                "policy reads the new one from the env. To delay observations, wrap the env."
            )
            return self._own(own)
        if len(rows) == 1 and rows[0].shape == (size,) and _is_decodable(rows[0]):
            return Reading(rows[0], self.env if self.may_hide and own is not None else None)
        if own is None or (batches and not self.may_hide):
            raise self._refusal(None if observation is None else flat, size)
        self._undecodable = True
        under = f" under {', '.join(self._names)}" if self._names else ""
        warn(
            f"the observation{under} cannot be decoded, so the built-in policy reads the true one "
            "from the env that it was made for."
        )
        return self._own(own)

    def _own(self, own: Floats32) -> Reading:
        self.env._reveal_observation()
        return Reading(own, self.env, exact=True)

    def _read_members(self, observations: Any, size: int) -> Any:
        """Each row by its own env's reader."""
        parts = observations if isinstance(observations, dict) else {None: observations}
        if {len(part) for part in parts.values()} != {len(self._members)}:
            return ObservationReader().read(observations, size, batches=True)
        rows = ({key: part[i] for key, part in parts.items()} for i in range(len(self._members)))
        return [
            member.read(row.get(None, row), size, batches=True)
            for member, row in zip(self._members, rows, strict=True)
        ]

    def _refusal(self, flat: Floats32 | None, size: int) -> ValueError:
        if flat is None:
            return ValueError("There is no observation; call reset(), and pass on what it returns.")
        if flat.shape[-1:] == (size,) and not _is_decodable(flat):
            return ValueError(
                "The observation lies far outside [-1, 1], as if a wrapper had normalized it; "
                "make the policy for the env with its wrappers."
            )
        return ValueError(
            f"The observation has shape {flat.shape}, but this policy was made for one env with "
            f"{size} entries; call make_policy or load_policy with the env that it plays."
        )

    def encoded(self, action: Any, row: int = 0) -> Any:
        """The action that the wrappers turn into this one of the bare env."""
        if row < len(self._members):
            action = self._members[row].encoded(action)
        for wrapper in self._rescalers:
            action = _wrappers.outer_action(wrapper, action)
        return action


@compiled
def _are_affine(first: Floats32, second: Floats32) -> bool:
    """Whether the two are perfectly correlated. `np.corrcoef` would take longer than a step."""
    x, y = first.astype(np.float64), second.astype(np.float64)
    x, y = x - x.mean(), y - y.mean()
    return abs((x * y).sum()) > _AFFINE * np.sqrt((x * x).sum() * (y * y).sum())


def _is_decodable(flat: Floats32) -> bool:
    return bool(np.count_nonzero(np.abs(flat) > _FAR) <= _MOST_FAR_SHARE * flat.size)


class BuiltInPolicy(abc.ABC):
    """A rule or an agent as a callable from observation to action.

    Attributes:
        takes_batches: Whether it also plays a batch of envs, a row each.
        action_mode: The one that it is bound to, if any.
    """

    takes_batches = False
    action_mode: str | None = None
    _layout: Any = None  # for one that has no single env

    def __init__(self, env: Any) -> None:
        self.reader = ObservationReader(env)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "reader" not in state:  # pickled when policies read their env, and not its wrappers
            self.reader = ObservationReader(state.get("_env"))

    @abc.abstractmethod
    def act(self, reading: Reading, row: int) -> Any:
        """The bare env's action. `row` tells the envs of a batch apart."""

    @property
    def layout(self) -> Any:
        """Of the observations that it takes."""
        return self._layout if self.reader.env is None else self.reader.env.layout

    def reset(self) -> None:  # noqa: B027
        """Forget the episode. It notices a new one by itself, too."""

    def playing(self, env: Any) -> Self:
        """A copy that reads this env's observations, through this env's wrappers."""
        twin = copy.copy(self)
        twin.reader = ObservationReader(env)
        twin.reset()
        return twin

    def __call__(self, observation: Any) -> Any:
        reader = self.reader
        read = reader.read(observation, self.layout.size, self.takes_batches)
        if isinstance(read, Reading):
            return reader.encoded(self.act(read, 0))
        return np.array([reader.encoded(self.act(each, i), i) for i, each in enumerate(read)])


class ReplayPolicy(BuiltInPolicy):
    """Plays a solver's outcome for the env's instance, whatever the observation is."""

    def __init__(self, env: Any, solver: Callable[[Any], Any]) -> None:
        super().__init__(env)
        self._solver = solver

    def __call__(self, observation: Any) -> Any:
        return self.reader.encoded(self.act(Reading(np.empty(0, np.float32), self.reader.env), 0))
