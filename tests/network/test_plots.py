import dataclasses
import pickle

import gymnasium
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from tera_gym.cli import main
from tera_gym.family import family_of
from tera_gym.network import SCENARIOS, parallel_env
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.plots import charts, hall
from tera_gym.network.plots.scene import PAGE_SLOTS
from tera_gym.network.problem.schedule import checked_outcome
from tera_gym.network.problem.task import TASK
from tera_gym.vector import EpisodeOverError

IDLE = {"devices": [[-1, -1]] * 2, "power_shares": np.zeros((2, 2)), "handovers": [-1]}
SERVE = IDLE | {"devices": [[0, 0], [-1, -1]], "power_shares": [[0.5, 0.5], [0, 0]]}
SEND = IDLE | {"handovers": [1]}
HALL, TIMELINE = np.s_[86:606, :536], np.s_[205:604, 590:]  # without the keys


def after(scenario, actions, mode="rgb_array"):
    env = NetworkEnv(scenario=scenario, action="exact", render_mode=mode)
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    return env


def wandering(scenario, slots, mode="rgb_array"):
    env = NetworkEnv(scenario=scenario, render_mode=mode)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(slots):
        env.step(env.action_space.sample())
    return env


def columns(pixels, color):
    """The columns in which the colour stands."""
    return np.flatnonzero((pixels == np.round(255 * np.array(to_rgb(color)))).all(axis=2).any(0))


def test_beams_blockages_and_handovers_are_drawn_where_they_are(corridor):
    # The person steps into the link in the second slot. The APs at 0 and 8 m are the walls.
    people = np.full((6, 2, 2), np.nan)
    people[1:, 0] = 2.2, 0
    env = after(corridor(blocker_positions_m=people, request_bits=[1e12]), [])

    def spans_m(action):
        env.step(action)
        found = {
            color: (columns(env.render()[HALL], color) - 20) * 8 / 500
            for color in (hall.BEAM, hall.BLOCKED, hall.PALE_BLOCKED, hall.HANDOVER)
        }
        return {color: (x.min(), x.max()) for color, x in found.items() if len(x)}

    link = pytest.approx((0.3, 2.8), abs=0.1)  # between the two symbols
    assert spans_m(SERVE) == {hall.BEAM: link}
    assert spans_m(SERVE) == {
        hall.BLOCKED: link,
        hall.PALE_BLOCKED: pytest.approx((1.8, 2.6), abs=0.1),
    }
    assert spans_m(SEND) == {hall.HANDOVER: pytest.approx((3.2, 7.6), abs=0.15)}


def test_the_timeline_shows_each_requests_fate(corridor):
    requests = {"request_devices": [0] * 3, "request_arrivals": [0, 3, 6]}
    instance = corridor(12, **requests, request_deadlines=[3, 5, 10], request_bits=[1e6] * 3)
    slot_bits = after(instance, [SERVE])._simulator.episodes.devices["sent"].item()
    instance = dataclasses.replace(instance, request_bits=slot_bits * np.array([1.5, 9, 4]))
    pixels = after(instance, [SERVE] * 7).render()[TIMELINE]
    spans = {charts.COMPLETED: (0, 2), charts.MISSED: (3, 5), hall.BEAM: (6, 7)}
    for color, slots in (spans | {hall.WAITING: (7, 10)}).items():
        assert (columns(pixels, color)[[0, -1]] - 2) * 12 / 348 == pytest.approx(slots, abs=0.12)


def test_a_scene_agrees_with_the_separate_check():
    env = wandering(dataclasses.replace(SCENARIOS["medium"], slots=60), 60)
    scene, outcome = env._simulator.scene(0), checked_outcome(env.instance, env.schedule)
    ends = np.where(
        outcome.completions < 0, env.instance.request_deadlines, outcome.completions + 1
    )
    np.testing.assert_array_equal(scene.requests.completed, outcome.completions >= 0)
    np.testing.assert_array_equal(scene.requests.ends, ends)
    assert 0 < outcome.requests_completed < len(ends)
    own = env._simulator.episodes.clearances[0, 59, np.arange(24), scene.owners]
    np.testing.assert_array_equal(scene.blocked, (own < 0) & ~scene.moving)


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
@pytest.mark.parametrize("scenario", [SCENARIOS["small"], SCENARIOS["small"].sample(0)])
def test_no_frame_shows_the_future(scenario, mode):
    env = wandering(scenario, 30, mode)
    twin = env.fork(1)
    assert not np.array_equal(twin.instance.device_positions_m, env.instance.device_positions_m)
    np.testing.assert_array_equal(twin.render(), env.render())


