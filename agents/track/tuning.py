"""Optuna's search for the stock algorithms' settings, and RL Zoo's files of the best."""

import time
from typing import Any

import optuna
import yaml
from optuna.distributions import CategoricalDistribution as OneOf
from optuna.distributions import FloatDistribution as Between

from tera_gym.agents.arguments import recipe_from
from tera_gym.agents.training import one_thread
from tera_gym.agents.validation import Validation
from tera_gym.family import as_task
from tera_gym.files.atomic import atomic_write

from . import plan, runs, store

_FIRST_SEED = 1000  # apart from the track's
_RANDOM_TRIALS = 5

# Each setting's range, and its default, which is the first trial.
_SHARED = {
    "gamma": (OneOf([0.5, 0.9, 0.99]), 0.99),
    "width": (OneOf([64, 128]), 64),
    "scale_rewards": (OneOf([False, True]), False),
}
_ENTROPY = {"ent_coef": (OneOf([0.0, 0.001, 0.01]), 0.0)}
_PPO = _SHARED | _ENTROPY
_PPO |= {
    "learning_rate": (Between(1e-4, 3e-3, log=True), 3e-4),
    "n_steps": (OneOf([32, 64, 128, 256]), 256),
    "batch_size": (OneOf([64, 128, 256]), 64),
    "n_epochs": (OneOf([5, 10]), 10),
    "gae_lambda": (OneOf([0.5, 0.8, 0.95]), 0.95),
}
# The defaults are those with which PPO learns the network's task. Width 0 is a linear policy.
_NETWORK_PPO = _ENTROPY | {
    "gamma": (OneOf([0.5, 0.7, 0.9, 0.99]), 0.7),
    "width": (OneOf([0, 64, 128]), 0),
    "scale_rewards": (OneOf([False, True]), True),
    "scale_observations": (OneOf([False, True]), True),
    "learning_rate": (Between(1e-4, 1e-2, log=True), 3e-4),
    "n_steps": (OneOf([32, 64, 128]), 128),
    "batch_size": (OneOf([512, 1024, 2048]), 2048),
    "n_epochs": (OneOf([2, 4]), 2),
    "gae_lambda": (OneOf([0.5, 0.7, 0.95]), 0.7),
}
_NOISE = {"log_std_init": (Between(-3, 0), -1.0)}
_DQN = _SHARED | {
    "learning_rate": (Between(5e-5, 3e-3, log=True), 1e-4),
    "batch_size": (OneOf([32, 64, 128]), 32),
    "train_freq": (OneOf([4, 8]), 4),
    "target_update_interval": (OneOf([250, 1000, 10_000]), 10_000),
    "exploration_fraction": (OneOf([0.1, 0.3, 0.5]), 0.1),
}
_SPACES = {"ppo": _PPO, "maskable-ppo": _PPO, "dqn": _DQN}
_NETWORK_SPACES = {"ppo": _NETWORK_PPO | _NOISE, "maskable-ppo": _NETWORK_PPO}


def space_of(algorithm: str, task: str) -> dict[str, tuple[Any, Any]]:
    """What is searched."""
    return (_NETWORK_SPACES if task == "network" else _SPACES)[algorithm]


def hyperparameters_of(algorithm: str, task: str, point: dict[str, Any]) -> dict[str, Any]:
    """A point of the space in RL Zoo's terms."""
    settings = {"n_envs": 64 if task == "network" else 1 if algorithm == "dqn" else 8} | point
    width = settings.pop("width")
    policy = {"net_arch": [width] * 2 if width else {"pi": [], "vf": [64]}}
    if "log_std_init" in settings:
        policy["log_std_init"] = settings.pop("log_std_init")
    scaled = {
        "norm_obs": settings.pop("scale_observations", False),
        "norm_reward": settings.pop("scale_rewards"),
    }
    if any(scaled.values()):
        settings["normalize"] = scaled
    return settings | {"policy_kwargs": policy}


def trials_of(results: store.Store, algorithm: str, task: str) -> list[store.Document]:
    """The finished trials."""
    return store.read(results.tuning_file(algorithm, task)).get("trials", [])


def best_of(trials: list[store.Document]) -> store.Document | None:
    """The best trial, once the whole budget is spent."""
    return max(trials, key=lambda trial: trial["score"]) if len(trials) >= plan.TRIALS else None


def tune(cell: plan.Cell, results: store.Store, deadline: float) -> dict[str, Any]:
    """Run the trials that are missing, and give the best settings for the cell's budget."""
    algorithm, task = cell.row.settings["algorithm"], cell.task
    trials = trials_of(results, algorithm, task)
    while (best := best_of(trials)) is None:
        runs.check_time(deadline, cell.trial_seconds)
        point, started = _next_point(space_of(algorithm, task), trials), time.process_time()
        recipe = recipe_from(
            task,
            plan.SCENARIO,
            algorithm,
            steps=plan.TRIAL_STEPS[task],
            seed=_FIRST_SEED + len(trials),
            hyperparameters=hyperparameters_of(algorithm, task, point),
        )
        with one_thread():
            score = Validation(recipe).score(runs.trained(recipe, deadline))
        seconds = round(time.process_time() - started, 1)
        trials.append({"score": score, "cpu_seconds": seconds, "point": point})
        store.write(results.tuning_file(algorithm, task), {"trials": trials})
        print(f"tuning {algorithm} on {task}, trial {len(trials)}: {score:.4f} in {seconds} s")
    return plan.at_budget(hyperparameters_of(algorithm, task, best["point"]), cell.steps)


def _next_point(space: dict[str, tuple[Any, Any]], trials: list[store.Document]) -> dict[str, Any]:
    """It depends on the earlier trials alone, so an interruption changes nothing."""
    if not trials:
        return {name: default for name, (_, default) in space.items()}
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    ranges = {name: among for name, (among, _) in space.items()}
    sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=len(trials))
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.add_trials(
        optuna.trial.create_trial(params=each["point"], distributions=ranges, value=each["score"])
        for each in trials
    )
    point = study.ask(ranges).params
    return {name: float(f"{v:.3g}") if isinstance(v, float) else v for name, v in point.items()}


def write_zoo_files(results: store.Store) -> None:
    """A file for each algorithm, with the tasks whose tuning is finished."""
    for algorithm in _SPACES:
        entries = {
            as_task(task).env_id: _zoo_entry(algorithm, task, best["point"])
            for task in plan.TASKS
            if (best := best_of(trials_of(results, algorithm, task)))
        }
        path = results.tuned / f"{algorithm}.yml"
        if not entries:
            path.unlink(missing_ok=True)
            continue
        heading = (
            f"# For RL Zoo and `tera-gym train --tuned`: the best of {plan.TRIALS} trials, on "
            "validation.\n# Written by `python -m agents.track`.\n"
        )
        with atomic_write(path) as draft:
            text = yaml.safe_dump(entries, sort_keys=False, default_flow_style=None)
            draft.write_text(heading + text, encoding="utf-8")


def _zoo_entry(algorithm: str, task: str, point: dict[str, Any]) -> dict[str, Any]:
    recipe = recipe_from(task, plan.SCENARIO, algorithm)
    env = {"scenario": plan.SCENARIO, "action": recipe.action}
    run = {"policy": "MlpPolicy", "n_timesteps": recipe.steps, "env_kwargs": env}
    return run | hyperparameters_of(algorithm, task, point)
