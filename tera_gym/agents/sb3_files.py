"""A user's Stable-Baselines3 zip, and what the files beside it say about its training.

The zip and its statistics hold pickles, so loading them can run code. tera-gym's own agent files
cannot.
"""

import contextlib
import pickle
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from tera_gym._wrappers import PASSIVE
from tera_gym.agents.loading import ZIP_SETTINGS
from tera_gym.agents.tensor_files import read_tensors
from tera_gym.benchmark.provenance import Provenance
from tera_gym.family import all_tasks, as_task
from tera_gym.files import run_files

# Each with a setting that only its zips hold, where algorithms share a policy. A recurrent policy
# is also a plain actor-critic policy, so the order counts.
_ALGORITHMS: dict[type[BaseAlgorithm], str | None] = {
    MaskablePPO: None,
    RecurrentPPO: None,
    TRPO: "cg_max_steps",
    PPO: "clip_range",
    A2C: None,
    DQN: None,
    QRDQN: None,
    SAC: None,
    TQC: None,
    CrossQ: None,
    TD3: None,
    ARS: None,
}

# Only training needs these. Schedules fail to unpickle under another Python, and buffers are huge.
_FOR_PLAYING = {
    "learning_rate": 0.0,
    "lr_schedule": None,
    "exploration_schedule": None,
    "delta_std_schedule": None,
    "clip_range": 0.2,
    "clip_range_vf": None,
    "buffer_size": 1,
    "n_steps": 2,
    "seed": None,
    "verbose": 0,
}
_SHARED_STATISTICS = (run_files.STATISTICS, "vec_normalize.pkl")


class SavedModel(NamedTuple):
    """A loaded model."""

    model: BaseAlgorithm
    known: Provenance
    files: tuple[Path, ...]  # the zip, and the statistics if there are any


class _UnknownAlgorithmError(Exception):
    """The zip is sound, and its policy belongs to none of the algorithms here."""


def load_model(path: Path, statistics: Path | None = None) -> SavedModel:
    """Load a zip. Unless `statistics` is given, they are looked for where SB3's tools put them."""
    model, known = _read_model(path), Provenance()
    _read_run(path, model, known)
    zoo = _read_zoo_run(path, known)
    if statistics is None:
        statistics = next(filter(Path.is_file, _usual_places(path, zoo)), None)
        known.shared = statistics is not None and statistics.name in _SHARED_STATISTICS
    if statistics is None:
        return SavedModel(model, known, (path,))
    known.statistics = _read_statistics(statistics)
    return SavedModel(model, known, (path, statistics))


def _read_model(path: Path) -> BaseAlgorithm:
    names = ", ".join(algorithm.__name__ for algorithm in _ALGORITHMS) + ", DDPG"
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            if "policy.pth" not in zipfile.ZipFile(file).namelist():
                raise ValueError("it holds no policy")
            data = load_from_zip_file(file, custom_objects=_FOR_PLAYING, device="cpu")[0]
            return _algorithm_of(data or {}).load(file, device="cpu", custom_objects=_FOR_PLAYING)
        except MemoryError:
            raise
        except _UnknownAlgorithmError as error:
            raise ValueError(
                f"{path} holds a {error}, which is a policy of none of {names}; load it with its "
                "own algorithm, and pass the model to score()."
            ) from None
        except ImportError as error:
            raise ValueError(
                f"{path} needs missing code ({_cause(error)}); put its folder on PYTHONPATH."
            ) from None
        except Exception as error:  # unpickling damaged data can raise anything
            raise ValueError(
                f"{path} is damaged or no Stable-Baselines3 model ({_cause(error)}); give a zip "
                f"that one of these saved: {names}."
            ) from None


def _algorithm_of(data: dict[str, Any]) -> type[BaseAlgorithm]:
    if "policy_class" not in data:
        raise ValueError("its policy's class cannot be found")
    for algorithm, setting in _ALGORITHMS.items():
        policies = tuple(algorithm.policy_aliases.values())
        if issubclass(data["policy_class"], policies) and (setting is None or setting in data):
            plain = algorithm is TD3 and (data["policy_delay"], data["target_noise_clip"]) == (1, 0)
            return DDPG if plain else algorithm
    raise _UnknownAlgorithmError(data["policy_class"].__name__)


def _read_run(path: Path, model: BaseAlgorithm, known: Provenance) -> None:
    """Note the settings of the `train` run that wrote this zip, if one did."""
    recipe = getattr(model, ZIP_SETTINGS, {}).get("training")
    if recipe is None and path.name == run_files.MODEL:
        with contextlib.suppress(ValueError):  # without a sound checkpoint, the zip must tell
            recipe = read_tensors(path.with_name(run_files.CHECKPOINT), "checkpoint")[0]["recipe"]
    if recipe is not None:
        known.task, known.frames = as_task(recipe["task"]), 1
        known.unknown = [name for name in recipe.get("wrapper_names", ()) if name not in PASSIVE]


def _read_zoo_run(path: Path, known: Provenance) -> Path | None:
    """Note the settings of RL Zoo's run, and return its folder, which is named after the env."""
    runs = [task for task in all_tasks() if (path.parent / task.env_id).is_dir()]
    if len(runs) != 1:
        return None
    folder = path.parent / runs[0].env_id
    if (folder / "config.yml").is_file():
        # Pairs of a name and a value. Its tags name Python classes, so a safe loader refuses it.
        text = (folder / "config.yml").read_text(encoding="utf-8", errors="replace")
        settings = dict(re.findall(r"(?ms)^[- ] - - (\w+)\s+- (.*?)(?=^  - - |\Z)", text))
        frames = settings.get("frame_stack", "1").strip()
        wrappers = " ".join(settings.get(key, "") for key in ("env_wrapper", "vec_env_wrapper"))
        names = re.findall(r"\w\.([A-Z]\w*)", wrappers)
        known.task, known.frames = runs[0], int(frames) if frames.isdecimal() else None
        known.unknown = [name for name in names if name not in PASSIVE]
    return folder


def _usual_places(path: Path, zoo: Path | None) -> list[Path]:
    names = [f"{path.stem}_vecnormalize.pkl"]
    if (checkpoint := re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)) != path.stem:
        names.append(f"{checkpoint}.pkl")
    places = [path.parent / name for name in (*names, *_SHARED_STATISTICS)]
    return [*places, zoo / "vecnormalize.pkl"] if zoo else places


def _read_statistics(path: Path) -> VecNormalize:
    data = path.read_bytes()
    try:
        vec_normalize = pickle.loads(data)
        if not isinstance(vec_normalize, VecNormalize):
            raise TypeError(f"it holds a {type(vec_normalize).__name__}")
    except Exception as error:
        raise ValueError(
            f"{path} is damaged or holds no VecNormalize ({_cause(error)}); give the file that "
            "VecNormalize.save wrote."
        ) from None
    return vec_normalize


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:100].rstrip(".") or type(error).__name__
