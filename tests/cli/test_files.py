"""Users' files on the command line."""

import json

import pytest

from tera_gym.cli import main

WALKS = "".join(
    f"{frame} {walker} {-5 + abs(frame % 500 - 250) / 25} {3 * walker}\n"
    for frame in range(0, 1001, 10)
    for walker in (1, 2, 3)
)
NETWORK = ["--task", "network", "--scenario", "tiny"]


def solved(capsys, *arguments):
    assert main(["solve", "--json", *arguments]) == 0
    printed = capsys.readouterr()
    return json.loads(printed.out), printed.err


def test_names_from_a_scenarios_list_reach_the_output(save, capsys):
    save("Name,Distance (m)\none,1\ntwo,2\nthree,3\n", "list.csv")
    path = save("version = 1\ndevices_file = 'list.csv'\nshuffle = true\ndevices = 2", "a.toml")
    rows = solved(capsys, "--scenario", path, "--method", "greedy", "--seed", 2)[0]["devices"]
    assert [row["name"] for row in rows] == [
        {1: "one", 2: "two", 3: "three"}[row["distance_m"]] for row in rows
    ]


def test_positions_serve_a_cell_and_a_network(save, capsys):
    devices = ["--devices", save("Name,x (m),y (m)\na,3,4\nb,0,2\n", "devices.csv")]
    cell, _ = solved(capsys, *devices, "--devices-access-point", "0,0", "--method", "greedy")
    assert [row["distance_m"] for row in cell["devices"]] == [5, 2]
    aps = save("x (m),y (m),z (m)\n1,1,4\n", "aps.csv")
    network, _ = solved(capsys, *NETWORK, *devices, "--access-points", aps)
    assert [row["name"] for row in network["devices"]] == ["a", "b"]
    assert network["instance"]["ap_positions_m"] == [[1, 1, 4]]
    assert network["instance"]["device_positions_m"][-1] == [[3, 4, 1], [0, 2, 1]]


def test_a_recording_is_reported_and_played(save, capsys):
    recording = ["--trajectories", save(WALKS, "walks.txt"), "--frame-rate-hz", 25]
    result, notes = solved(capsys, *NETWORK, *recording)
    assert "3 walkers over 40 s, x -5.0 to 5.0 m, y 3.0 to 9.0 m, median speed 1.000 m/s" in notes
    assert "Hall: 10.0 × 6.0 m; APs: 1; devices: 4." in notes
    assert [y for _, y in result["instance"]["blocker_positions_m"][0]] == [3, 6, 9]
    assert result["instance"]["ap_positions_m"] == [[0, 6, 3]]


@pytest.mark.parametrize(
    ("flag", "text", "more", "hint"),
    [
        ("--spectrum", "f_ghz,k_per_m\n500,1\nabc,2\n600,3\n", [], None),
        ("--spectrum", "f_ghz,k_per_m\n500,1,5\n600,3,5\n", [], None),
        ("--spectrum", "f_ghz,a_per_m,b_per_m\n500,1,5\n600,3,5\n", [], "--column"),
        ("--spectrum", "f_ghz,k_per_m\n500,1\n600,3\n", ["--column", "x"], "--column"),
        ("--spectrum", {"S": [["f_ghz", "k_per_m"], [500, 1], ["x", 2]]}, [], None),
        ("--devices", {"S": [["Distance (m)"], [1], ["far"]]}, [], None),
        ("--devices", "x (m),y (m)\n1,2\n", [], "--devices-access-point"),
        ("--trajectories", WALKS, [], "--frame-rate-hz"),
        ("--trajectories", "1 2 3 4 5\n1 3 3 4 5\n", [], "--trajectories-columns"),
    ],
    ids=range(9),
)
def test_an_error_points_at_a_flag_only_if_that_helps(save, capsys, flag, text, more, hint):
    path = save(text, "column sheet.xlsx" if isinstance(text, dict) else "column sheet.csv")
    assert main(["solve", flag, path, *more]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.partition("(See ")[2] == (f"{hint}.)" if hint else "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--task fixed --access-points a.csv", "for --task network"),
        ("--frame-rate-hz 25", "add --trajectories FILE"),
        ("--task network --devices a.csv --devices-column d", "--devices-column is for a cell"),
    ],
)
def test_a_flag_without_effect_is_refused(capsys, arguments, message):
    assert main(["solve", *arguments.split()]) == 1
    assert message in capsys.readouterr().err
