import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tera_gym import SCENARIOS, Allocation, Instance, Scenario, Spectrum
from tera_gym.files import as_scenario, from_dict, read_json, to_dict, write_json
from tera_gym.problem import Prices

# Files as release 0.1 wrote them. They never change: every later release must open them.
VERSION_1 = Path(__file__).parent / "version_1"

SCENARIO = Scenario(
    name="hall",
    band_hz=(300e9, 320e9),
    subwindows=5,
    devices=2,
    power_dbm=(10, 20),
    spectrum=Spectrum([300e9, 320e9], [0.25, 0.5]),
    listed_distances_m=(2.5, 7),
)
INSTANCE = Instance(
    frequencies_hz=[500e9, 501e9],
    absorption_per_m=[0.1, 1 / 3],
    subwindow_bandwidth_hz=1e9,
    total_power_w=0.5,
    min_rates_bps=[2e9],
    rx_gain_dbi=12,
)
ALLOCATION = Allocation(
    subwindows=[1],
    powers_w=[0.5],
    distances_m=[2 / 3],
    rates_bps=[3e9],
    converged=False,
    upper_bound=2.5e9,
    prices=Prices(power=1e9, subwindows=[0, 3e9], devices=[-1e9]),
)
SAMPLES = {
    "scenario.toml": SCENARIO,
    "scenario.json": SCENARIO,
    "instance.json": INSTANCE,
    "allocation.json": ALLOCATION,
}


@pytest.mark.parametrize("name", SAMPLES)
def test_opens_the_files_of_version_1(name):
    assert read_json(VERSION_1 / name) == SAMPLES[name]


@pytest.mark.parametrize(
    "scenario",
    [*SCENARIOS.values(), SCENARIO, INSTANCE, Scenario(relative_humidity_percent=(20, 60))],
)
def test_a_stored_scenario_or_instance_works_as_a_scenario(scenario, tmp_path):
    assert as_scenario(json.loads(json.dumps(to_dict(scenario)))) == scenario
    write_json(tmp_path / "a.json", scenario)
    assert as_scenario(tmp_path / "a.json") == scenario


def test_an_allocation_is_no_scenario():
    with pytest.raises(ValueError, match="is an allocation"):
        as_scenario(VERSION_1 / "allocation.json")


@given(seed=st.integers(0, 2**64 - 1), task=st.sampled_from(["variable", "fixed"]))
def test_instances_keep_every_bit(save, seed, task):
    instance, path = SCENARIOS["small"].sample(task, seed), save("", "a.json")
    write_json(path, instance)
    assert read_json(path) == instance


@given(values=st.lists(st.floats(0, 1e300), min_size=1, max_size=5), exact=st.booleans())
def test_allocations_keep_every_bit(save, values, exact):
    allocation = Allocation(
        subwindows=np.arange(len(values)), powers_w=values, distances_m=values, rates_bps=values
    )
    if exact:
        prices = Prices(power=values[0], subwindows=values, devices=np.negative(values))
        proof = {"upper_bound": np.float64(values[0]), "prices": prices, "converged": np.False_}
        allocation = dataclasses.replace(allocation, **proof)
    write_json(path := save("", "a.json"), allocation)
    assert read_json(path) == allocation


@pytest.mark.parametrize(
    "change",
    [
        {"version": 2},
        {"converged": "no"},
        {"upper_bound": "1"},
        {"prices": {}},
        {"prices": 3},
        {"subwindows": [0.5]},
        {"power_w": 1},
    ],
)
def test_refuses_a_faulty_allocation(change):
    with pytest.raises(ValueError, match=next(iter(change))[:5]):
        from_dict(to_dict(ALLOCATION) | change)
