import gymnasium
import numpy as np
import pytest
from PIL import Image

from tera_gym.baselines import make_policy
from tera_gym.cell.plots import episode
from tera_gym.plots import record_episode, save_episode


def played(env_id, scenario):
    env = gymnasium.make(env_id, scenario=scenario)
    return env.unwrapped, record_episode(env, make_policy("greedy", env), seed=2)


def test_a_recording_has_the_reset_and_each_step_as_the_agent_knew_them():
    env, states = played("TeraIoT-Online-v0", "tiny")
    count = env.instance.n_devices
    assert [len(allocation.subwindows) for _, allocation in states] == list(range(count + 1))
    assert [instance.n_devices for instance, _ in states] == [*range(1, count + 1), count]
    assert states[-1] == (env.instance, env.allocation)


def test_a_gif_has_a_frame_for_each_state_and_ends_on_the_still_picture(tmp_path):
    _, states = played("TeraIoT-v0", "tiny")
    save_episode(states, tmp_path / "a.gif")
    save_episode(states, tmp_path / "a.png")
    with Image.open(tmp_path / "a.gif") as gif, Image.open(tmp_path / "a.png") as still:
        assert gif.n_frames == len(states)
        gif.seek(gif.n_frames - 1)
        errors = np.abs(np.array(gif.convert("RGB"), int) - np.array(still.convert("RGB")))
    assert np.mean(errors > 40) < 0.002


def test_a_long_episode_is_thinned_and_keeps_its_ends(tmp_path, monkeypatch):
    env, states = played("TeraIoT-Fixed-v0", "large")
    served, frame = [], episode.Panels.frame

    def counted(panels, instance, allocation):
        served.append(len(allocation.subwindows))
        return frame(panels, instance, allocation)

    monkeypatch.setattr(episode.Panels, "frame", counted)
    monkeypatch.setattr("tera_gym.plots.animation.MOST_FRAMES", 5)
    save_episode(states, tmp_path / "a.gif")
    assert served[-5:] == pytest.approx(np.linspace(0, env.instance.n_devices, 5), abs=0.5)
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 5


def test_bad_input_is_refused(tmp_path):
    _, states = played("TeraIoT-v0", "tiny")
    with pytest.raises(ValueError, match=r"a\.mp4.*\.gif"):
        save_episode(states, tmp_path / "a.mp4")
    with pytest.raises(ValueError, match="1 names"):
        save_episode(states, tmp_path / "a.gif", ["a"])
    with pytest.raises(ValueError, match="states is 0"):
        save_episode([], tmp_path / "a.gif")
