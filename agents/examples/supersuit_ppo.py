"""Train one policy for all access points with Stable-Baselines3's PPO, through SuperSuit."""

import argparse
import warnings
from pathlib import Path

import supersuit
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import LinearSchedule, set_random_seed
from stable_baselines3.common.vec_env import VecNormalize
from torch import Tensor, nn

from tera_gym.benchmark import score
from tera_gym.network import parallel_env

N_HALLS = 8
WIDTH = 32
GAMMA = 0.95
SUITE = {"split": "validation", "instances": 16}


def layer(inputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU())


class RowNetworks(nn.Module):
    """One small network decides for every row, from that row and a summary of the agent's rows."""

    latent_dim_pi = latent_dim_vf = WIDTH

    def __init__(self, layout) -> None:
        super().__init__()
        self.layout, self.header = layout, layout.slices["rows"].start
        features = len(layout.row_features)
        self.row, self.critic_row = layer(features), layer(features)
        self.summary, self.decide = layer(self.header + WIDTH), layer(WIDTH)
        self.critic = nn.Sequential(layer(self.header + WIDTH), layer(WIDTH))

    def embed(self, network: nn.Module, observations: Tensor) -> tuple[Tensor, Tensor]:
        rows = self.layout.rows_of(observations)
        embedded = network(rows) * rows[..., :1]  # the first column is 0 in an empty row
        return embedded, torch.cat([observations[:, : self.header], embedded.sum(1) / 4], dim=1)

    def forward_actor(self, observations: Tensor) -> Tensor:
        embedded, summary = self.embed(self.row, observations)
        return self.decide(embedded + self.summary(summary)[:, None])

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.critic(self.embed(self.critic_row, observations)[1])

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


class RowPolicy(ActorCriticPolicy):
    """`RowNetworks`, from which each row gets its own priority and handover value."""

    def __init__(self, *arguments, layout, **keywords) -> None:
        self.layout = layout
        super().__init__(*arguments, **keywords)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = RowNetworks(self.layout)

    def _build(self, lr_schedule) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Sequential(nn.Linear(WIDTH, 2), nn.Flatten())
        self.init_weights(self.action_net[0], gain=0.01)
        self.optimizer = self.optimizer_class(self.parameters(), **self.optimizer_kwargs)


def make_model(team, mlp: bool) -> PPO:
    # SuperSuit shows each agent to PPO as an env of its own, so they all share its weights.
    agents = supersuit.pettingzoo_env_to_vec_env_v1(team)
    halls = supersuit.concat_vec_envs_v1(agents, N_HALLS, base_class="stable_baselines3")
    # SuperSuit's env lacks `seed`, which PPO(seed=) calls, and `get_attr`, which draws a warning.
    halls.venv.reset(seed=0)
    set_random_seed(0)
    warnings.filterwarnings("ignore", "The `render_mode` attribute is not defined")
    model = PPO(
        "MlpPolicy" if mlp else RowPolicy,
        VecNormalize(halls, norm_obs=False, gamma=GAMMA),
        n_steps=200,
        batch_size=400,
        n_epochs=4,
        learning_rate=LinearSchedule(1e-3 if mlp else 3e-3, 0.0, 1.0),
        gamma=GAMMA,
        gae_lambda=0.9,
        # Noise of the usual deviation, 1, would order a handover in many slots.
        policy_kwargs={"log_std_init": -1.2} | ({} if mlp else {"layout": team.layout}),
        device="cpu",
    )
    model.set_logger(Logger(None, []))  # the default one leaves an empty temporary folder behind
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="small")
    parser.add_argument("--reward", default="team", choices=["team", "own"])
    parser.add_argument("--mlp", action="store_true", help="use the stock MlpPolicy")
    parser.add_argument("--steps", type=int, default=200_000, help="a slot is one for each agent")
    parser.add_argument("--out", type=Path, help="a folder for team.zip and its statistics")
    args = parser.parse_args()

    team = parallel_env(args.scenario, reward=args.reward)
    model = make_model(team, args.mlp)
    print("before:", score(model, team, **SUITE))
    model.learn(args.steps)
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)
        model.save(args.out / "team.zip")
        model.get_vec_normalize_env().save(args.out / "vecnormalize.pkl")
    print("after: ", score(model, team, **SUITE))


if __name__ == "__main__":
    main()
