"""Train Stable-Baselines3's MaskablePPO, on the native batch or in worker processes."""

import argparse

from sb3_contrib import MaskablePPO
from stable_baselines3.common import env_util
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import SubprocVecEnv

from tera_gym.agents import make_vec_env
from tera_gym.benchmark import score

STEPS_PER_UPDATE = 2048
SUITE = {"scenario": "small", "split": "validation", "instances": 50}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="TeraIoT-v0")
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--workers", type=int, help="use SubprocVecEnv with so many processes")
    parser.add_argument("--out", help="save the model as this zip file")
    args = parser.parse_args()

    # With strict=True a masked action raises, so a mask that got lost does not go unnoticed.
    settings = {"scenario": "small", "strict": True}
    if args.workers:
        # The prefix makes each new process import tera_gym, which registers the envs.
        envs = env_util.make_vec_env(
            f"tera_gym:{args.env}", args.workers, env_kwargs=settings, vec_env_cls=SubprocVecEnv
        )
    else:
        envs = make_vec_env(args.env, n_envs=64, **settings)

    model = MaskablePPO(
        "MlpPolicy",
        envs,
        n_steps=STEPS_PER_UPDATE // envs.num_envs,
        batch_size=256,
        n_epochs=4,
        learning_rate=3e-3,
        gamma=1.0,
        gae_lambda=0.8,
        seed=0,
        device="cpu",
    )
    model.set_logger(Logger(None, []))  # the default one leaves an empty temporary folder behind
    print("before:", score(model, args.env, **SUITE))
    model.learn(args.steps)
    envs.close()
    print("after: ", score(model, args.env, **SUITE))
    if args.out:
        model.save(args.out)


if __name__ == "__main__":
    main()
