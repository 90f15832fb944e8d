"""Train Tianshou's DQN, which acts and explores within the action mask."""

import argparse

import gymnasium
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from tera_gym.benchmark import score
from tera_gym.wrappers import RegretShaping, TianshouObservation

N_ENVS = 32


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="TeraIoT-v0")
    parser.add_argument("--steps", type=int, default=32_000)
    parser.add_argument("--instances", type=int, default=50, help="to score on")
    args = parser.parse_args()
    torch.manual_seed(0)
    np.random.seed(0)  # noqa: NPY002 (Tianshou explores with the global generator)

    dispatch = args.env.endswith("TeraIoT-Dispatch-v0")
    keywords = {"action": "discrete"} if dispatch else {"strict": True}

    def make_env() -> gymnasium.Env:
        return TianshouObservation(gymnasium.make(args.env, scenario="small", **keywords))

    env = make_env()
    envs = DummyVectorEnv([make_env if dispatch else lambda: RegretShaping(make_env())] * N_ENVS)
    envs.seed(0)
    network = Net(
        state_shape=env.observation_space["obs"].shape,
        action_shape=env.action_space.n,
        hidden_sizes=[128],
    )
    policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.3)
    # A shaped reward already counts what the action costs later devices, so a short horizon does.
    # The dispatch task's true reward comes some steps after the choices that earn it.
    horizon = {"gamma": 0.9, "n_step_return_horizon": 4} if dispatch else {"gamma": 0.5}
    dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), target_update_freq=100, **horizon)
    buffer = VectorReplayBuffer(50_000, N_ENVS)

    @torch.no_grad()
    def act(observation: dict[str, np.ndarray]) -> int:  # policy.compute_action takes no dict
        return int(policy(Batch(obs=Batch([observation]), info={})).act[0])

    print("before:", score(act, env, split="validation", instances=args.instances))
    dqn.run_training(
        OffPolicyTrainerParams(
            training_collector=Collector(dqn, envs, buffer, exploration_noise=True),
            max_epochs=1,
            epoch_num_steps=args.steps,
            collection_step_num_env_steps=8 * N_ENVS,
            update_step_num_gradient_steps_per_sample=1 / 16,
            batch_size=128,
            verbose=False,
            show_progress=False,
        )
    )
    envs.close()
    print("after: ", score(act, env, split="validation", instances=args.instances))


if __name__ == "__main__":
    main()
