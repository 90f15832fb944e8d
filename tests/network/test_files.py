import dataclasses
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tera_gym import Spectrum, files
from tera_gym.files import Trajectories, from_dict, read_json, to_dict, write_json
from tera_gym.network import SCENARIOS, NetworkInstance, NetworkScenario, Schedule
from tera_gym.network.files import as_scenario

# Files of format 1. They never change: every later release must open them.
VERSION_1 = Path(__file__).parent / "version_1"

SCENARIO = NetworkScenario(
    name="hall",
    subwindows=2,
    spectrum=Spectrum([500e9, 600e9], [0.25, 0.5]),
    ap_positions_m=[[1, 2], [9, 2]],
    devices=3,
    trajectories=Trajectories(
        ids=(1, "b"), sample_counts=[2, 1], times_s=[0, 30, 4], points_m=[[0, 0], [30, 1], [2, 5]]
    ),
    trajectories_for="both",
)
INSTANCE = NetworkInstance(
    frequencies_hz=[500e9],
    absorption_per_m=[1 / 3],
    subwindow_bandwidth_hz=1e9,
    ap_power_w=0.5,
    ap_positions_m=[[0, 0, 3]],
    device_positions_m=[[[1, 2, 1]], [[1.5, 2, 1]]],
    blocker_positions_m=[[[np.nan, np.nan]], [[4, 5]]],
    request_devices=[0],
    request_arrivals=[0],
    request_deadlines=[2],
    request_bits=[1e6],
    handover_slots=1,
)
SCHEDULE = Schedule(
    devices=[[[0]], [[-1]]],
    powers_w=[[[0.5]], [[0]]],
    access_points=[[0], [0]],
    transport_capacity=6e7,
    upper_bound=7e7,
)
SAMPLES = {
    "scenario.json": SCENARIO,
    "scenario.toml": dataclasses.replace(SCENARIOS["medium"], name="scenario", devices=10),
    "instance.json": INSTANCE,
    "schedule.json": SCHEDULE,
}


@pytest.mark.parametrize("name", SAMPLES)
def test_opens_the_files_of_version_1(name):
    assert read_json(VERSION_1 / name, "network") == SAMPLES[name]


@pytest.mark.parametrize(
    "record",
    [
        *SCENARIOS.values(),
        *SAMPLES.values(),
        dataclasses.replace(INSTANCE, blocker_positions_m=np.empty((2, 0, 2))),
    ],
)
def test_records_come_back_exactly_from_strict_json(record, tmp_path):
    assert from_dict(json.loads(json.dumps(to_dict(record), allow_nan=False))) == record
    write_json(tmp_path / "a.json", record)
    assert read_json(tmp_path / "a.json") == record


def test_takes_names_dicts_and_files(save):
    assert as_scenario("Medium") is as_scenario({"base": "medium"}) is SCENARIOS["medium"]
    save("f (GHz),k (1/m)\n500,1\n600,3\n", "lab/air.csv")
    text = '{"version": 1, "Slots": 50.0, "window_slots": [4.0, 9.0], "spectrum": "lab/air.csv"}'
    assert as_scenario(save(text, "a.json")) == NetworkScenario(
        name="a", slots=50, window_slots=(4, 9), spectrum=Spectrum([5e11, 6e11], [1, 3])
    )


def test_an_envs_spec_keeps_its_scenario():
    scenario = NetworkScenario(device_positions_m=[[1, 1], [2, 5]], device_names=["a", "b"])
    spec = gymnasium.make("TeraIoT-Network-v0", scenario=scenario).spec
    assert gymnasium.make(type(spec).from_json(spec.to_json())).unwrapped.scenario == scenario


SITE = "Name,Type,x (m),y (m),z (m)\nhub,AP,104,2,4\ncam,sensor,100,0,2\ndoor,sensor,110,5,1\n"


def test_one_list_may_place_access_points_and_devices(save):
    scenario = as_scenario({"base": "medium", "devices_file": save(SITE)})
    instance = scenario.sample(seed=0)
    assert scenario.device_names == ("cam", "door")
    assert instance.ap_positions_m.tolist() == [[104, 2, 4]]
    assert instance.device_positions_m.tolist() == [[[100, 0, 2], [110, 5, 1]]] * 200
    assert scenario.floor_m.tolist() == [[100, 0], [110, 5]]
    crowd = instance.blocker_positions_m
    assert ((crowd >= [100, 0]) & (crowd <= [110, 5])).all()


def test_the_hall_surrounds_listed_access_points_unless_it_is_given(save):
    path = save("x [cm];y [cm]\n-400;0\n400;0\n")
    scenario = as_scenario({"access_points_file": path})
    assert scenario.aps_m.tolist() == [[-4, 0, 3], [4, 0, 3]]
    assert scenario.floor_m.tolist() == [[-8, -4], [8, 4]]
    given = as_scenario({"access_points_file": path, "hall_m": [9, 2], "corner_m": [-5, -1]})
    assert given.floor_m.tolist() == [[-5, -1], [4, 1]]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("paper", "Unknown scenario 'paper'"),
        ({"hall": [4, 4]}, "Did you mean 'hall_m'"),
        ({"slots": 8.5}, "slots is 8.5"),
        ({"devices": "list.csv"}, "devices_file"),
        ({"devices": 3, "device_positions_m": [[1, 1]]}, "devices has no effect"),
        ({"trajectories": "a.txt", "blockers_per_m2": 1}, "blockers_per_m2 has no effect"),
        ({"trajectories": {"path": "a.txt", "frame_rate": 1}}, "Did you mean 'frame_rate_hz'"),
        ({"trajectories_for": "both"}, "give the trajectories too"),
        ({"water_vapor_g_m3": 3, "relative_humidity_percent": 9}, "no effect"),
        ({"device_positions_m": [[4, 4, 3]], "hall_m": [8, 8]}, "on access point 0"),
        (VERSION_1 / "schedule.json", "is a schedule.*its instance"),
        (VERSION_1.parents[1] / "files/version_1/scenario.json", "another family.*variable"),
    ],
)
def test_refuses_a_faulty_scenario(value, message):
    with pytest.raises(ValueError, match=message):
        as_scenario(value)


def test_a_cells_task_names_the_right_one_for_a_networks_file():
    with pytest.raises(ValueError, match=r"network scenario.*such as network"):
        files.as_scenario(VERSION_1 / "scenario.json")


@given(
    key=st.sampled_from([*to_dict(SCENARIO), "base", "devices_file", "device_names"]),
    data=st.data(),
)
def test_any_value_is_taken_or_refused_in_one_line(any_json, key, data):
    value = data.draw(any_json)
    try:
        assert isinstance(as_scenario({key: value}), NetworkScenario)
    except ValueError as error:
        assert "\n" not in str(error)
