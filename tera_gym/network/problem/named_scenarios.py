"""The network scenarios that have a name. Published scores depend on them, so they never change."""

from collections.abc import Mapping
from types import MappingProxyType

from tera_gym.network.problem.scenario import NetworkScenario

DEFAULT_SCENARIO = "small"

SCENARIOS: Mapping[str, NetworkScenario] = MappingProxyType(
    {
        scenario.name: scenario
        for scenario in (
            NetworkScenario(
                name="tiny",
                hall_m=(16, 8),
                devices=4,
                subwindows=3,
                slots=24,
                handover_slots=3,
                window_slots=(4, 12),
            ),
            NetworkScenario(name="small", hall_m=(16, 8)),
            NetworkScenario(name="medium", hall_m=(16, 16), devices=24),
            NetworkScenario(name="large", hall_m=(32, 32), devices=96, subwindows=16),
        )
    }
)
