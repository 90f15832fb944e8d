import json

import pytest

from tera_gym.cli import main


def test_json_is_the_written_claims_of_the_chosen_figures(tmp_path, capsys):
    assert main(["paper", "--out", tmp_path, "--only", "8,2", "--only", "1", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((tmp_path / "claims.json").read_text("utf-8"))
    assert {claim["figure"] for claim in printed} == {1, 2, 8}
    assert [path.name[:5] for path in sorted(tmp_path.glob("*.png"))] == ["fig01", "fig02", "fig08"]


def test_claims_that_fail_under_a_users_table_are_told_with_their_reason(tmp_path, capsys):
    table = tmp_path / "flat.csv"
    table.write_text("Frequency (GHz),Absorption (dB/km)\n400,50\n700,50\n")
    assert main(["paper", "--out", tmp_path, "--only", "8", "--spectrum", table]) == 0
    printed = capsys.readouterr().out
    assert "0 of 3 claims hold." in printed
    assert printed.count(" NO") == printed.count("Figure 8 fails") == 3
    assert "not ≤ 10%" in printed


@pytest.mark.parametrize("only", ["0", "11", "five"])
def test_a_figure_that_does_not_exist_is_one_line(tmp_path, capsys, only):
    assert main(["paper", "--out", tmp_path, "--only", only]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert only in line and "1 to 10" in line
    assert not list(tmp_path.iterdir())
