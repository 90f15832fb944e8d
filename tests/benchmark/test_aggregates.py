import dataclasses
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from markdown_it import MarkdownIt
from scipy import stats

from tera_gym import plots
from tera_gym.benchmark import Comparison, Ranking, aggregate, bootstrap, markup, score

SUITE = {"task": "fixed", "scenario": "tiny", "instances": 12}
NAMES = ["a_b & 50% #1 {x} $y$ ~^", r"[1] \input{x} \|", "*<b>|`x`</b>* &amp; -- ![a](b)", "a\n# b"]


@pytest.fixture(scope="module")
def reports():
    return [score("random", seed=seed, name=f"run {seed}", **SUITE) for seed in range(5)]


def matrices(instances):
    shapes = st.tuples(st.integers(1, 4), st.just(instances))
    return arrays(float, shapes, elements=st.integers(0, 8).map(lambda n: n / 8))


@given(st.integers(1, 7).flatmap(lambda n: st.tuples(matrices(n), matrices(n))), st.integers(0, 99))
def test_counts_give_what_scipy_gives_on_the_resampled_scores(pair, seed):
    own, other = pair
    generator = np.random.default_rng(seed)
    drawn = [generator.integers(n, size=n) for n in (own.shape[1], len(own), len(other))]
    counts = [np.bincount(each, minlength=len(each))[None].astype(float) for each in drawn]
    x, y = own[drawn[1]][:, drawn[0]], other[drawn[2]][:, drawn[0]]
    wins = [
        stats.mannwhitneyu(a, b, method="exact").statistic for a, b in zip(x.T, y.T, strict=True)
    ]
    assert bootstrap.mean(own).of(*counts[:2]) == pytest.approx(x.mean())
    iqm = stats.trim_mean(x, 0.25, axis=None)
    assert bootstrap.interquartile_mean(own).of(*counts[:2]) == pytest.approx(iqm)
    assert bootstrap.difference(own, other).of(*counts) == pytest.approx(x.mean() - y.mean())
    chance = np.mean(wins) / len(x) / len(y)
    assert bootstrap.improvement(own, other).of(*counts) == pytest.approx(chance)


@pytest.mark.parametrize("axes", [(0, 1), (1, 0)])
def test_with_one_source_of_spread_the_interval_is_students(axes):
    values = np.array([0.50, 0.52, 0.55, 0.47, 0.60])
    found = bootstrap.estimate(bootstrap.mean(np.tile(values, (9, 1)).transpose(axes)), 0)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert found == pytest.approx((values.mean(), low, high), abs=0.002)


def test_an_aggregate_of_reports(reports):
    row, best = aggregate(reports, "mine"), score("optimal", **SUITE)
    assert row.scores.tolist() == [report.scores.tolist() for report in reports]
    assert row.iqm.low < row.iqm.mean < row.iqm.high
    assert row.iqm.mean == pytest.approx(stats.trim_mean(row.scores, 0.25, axis=None))
    assert row.optimality_gap == pytest.approx(1 - np.array(row.mean)[[0, 2, 1]])
    assert row.iqm == aggregate(Comparison(reports)).iqm
    assert row.probability_of_improvement(best) == (0, 0, 0)
    assert row.probability_of_improvement(row).mean == 0.5
    assert row.difference(best).mean == pytest.approx(row.mean.mean - 1)
    # They find the same allocations, up to rounding.
    assert aggregate(best).probability_of_improvement(score("exhaustive", **SUITE)).mean == 0.5


def test_what_cannot_be_aggregated(reports):
    fewer = score("random", **SUITE | {"instances": 3})
    for given_reports, message in [
        ([], "give a Report"),
        (np.ones((2, 2)), "give a Report"),
        ([reports[0]] * 2, "twice"),
        ([reports[0], fewer], "other instances"),
    ]:
        with pytest.raises(ValueError, match=message):
            aggregate(given_reports)
    with pytest.raises(ValueError, match="other instances"):
        aggregate(reports).probability_of_improvement(fewer)
    with pytest.raises(ValueError, match="Two policies are named"):
        Ranking([aggregate(reports), reports[0]])


