import csv
import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tera_gym import Atmosphere, Spectrum, read_spectrum
from tera_gym.paper import Claim, reproduce
from tera_gym.paper.reproduction import EXPERIMENTS

ROOT = Path(__file__).parents[2]
PUBLISHED = ROOT / "baselines" / "paper"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    return folder, reproduce(folder)


def rows_of(folder, number, **wanted):
    (path,) = folder.glob(f"fig{number:02}_*.csv")
    with path.open(encoding="utf-8-sig") as file:
        rows = [
            {key: text if text[-1].isalpha() else float(text) for key, text in row.items()}
            for row in csv.DictReader(file)
        ]
    return [row for row in rows if wanted.items() <= row.items()]


def column(rows, name):
    return np.array([row[name] for row in rows])


def assert_same_claims(claims, path):
    published = json.loads(path.read_text(encoding="utf-8"))
    assert [(c.claim, c.holds) for c in claims] == [(p["claim"], p["holds"]) for p in published]
    # Algorithm 1 meets near-ties, so its last digits can depend on how the platform rounds.
    measured = pytest.approx([p["measured"] for p in published], rel=0.02, abs=0.02)
    assert [claim.measured for claim in claims] == measured


def test_every_figure_has_its_three_files_and_claims(run):
    folder, claims = run
    assert len(list(folder.iterdir())) == 31
    for number in range(1, 11):
        table, pdf, png = sorted(folder.glob(f"fig{number:02}_*"))
        assert len(table.read_text("utf-8").splitlines()) > 20
        assert pdf.read_bytes().startswith(b"%PDF")
        with Image.open(png) as picture:
            assert np.array(picture.convert("L")).std() > 10
    assert len(claims) >= 15
    assert {claim.figure for claim in claims} == set(range(1, 11))
    written = json.loads((folder / "claims.json").read_text("utf-8"))
    assert written == [dataclasses.asdict(claim) for claim in claims]


def test_the_published_claims_are_current(run):
    assert_same_claims(run[1], PUBLISHED / "claims.json")


def test_the_published_claims_under_the_papers_table_are_current(external_data):
    folder = external_data / "terasim"
    table = read_spectrum(folder / "data_AbsCoe.txt", frequency_path=folder / "data_frequency.txt")
    claims = [
        check.judge(number)
        for number, experiment in EXPERIMENTS.items()
        for check in experiment.check(experiment.measure(table))
    ]
    assert_same_claims(claims, PUBLISHED / "terasim_claims.json")


def test_the_docs_show_the_published_claims():
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    for name, cell in ("claims.json", 4), ("terasim_claims.json", 5):
        for claim in json.loads((PUBLISHED / name).read_text(encoding="utf-8")):
            (line,) = (line for line in page.splitlines() if f"| {claim['claim']} |" in line)
            shown = line.strip("|").split("|")[cell].split()
            assert shown[0] == Claim(**claim).measured_text
            assert (shown[1:] == ["**fails**"]) != claim["holds"]


def test_capacities_agree_with_a_separate_implementation(run, reference):
    folder, compared = run[0], 0
    for row in reference("variable_distances"):
        rates, setting = row["min_rates"], {"power_dbm": float(row["power_dbm"])}
        if row["absorption"] != "p676" or rates == "ramp":
            continue
        if rates.startswith("all-"):
            rows = rows_of(folder, 5, min_rate_bps_per_hz=float(rates[-1]), **setting)
        elif rates.startswith("groups-"):
            rows = rows_of(folder, 7, devices=float(row["devices"]))
        else:
            rows = rows_of(folder, {"half-4-half-1": 6, "one-to-five": 10}[rates], **setting)
        ours = {each["method"]: each["tc_m_bps"] for each in rows}
        for method in "optimal", "distance-max", "non-adaptive", "two-stage":
            expected = float(row[method.replace("-", "_")])
            assert ours[method] == pytest.approx(
                expected, rel=1e-2 if method == "two-stage" else 1e-6
            )
        compared += 1
    assert compared == 12


