import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg

from tera_gym import SCENARIOS
from tera_gym.baselines import solve
from tera_gym.cell.plots.device_labels import spread
from tera_gym.cell.problem.splits import exact_split
from tera_gym.plots import save_allocation
from tera_gym.plots.wording import quantity, short_name


def solved(subwindows=5, devices=5):
    scenario = dataclasses.replace(SCENARIOS["small"], subwindows=subwindows, devices=devices)
    instance = scenario.sample("variable", 0)
    return instance, solve(instance, "greedy")


@pytest.mark.parametrize(
    ("suffix", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_the_name_sets_the_format_and_the_bytes_repeat(tmp_path, suffix, start):
    paths = [tmp_path / "new" / f"{name}.{suffix}" for name in "ab"]
    for path in paths:
        save_allocation(*solved(), path)
    assert paths[0].read_bytes().startswith(start)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert sorted((tmp_path / "new").iterdir()) == paths


@pytest.mark.filterwarnings("error")
def test_names_stay_text_above_their_own_subwindows(tmp_path, saved_figures):
    instance, allocation = solved()
    names = ["=1+1", "[bold]x", "$x$", r"$\nonsense{$", "传感器"]
    save_allocation(instance, allocation, tmp_path / "a.png", names, title=r"$\frac$")
    texts = saved_figures[0].axes[0].texts
    assert [text.get_text() for text in texts] == [*names[:4], "4"]
    assert not any(text.get_parse_math() for text in texts)
    places = [text.get_position()[0] for text in texts]
    assert places == pytest.approx((allocation.subwindows + 0.5) / 5)


@pytest.mark.parametrize(("subwindows", "devices"), [(5, 5), (100, 50), (1000, 8)])
def test_no_text_overlaps_or_leaves_the_picture(tmp_path, saved_figures, subwindows, devices):
    names = [f"Warehouse sensor with a long name {k}" for k in range(devices)]
    save_allocation(*solved(subwindows, devices), tmp_path / "a.png", names, title="a title " * 9)
    (figure,) = saved_figures
    renderer = FigureCanvasAgg(figure).get_renderer()
    labels = [axes.yaxis.label for axes in figure.axes[:4]] + [figure.axes[3].xaxis.label]
    parts = [*figure.texts, *figure.axes[0].texts, *figure.legends, *labels, figure.axes[4]]
    boxes = [part.get_window_extent(renderer) for part in parts]
    assert len(boxes) == 11 + devices
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_bad_input_is_refused_and_nothing_is_written(tmp_path):
    instance, allocation = solved()
    with pytest.raises(ValueError, match=r"a\.docx.*\.png"):
        save_allocation(instance, allocation, tmp_path / "a.docx")
    with pytest.raises(ValueError, match="2 names and 5 devices"):
        save_allocation(instance, allocation, tmp_path / "a.png", ["a", "b"])
    with pytest.raises(ValueError, match="does not fit an instance of 3 devices"):
        save_allocation(solved(3, 3)[0], allocation, tmp_path / "a.png")
    assert not list(tmp_path.iterdir())


@given(st.lists(st.floats(0, 1), min_size=1, max_size=50))
def test_spread_labels_keep_their_order_their_gap_and_the_frame(wanted):
    places = spread(np.array(wanted), 0.02)
    assert np.all(np.diff(places[np.argsort(wanted)]) >= 0.02 - 1e-12)
    assert 0.01 - 1e-12 <= places.min() <= places.max() <= 0.99 + 1e-12


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0 W"), (0.0123456, "12.35 mW"), (999.96, "1 kW"), (1e3, "1 kW"), (2.5e12, "2.5 TW")],
)
def test_quantities_get_their_prefix(value, text):
    assert quantity(value, "W") == text


def test_long_names_keep_both_ends_on_one_line():
    assert short_name("hall\n\x1b A, sensor 17", 12) == "hall A…or 17"


def test_a_pair_shares_its_column_with_the_nearer_device_on_the_right(tmp_path, saved_figures):
    instance = dataclasses.replace(SCENARIOS["tiny"].sample("noma", 0), distances_m=[4, 9, 6])
    save_allocation(instance, exact_split(instance, np.array([0, 0, 1])), tmp_path / "a.png")
    bars, shades = (patch.get_xy().reshape(-1, 4, 2) for patch in saved_figures[0].axes[2].patches)
    assert bars[:, 1:3, 0] == pytest.approx(np.array([[510, 518.6], [501.4, 510], [521.4, 538.6]]))
    assert bars[:, 1, 1].tolist() == [4, 9, 6]
    assert np.array_equal(shades, bars[:1])
