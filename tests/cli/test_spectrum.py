import json
import math

import pytest

from tera_gym import SCENARIOS, Atmosphere, read_spectrum
from tera_gym.cli import main


def printed_rows(capsys, *arguments):
    assert main(["spectrum", "--json", *arguments]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_users_table_is_converted_and_gives_the_path_loss(tmp_path, capsys):
    table = tmp_path / "table.csv"
    table.write_text("Frequency (THz),Absorption (dB/m)\n2,3\n1,0\n")
    friis = 20 * math.log10(4 * math.pi * 2e12 * 4 / 299_792_458)
    last = printed_rows(capsys, "--spectrum", table, "--distance-m", 4)[-1]
    assert last == pytest.approx(
        {
            "frequency_hz": 2e12,
            "absorption_per_m": 0.3 * math.log(10),
            "path_loss_at_4_m_db": friis + 12,
        }
    )


def test_the_air_options_set_the_atmosphere(capsys):
    air = ["--temperature-k", 280, "--pressure-hpa", 900, "--relative-humidity-percent", 60]
    rows = printed_rows(capsys, *air, "--band-ghz", 300, 400, "--points", 3)
    expected = Atmosphere.from_relative_humidity(60, 280, 900).absorption_per_m(
        [3e11, 3.5e11, 4e11]
    )
    assert [row["absorption_per_m"] for row in rows] == pytest.approx(expected)


def test_a_scenario_shows_its_instances_subwindows(capsys):
    rows = printed_rows(capsys, "--scenario", "tiny", "--seed", 4)
    instance = SCENARIOS["tiny"].sample(seed=4)
    assert [row["absorption_per_m"] for row in rows] == instance.absorption_per_m.tolist()


def test_an_export_can_be_read_back(tmp_path):
    assert main(["spectrum", "--out", tmp_path / "a.csv", "--out", tmp_path / "a.png"]) == 0
    table = read_spectrum(tmp_path / "a.csv", column="absorption_per_m")
    assert table.absorption_per_m(557e9) == pytest.approx(Atmosphere().absorption_per_m(557e9))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_without_a_file_it_prints_a_short_table(capsys):
    assert main(["spectrum", "--distance-m", 1, "--distance-m", 1]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 24
    assert lines[3].split()[::2] == ["100", "72.45"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--band-ghz 900 1100", "outside ITU-R P.676"),
        ("--points 1", "points is 1"),
        ("--distance-m 0", "is 0"),
        ("--out b.docx", "b.docx"),
        ("--spectrum a.txt --temperature-k 300", "--spectrum and --temperature-k"),
        ("--scenario tiny --points 5", "--scenario and --points"),
        ("--water-vapor-g-m3 0 --relative-humidity-percent 50", "and --water-vapor-g-m3"),
    ],
)
def test_bad_input_is_one_line_and_no_file(tmp_path, capsys, arguments, message):
    assert main(["spectrum", "--out", tmp_path / "a.csv", *arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
