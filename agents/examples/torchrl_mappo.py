"""Train the access points with TorchRL's MAPPO: one local actor for all, and a central critic."""

import argparse

import numpy as np
import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor
from torchrl.objectives import MAPPOLoss

from tera_gym.benchmark import score
from tera_gym.network import parallel_env

SLOTS_PER_UPDATE = 1000
BATCH_SIZE = 250
EPOCHS = 4
NOISE = 0.3  # the usual deviation, 1, would order a handover in many slots
SUITE = {"split": "validation", "instances": 16}


def make_actor(network: torch.nn.Module, n_actions: int) -> ProbabilisticActor:
    # TorchRL stacks the agents "ap_0", "ap_1", ... under "ap". One MLP maps each of them alone.
    noise = AddStateIndependentNormalScale(n_actions, init_value=np.log(NOISE))
    keys = [("ap", "loc"), ("ap", "scale")]
    return ProbabilisticActor(
        TensorDictModule(torch.nn.Sequential(network, noise), [("ap", "observation")], keys),
        in_keys=keys,
        out_keys=[("ap", "action")],
        distribution_class=IndependentNormal,  # the env clips an action to its Box
        return_log_prob=True,
    )


def make_critic(state_size: int, n_agents: int) -> TensorDictModule:
    network = MLP(state_size, (n_agents, 1), num_cells=[64, 64])
    return TensorDictModule(network, ["state"], [("ap", "value")])


def train(
    env: PettingZooWrapper, actor: ProbabilisticActor, critic: TensorDictModule, slots: int
) -> None:
    mappo = MAPPOLoss(actor, critic, entropy_bonus=False)
    mappo.set_keys(
        **{key: ("ap", key) for key in ("action", "reward", "value", "done", "terminated")}
    )
    mappo.make_value_estimator(gamma=0.95, lmbda=0.7)
    optimizer = torch.optim.Adam(mappo.parameters(), lr=1e-3)
    collector = Collector(
        env,
        actor,
        frames_per_batch=SLOTS_PER_UPDATE,
        total_frames=slots,
        auto_register_policy_transforms=False,
    )
    for rollout in collector:
        with torch.no_grad():
            transitions = mappo.value_estimator(
                rollout.exclude(("ap", "info"), ("next", "ap", "info"))
            )
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(transitions)).split(BATCH_SIZE):
                losses = mappo(transitions[rows])
                optimizer.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"]).backward()
                optimizer.step()
    collector.shutdown()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="small")
    parser.add_argument("--slots", type=int, default=30 * SLOTS_PER_UPDATE)
    args = parser.parse_args()
    torch.manual_seed(0)

    team = parallel_env(args.scenario)
    env = PettingZooWrapper(team, return_state=True, seed=0)
    (size,), (n_actions,) = team.observation_space("ap_0").shape, team.action_space("ap_0").shape
    network = MLP(size, n_actions, num_cells=[64, 64])
    critic = make_critic(team.state_space.shape[0], len(team.possible_agents))

    @torch.no_grad()
    def policy(observation: np.ndarray) -> np.ndarray:
        return network(torch.from_numpy(observation)).numpy()

    print("before:", score(policy, parallel_env(args.scenario), **SUITE))
    train(env, make_actor(network, n_actions), critic, args.slots)
    print("after: ", score(policy, parallel_env(args.scenario), **SUITE))


if __name__ == "__main__":
    main()
