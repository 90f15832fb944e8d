"""From a name or a path on the command line to something that plays."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tera_gym import _checks
from tera_gym._wrappers import PASSIVE, with_other_actions
from tera_gym.benchmark.adapters import EnvSetup, adapted
from tera_gym.benchmark.built_in import NamedMethod
from tera_gym.benchmark.callables import Function
from tera_gym.benchmark.policies import OtherTaskError, ScoredPolicy
from tera_gym.benchmark.versions import digest_of_files
from tera_gym.benchmark.wrapped import modes_of
from tera_gym.cli import output
from tera_gym.family import Env, Task, as_task, family_of
from tera_gym.files import run_files
from tera_gym.files.source import about, decode, read_bytes
from tera_gym.methods import methods_for

SHIPPED = "agent"
METHOD_SUFFIX = ".txt"  # of a file that holds a method with its options
_RUN_FILES = (run_files.AGENT, run_files.MODEL)


def policy_named(
    text: str, task: Task, scenario: Any, statistics: Path | None = None, env: Env | None = None
) -> ScoredPolicy:
    """A method such as `replan:samples=4`, `agent`, an agent file, a run folder or an SB3 zip.

    A method may also be in a text file, as `tera-gym tune` writes it.

    Args:
        statistics: A zip's VecNormalize file, if it is not in a usual place.
        env: The one that it is to play, with its wrappers, in place of a new one.

    Raises:
        OtherTaskError: If the file was trained for another task.
    """
    built_in = [*family_of(task).methods, SHIPPED]
    if text.lower().endswith(METHOD_SUFFIX):
        method, stem = NamedMethod(method_text(text), task, env=env), Path(text).stem
        method.name = text if stem in built_in else stem
        return method
    path = None if text.partition(":")[0] in built_in else model_file(text, built_in)
    if statistics is not None and (path is None or _is_agent(path)):
        raise ValueError(f"{text} is no Stable-Baselines3 zip; leave out --vec-normalize.")
    if text == SHIPPED:
        return _agent(text, None, task, scenario, env)
    if path is None:
        return NamedMethod(text, task, env=env)
    short = Path(text).resolve().name if Path(text).expanduser().is_dir() else path.stem
    name = text if short in built_in else short
    if _is_agent(path):
        return _agent(name, path, task, scenario, env)
    from tera_gym.agents.sb3_files import load_model

    model, known, files = load_model(path, statistics)
    setup, content = EnvSetup(task, scenario, env), digest_of_files(files)
    policy = adapted(model, setup, known=known, name=name, content=content)
    if policy.describe(task)["normalized"]:
        output.note(f"{name} uses the VecNormalize statistics in {files[1]}.")
    return policy


def method_text(text: str) -> str:
    """A method with its options: this text, or the line in the file that it names."""
    if not text.lower().endswith(METHOD_SUFFIX):
        return text
    with about(text):
        words = decode(read_bytes(text))[0].split()
    if len(words) != 1:
        raise ValueError(f"{text} must hold one method with its options, as index:move_cost=0.5.")
    return words[0]


def default_policies(
    task: Task, scenario: Any, instances: Sequence[Any], agent: bool = True, env: Env | None = None
) -> list[ScoredPolicy]:
    """The methods that can finish on these instances, and the shipped agent if it loads."""
    methods, left_out = feasible_methods(task, instances)
    if others := with_other_actions(env):
        output.note(f"Leaving out the built-in policies: {others[0]} takes other actions.")
        return []
    policies: list[ScoredPolicy] = [NamedMethod(method, task, env=env) for method in methods]
    try:
        policies += [policy_named(SHIPPED, task, scenario, env=env)] if agent else []
    except (_checks.MissingExtraError, ValueError) as error:
        left_out[SHIPPED] = str(error)
    for name, reason in left_out.items():
        output.note(f"Leaving out {name}: {reason}")
    return policies


def feasible_methods(task: Task, instances: Sequence[Any]) -> tuple[list[str], dict[str, str]]:
    """The methods that fit the task and can finish, and the reason for each that is missed."""
    fitting, left_out = methods_for(task), family_of(task).scoring.left_out(instances)
    return (
        [method for method in fitting if method not in left_out],
        {method: left_out[method] for method in fitting if left_out.get(method)},
    )


def model_file(text: str, built_in: list[str]) -> Path:
    """The weights at this path, or in this run's folder."""
    path = Path(text).expanduser()
    if text and path.is_dir():
        for name in _RUN_FILES:
            if (path / name).is_file():
                return path / name
    for file in path, Path(f"{path}.zip"):  # Stable-Baselines3 adds the suffix when it saves
        if file.is_file():
            return file
    if text and (path / run_files.SEEDS).is_file():
        raise ValueError(f"{text} holds several runs; give one of the seed-N folders in it.")
    if text and path.is_dir():
        raise ValueError(
            f"{text} holds no {' or '.join(_RUN_FILES)}; give a training run's folder."
        )
    if not any(sign in text.partition(":")[0] for sign in (".", "/", os.sep)):
        _checks.choice("method", text.partition(":")[0], built_in)
    raise ValueError(f"There is no {text}; give an agent file, a run folder or a model's zip.")


def _is_agent(path: Path) -> bool:
    return path.suffix.lower() == ".safetensors"


def _agent(
    name: str, path: Path | None, task: Task, scenario: Any, env: Env | None
) -> ScoredPolicy:
    from tera_gym import agents
    from tera_gym.agents.parts import parts_of
    from tera_gym.agents.tensor_files import read_tensors

    parts = parts_of(task)
    settings = read_tensors(path or parts.shipped_file(task), "agent")[0]
    if (trained := as_task(settings["task"])) != task:
        raise OtherTaskError(name, trained, task)
    if env is not None:
        return Function(agents.load_policy(env, path), name, env=env)
    bare = family_of(task).env(task, scenario=scenario, action=parts.action)
    content = digest_of_files([path or parts.shipped_file(task)])
    policy = Function(agents.load_policy(bare, path), name, modes=modes_of(bare), content=content)
    wrappers = (settings.get("training") or {}).get("wrapper_names", ())
    if missing := ", ".join(wrapper for wrapper in wrappers if wrapper not in PASSIVE):
        policy.doubts.append(f"it was trained under {missing}, and played without; give --wrapper.")
    return policy


contender_for, default_contenders = policy_named, default_policies  # their released names
