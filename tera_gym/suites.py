"""What the suites of all families have in common.

Their keys lie above those that envs draw, so training never meets them. Published scores depend
on all of this, so it never changes.
"""

import dataclasses
import hashlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym._record import stored_fields
from tera_gym.channel import Spectrum
from tera_gym.channel.band import BandScenario
from tera_gym.keys import TEST_KEYS, VALIDATION_KEYS
from tera_gym.sources import Description, InstanceFunction, InstanceList, Source, example_of

_SPLITS = {"test": TEST_KEYS, "validation": VALIDATION_KEYS}
_BLOCK_BITS = 32
_MOST_INSTANCES = 1_000_000


@dataclasses.dataclass(frozen=True)
class Suites:
    """A family's suites. In place of a scenario, one instance is a suite of one.

    Attributes:
        scenarios: Those that have a name.
        named: Each one's block of keys and the size of its suite. Other scenarios share block 0,
            so two of them that differ in one range are compared on otherwise equal instances.
        usual_size: Of the suite of another scenario, or of a function with this instance.
    """

    scenarios: Mapping[str, Any]
    named: Mapping[str, tuple[int, int]]
    usual_size: Callable[[Any], int]

    def keys(self, scenario: Any, split: str, instances: int | None) -> list[int]:
        """The keys of a suite, or of its first `instances`. A named test suite cannot grow."""
        start = _SPLITS[_checks.choice("split", split, _SPLITS)]
        if not isinstance(scenario, BandScenario | InstanceFunction):
            most = None if instances is None else _checks.integer("instances", instances, 1)
            listed = isinstance(scenario, InstanceList)
            return scenario.suite_keys(split, most) if listed else [start]
        name = self._name_of(scenario) if isinstance(scenario, BandScenario) else None
        block, size = self.named[name] if name else (0, self.usual_size(example_of(scenario)))
        if instances is not None:
            most = size if name and split == "test" else _MOST_INSTANCES
            size = _checks.integer("instances", instances, 1, most)
        return [start + (block << _BLOCK_BITS) + index for index in range(size)]

    def label(self, scenario: Any) -> str:
        """The name for a title. Only an unchanged named scenario has its bare name."""
        if isinstance(scenario, Source | Description):
            return (scenario.description if isinstance(scenario, Source) else scenario).label
        if not isinstance(scenario, BandScenario):
            return "one instance"
        if self._name_of(scenario) and scenario.spectrum is not None:
            return f"{scenario.name} with another spectrum"
        changed = scenario.name in self.named and not self._name_of(scenario)
        return f"{scenario.name}, changed" if changed else scenario.name

    def _name_of(self, scenario: BandScenario) -> str | None:
        """The named scenario that this is, but for its spectrum."""
        named = scenario.name in self.named
        if named and dataclasses.replace(scenario, spectrum=None) == self.scenarios[scenario.name]:
            return scenario.name
        return None


def split_label(scenario: Any, split: str) -> str:
    """What a report calls its instances. It never passes a list's training ones off as held out."""
    if isinstance(scenario, InstanceList) and scenario.played_for(split) != split:
        return "training" if scenario.holds_out else "listed"
    return split


def own_model(scenario: Any, instances: Iterable[Any]) -> list[str]:
    """What is the user's own: "instances" for a source, and the fields that replace a model."""
    fields = {name for instance in instances for name in getattr(instance, "own_model", ())}
    return (["instances"] if isinstance(scenario, Source) else []) + sorted(fields)


def compact(scenario: Any) -> Any:
    """The same scenario, its spectrum cut down to the rows that it uses, or a shorter list."""
    if isinstance(scenario, InstanceList):
        return scenario.for_workers()
    if not isinstance(scenario, BandScenario) or scenario.spectrum is None:
        return scenario
    used = np.unique(np.append(scenario.frequencies_hz, scenario.band_hz))
    table = Spectrum(used, scenario.spectrum.absorption_per_m(used))
    return dataclasses.replace(scenario, spectrum=table)


def fingerprint_of(instances: Iterable[Any], shape: Callable[[Any], tuple[Any, ...]]) -> str:
    """A digest of the instances' shapes and values, rounded so that all platforms agree on it.

    A double's last digits differ between maths libraries, and a digest of many rounded values
    would catch one on a rounding edge. So each field is first reduced to one weighted mean.
    """
    totals: dict[str, float] = {}
    shapes = []
    for index, instance in enumerate(instances):
        shapes.append(shape(instance))
        for field in stored_fields(instance):
            totals.setdefault(field.name, 0.0)
            value = getattr(instance, field.name)
            if value is not None and np.size(value):
                values = np.nan_to_num(np.ravel(value), nan=-1.0)
                weights = 2 + np.sin(1 + np.arange(len(values)) * (1 + index) + index)
                totals[field.name] += (weights * values).mean()
    text = f"{shapes} {' '.join(f'{total:.8e}' for total in totals.values())}"
    return hashlib.sha256(text.encode()).hexdigest()[:16]
