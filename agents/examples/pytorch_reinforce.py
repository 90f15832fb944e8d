"""Train a masked policy by REINFORCE in plain PyTorch, on the native vector env."""

import argparse

import gymnasium
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

from tera_gym.benchmark import score
from tera_gym.wrappers import VectorRegretShaping

N_ENVS = 256
SUITE = {"scenario": "small", "split": "validation", "instances": 50}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="TeraIoT-v0")
    parser.add_argument("--steps", type=int, default=500_000)
    args = parser.parse_args()
    torch.manual_seed(0)

    envs = gymnasium.make_vec(args.env, N_ENVS, scenario="small", observation="dict", strict=True)
    # A shaped reward is minus the step's regret, so each action is judged by its own reward alone.
    envs = VectorRegretShaping(envs, relative=True)
    network = nn.Sequential(
        nn.Linear(envs.single_observation_space["observations"].shape[0], 128),
        nn.ReLU(),
        nn.Linear(128, envs.single_action_space.n),
    )
    optimizer = torch.optim.Adam(network.parameters(), lr=3e-3)

    def logits_of(observation: dict[str, np.ndarray]) -> torch.Tensor:
        logits = network(torch.from_numpy(observation["observations"]))
        return logits.masked_fill(torch.from_numpy(observation["action_mask"] == 0), -torch.inf)

    @torch.no_grad()
    def policy(observation: dict[str, np.ndarray]) -> int:
        return int(logits_of(observation).argmax())

    print("before:", score(policy, args.env, observation="dict", **SUITE))
    observations, _ = envs.reset(seed=0)
    ended = np.zeros(N_ENVS, bool)
    for _ in range(0, args.steps, N_ENVS):
        distribution = Categorical(logits=logits_of(observations))
        actions = distribution.sample()
        played = ~ended  # the step after an episode's end only resets its env
        observations, rewards, ended, *_ = envs.step(actions.numpy())
        rewards, log_probs = rewards[played], distribution.log_prob(actions)[played]
        advantages = torch.from_numpy((rewards - rewards.mean()) / (rewards.std() + 1e-8))
        loss = -(advantages * log_probs).mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
    envs.close()
    print("after: ", score(policy, args.env, observation="dict", **SUITE))


if __name__ == "__main__":
    main()
