import copy
import dataclasses
import io
import os
import pickle
import subprocess
import sys

import gymnasium
import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

from tera_gym import SCENARIOS, Allocation, Instance
from tera_gym.baselines import make_policy, solve
from tera_gym.cell.plots.viewer import Viewer
from tera_gym.cell.problem.task import TASKS
from tera_gym.plots import palette

INSTANCE = Instance(
    frequencies_hz=[510e9, 530e9, 550e9, 570e9],
    absorption_per_m=[0.1, 0.2, 0.8, 0.4],
    subwindow_bandwidth_hz=20e9,
    total_power_w=2.0,
    min_rates_bps=[1e9, 2e9, 3e9],
)
TWO_SERVED = Allocation(
    subwindows=[3, 0], powers_w=[0.5, 1.0], distances_m=[10.0, 30.0], rates_bps=[40e9, 10e9]
)
NONE_SERVED = Allocation(subwindows=[], powers_w=[], distances_m=[], rates_bps=[])


def frame_of(instance, allocation):
    return Viewer("rgb_array", 8).render(instance, allocation)


def heights(frame, color):
    """How many pixels have this colour in the middle of each of the four subwindows."""
    wanted = np.round(255 * np.array(to_rgb(color)))
    return (frame[80:620, [190, 385, 580, 775]] == wanted).all(axis=2).sum(axis=0)


@pytest.mark.parametrize(
    ("color", "ratio"), [(palette.ORANGE, 2), (palette.BLUE, 3), (palette.GREEN, 1 / 4)]
)
def test_bars_stand_on_their_subwindows_and_are_to_scale(color, ratio):
    without_marks = dataclasses.replace(INSTANCE, min_rates_bps=[0, 0])
    first, second, third, last = heights(frame_of(without_marks, TWO_SERVED), color)
    assert second == third == 0
    assert first / last == pytest.approx(ratio, rel=0.1)


def test_only_taken_subwindows_are_shaded():
    shaded = heights(frame_of(INSTANCE, TWO_SERVED), palette.PALE_BLUE) > 50
    assert shaded.tolist() == [True, False, False, True]


def test_frames_are_fresh_arrays_of_one_even_size():
    viewer, frames = Viewer("rgb_array", 8), []
    for name, task in ("tiny", "variable"), ("large", "fixed"):
        instance = SCENARIOS[name].sample(task, 0)
        frames += [viewer.render(instance, solve(instance, "greedy")) for _ in range(2)]
    assert {(frame.shape, frame.dtype.name) for frame in frames} == {((672, 896, 3), "uint8")}
    assert all(frame.flags.c_contiguous and frame.flags.writeable for frame in frames)
    assert not np.shares_memory(frames[0], frames[1])
    assert np.array_equal(frames[0], frames[1])


def test_a_frame_depends_on_its_state_alone():
    viewer = Viewer("rgb_array", 8)
    swapped = dataclasses.replace(TWO_SERVED, subwindows=[1, 2])
    wetter = dataclasses.replace(INSTANCE, absorption_per_m=[0.4, 0.2, 0.8, 0.1])
    richer = dataclasses.replace(INSTANCE, total_power_w=3.0, min_rates_bps=[5e9, 5e9])
    viewer.render(INSTANCE, swapped)
    for instance in INSTANCE, richer, wetter:
        assert np.array_equal(viewer.render(instance, TWO_SERVED), frame_of(instance, TWO_SERVED))


def test_the_users_settings_neither_change_nor_matter():
    expected = frame_of(INSTANCE, TWO_SERVED)
    theirs = {"text.usetex": True, "figure.dpi": 33, "figure.facecolor": "black", "font.size": 30}
    with matplotlib.rc_context(theirs):
        before = dict(matplotlib.rcParams)
        assert np.array_equal(frame_of(INSTANCE, TWO_SERVED), expected)
        assert dict(matplotlib.rcParams) == before
    assert pyplot.get_fignums() == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "channel",
    [
        {"frequencies_hz": [3e11], "absorption_per_m": [0.0]},
        {"frequencies_hz": [9e12, 1e11, 1e11], "absorption_per_m": [1e6, 1e6, 1e6]},
    ],
)
def test_odd_instances_are_drawn_without_a_warning(channel):
    instance = Instance(
        **channel, subwindow_bandwidth_hz=1e3, total_power_w=1e-15, distances_m=[1e9]
    )
    allocation = solve(instance, "greedy")
    assert frame_of(instance, allocation).std() > 0
    assert "nan" not in Viewer("ansi", 8).render(instance, allocation)


