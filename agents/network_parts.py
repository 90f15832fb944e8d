"""What each part of the network's agent is worth, in about six minutes of one core:

    python agents/network_parts.py

It prints the table of docs/network-methods.md. Run it again to carry on after an interruption.
"""

from pathlib import Path
from typing import Any

import numpy as np

from tera_gym import agents
from tera_gym.benchmark import compare
from tera_gym.network.agent.agent import Agent
from tera_gym.network.agent.policy import first_weights
from tera_gym.network.envs import NetworkEnv

SHORT_RUNS: dict[str, dict[str, Any]] = {
    "A short run, of 2 million steps": {},
    "The short run without clearances and closing speeds": {"algorithm": "graph-blind"},
}


def main() -> None:
    env = NetworkEnv(scenario="medium")
    shipped: Any = agents.load_policy(env)
    weights = shipped._weights

    def staying(observation: Any) -> Any:
        action = shipped(observation)
        action[1::2] = -1
        return action

    def forgetful(observation: Any) -> Any:
        return Agent(weights, True, env.layout)(observation)

    policies: dict[str, Any] = {
        "The shipped agent": shipped,
        "The shipped agent, with its handovers ignored": staying,
        "The shipped agent, with its memory wiped in every slot": forgetful,
    }
    for number, (name, settings) in enumerate(SHORT_RUNS.items()):
        folder = Path("runs") / f"network-part-{number}"
        run = agents.train(folder, "network", scenario="medium", resume=folder.exists(), **settings)
        policies[name] = agents.load_policy(env, run.path)
    policies["Untrained"] = Agent(first_weights(np.random.default_rng(0)), True, env.layout)

    print("| Policy | Score | Minus `index` | 95% interval |\n| --- | --: | --: | --: |")
    for name, report in compare(policies, "network", "medium").items():
        mean, low, high = report.difference()
        print(f"| {name} | {report.mean_score:.3f} | {mean:+.3f} | {low:+.3f} to {high:+.3f} |")


if __name__ == "__main__":
    main()
