"""A user's Stable-Baselines3 zip, and its VecNormalize statistics.

Both hold pickles, so loading them can run code. tera-gym's own agent files cannot.
"""

import pickle
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from tera_gym.benchmark.models import was_normalized

# A recurrent policy is also a plain actor-critic policy, so RecurrentPPO comes before PPO.
_ALGORITHMS: tuple[type[BaseAlgorithm], ...] = (MaskablePPO, RecurrentPPO, PPO, DQN, SAC, TD3)

# Only training needs these. Schedules fail to unpickle under another Python, and buffers are huge.
_FOR_PLAYING = {
    "learning_rate": 0.0,
    "lr_schedule": None,
    "exploration_schedule": None,
    "clip_range": 0.2,
    "clip_range_vf": None,
    "buffer_size": 1,
    "n_steps": 2,
    "seed": None,
    "verbose": 0,
}


class SavedModel(NamedTuple):
    """A loaded model."""

    model: BaseAlgorithm
    vec_normalize: VecNormalize | None
    files: tuple[Path, ...]  # the zip, and the statistics if there are any


def load_model(path: Path, statistics: Path | None = None) -> SavedModel:
    """Load a zip. Unless `statistics` is given, they are looked for where SB3's tools put them."""
    model = _read_model(path)
    trained_without = model._last_obs is not None and not was_normalized(model)
    if statistics is None and not trained_without:  # else those beside it are another model's
        statistics = next(filter(Path.is_file, _usual_places(path)), None)
    if statistics is None:
        return SavedModel(model, None, (path,))
    return SavedModel(model, _read_statistics(statistics), (path, statistics))


def _read_model(path: Path) -> BaseAlgorithm:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            if "policy.pth" not in zipfile.ZipFile(file).namelist():
                raise ValueError("it holds no policy")
            data = load_from_zip_file(file, custom_objects=_FOR_PLAYING, device="cpu")[0]
            return _algorithm_of(data or {}).load(file, device="cpu", custom_objects=_FOR_PLAYING)
        except MemoryError:
            raise
        except ImportError as error:
            raise ValueError(
                f"{path} needs missing code ({_cause(error)}); put its folder on PYTHONPATH."
            ) from None
        except Exception as error:  # unpickling damaged data can raise anything
            raise ValueError(
                f"{path} is damaged or no Stable-Baselines3 model ({_cause(error)}); give a zip "
                "that PPO, MaskablePPO, A2C, DQN, SAC or TD3 saved."
            ) from None


def _algorithm_of(data: dict[str, Any]) -> type[BaseAlgorithm]:
    if "policy_class" not in data:
        raise ValueError("its policy's class cannot be found")
    for algorithm in _ALGORITHMS:
        if issubclass(data["policy_class"], algorithm.policy_aliases[_base_policy(algorithm)]):
            return A2C if algorithm is PPO and "clip_range" not in data else algorithm
    raise ValueError(f"its policy is a {data['policy_class'].__name__}")


def _base_policy(algorithm: type[BaseAlgorithm]) -> str:
    return "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"


def _usual_places(path: Path) -> list[Path]:
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    own = [f"{path.stem}_vecnormalize.pkl", *[f"{checkpoint}.pkl"] * (checkpoint != path.stem)]
    shared = ["vecnormalize.pkl", "vec_normalize.pkl"]
    rl_zoo = sorted(path.parent.glob("TeraIoT*-v0/vecnormalize.pkl"))
    return [path.parent / name for name in own + shared] + rl_zoo[:1] * (len(rl_zoo) == 1)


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