@given(st.sampled_from(NAMES) | st.text("\\`*_[]()<>|&~$#!:;a1 -", max_size=12))
def test_a_name_stays_text_in_markdown(name):
    text = markup.markdown(([name, "x"], [[name, "1"]]))
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(text)
    cells = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for cell in cells for child in cell} == {"text"}
    shown = " ".join(name.split())
    assert ["".join(child.content for child in cell) for cell in cells] == [shown, "x", shown, "1"]


def test_tables_and_pictures_of_a_ranking(reports, tmp_path, saved_figures):
    rows = [aggregate(reports[i:], name) for i, name in enumerate(NAMES)]
    ranking = Ranking([*rows, score("two-stage", **SUITE)])
    assert next(iter(ranking)) == "two-stage"
    ranking.save(tmp_path / "table.tex")
    text = (tmp_path / "table.tex").read_text("utf-8")
    assert r"a\_b \& 50\% \#1 \{x\} \$y\$ \textasciitilde{}\textasciicircum{} & 5 & 0." in text
    assert r"{[}1{]} \textbackslash{}input\{x\} \textbackslash{}\textbar{} & 4 &" in text
    lines = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert [len(re.findall(r"(?<!\\)&", line)) for line in lines] == [5] * 6
    assert "Fewer than 5 runs" in ranking.to_markdown()

    ranking.save_intervals(tmp_path / "intervals.svg")
    bars = [
        (bar.get_x(), bar.get_x() + bar.get_width()) for bar in saved_figures[0].axes[0].patches
    ]
    np.testing.assert_allclose(bars, [row.iqm[1:] for row in ranking.values()])
    ranking.save_profiles(tmp_path / "profiles.svg")
    (axes,) = saved_figures[1].axes
    assert (len(axes.lines), len(axes.collections)) == (5, 4)


def test_a_comparison_groups_its_runs(reports):
    marked = [dataclasses.replace(r, policy=r.policy | {"group": "mine"}) for r in reports[:3]]
    ranking = Ranking(Comparison([*marked, reports[3]]))
    assert {name: len(row.scores) for name, row in ranking.items()} == {"mine": 3, "run 3": 1}


def test_a_learning_curves_band_is_students_interval(tmp_path, saved_figures):
    runs = [0.5, 0.6, 0.55]
    plots.save_learning_curves({"a": {10: runs, 1000: runs}}, {"b": 0.9}, tmp_path / "curve.svg")
    heights = saved_figures[0].axes[0].collections[0].get_paths()[0].vertices[:, 1]
    expected = stats.ttest_1samp(runs, 0).confidence_interval()
    assert (heights.min(), heights.max()) == pytest.approx(tuple(expected))


def test_one_run_has_one_interval(reports):
    first, second = reports[:2]
    assert aggregate(first).mean == (first.mean_score, *first.interval)
    assert aggregate(first).difference(second) == first.difference(second)


@pytest.mark.filterwarnings("ignore:.*the env repaired them")
def test_a_policy_that_is_scored_again_is_still_one_run(reports):
    again = [[score(lambda _, a=a: a, seed=s, **SUITE) for s in (0, 1)] for a in (3, 8, 12)]
    with pytest.warns(UserWarning, match="count as 3 runs"):
        row = aggregate([report for run in again for report in run])
    assert row.mean == aggregate([run[0] for run in again]).mean

    sampled = [
        dataclasses.replace(r, policy={"weights": w}) for r, w in zip(reports, "aabbb", strict=True)
    ]
    with pytest.warns(UserWarning, match="count as 2 runs"):
        assert aggregate(sampled).scores[0] == pytest.approx(
            (reports[0].scores + reports[1].scores) / 2
        )
