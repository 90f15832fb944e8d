import gymnasium
import pytest
from PIL import Image

from tera_gym import SCENARIOS, plots
from tera_gym.baselines import solve
from tera_gym.cli import main


@pytest.fixture
def drawn(monkeypatch):
    """The states, path, names and title that the command hands on to be drawn."""
    calls = []
    monkeypatch.setattr(
        "tera_gym.cell.commands.save_episode", lambda *arguments: calls.extend(arguments)
    )
    return calls


def test_an_online_episode_becomes_a_gif(tmp_path):
    arguments = ["--task", "fixed-online", "--scenario", "tiny", "--policy", "replan:samples=2"]
    assert main(["render", *arguments, "--out", tmp_path / "a.gif"]) == 0
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == SCENARIOS["tiny"].sample("fixed", 0).n_devices + 1


@pytest.mark.parametrize(
    ("task", "title"), [("variable", "two-stage"), ("online", "two-stage (sees the future)")]
)
def test_it_plays_the_method_on_the_seeds_instance(drawn, task, title):
    assert main(["render", "--task", task, "--policy", "two-stage", "--seed", 5]) == 0
    instance, allocation = drawn[0][-1]
    assert instance == SCENARIOS["small"].sample(task, 5)
    expected = solve(instance, "two-stage").transport_capacity
    assert allocation.transport_capacity == pytest.approx(expected, rel=1e-5)
    assert drawn[3] == title


def test_a_users_devices_keep_their_names(tmp_path, drawn):
    devices = tmp_path / "devices.csv"
    devices.write_text("Name,Distance (m)\n=1+1,4\n$x$,9\n")
    assert main(["render", "--devices", devices]) == 0
    assert drawn[0][-1][1].distances_m.tolist() == [4, 9]
    assert drawn[2] == ("=1+1", "$x$")


def test_it_plays_a_stable_baselines3_zip(tmp_path, drawn):
    sb3 = pytest.importorskip("stable_baselines3")
    env = gymnasium.make("TeraIoT-v0", scenario="tiny", action="continuous")
    model = sb3.A2C("MlpPolicy", env, seed=0)
    model.save(tmp_path / "mine.zip")
    assert main(["render", "--scenario", "tiny", "--policy", tmp_path / "mine.zip"]) == 0
    states = plots.record_episode(env, lambda seen: model.predict(seen, deterministic=True)[0], 0)
    assert drawn[0] == states


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("--policy gredy", "greedy"), ("--policy sum-rate", "fixed"), ("--out a.mp4", ".gif")],
)
def test_bad_input_is_one_line_and_no_file(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert main(["render", *arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
