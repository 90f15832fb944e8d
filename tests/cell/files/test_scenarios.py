import dataclasses
import json
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tera_gym import SCENARIOS, Scenario, Spectrum
from tera_gym.files import as_scenario, from_dict, to_dict

V = "version = 1\n"


def test_takes_names_dicts_and_records():
    instance = SCENARIOS["tiny"].sample(seed=0)
    assert as_scenario("Medium") is as_scenario({"base": "medium"}) is SCENARIOS["medium"]
    assert as_scenario(instance) is instance
    assert as_scenario({"subwindows": 7, "power_dbm": [1, 2]}) == Scenario(
        subwindows=7, power_dbm=(1, 2)
    )


def test_a_changed_scenario_does_not_keep_a_published_name(save):
    assert as_scenario({"base": "small", "power_dbm": 0}).name == "custom"
    assert as_scenario(save(V + "power_dbm = 0", "small.toml")).name == "small.toml"
    assert as_scenario(save(V + "power_dbm = 0", "hall.toml")).name == "hall"


def test_own_rates_replace_the_list_of_the_base():
    instance = as_scenario({"base": "paper", "min_rate_bps_per_hz": 6}).sample(seed=0)
    assert instance.min_rates_bps.tolist() == [6e9] * 100


def test_paths_are_relative_to_the_file(save, tmp_path, monkeypatch):
    save("1\n3\n", "lab/k.txt")
    save("500\n600\n", "lab/f.txt")
    save("Name,Rate (bit/s/Hz)\na,1\nb,2\n", "lab/devices.csv")
    text = V + (
        "base = 'paper'\nsubwindows = 2\ndevices_file = 'lab\\devices.csv'\n"
        "[spectrum]\npath = 'lab/k.txt'\nfrequency_path = 'lab/f.txt'\n"
        "frequency_unit = 'GHz'\nabsorption_unit = '1/m'\n"
    )
    monkeypatch.chdir(tmp_path)
    instance = as_scenario(str(save(text, "a.toml"))).sample(seed=0)
    assert instance.absorption_per_m.tolist() == [1.5, 2.5]
    assert instance.min_rates_bps.tolist() == [50e9, 100e9]
    assert instance.total_power_w == pytest.approx(10)


def test_an_episode_may_take_some_of_the_listed_devices(save):
    path = save("distance_m\n1\n2\n3\n")
    scenario = as_scenario({"devices_file": path, "devices": 2, "shuffle": True})
    drawn = {tuple(scenario.sample("fixed", seed).distances_m) for seed in range(60)}
    assert drawn == {(a, b) for a in (1, 2, 3) for b in (1, 2, 3) if a != b}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "subwindows = 3", "add version = 1"),
        ("a.toml", "version = 2\nnovelty = 1", "version 2.*upgrade"),
        ("a.toml", V + "power_dmb = 3", "Did you mean 'power_dbm'"),
        ("a.toml", V + "base = 'smal'", "Did you mean 'small'"),
        ("a.toml", V + "[spectrum]\npath = 'k'\ncolum = 2", "Did you mean 'column'"),
        ("a.toml", V + "[spectrum]\ncolumn = 2", "'path' is missing"),
        ("a.toml", V + "spectrum = 'absent.csv'", "absent.csv: No such file"),
        ("a.toml", V + "spectrum = 3", "The path is 3"),
        ("a.toml", V + "devices = 'list.csv'", "devices_file"),
        ("a.toml", V + "power_dbm = 1,5", "line 2"),
        ("a.toml", V + "power_dbm = nan", "a.toml: power_dbm is nan"),
        ("a.toml", V + "subwindows = 100001", "from 1 to 100000"),
        ("a.toml", V + "water_vapor_g_m3 = 3\nrelative_humidity_percent = 9", "no effect"),
        ("a.json", '{"version": 1, "devices": 3, "Devices": 4}', "given twice"),
        ("a.json", '{"version": 1, "kind": "instance"}', "'frequencies_hz' is missing"),
        ("a.json", "[1]", "not a JSON object"),
        pytest.param("a.json", "[" * 100_000, "not valid JSON", id="deep"),
    ],
)
def test_refuses_a_faulty_file(save, name, text, message):
    with pytest.raises(ValueError, match=message):
        as_scenario(save(text, name))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("medum", "Did you mean 'medium'"),
        ("absent.toml", "No such file"),
        (20, "give a name"),
        ({"spectrum": Spectrum([0, 5.5e11], [0, 1])}, "outside the spectrum"),
        ({"spectrum": Spectrum([0, 1e12], [0, 1]), "temperature_k": 280}, "no effect"),
    ],
)
def test_refuses_a_faulty_value(value, message):
    with pytest.raises(ValueError, match=message):
        as_scenario(value)


def ranges(low, high):
    ends = st.floats(low, high)
    return ends | st.lists(ends, min_size=2, max_size=2).map(sorted)


@given(
    fields=st.fixed_dictionaries(
        {"name": st.text("ab #/é", max_size=6).map("x{}".format)},
        optional={
            "subwindows": st.integers(1, 50),
            "power_dbm": ranges(-10, 60),
            "cell_radius_m": ranges(1, 50),
        },
    ),
    toml=st.booleans(),
    case=st.sampled_from([str, str.upper]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_every_dialect_gives_the_same_scenario(save, fields, toml, case, end, encoding):
    pairs = [(case(key), json.dumps(value)) for key, value in {"version": 1, **fields}.items()]
    if toml:
        text = "# at 23 °C\n" + "\n".join(f"{key} = {value}" for key, value in pairs)
    else:
        text = "// at 23 °C\n{" + ",\n".join(f'"{key}": {value}' for key, value in pairs) + "}"
    path = save(text.replace("\n", end).encode(encoding), "a.txt")
    assert as_scenario(path) == dataclasses.replace(Scenario(), **fields)


@given(
    key=st.sampled_from(
        [f.name for f in dataclasses.fields(Scenario)] + ["base", "devices_file", "kind"]
    ),
    data=st.data(),
)
def test_any_value_is_taken_or_refused_in_one_line(any_json, key, data):
    value = data.draw(any_json)
    try:
        assert isinstance(as_scenario({key: value}), Scenario)
    except ValueError as error:
        assert "\n" not in str(error)


def test_importing_loads_no_reader_of_binary_files():
    code = "import sys, tera_gym; assert not {'openpyxl', 'scipy.io', 'am'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_whole_numbers_may_be_written_as_floats(save):
    path = save('{"version": 1.0, "subwindows": 8.0, "devices": [2.0, 4e0]}', "a.json")
    assert as_scenario(path) == Scenario(name="a", subwindows=8, devices=(2, 4))
    with pytest.raises(ValueError, match=r"subwindows is 8\.5"):
        as_scenario({"subwindows": 8.5})


def test_names_follow_their_devices_through_storage_and_shuffling(save):
    path = save("Name,Distance (m)\none,1\ntwo,2\nthree,3\n")
    scenario = from_dict(
        to_dict(as_scenario({"devices_file": path, "devices": 2, "shuffle": True}))
    )
    name_of = {1: "one", 2: "two", 3: "three"}
    for seed in range(10):
        distances = scenario.sample("fixed", seed).distances_m
        assert scenario.sample_names("fixed", seed) == tuple(name_of[d] for d in distances)
    assert dataclasses.replace(scenario, listed_distances_m=(4, 5)).listed_names is None