def test_single_links_add_up_to_the_separate_implementations_capacity(run, reference):
    expected = {
        row["min_rates"]: row
        for row in reference("variable_distances")
        if (row["absorption"], row["power_dbm"]) == ("p676", "40")
    }
    rows = rows_of(run[0], 9, method="distance-max")
    capacity = column(rows, "distance_m") @ column(rows, "rate_bps")
    assert capacity == pytest.approx(float(expected["ramp"]["distance_max"]), rel=1e-6)


@pytest.mark.parametrize("number", [5, 6, 7, 10])
def test_the_optimum_is_proven_and_on_top(run, number):
    best = rows_of(run[0], number, method="optimal")
    assert set(column(best, "converged")) == {"True"}
    everything = column(rows_of(run[0], number), "tc_m_bps").reshape(len(best), -1)
    assert np.all(everything <= column(best, "tc_m_bps")[:, None] * (1 + 1e-9))


def test_one_device_in_clear_air_has_the_closed_form(run):
    snr_at_one_metre = 10 ** ((10 + 30 + 168 - 90) / 10) * (299_792_458 / (4 * math.pi * 5e11)) ** 2
    distance = math.sqrt(snr_at_one_metre / 3.92155)
    for kind in "exhaustive", "iterative", "optimal":
        (row,) = rows_of(run[0], 3, kind=kind, absorption_per_m=0.0)
        assert row["distance_m"] == pytest.approx(distance, rel=1e-4)
        assert row["tc_m_bps"] == pytest.approx(distance * 2.2991e9, rel=1e-4)


def test_the_two_regimes_lie_on_either_side_of_the_peak(run):
    (peak,), (high, low) = rows_of(run[0], 2, kind="exhaustive"), rows_of(run[0], 2, kind="d_max")
    assert high["distance_m"] < peak["distance_m"] < low["distance_m"]
    assert [high["rate_bps"], low["rate_bps"]] == pytest.approx([5e9, 1e9])


def test_losses_follow_from_each_subwindows_distance(run):
    rows = rows_of(run[0], 8)
    frequencies, distances = column(rows, "frequency_hz"), column(rows, "distance_m")
    spreading = 20 * np.log10(4 * np.pi * frequencies * distances / 299_792_458)
    absorption = 10 * np.log10(np.exp(Atmosphere().absorption_per_m(frequencies) * distances))
    assert column(rows, "spreading_loss_db") == pytest.approx(spreading)
    assert column(rows, "path_loss_db") == pytest.approx(spreading + absorption)
    assert abs(frequencies[distances.argmin()] - 557e9) < 1e9


def test_each_cdf_rises_and_agrees_with_its_share_of_zeros(run):
    curves = np.array(rows_of(run[0], 4)).reshape(2 * 3 * 2, -1)
    for curve in curves:
        rates = column(curve, "rate_bps")
        assert np.all(np.diff(rates) >= 0)
        assert 100 * np.mean(rates == 0) == pytest.approx(curve[0]["zero_rate_percent"], abs=0.6)


def test_only_picks_figures_and_a_table_takes_figure_1_past_one_thz(tmp_path, run):
    claims = reproduce(tmp_path, spectrum=Spectrum([0, 1.2e12], [0, 1.2]), only=[1, 1])
    assert {claim.figure for claim in claims} == {1}
    assert len(list(tmp_path.iterdir())) == 4
    last = rows_of(tmp_path, 1, distance_m=10.0)[-1]
    friis = 20 * math.log10(4 * math.pi * 1.2e12 * 10 / 299_792_458)
    assert last["frequency_hz"] == 1.2e12
    assert last["path_loss_db"] == pytest.approx(friis + 120 / math.log(10))
    assert column(rows_of(run[0], 1), "frequency_hz").max() == 1e12


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"only": [11]}, "is 11"),
        ({"only": []}, "no figure"),
        ({"spectrum": "table.csv"}, "read_spectrum"),
        ({"spectrum": Spectrum([1e11, 3e11], [0, 1])}, "500.5 GHz is outside"),
        ({"spectrum": Spectrum([2e12, 3e12], [0, 1])}, "figure 1 needs"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, keywords, message):
    with pytest.raises(ValueError, match=message):
        reproduce(tmp_path, **keywords)
    assert not list(tmp_path.iterdir())
