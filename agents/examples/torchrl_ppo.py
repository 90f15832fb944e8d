"""Train a masked policy with TorchRL's PPO, on the native vector env."""

import argparse

import gymnasium
import numpy as np
import torch
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from tera_gym.benchmark import score

N_ENVS = 128
STEPS_PER_UPDATE = 2048
BATCH_SIZE = 256
EPOCHS = 4
SUITE = {"scenario": "small", "split": "validation"}


def make_actor(network: torch.nn.Module) -> ProbabilisticActor:
    return ProbabilisticActor(
        TensorDictSequential(
            TensorDictModule(network, ["observations"], ["logits"]),
            TensorDictModule(torch.Tensor.bool, ["action_mask"], ["mask"]),  # the env's is int8
        ),
        in_keys=["logits", "mask"],
        distribution_class=MaskedCategorical,
        return_log_prob=True,
    )


def train(
    env: GymWrapper, actor: ProbabilisticActor, critic: ValueOperator, steps: int, gamma: float
) -> None:
    advantage = GAE(gamma=gamma, lmbda=0.8, value_network=critic, average_gae=True)
    ppo = ClipPPOLoss(actor, critic, entropy_bonus=False)
    optimizer = torch.optim.Adam(ppo.parameters(), lr=3e-3)
    collector = Collector(
        env,
        actor,
        frames_per_batch=STEPS_PER_UPDATE,
        total_frames=steps,
        auto_register_policy_transforms=False,
    )
    for rollout in collector:
        with torch.no_grad():
            transitions = advantage(rollout).reshape(-1)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(transitions)).split(BATCH_SIZE):
                losses = ppo(transitions[rows])
                optimizer.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"]).backward()
                optimizer.step()
    collector.shutdown()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="TeraIoT-v0")
    parser.add_argument("--steps", type=int, default=100 * STEPS_PER_UPDATE)
    parser.add_argument("--instances", type=int, default=50, help="to score on")
    args = parser.parse_args()
    torch.manual_seed(0)

    dispatch = args.env.endswith("TeraIoT-Dispatch-v0")
    modes = {"action": "discrete", "observation": "dict"}

    # With autoreset disabled, TorchRL itself resets each env whose episode has ended.
    envs = gymnasium.make_vec(
        args.env,
        N_ENVS,
        scenario="small",
        autoreset_mode="disabled",
        **modes if dispatch else modes | {"strict": True},
    )
    env = GymWrapper(envs, categorical_action_encoding=True)
    env.set_seed(0)
    size = envs.single_observation_space["observations"].shape[0]
    network = MLP(size, int(envs.single_action_space.n), num_cells=[64, 64])
    critic = ValueOperator(MLP(size, 1, num_cells=[64, 64]), in_keys=["observations"])

    @torch.no_grad()
    def policy(observation: dict[str, np.ndarray]) -> int:
        logits = network(torch.from_numpy(observation["observations"])).numpy()
        return int(np.where(observation["action_mask"], logits, -np.inf).argmax())

    print("before:", score(policy, args.env, instances=args.instances, **modes, **SUITE))
    train(env, make_actor(network), critic, args.steps, gamma=0.98 if dispatch else 1.0)
    print("after: ", score(policy, args.env, instances=args.instances, **modes, **SUITE))


if __name__ == "__main__":
    main()