def test_a_frame_depends_on_the_state_alone():
    env = wandering("tiny", 24)
    last = env.render()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(env)).render(), last)
    env.reset(seed=0)
    np.testing.assert_array_equal(env.render(), wandering("tiny", 0).render())
    assert not np.array_equal(env.render(), last)


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_all_three_faces_draw_alike(mode):
    pytest.importorskip("pettingzoo")
    settings = {"scenario": "tiny", "render_mode": mode}
    single, team = gymnasium.make(TASK.env_id, **settings), parallel_env(**settings)
    batch = gymnasium.make_vec(TASK.env_id, 2, **settings)
    single.reset(seed=5), team.reset(seed=5), batch.reset(seed=4)
    action = np.zeros(8, np.float32)
    single.step(action), team.step(team.actions_for(action)), batch.step([action] * 2)
    np.testing.assert_array_equal(team.render(), single.render())
    np.testing.assert_array_equal(batch.render()[1], single.render())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "changes",
    [
        {"ap_positions_m": [[3, 0, 3]]},  # straight above the device
        {"ap_positions_m": [[-5e4, 7, 3], [1e6, 7, 3]]},
        {"ap_positions_m": [[x, y, 3] for x in range(8) for y in range(8)]},
        {"blocker_positions_m": np.full((6, 3, 2), np.nan)},
        {"frequencies_hz": np.linspace(9e11, 3e11, 256), "absorption_per_m": np.zeros(256)},
        {"device_positions_m": np.random.default_rng(0).uniform(0, 2, (6, 1024, 3))},
        {f"request_{part}": [] for part in ("devices", "arrivals", "deadlines", "bits")},
    ],
)
def test_any_layout_is_drawn(corridor, changes):
    frame = wandering(corridor(**changes), 3).render()
    assert (frame.shape, frame.dtype) == ((688, 960, 3), np.uint8)
    assert (frame[HALL] == 0).all(axis=2).sum() > 100  # the black of an AP
    lines = wandering(corridor(**changes), 3, "ansi").render().splitlines()
    assert max(map(len, lines)) <= 80 and len(lines) <= 60


def test_a_long_episodes_page_follows_the_present(corridor):
    env = after(corridor(530), [])
    for slot in range(1, 531):
        env.step(IDLE)
        if slot % 53 == 0:
            first, end = env._simulator.scene(0).stage.page
            assert first <= slot <= end == first + PAGE_SLOTS <= 530


def test_the_text_names_the_grants_and_the_urgent_requests(corridor):
    lines = after(corridor(request_bits=[1e12]), [SERVE], "ansi").render().splitlines()
    assert lines[0] == "Transport capacity 0 bit·m/s. Slot 1 of 6"
    assert any(line.replace(" ", "") == "|A*A|" for line in lines)
    assert {"AP 0  0 0", "AP 1  - -"} <= set(lines)
    assert lines[-1].split() == ["0", "0", "0%", "5", "clear"]


def test_human_mode_prints_each_slot_where_no_window_opens(corridor, capsys, monkeypatch):
    monkeypatch.setattr("tera_gym.plots.render_modes.open_window", lambda *size: None)
    after(corridor(), [SERVE], "human").close()
    texts = [after(corridor(), actions, "ansi").render() for actions in ([], [SERVE])]
    assert capsys.readouterr().out == "\n".join([*texts, ""])


def test_misuse_is_named():
    with pytest.raises(ValueError, match="Did you mean 'rgb_array'"):
        NetworkEnv(render_mode="rgb")
    with pytest.raises(EpisodeOverError, match="call reset"):
        NetworkEnv(render_mode="ansi").render()
    assert wandering("tiny", 1, None).render() is None


def test_the_command_writes_every_slot_or_the_end(tmp_path):
    for name in "episode.gif", "end.png":
        options = ["--task", "network", "--scenario", "tiny", "--policy", "random"]
        assert main(["render", *options, "--out", str(tmp_path / name)]) == 0
    with Image.open(tmp_path / "episode.gif") as gif, Image.open(tmp_path / "end.png") as end:
        assert gif.n_frames == 25
        gif.seek(24)
        difference = np.asarray(gif.convert("RGB"), int) - np.asarray(end.convert("RGB"))
    assert np.abs(difference).max() < 64  # a GIF has few colours


def test_a_schedule_is_drawn_in_vectors_with_its_names(corridor, tmp_path):
    env, path = after(corridor(), [SERVE] * 6), tmp_path / "end.svg"
    family_of(TASK).commands.draw(env.instance, env.schedule, path, ["$crane$"], "mine")
    drawing = path.read_text("utf-8")
    assert "$crane$" in drawing and "Played by mine. Requests completed: 1" in drawing
    assert "<image" not in drawing
