"""The user's own instances in place of a scenario: a function that draws them, or a list.

Like a scenario, a source gives an instance for each key, and the key's range is its split.
"""

import abc
import copy
import dataclasses
import hashlib
import inspect
import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeGuard

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.family import Family, family_of_record
from tera_gym.keys import TEST_KEYS, VALIDATION_KEYS

KIND = "own-instances"  # of a source's description in a stored result or run
FIRST_KEYS = {"train": 0, "validation": VALIDATION_KEYS, "test": TEST_KEYS}
OwnInstances = Callable[[np.random.Generator], Any] | Sequence[Any]
SAMPLED = 32  # the number of training instances from which a rule learns what to expect

_MOST_EQUAL_DRAWS = 20  # a choice between two instances repeats so often once in a million


@dataclasses.dataclass(frozen=True)
class Description:
    """All that a stored result or run keeps of a source. It holds no code and no instance.

    Attributes:
        digest: Of a list's instances, or of a function's first two.
    """

    label: str = dataclasses.field(compare=False)
    digest: str


class Source(abc.ABC):
    """Instances of one family that fit one env. Two sources are equal if their digests are.

    Attributes:
        first: A training instance, which stands for all in their sizes.
        holds_out: Whether its test instances are apart from its training instances.
    """

    description: Description
    holds_out = True

    def __init__(self, first: Any, name: str) -> None:
        self.first, self._name = first, name
        family = family_of_record(first)
        if family is None or not isinstance(first, family.instance_type):
            raise ValueError(
                f"{name} gives {first!r:.60}; it must give instances, such as those of a "
                "scenario's sample()."
            )

    @abc.abstractmethod
    def draw(self, key: int) -> Any:
        """The instance with this key."""

    @property
    def family(self) -> Family:
        """That of its instances."""
        return family_of_record(self.first)  # type: ignore[return-value]

    @property
    def frequencies_hz(self) -> Floats:
        """The first instance's. All have as many."""
        return self.first.frequencies_hz

    def _checked(self, instance: Any) -> Any:
        family = self.family
        if not isinstance(instance, family.instance_type):
            raise ValueError(
                f"{self._name} gives {instance!r:.60}; it must give only instances of the class "
                f"{family.instance_type.__name__}."
            )
        for size in family.fixed_sizes:
            if (own := getattr(instance, size)) != (usual := getattr(self.first, size)):
                raise ValueError(
                    f"{self._name} gives instances with {size} = {usual} and with {size} = {own}, "
                    "but an env's spaces are fixed; make a scenario for each size."
                )
        return instance

    def _describe(self, label: str, groups: Iterable[Sequence[Any]]) -> None:
        text = " ".join(map(self.family.scoring.fingerprint, groups))
        self.description = Description(label, hashlib.sha256(text.encode()).hexdigest()[:16])

    def __eq__(self, other: object) -> bool:
        return self.description == getattr(other, "description", other)

    def __hash__(self) -> int:
        return hash(self.description)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # nothing in it changes, and it may hold a ray tracer or gigabytes

    def __repr__(self) -> str:
        return f"<{self.description.label}>"


class InstanceFunction(Source):
    """A function from a NumPy `Generator` to an instance. Each key seeds a new generator."""

    def __init__(self, function: Callable[[np.random.Generator], Any]) -> None:
        self._function = function
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        self._name = f"The function {name}"
        if isinstance(function, type) or not _takes_one_argument(function):
            raise ValueError(
                f"scenario is {function!r:.60}; give a scenario, or a function whose one argument "
                "is a NumPy Generator."
            )
        super().__init__(self._call(0), self._name)
        if self.draw(0) != self.first:
            raise ValueError(
                f"{self._name} gives two instances for one seed, so no suite would stay the same; "
                "take all that is random from the generator that it is given, and not from "
                "np.random or an unseeded sample(). If you cannot, give a list of its instances."
            )
        others = (self.draw(key) for key in range(1, _MOST_EQUAL_DRAWS + 1))
        second = next((other for other in others if other != self.first), None)
        if second is None:
            raise ValueError(
                f"{self._name} ignores its generator, so training and tests would share one "
                "instance; draw from it, as in scenario.sample(seed=rng.integers(2**63))."
            )
        self._trained_on = self.first, second
        self._describe(f"own function {name}", [self._trained_on])

    def draw(self, key: int) -> Any:
        instance = self._checked(self._call(key))
        if key >= VALIDATION_KEYS and instance in self._trained_on:
            warnings.warn(
                f"{self._name} gives one of its training instances in a suite, which is then not "
                "held out. Let it draw from many more, or give them as a list with splits.",
                stacklevel=2,
            )
        return instance

    def _call(self, key: int) -> Any:
        return self._function(np.random.Generator(np.random.PCG64(int(key))))


