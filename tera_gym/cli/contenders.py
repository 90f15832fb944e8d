"""From a name or a path on the command line to something that plays."""

import os
from collections.abc import Sequence
from pathlib import Path

from tera_gym import _checks
from tera_gym.benchmark.contenders import Contender, Function, Method
from tera_gym.benchmark.defaults import feasible_methods
from tera_gym.benchmark.models import Model
from tera_gym.benchmark.versions import PACKAGE, digest_of_files
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.methods.table import METHODS
from tera_gym.cell.problem import Instance, Scenario
from tera_gym.cell.problem.task import Task
from tera_gym.cli import output

SHIPPED = "agent"
_RUN_FILES = ("agent.safetensors", "model.zip")


def contender_for(
    text: str, task: Task, scenario: Scenario | Instance, statistics: Path | None = None
) -> Contender:
    """A method such as `replan:samples=4`, `agent`, an agent file, a run folder or an SB3 zip.

    To play an episode: `env = contender.env_for(task, scenario)`, then
    `policy = contender.policy_for(env, seed)`. `benchmark.compare` takes the contender as it is.

    Args:
        statistics: A zip's VecNormalize file, if it is not in a usual place.
    """
    method = text.partition(":")[0] in METHODS
    if statistics is not None and (method or text == SHIPPED or _is_agent(_model_file(text))):
        raise ValueError(f"{text} is no Stable-Baselines3 zip; leave out --vec-normalize.")
    if method:
        return Method.parse(text)
    if text == SHIPPED:
        return _agent(SHIPPED, None, task, scenario)
    path = _model_file(text)
    short = Path(text).resolve().name if Path(text).expanduser().is_dir() else path.stem
    name = text if short in (SHIPPED, *METHODS) else short
    if _is_agent(path):
        return _agent(name, path, task, scenario)
    from tera_gym.agents.sb3_files import load_model

    model, vec_normalize, files = load_model(path, statistics)
    if vec_normalize is not None:
        output.note(f"{name} uses the VecNormalize statistics in {files[1]}.")
    content = digest_of_files([*files, *_agent_code()])
    return Model(model, task, scenario, vec_normalize=vec_normalize, name=name, content=content)


def default_contenders(
    task: Task, scenario: Scenario | Instance, instances: Sequence[Instance], agent: bool = True
) -> list[Contender]:
    """The methods that can finish on these instances, and the shipped agent if it loads."""
    methods, left_out = feasible_methods(task, instances)
    left_out.pop("exhaustive", None)  # `optimal` gives the same, so nobody misses it
    contenders: list[Contender] = [Method(method) for method in methods]
    try:
        contenders += [contender_for(SHIPPED, task, scenario)] if agent else []
    except (_checks.MissingExtraError, ValueError) as error:
        left_out[SHIPPED] = str(error)
    for name, reason in left_out.items():
        output.note(f"Leaving out {name}: {reason}")
    return contenders


def _model_file(text: str) -> Path:
    path = Path(text).expanduser()
    if text and path.is_dir():
        for name in _RUN_FILES:
            if (path / name).is_file():
                return path / name
    for file in path, Path(f"{path}.zip"):  # Stable-Baselines3 adds the suffix when it saves
        if file.is_file():
            return file
    if text and path.is_dir():
        raise ValueError(
            f"{text} holds no {' or '.join(_RUN_FILES)}; give a training run's folder."
        )
    if not any(sign in text.partition(":")[0] for sign in (".", "/", os.sep)):
        _checks.choice("method", text.partition(":")[0], [*METHODS, SHIPPED])
    raise ValueError(f"There is no {text}; give an agent file, a run folder or a model's zip.")


def _is_agent(path: Path) -> bool:
    return path.suffix.lower() == ".safetensors"


def _agent(name: str, path: Path | None, task: Task, scenario: Scenario | Instance) -> Contender:
    from tera_gym import agents

    policy = agents.load_policy(TeraEnv(task, scenario=scenario), path)
    weights = [path] if path else sorted((PACKAGE / "agents").rglob("*.safetensors"))
    modes = {"action": "discrete", "observation": "flat"}
    return Function(policy, name, modes=modes, content=digest_of_files([*weights, *_agent_code()]))


def _agent_code() -> list[Path]:
    return sorted((PACKAGE / "agents").glob("*.py"))
