"""The network's frozen suites."""

import math
from collections.abc import Iterable

import numpy as np

from tera_gym.family import Task
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.named_scenarios import SCENARIOS
from tera_gym.network.problem.scenario import Setting, draw_instance, sizes_of
from tera_gym.suites import Suites, fingerprint_of

# The work of a bound grows with T × K × M × N. This much takes a few minutes.
_WORK_OF_A_SUITE = 3_000_000


def _usual_size(scenario: Setting) -> int:
    return min(50, max(5, _WORK_OF_A_SUITE // math.prod(sizes_of(scenario))))


_SUITES = Suites(
    SCENARIOS,
    {"tiny": (1, 100), "small": (2, 50), "medium": (3, 50), "large": (4, 10)},
    _usual_size,
)
suite_keys, scenario_label = _SUITES.keys, _SUITES.label


def draw(task: Task, scenario: Setting, key: int) -> NetworkInstance:
    """The suite's instance with this key."""
    return draw_instance(scenario, key)


def fingerprint(instances: Iterable[NetworkInstance]) -> str:
    """A digest of the instances that is the same on all platforms."""
    return fingerprint_of(map(_comparable, instances), lambda each: tuple(sizes(each).values()))


def _comparable(instance: NetworkInstance) -> NetworkInstance:
    """The instance with its own gains in dB, so that a weak link counts as a strong one does."""
    if instance.path_gains is None:
        return instance
    gains_db = 10 * np.log10(np.maximum(instance.path_gains, 1e-300))
    return NetworkInstance.unchecked(**vars(instance) | {"path_gains": gains_db})


def sizes(instance: NetworkInstance) -> dict[str, int]:
    """T, M, K, N, B and R."""
    return {
        "n_slots": instance.n_slots,
        "n_aps": instance.n_aps,
        "n_devices": instance.n_devices,
        "n_subwindows": instance.n_subwindows,
        "n_blockers": instance.n_blockers,
        "n_requests": len(instance.request_bits),
    }
