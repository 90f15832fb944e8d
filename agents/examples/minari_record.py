"""Record episodes of `optimal`, or of a network task's rule, as a Minari dataset, and load it."""

import argparse
import os
from pathlib import Path

import gymnasium
import minari
import numpy as np

from tera_gym import __version__
from tera_gym.baselines import make_policy, solve
from tera_gym.network import NetworkInstance
from tera_gym.network.bound import upper_bound

# The method, its action mode and the number of episodes
OF_THE_CELL = "optimal", "discrete", 500
OF_THE_NETWORK = {
    "TeraIoT-Network-v0": ("index", "priorities", 20),
    "TeraIoT-Dispatch-v0": ("dispatch-index", "discrete", 20),
}


def record(dataset_id: str, env_id: str, method: str, action: str, episodes: int) -> None:
    env = gymnasium.make(env_id, scenario="small", action=action)
    policy = make_policy(method, env)
    recorder = minari.DataCollector(env, record_infos=True)  # the infos hold the action masks
    for seed in range(episodes):
        observation, _ = recorder.reset(seed=seed)
        terminated = False
        while not terminated:
            observation, _, terminated, _, _ = recorder.step(policy(observation))
    recorder.create_dataset(
        dataset_id,
        eval_env=env,
        algorithm_name=method,
        description=f"The method {method} on {env_id}, played with {action} actions.",
        requirements=[f"tera-gym>={__version__}"],
    )
    recorder.close()


def load(dataset_id: str) -> None:
    dataset = minari.load_dataset(dataset_id)
    env = dataset.recover_environment()
    scores = []
    metadata = dataset.storage.get_episode_metadata(dataset.episode_indices)
    for episode, about in zip(dataset, metadata, strict=True):
        env.reset(seed=int(about["seed"]))  # an episode's seed gives its instance again
        instance = env.unwrapped.instance
        if isinstance(instance, NetworkInstance):
            bound = upper_bound(instance)
        else:
            bound = solve(instance, "optimal").upper_bound
        scores.append(episode.rewards.sum() * 1e12 / bound)  # rewards are in Tbit·m/s
    print(f"{len(dataset)} episodes, {dataset.total_steps} steps, score {np.mean(scores):.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="TeraIoT-v0")
    parser.add_argument(
        "--action", help="by default discrete, and priorities in TeraIoT-Network-v0"
    )
    parser.add_argument("--episodes", type=int, help="by default 500, and 20 in the network")
    parser.add_argument("--out", type=Path, required=True, help="Minari's folder of datasets")
    args = parser.parse_args()
    method, action, episodes = OF_THE_NETWORK.get(args.env.removeprefix("tera_gym:"), OF_THE_CELL)
    dataset_id = f"tera-gym/{method}-v0"
    if (args.out / dataset_id).exists():
        parser.error(f"{args.out / dataset_id} exists; delete it or give another --out")

    os.environ["MINARI_DATASETS_PATH"] = str(args.out.resolve())
    record(dataset_id, args.env, method, args.action or action, args.episodes or episodes)
    load(dataset_id)


if __name__ == "__main__":
    main()
