import dataclasses
import inspect

import pytest

from tera_gym import SCENARIOS, Atmosphere, Instance, Scenario
from tera_gym.network import NetworkInstance, NetworkScenario


@pytest.mark.parametrize(
    ("kind", "wrong", "right"),
    [
        (Instance, "total_power", "total_power_w"),
        (Scenario, "subwindow", "subwindows"),
        (Atmosphere, "temperature", "temperature_k"),
        (NetworkInstance, "ap_power", "ap_power_w"),
        (NetworkScenario, "subwindow", "subwindows"),
    ],
)
@pytest.mark.parametrize("error", [TypeError, ValueError])
def test_a_misspelt_keyword_suggests_the_right_one(kind, wrong, right, error):
    with pytest.raises(error, match=f"{kind.__name__} keyword '{wrong}'. Did you mean '{right}'"):
        kind(**{wrong: 1})
    assert right in inspect.signature(kind).parameters


def test_replace_suggests_too():
    with pytest.raises(TypeError, match="Did you mean 'power_dbm'"):
        dataclasses.replace(SCENARIOS["tiny"], power_db=3)
