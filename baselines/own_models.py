"""Where does learning pay? `index` and the agent on four changed models, in 90 minutes of one core:

    python -m baselines.own_models

It writes own_models.json, and prints the tables of docs/own-model.md. Run it again to carry on
after an interruption, or, once all five seeds are stored, only to print them.
"""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from examples import classes, fading, sensing, traced
from tera_gym import agents
from tera_gym.benchmark import Aggregate, Estimate, compare, retune, score
from tera_gym.files.atomic import atomic_write
from tera_gym.network import SCENARIOS

RESULTS = Path(__file__).with_suffix(".json")
SEEDS = range(5)
COLUMNS = ("index", "index, retuned", "agent", "agent, retrained")


def line_of_sight(rng: np.random.Generator) -> Any:
    """`small` as a function, so that all four models are scored in the same halls."""
    return SCENARIOS["small"].sample(rng.integers(2**63))


class Model(NamedTuple):
    """A changed model, and the steps of retraining that take about two minutes on it."""

    title: str
    draw: Callable[[np.random.Generator], Any]
    wrappers: list[Callable[[Any], Any]]
    steps: int


MODELS = {
    "fading": Model("Fading, seen 3 slots late", fading.draw, [sensing.delayed], 500_000),
    "sensing": Model("Noisy sensing", line_of_sight, [sensing.NoisySensing], 500_000),
    "classes": Model("Weighted classes with bursts", classes.draw, [], 3_500_000),
    "traced": Model("The ray-traced room", traced.draw, [], 3_500_000),
}


def env_of(model: Model) -> gymnasium.Env:
    env = gymnasium.make("TeraIoT-Network-v0", scenario=model.draw)
    for wrapper in model.wrappers:
        env = wrapper(env)
    return env


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **keywords), round(time.process_time() - start, 1)


def shipped(model: Model) -> dict[str, Any]:
    """The test scores of `index` and the agent as they are."""
    env = env_of(model)
    reports = compare({"index": "index", "agent": agents.load_policy(env)}, env)
    return {name: report.scores.round(5).tolist() for name, report in reports.items()}


def adapted(name: str, model: Model, seed: int) -> dict[str, Any]:
    """The test scores after retraining, and after retuning for the CPU time that this took."""
    env, folder = env_of(model), Path("runs") / f"own-model-{name}-{seed}"
    settings = {"scenario": model.draw, "wrappers": model.wrappers, "start_from": "agent"}
    # So that neither compiling nor the validation's bounds are timed
    agents.train(folder, "network", steps=1, overwrite=True, **settings)
    run, training_s = timed(
        agents.train, folder, "network", steps=model.steps, seed=seed, overwrite=True, **settings
    )
    kept_step, _ = max(run.curve, key=lambda point: point[1])  # 0 for the shipped weights
    tuned, tuning_s = timed(retune, "index", env, seconds=training_s, seed=seed)
    policies = {"index, retuned": str(tuned), "agent, retrained": agents.load_policy(env, run.path)}
    return {
        "training": {"steps": model.steps, "cpu_s": training_s, "kept_step": kept_step},
        "tuning": {"episodes": tuned.episodes, "cpu_s": tuning_s, "method": str(tuned)},
    } | {name: score(each, env).scores.round(5).tolist() for name, each in policies.items()}


def rows_of(results: dict[str, Any], name: str) -> list[Aggregate]:
    """A model's scores in the order of `COLUMNS`."""
    runs = [results[key] for key in results if key.partition("/")[0] == name]
    return [
        Aggregate(
            name=column,
            scores=np.array([run[column] for run in runs if column in run]),
            settings={"task": "network", "fingerprint": name, "seed": 0},
        )
        for column in COLUMNS
    ]


def table(results: dict[str, Any]) -> str:
    """Mean scores, and the retrained agent's lead as a share of the retuned rule's score."""

    def cell(value: Estimate, form: str, unit: float = 1.0) -> str:
        mean, low, high = (format(each / unit, form) for each in value)
        return f"{mean} ({low} to {high})"

    lines = ["| Model | `index` | `index`, retuned | Agent | Agent, retrained | Its lead |"]
    lines.append("| --- | --: | --: | --: | --: | --: |")
    for name, model in MODELS.items():
        _, rule, _, agent = rows = rows_of(results, name)
        lead = cell(agent.difference(rule), "+.1%", rule.mean.mean)
        cells = [model.title, *(cell(row.mean, ".3f") for row in rows), lead]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def efforts(results: dict[str, Any]) -> str:
    """What retraining and retuning took, and how often validation confirmed their results."""
    lines = ["| Model | Seeds | Retraining | New weights kept | Retuning | New parameters kept |"]
    lines.append("| --- | --: | --: | --: | --: | --: |")
    for name, model in MODELS.items():
        runs = [results[key] for seed in SEEDS if (key := f"{name}/{seed}") in results]
        trained, tuned = ([run[part] for run in runs] for part in ("training", "tuning"))
        cells = [
            model.title,
            len(runs),
            f"{np.mean([each['cpu_s'] for each in trained]):.0f} s, {trained[0]['steps']:,} slots",
            sum(each["kept_step"] > 0 for each in trained),
            f"{np.mean([each['cpu_s'] for each in tuned]):.0f} s",
            sum(each["method"] != "index" for each in tuned),
        ]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def main() -> None:
    results = json.loads(RESULTS.read_text())["results"] if RESULTS.exists() else {}
    for seed in None, *SEEDS:
        for name, model in MODELS.items():
            key = f"{name}/{'shipped' if seed is None else seed}"
            if key not in results:
                results[key] = shipped(model) if seed is None else adapted(name, model, seed)
                lines = ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in sorted(results.items()))
                with atomic_write(RESULTS) as path:
                    path.write_text(f'{{"version": 1, "results": {{\n{lines}\n}}}}\n')
    print(table(results), efforts(results), sep="\n\n")


if __name__ == "__main__":
    main()
