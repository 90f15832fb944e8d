"""Record episodes of the proven optimum as a Minari dataset, and load it back."""

import argparse
import os
from pathlib import Path

import gymnasium
import minari
import numpy as np

from tera_gym import __version__
from tera_gym.baselines import make_policy, solve

DATASET_ID = "tera-gym/optimal-v0"


def record(env_id: str, action: str, episodes: int) -> None:
    env = gymnasium.make(env_id, scenario="small", action=action)
    policy = make_policy("optimal", env)
    recorder = minari.DataCollector(env, record_infos=True)  # the infos hold the action masks
    for seed in range(episodes):
        observation, _ = recorder.reset(seed=seed)
        terminated = False
        while not terminated:
            observation, _, terminated, _, _ = recorder.step(policy(observation))
    recorder.create_dataset(
        DATASET_ID,
        eval_env=env,
        algorithm_name="optimal",
        description=f"The proven optimum of {env_id}, played with {action} actions.",
        requirements=[f"tera-gym>={__version__}"],
    )
    recorder.close()


def load() -> None:
    dataset = minari.load_dataset(DATASET_ID)
    env = dataset.recover_environment()
    scores = []
    metadata = dataset.storage.get_episode_metadata(dataset.episode_indices)
    for episode, about in zip(dataset, metadata, strict=True):
        env.reset(seed=int(about["seed"]))  # an episode's seed gives its instance again
        bound = solve(env.unwrapped.instance, "optimal").upper_bound
        scores.append(episode.rewards.sum() * 1e12 / bound)  # rewards are in Tbit·m/s
    print(f"{len(dataset)} episodes, {dataset.total_steps} steps, score {np.mean(scores):.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="TeraIoT-v0")
    parser.add_argument("--action", default="discrete")
    parser.add_argument("--episodes", type=int, default=500)
    parser.add_argument("--out", type=Path, required=True, help="Minari's folder of datasets")
    args = parser.parse_args()
    if (args.out / DATASET_ID).exists():
        parser.error(f"{args.out / DATASET_ID} exists; delete it or give another --out")

    os.environ["MINARI_DATASETS_PATH"] = str(args.out.resolve())
    record(args.env, args.action, args.episodes)
    load()


if __name__ == "__main__":
    main()