class InstanceList(Source):
    """Listed instances. Episodes are drawn from those under "train".

    Attributes:
        splits: The instances by split. A plain list has only "train", and nothing held out.
    """

    def __init__(self, given: Sequence[Any] | Mapping[str, Any], name: str = "list") -> None:
        if isinstance(given, Mapping):
            _checks.keywords("split", given, FIRST_KEYS)
            missing = [split for split in ("train", "test") if split not in given]
            if missing and set(given) != {"train"}:
                raise ValueError(f'The {name} has splits, but no "{missing[0]}"; add that one too.')
        splits = given if isinstance(given, Mapping) else {"train": given}
        for split, listed in splits.items():
            if not (isinstance(listed, list | tuple) and listed):
                part = f'"{split}" of the {name}' if len(splits) > 1 else f"The {name}"
                raise ValueError(f"{part} holds no list of instances; give it at least one.")
        super().__init__(splits["train"][0], f"The {name}")
        self.splits = {s: tuple(map(self._checked, splits[s])) for s in FIRST_KEYS if s in splits}
        self.holds_out = "test" in splits
        self._check_apart()
        self._describe(f"own {name}", self.splits.values())

    def _check_apart(self) -> None:
        fingerprint = self.family.scoring.fingerprint
        named = {
            split: {fingerprint([instance]): instance for instance in listed}
            for split, listed in (self.splits.items() if self.holds_out else ())
        }
        for one, other in itertools.combinations(named, 2):
            if any(named[other].get(name) == each for name, each in named[one].items()):
                raise ValueError(
                    f'{self._name} has an instance both in "{one}" and in "{other}"; keep the '
                    "splits apart."
                )

    def suite_keys(self, split: str, most: int | None) -> list[int]:
        """The keys of a split's instances, in order. Training's stand in for one that it lacks."""
        if split == "validation" and split not in self.splits:
            warnings.warn(
                f"{self._name} has no validation split, so this validates on its training "
                f"instances{'' if self.holds_out else ', which are also those that are scored'}. "
                'To hold some out, give {"train": [...], "validation": [...], "test": [...]}, or '
                "a folder with these three folders in it.",
                stacklevel=2,
            )
        split = self.played_for(split)
        return [FIRST_KEYS[split] + index for index in range(len(self.splits[split]))][:most]

    def played_for(self, split: str) -> str:
        """The split whose instances are played when this one is asked for."""
        return split if split in self.splits else "train"

    def for_workers(self) -> Self:
        """A copy with only the instances that a rule may sample, to be sent with every job."""
        twin = copy.copy(self)
        twin.splits = {"train": self.splits["train"][: SAMPLED if self.holds_out else 1]}
        return twin

    def draw(self, key: int) -> Any:
        split = [split for split, first in FIRST_KEYS.items() if first <= key][-1]
        listed = self.splits[split]
        return listed[(int(key) - FIRST_KEYS[split]) % len(listed)]


def _takes_one_argument(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None)
    except (TypeError, ValueError):
        return False
    return True


def example_of(scenario: Any) -> Any:
    """A scenario or an instance with the sizes of anything that an env draws from."""
    return scenario.first if isinstance(scenario, Source) else scenario


def may_sample(scenario: Any) -> TypeGuard[Source]:
    """Whether it is a source whose training instances do not give those that are scored away."""
    return isinstance(scenario, Source) and scenario.holds_out