def test_text_shows_the_state():
    text = Viewer("ansi", 8).render(INSTANCE, TWO_SERVED)
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert lines[:3] == [
        "Transport capacity 700 Gbit·m/s",
        "Power left: 500 mW of 2 W",
        "2 of 4 subwindows taken; device 2 needs 3 Gbit/s",
    ]
    assert f"taken {'#' * 12}{'.' * 24}{'#' * 12}" in lines
    assert f"power {'█' * 12} {'▄' * 12} ≤ 1 W" in lines
    assert lines[-2:] == ["0 3 570 GHz 500 mW 10 m 40 Gbit/s", "1 0 510 GHz 1 W 30 m 10 Gbit/s"]


@given(st.integers(1, 300), st.sampled_from(["variable", "fixed"]), st.integers(0, 99))
def test_text_fits_a_terminal(subwindows, task, seed):
    scenario = dataclasses.replace(SCENARIOS["small"], subwindows=subwindows, water_vapor_g_m3=7)
    instance = scenario.sample(task, seed)
    lines = Viewer("ansi", 8).render(instance, solve(instance, "greedy")).splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 24


def test_human_prints_text_where_no_window_can_open(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert Viewer("human", 8).render(INSTANCE, NONE_SERVED) is None
    assert b"Power left: 2 W of 2 W" in terminal.buffer.getvalue()
    assert pyplot.get_fignums() == []


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_human_uses_one_window_and_leaves_the_users_figure_current(monkeypatch, capsys):
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    theirs, viewer = pyplot.figure(), Viewer("human", 1000)
    try:
        viewer.render(INSTANCE, NONE_SERVED)
        viewer.render(INSTANCE, TWO_SERVED)
        assert pyplot.gcf() is theirs
        (ours,) = set(pyplot.get_fignums()) - {theirs.number}
        (image,) = pyplot.figure(ours).axes[0].images
        assert np.array_equal(image.get_array(), frame_of(INSTANCE, TWO_SERVED))
        assert pickle.loads(pickle.dumps(viewer)).mode == "human"
        viewer.close()
        assert pyplot.get_fignums() == [theirs.number]
        assert capsys.readouterr().out == ""
    finally:
        pyplot.close("all")


def test_matplotlib_is_imported_on_first_use_and_no_display_is_needed():
    script = """
import sys, gymnasium, tera_gym.plots, tera_gym.paper
env = gymnasium.make("TeraIoT-v0", render_mode="ansi")
env.reset(seed=0), env.render()
assert "matplotlib" not in sys.modules
gymnasium.make("TeraIoT-v0", render_mode="human").reset(seed=0)
"""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY")
    bare = {key: value for key, value in os.environ.items() if key not in hidden}
    bare["MPLBACKEND"] = "TkAgg" if sys.platform == "linux" else "Agg"
    done = subprocess.run([sys.executable, "-c", script], env=bare, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"Transport capacity" in done.stdout


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)
def test_an_env_that_has_rendered_can_be_copied(task):
    env = gymnasium.make(task.env_id, scenario="tiny", render_mode="rgb_array")
    observation, _ = env.reset(seed=1)
    env.step(make_policy("greedy", env)(observation))
    frame = env.render()
    twin = pickle.loads(pickle.dumps(copy.deepcopy(env)))
    env.close()
    assert np.array_equal(twin.render(), frame)


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_an_online_frame_shows_nothing_of_later_devices(mode):
    env = gymnasium.make("TeraIoT-FixedOnline-v0", scenario="tiny", render_mode=mode)
    frames = []
    for distances in [5, 9, 3], [5, 9, 30, 20, 11]:
        instance = dataclasses.replace(SCENARIOS["tiny"].sample("fixed", 0), distances_m=distances)
        env.reset(options={"instance": instance})
        env.step(3)
        frames.append(env.render())
    assert np.array_equal(*frames)


def test_an_unknown_mode_is_refused():
    with pytest.raises(ValueError, match=r"'rgb'.*rgb_array"):
        Viewer("rgb", 8)
