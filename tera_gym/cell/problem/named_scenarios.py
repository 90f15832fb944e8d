"""The scenarios that have a name. Published scores depend on them, so they never change."""

from collections.abc import Mapping
from types import MappingProxyType

from tera_gym.cell.problem.scenario import Scenario

DEFAULT_SCENARIO = "small"

SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        scenario.name: scenario
        for scenario in (
            Scenario(name="tiny", subwindows=5),
            Scenario(name="small", subwindows=20),
            Scenario(name="medium", subwindows=100),
            Scenario(name="large", subwindows=1000),
            Scenario(
                name="paper",
                subwindows=100,
                devices=100,
                power_dbm=40,
                water_vapor_g_m3=3.2,
                listed_min_rates_bps=(1e9, 2e9, 3e9, 4e9) * 25,
                shuffle=True,
                cell_radius_m=15,
            ),
        )
    }
)
