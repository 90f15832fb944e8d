"""The online methods' parameters, which baselines/tune_network.py writes to tuned.json."""

import functools
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_type_hints

from tera_gym import _checks
from tera_gym.network.problem.named_scenarios import SCENARIOS

TUNED_FILE = Path(__file__).with_suffix(".json")


@functools.cache
def spans_of(numbers: Any) -> dict[str, tuple[float, float]]:
    """The lowest and highest value of each field of a rule's `Numbers`."""
    hints = get_type_hints(numbers, include_extras=True)
    return {name: hint.__metadata__ for name, hint in hints.items()}


def with_spans(numbers: Any) -> dict[str, tuple[float, float, float]]:
    """Each of a rule's parameters, with the lowest and the highest value that it may take."""
    spans = spans_of(numbers.__class__)
    return {name: (value, *spans[name]) for name, value in numbers._asdict().items()}


def nearest_scenario(aps: int, devices: int) -> str:
    """The named scenario with the most similar number of APs, and of devices for each."""

    def gap(name: str) -> float:
        named = SCENARIOS[name]
        crowding = (devices / aps) / (named.devices / named.n_aps)
        return abs(math.log(aps / named.n_aps)) + abs(math.log(crowding))

    return min(SCENARIOS, key=gap)


def tuned_numbers(method: str, scenario: str) -> dict[str, float]:
    """A method's parameters for a named scenario."""
    return dict(_stored().get(method, {}).get(scenario, {}))


@functools.cache
def _stored() -> dict[str, Any]:
    return json.loads(TUNED_FILE.read_text(encoding="utf-8"))["numbers"]


def numbers_for(
    method: str, numbers: Any, scenario: str, options: Mapping[str, Any], prefix: str = ""
) -> Any:
    """A method's `Numbers`: the options that are named by a prefix and a field, or else tuned."""
    given = {
        name: _checks.number(prefix + name, options[prefix + name], *span)
        for name, span in spans_of(numbers).items()
        if options.get(prefix + name) is not None
    }
    return numbers(**tuned_numbers(method, scenario) | given)
