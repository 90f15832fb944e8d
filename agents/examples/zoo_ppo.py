"""Train PPO with RL Zoo's own command, from the hyperparameters in zoo_ppo.yml."""

import argparse
import subprocess
import sys
from pathlib import Path

from rl_zoo3 import get_latest_run_id
from stable_baselines3 import PPO

from tera_gym.benchmark import score

SUITE = {"scenario": "small", "split": "validation"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="TeraIoT-v0")
    parser.add_argument("--steps", type=int, default=-1, help="by default the file's n_timesteps")
    parser.add_argument("--out", type=Path, required=True, help="the Zoo's log folder")
    parser.add_argument("--instances", type=int, default=50, help="to score on")
    args = parser.parse_args()

    options = [
        "--algo=ppo",
        f"--env={args.env}",
        "--gym-packages=tera_gym",
        f"--conf-file={Path(__file__).with_suffix('.yml')}",
        f"--n-timesteps={args.steps}",
        f"--log-folder={args.out}",
        "--seed=0",
        "--device=cpu",
        "--verbose=0",
    ]
    subprocess.run([sys.executable, "-m", "rl_zoo3.train", *options], check=True)

    runs = args.out / "ppo"
    run = runs / f"{args.env}_{get_latest_run_id(runs, args.env)}"
    model = PPO.load(run / f"{args.env}.zip", device="cpu")
    untrained = PPO(model.policy_class, args.env, seed=0, device="cpu")
    print("before:", score(untrained, args.env, instances=args.instances, **SUITE))
    print("after: ", score(model, args.env, instances=args.instances, **SUITE))


if __name__ == "__main__":
    main()
