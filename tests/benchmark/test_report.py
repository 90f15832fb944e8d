import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from PIL import Image

from tera_gym.benchmark import Comparison, compare, score, tables
from tera_gym.benchmark.statistics import estimate

# Written by release 0.1.0. Every later release must read it, so it is never remade.
STORED = Path(__file__).with_name("results-v1.json")


@pytest.fixture(scope="module")
def comparison():
    policies = {"two-stage": "two-stage", "greedy": "greedy", "=1+1": "random"}
    return compare(policies, "fixed-online", "tiny", instances=30)


def test_the_interval_is_scipys_percentile_bootstrap():
    values = np.random.default_rng(0).exponential(size=150)
    theirs = scipy.stats.bootstrap([values], np.mean, method="percentile", random_state=0)
    assert estimate(values, 0)[1:] == pytest.approx(theirs.confidence_interval, abs=0.01)
    assert estimate(values, 0) == estimate(values, 0) != estimate(values, 1)
    assert estimate(np.array([0.5]), 0) == (0.5, 0.5, 0.5)


def test_differences_are_paired(comparison):
    greedy = comparison["greedy"]
    lower = dataclasses.replace(
        greedy, rows=[r | {"score": r["score"] - 0.01} for r in greedy.rows]
    )
    assert greedy.interval[1] - greedy.interval[0] > 0.01
    assert greedy.difference(lower) == pytest.approx((0.01, 0.01, 0.01))
    assert greedy.difference() == greedy.difference(comparison["two-stage"])
    assert greedy.difference().high < 0


def test_reports_on_other_instances_do_not_mix(comparison):
    other = score("optimal", "fixed-online", "tiny", instances=30, split="validation")
    with pytest.raises(ValueError, match="different instances"):
        comparison["greedy"].difference(other)
    with pytest.raises(ValueError, match="different instances"):
        Comparison([comparison["greedy"], other])


@pytest.mark.parametrize("name", ["results.json", "results.json.gz"])
def test_json_loads_back_exactly(comparison, tmp_path, name):
    comparison.save(tmp_path / name)
    assert Comparison.load(tmp_path / name) == comparison


def test_the_first_releases_results_load_and_are_reproduced():
    stored = Comparison.load(STORED)
    fresh = compare(list(stored), "fixed", "tiny", instances=3)
    for written in json.loads(STORED.read_text("utf-8"))["reports"]:
        name = written["name"]
        assert stored[name].summary() == pytest.approx(written["summary"])
        assert stored[name].difference(fresh[name]) == pytest.approx((0, 0, 0), abs=1e-8)
        assert fresh[name].rows[0].keys() >= written["rows"][0].keys()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"version": 1', '"version": 3', 1), "version 3.*upgrade"),
        (lambda text: text[:500], "damaged"),
        (lambda text: text.replace('"fairness"', '"other"'), "damaged"),
        (lambda text: text.replace('"instances": 3', '"instances": 4'), "damaged"),
        (lambda text: "[]", "holds no benchmark"),
    ],
)
def test_bad_files(tmp_path, change, message):
    (tmp_path / "bad.json").write_text(change(STORED.read_text("utf-8")))
    with pytest.raises(ValueError, match=message):
        Comparison.load(tmp_path / "bad.json")


def test_a_report_loads_without_the_references_scores(tmp_path):
    (tmp_path / "bare.json").write_text(
        STORED.read_text("utf-8").replace("two_stage_score", "other")
    )
    first, second, *_ = Comparison.load(tmp_path / "bare.json").values()
    assert "difference_low" not in first.summary()
    assert first.difference(second).mean == pytest.approx(first.mean_score - second.mean_score)


def test_csv_has_each_instance_with_its_seed_settings_and_versions(comparison, tmp_path):
    comparison.save(tmp_path / "results.csv")
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        lines = list(csv.DictReader(file))
    assert [float(line["score"]) for line in lines[30:60]] == comparison["greedy"].scores.tolist()
    last = lines[-1]
    assert (last["name"], last["task"], last["scenario"]) == ("'=1+1", "fixed-online", "tiny")
    assert int(last["seed"]) == comparison["=1+1"].rows[-1]["seed"]
    assert f"numpy={np.__version__}" in last["versions"]


def test_the_profile_is_a_picture(comparison, tmp_path):
    comparison["greedy"].save(tmp_path / "profile.png")
    with Image.open(tmp_path / "profile.png") as picture:
        assert len(picture.convert("RGB").getcolors(10**6)) > 10
    with pytest.raises(ValueError, match="suffix"):
        comparison.save(tmp_path / "results.txt")


def test_tables_rank_and_mark(comparison):
    _, rows = tables.score_table(comparison, against="greedy")
    assert [row[0] for row in rows] == ["two-stage*", "greedy", "=1+1"]
    lead = comparison["two-stage"].mean_score - comparison["greedy"].mean_score
    assert [row[4] for row in rows[:2]] == [f"+{lead:.4f}", "+0.0000"]
    assert "future" in next(tables.footnotes(comparison))
    tc = float(tables.measure_table(comparison)[1][1][1])
    assert tc == pytest.approx(comparison["greedy"].summary()["transport_capacity"] / 1e12, 1e-3)


def test_the_json_holds_the_scenario_once(comparison):
    assert json.dumps(comparison.to_dict()).count('"band_hz"') == 1
    assert all(
        "band_hz" in r.settings["scenario_definition"] for r in Comparison.load(STORED).values()
    )
