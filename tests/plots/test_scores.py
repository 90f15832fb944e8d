import numpy as np
import pytest

from tera_gym.cell.methods.table import METHODS
from tera_gym.plots import save_learning_curve, save_profile
from tera_gym.plots.palette import line_styles


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.filterwarnings("error")
def test_a_profile_falls_at_each_score_and_names_stay_text(tmp_path, saved_figures):
    scores = {r"_$\bad$": [0.9, 0.6, 1.0, 0.99], "optimal": [1 + 1e-12]}
    save_profile(scores, tmp_path / "a.png", title=r"$\bad$")
    (axes,) = saved_figures[0].axes
    line = axes.lines[0]
    assert line.get_drawstyle() == "steps-post"
    assert line.get_xydata().tolist() == [[0, 100], [0.6, 75], [0.9, 50], [0.99, 25], [1, 0]]
    assert legend_of(axes) == list(scores)
    assert axes.get_xlim()[0] <= 0.6


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("steps", "scores"), [([0], [0.0]), ([10, 2e6], [0.95, 0.999])])
def test_a_learning_curve_shows_every_point_and_baseline(tmp_path, saved_figures, steps, scores):
    save_learning_curve(steps, scores, {"random": 0.6, "optimal": 1.0}, tmp_path / "a.png")
    (axes,) = saved_figures[0].axes
    assert legend_of(axes) == ["this run", "optimal", "random"]
    assert [list(line.get_ydata()) for line in axes.lines] == [scores, [1, 1], [0.6, 0.6]]
    assert axes.get_ylim()[0] <= min(0.6, *scores)
    assert axes.get_xlim()[1] > max(steps)


def test_every_policy_in_a_picture_looks_different():
    names = [name for name in METHODS if name != "sum-rate"] + [f"run {k}" for k in range(15)]
    assert len({tuple(style.values()) for style in line_styles(names)}) == len(names)


def test_bad_scores_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"'a'\[1\] is nan"):
        save_profile({"a": [0.5, np.nan]}, tmp_path / "a.png")
    with pytest.raises(ValueError, match="policies is 0"):
        save_profile({}, tmp_path / "a.png")
    with pytest.raises(ValueError, match="2 steps and 1 scores"):
        save_learning_curve([1, 2], [0.5], {}, tmp_path / "a.png")
