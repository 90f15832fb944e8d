import csv
import json

import pytest
from PIL import Image

from tera_gym import SCENARIOS
from tera_gym.baselines import solve
from tera_gym.cli import main
from tera_gym.files import from_dict, read_json


def solved(capsys, *arguments):
    assert main(["solve", "--json", *arguments]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_is_the_methods_allocation_on_the_seeds_instance(capsys):
    result = solved(capsys, "--env", "TeraIoT-Fixed-v0", "--method", "random", "--seed", 4)
    instance = SCENARIOS["small"].sample("fixed", 4)
    expected = solve(instance, "random", seed=4)
    assert from_dict(result["instance"]) == instance
    assert [device["power_w"] for device in result["devices"]] == expected.powers_w.tolist()
    assert result["transport_capacity"] == expected.transport_capacity


def test_options_reach_the_method(capsys):
    result = solved(capsys, "--method", "two-stage", "--option", "max-inner-iterations=1")
    expected = solve(SCENARIOS["small"].sample("variable", 0), "two-stage", max_inner_iterations=1)
    assert (result["transport_capacity"], result["converged"]) == (
        expected.transport_capacity,
        False,
    )


def test_an_online_task(capsys):
    best, online = (
        solved(capsys, "--task", "online", "--method", m) for m in ("optimal", "replan:samples=2")
    )
    assert (best["sees_future"], online["sees_future"]) == (True, False)
    assert 0.5 < online["transport_capacity"] / best["upper_bound"] < 1


def test_noma_serves_a_list_of_more_devices_than_subwindows(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hall.csv").write_text("Distance (m)\n" + "\n".join("2345678"), encoding="utf-8")
    listed = ["--devices", "hall.csv", "--subwindows", "4"]
    result = solved(capsys, "--task", "noma", *listed)
    assert [device["distance_m"] for device in result["devices"]] == [2, 3, 4, 5, 6, 7, 8]
    assert result["gap"] < 1e-3
    (tmp_path / "stored.json").write_text(json.dumps(result["instance"]), encoding="utf-8")
    again = solved(capsys, "--scenario", "stored.json")
    assert (again["task"], again["devices"]) == ("noma", result["devices"])
    assert main(["solve", *listed]) != 0
    assert "--task noma" in capsys.readouterr().err


def test_names_stay_text_everywhere(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "devices.csv").write_text("Name;Min rate (Gbit/s)\n=1+1;2,5\n[bold]x;40\n")
    arguments = "solve --devices devices.csv --subwindows 4 --power-dbm 30"
    arguments += " --out a.csv --out a.json --plot a.png"
    assert main(arguments.split()) == 0
    out = capsys.readouterr().out
    allocation = read_json("a.json")
    assert "2 devices, 4 subwindows of 25 GHz, 30.00 dBm" in out
    assert f"{allocation.transport_capacity / 1e12:.7g} Tbit" in out
    for k, name in enumerate(["=1+1", "[bold]x"]):
        (cells,) = (line.split() for line in out.splitlines() if line.startswith(name))
        shown = [
            1e3 * allocation.powers_w[k],
            allocation.distances_m[k],
            allocation.rates_bps[k] / 1e9,
        ]
        assert list(map(float, cells[3:6])) == pytest.approx(shown, rel=1e-3)
    with (tmp_path / "a.csv").open() as file:
        rows = [(row["name"], float(row["min_rate_bps"])) for row in csv.DictReader(file)]
    assert rows == [("'=1+1", 2.5e9), ("[bold]x", 40e9)]
    with Image.open("a.png") as picture:
        assert picture.width > 300


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method optimum", "Did you mean 'optimal'"),
        ("--method sum-rate", "needs fixed distances"),
        ("--method exhaustive", "use 'optimal'"),
        ("--method runs/none", "There is no runs/none"),
        ("--option tolerence=1", "Did you mean 'tolerance'"),
        ("--option tolerance", "not name=value"),
        ("--method agent --option a=1", "--option is for a method"),
        ("--scenario smal", "Did you mean 'small'"),
        ("--scenario none.toml", "none.toml"),
        ("--devices none.csv", "none.csv"),
        ("--power-dbm nan", "power_dbm is nan"),
        ("--seed -1", "seed is -1"),
        ("--out a.csv --plot a.bmp", "a.bmp"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(
    tmp_path, capsys, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    assert main(["solve", *arguments.split()]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])
    assert message in err
