"""Every kind of policy, under every kind of wrapper, scores what it gets in a plain loop."""

import dataclasses
import random

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers

from tera_gym.baselines import make_policy, solve
from tera_gym.benchmark import Comparison, Ranking, compare, score, suite, tables

torch = pytest.importorskip("torch")
sb3 = pytest.importorskip("stable_baselines3")

from tera_gym.agents import load_policy  # noqa: E402

pytestmark = [
    pytest.mark.filterwarnings("error:The score of", "error:The difference"),
    pytest.mark.filterwarnings("ignore:.*(the env repaired them|nothing shows|overflow.*in cast)"),
]

NETWORK, CELL = "TeraIoT-Network-v0", "TeraIoT-FixedOnline-v0"
REFERENCES = {NETWORK: "index", CELL: "two-stage"}
RULES = {NETWORK: "round-robin", CELL: "fixed-price:samples=2"}


def make(env_id=NETWORK, scenario="tiny", **modes):
    return gymnasium.make(env_id, scenario=scenario, **modes)


class Noisy(gymnasium.ObservationWrapper):
    def observation(self, observation):
        return (observation + self.np_random.normal(0, 0.1, observation.shape)).astype(np.float32)


class Lossy(gymnasium.ObservationWrapper):
    def observation(self, observation):
        return np.where(self.np_random.random(observation.shape) < 0.05, 0, observation)


class Restricted(gymnasium.ActionWrapper):
    """No handovers in a network, and the equal share of power in a cell."""

    def action(self, action):
        return np.where(np.arange(8) % 2, -1, action) if np.ndim(action) else action // 16 * 16 + 8


def normalized(env):
    env = wrappers.NormalizeObservation(env)
    for seed in range(20):
        env.reset(seed=seed)
        env.step(np.zeros(env.action_space.shape, env.action_space.dtype))
    env.update_running_mean = False
    return env


RE_ENCODINGS = {
    "none": lambda env: env,
    "normalize": normalized,
    "rescale": lambda env: wrappers.RescaleObservation(env, np.float32(0), np.float32(9)),
    "stack": lambda env: wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3)),
    "dtype": lambda env: wrappers.DtypeObservation(env, np.float64),
    "affine": lambda env: wrappers.TransformObservation(env, lambda seen: 0.5 - seen / 2, None),
    "reward": lambda env: wrappers.TransformReward(env, np.negative),
}
OTHER_GAMES = {
    "noise": Noisy,
    "noise, normalized": lambda env: normalized(Noisy(env)),
    "delay": lambda env: wrappers.DelayObservation(env, 1),
    "masking": Lossy,
    "actions": Restricted,
}
WRAPPERS = RE_ENCODINGS | OTHER_GAMES


def action_from(numbers, space):
    """Some action that depends on all the numbers."""
    total = float(np.sum(numbers, dtype=np.float64))
    if isinstance(space, spaces.Discrete):
        return int(abs(total) * 97) % int(space.n)
    return np.sin(total + np.arange(8), dtype=np.float32) / 2


class Counting:
    def __init__(self, space):
        self.space = space

    def reset(self):
        self.steps = 0

    def __call__(self, observation, info):
        self.steps += 1
        return action_from([*observation, self.steps, info["action_mask"].sum()], self.space)


class Predicting:
    def __init__(self, space):
        self.space = space

    def predict(self, observation, state=None, deterministic=False):
        state = (state or 0) + (1 if deterministic else random.random())
        return action_from([*observation, state], self.space), state


class Head(torch.nn.Linear):
    def forward(self, hidden):
        out = super().forward(hidden)
        return out.tanh() if self.out_features == 8 else out.argmax(-1)


def kinds_of_policy(env_id, env):
    """By name: what `score` is given, and how a user would begin an episode with it."""
    space, size = env.action_space, env.observation_space.shape[0]
    method, *option = RULES[env_id].split(":")
    options = {"samples": 2} if option else {}
    torch.manual_seed(0)
    layers = torch.nn.Linear(size, 9), torch.nn.Dropout(), Head(9, spaces.flatdim(space))
    module, counting, predicting = torch.nn.Sequential(*layers), Counting(space), Predicting(space)
    model = sb3.common.policies.ActorCriticPolicy(env.observation_space, space, lambda _: 0)

    def function(observation):
        return action_from([*observation, env.unwrapped.action_masks().sum()], space)

    def ours(maker):
        def begin(seed):
            policy = maker(seed)
            return lambda observation, info: policy(observation)

        return begin

    def begin_counting(seed):
        counting.reset()
        return counting

    def on_tensors(observation):
        return module.eval()(torch.as_tensor(observation).float()).detach().numpy()

    def recurrent(seed):
        states = [None]

        def policy(observation):
            action, states[0] = predicting.predict(observation, states[0], deterministic=True)
            return action

        return policy

    def rule(seed):
        return make_policy(method, env, **options, **{"seed": seed} if options else {})

    agent = load_policy(env)
    return {
        "reference": (REFERENCES[env_id], ours(lambda _: make_policy(REFERENCES[env_id], env))),
        "name": (RULES[env_id], ours(rule)),
        "another env's rule": (
            make_policy(method, make(env_id), **options),
            ours(lambda _: rule(0)),
        ),
        "agent": (agent, ours(lambda _: agent)),
        "another size's agent": (load_policy(make(env_id, "small")), ours(lambda _: agent)),
        "function": (function, ours(lambda _: function)),
        "memory": (counting, begin_counting),
        "module": (module, ours(lambda _: on_tensors)),
        "predict": (predicting, ours(recurrent)),
        "model": (model, ours(lambda _: lambda seen: model.predict(seen, deterministic=True)[0])),
    }


def plain_loop(env, begin, report):
    capacities = []
    for instance, row in zip(suite(env.unwrapped.task, "tiny"), report.rows, strict=False):
        (observation, info), ended = (
            env.reset(seed=row["seed"], options={"instance": instance}),
            False,
        )
        policy = begin(row["seed"])
        while not ended:
            observation, _, ended, _, info = env.step(policy(observation, info))
        capacities.append(info["transport_capacity"])
    return pytest.approx(capacities, rel=1e-9)


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("env_id", [NETWORK, CELL])
def test_a_score_is_that_of_the_plain_loop(env_id, wrapper):
    env = WRAPPERS[wrapper](make(env_id))
    kinds = kinds_of_policy(env_id, env)
    results = compare({name: given for name, (given, _) in kinds.items()}, env, instances=2)
    assert kinds["module"][0].training
    for name, (_, begin) in kinds.items():
        report = results[name]
        expected = plain_loop(env, begin, report)
        if (env_id, name) == (CELL, "reference") and wrapper != "actions":  # a solver
            instances = suite(env_id, "tiny", instances=2)
            expected = pytest.approx([solve(i, "two-stage").transport_capacity for i in instances])
        assert report.column("transport_capacity") == expected, name
        assert report.sees_future == (env_id == CELL and name == "reference"), name
        assert report.sees_future or not report.sees_state, name
    reference = results["reference"].rows
    column = f"{REFERENCES[env_id]}_score".replace("-", "_")
    assert [row[column] for row in reference] == [row["score"] for row in reference]


@pytest.mark.parametrize(
    ("env_id", "rules"), [(NETWORK, ["index"]), (CELL, ["greedy", "rank-rule"])]
)
def test_ours_look_through_re_encodings_and_feel_all_else(env_id, rules):
    def summaries(wrap):
        env = wrap(make(env_id))
        results = compare([*rules, load_policy(env)], env, instances=8).values()
        keys = "score", "fairness", "delay_s" if env_id == NETWORK else "sum_rate_bps"
        return [[report.column(key).mean() for key in keys] for report in results]

    bare = summaries(lambda env: env)
    for name, wrap in RE_ENCODINGS.items():
        assert summaries(wrap) == bare, name
    for name, wrap in OTHER_GAMES.items():
        for rule, before, after in zip([*rules, "agent"], bare, summaries(wrap), strict=True):
            # `greedy` shares the power equally anyway.
            assert (after == before) == ((name, rule) == ("actions", "greedy")), (name, rule)
            assert after[0] > 0.4 * before[0], (name, rule)


@pytest.mark.parametrize(("task", "method"), [("variable", "two-stage"), ("network", "hindsight")])
def test_a_solvers_outcome_is_what_the_finest_mode_plays(task, method):
    finest = "exact" if task == "network" else "continuous"
    solved, played = (score(method, task, "tiny", instances=1, action=a) for a in (None, finest))
    assert solved.scores == pytest.approx(played.scores, rel=1e-5)


def test_a_solver_takes_the_instance_unless_a_wrapper_may_change_its_actions():
    solved = score("hindsight", "network", "tiny", instances=2).scores.tolist()
    for env in make(), Noisy(make()):
        assert score("hindsight", env, instances=2).scores.tolist() == solved
    assert not score("hindsight", Restricted(make()), instances=2).column("handovers").any()


def test_a_wrappers_own_generator_gives_each_instance_other_noise():
    env, firsts = Noisy(make()), []
    env.generator = np.random.default_rng(0)
    env.observation = lambda seen: np.full_like(seen, env.generator.random())

    def policy(observation):
        firsts.extend(observation[:1] if env.unwrapped.slot == 0 else [])
        return np.zeros(8)

    for _ in range(2):
        score(policy, env, instances=2)
    assert firsts[0] != firsts[1]
    assert firsts[:2] == firsts[2:]
    assert env.generator.random() == np.random.default_rng(0).random()


def test_rescaled_actions_are_written_and_unknown_ones_refused():
    rescaled = wrappers.RescaleAction(make(), np.float32(0), np.float32(4))
    assert score("index", rescaled, instances=3).scores == pytest.approx(
        score("index", make(), instances=3).scores
    )
    chosen = wrappers.TransformAction(make(), lambda k: np.eye(8)[2 * k], spaces.Discrete(4))
    with pytest.raises(ValueError, match="index cannot play under TransformAction"):
        score("index", chosen, instances=1)
    with pytest.warns(UserWarning, match="As for index, it cannot play the env's wrappers"):
        score(lambda _: 0, chosen, instances=1).difference()
    with pytest.raises(ValueError, match='plays action="priorities"'):
        score(load_policy(make()), make(action="exact"), instances=1)


def test_an_observation_that_cannot_be_decoded_is_marked():
    env = wrappers.TransformObservation(make(), lambda seen: seen[:9], spaces.Box(-1, 1, (9,)))
    with pytest.warns(UserWarning, match="under TransformObservation cannot be decoded"):
        results = compare(["index", load_policy(env), lambda _: np.zeros(8)], env, instances=2)
    assert [report.sees_state for report in results.values()] == [True, True, False]
    assert results["index"].scores.tolist() == score("index", make(), instances=2).scores.tolist()


@pytest.mark.parametrize(
    ("look", "wrap", "marked"),
    [
        (lambda env: env.fork(0), RE_ENCODINGS["none"], True),
        (lambda env: env.gains, RE_ENCODINGS["none"], True),
        (lambda env: env.view, normalized, False),
        (lambda env: env.view, Noisy, True),
        (lambda env: env.action_masks(), Noisy, False),
    ],
)
def test_knowing_the_true_state_is_marked(look, wrap, marked, tmp_path):
    env = wrap(make())
    report = score(lambda _: [look(env.unwrapped), np.zeros(8)][1], env, instances=1, name="mine")
    report.save(tmp_path / "results.json")
    stored = Comparison.load(tmp_path / "results.json")
    assert (stored["mine"].sees_state, stored["mine"].sees_future) == (marked, False)
    assert ("† Sees the true state" in " ".join(tables.footnotes(stored))) == marked
    assert ("mine†" in Ranking(stored).to_markdown()) == marked


def test_a_solver_that_reads_past_the_noise_is_marked():
    assert score("two-stage", Noisy(make("TeraIoT-v0")), instances=1).sees_state
    assert not score("two-stage", normalized(make("TeraIoT-v0")), instances=1).sees_state


def test_rows_from_different_games_are_pointed_out():
    model = sb3.A2C("MlpPolicy", Restricted(make()), seed=0)
    with pytest.warns(UserWarning, match="A2C under Restricted; index under none"):
        results = compare([model, "index"], "network", "tiny", instances=1)
    with pytest.warns(UserWarning, match="without the wrappers of this policy's training"):
        results["A2C"].difference()
    with pytest.warns(UserWarning, match="under different wrappers"):
        assert "A2C under Restricted" in Ranking(results).to_markdown()


def test_a_reset_that_needs_arguments_is_pointed_out():
    policy = Counting(make().action_space)
    policy.steps, policy.reset = 0, lambda dones: None
    with pytest.warns(UserWarning, match=r"reset\(\) needs dones"):
        score(policy, make(), instances=1)


def test_a_normalizer_without_statistics_is_pointed_out():
    with pytest.warns(UserWarning, match="has seen no observation"):
        score(lambda _: np.zeros(8), wrappers.NormalizeObservation(make()), instances=1)


def test_an_episode_is_played_whole():
    with pytest.warns(UserWarning, match="truncates its episodes"):
        limited = score("index", wrappers.TimeLimit(make(), 5), instances=2)
    assert limited.scores.tolist() == score("index", make(), instances=2).scores.tolist()

    class Impatient(gymnasium.Wrapper):
        def step(self, action):
            observation, reward, _, truncated, info = self.env.step(action)
            return observation, reward, True, truncated, info

    with pytest.raises(ValueError, match="end the episode early"):
        score("index", Impatient(make()), instances=1)


def test_stochastic_play_follows_the_seed_and_leaves_the_generators_alone():
    def scores(policy, **keywords):
        return score(policy, make(), instances=4, **keywords).scores.tolist()

    for policy in sb3.A2C("MlpPolicy", make(), seed=0), Predicting(make().action_space):
        states = random.getstate(), torch.get_rng_state().tolist()
        sampled = [scores(policy, deterministic=False, seed=seed) for seed in (1, 1, 2)]
        assert (random.getstate(), torch.get_rng_state().tolist()) == states
        assert sampled[0] == sampled[1] != sampled[2] != scores(policy) == scores(policy, seed=1)


def test_a_module_may_convert_for_itself_or_want_a_batch():
    class Converting(torch.nn.Sequential):
        def forward(self, observation):
            return super().forward(torch.from_numpy(observation))

    layers = torch.nn.Linear(make().observation_space.shape[0], 8), torch.nn.Tanh()
    modules = {
        "plain": torch.nn.Sequential(*layers),
        "converting": Converting(*layers),
        "batched": torch.nn.Sequential(torch.nn.Flatten(), *layers),
    }
    first, *others = (r.scores.tolist() for r in compare(modules, make(), instances=3).values())
    assert others == [first, first]


def test_instances_with_a_bound_of_zero_are_left_out(monkeypatch):
    from tera_gym.network.family import FAMILY

    def draw(task, scenario, key):
        instance = scoring.draw(task, scenario, key)
        return dataclasses.replace(instance, request_bits=instance.request_bits * 1e4 ** (key % 2))

    scoring, whole = FAMILY.scoring, score("random", "network", "tiny", instances=4)
    monkeypatch.setitem(vars(FAMILY), "scoring", dataclasses.replace(scoring, draw=draw))
    with pytest.warns(UserWarning, match="bound is 0 on 2 of 4 instances"):
        results = compare(["random"], "network", "tiny", instances=4)
    assert results["random"].scores.tolist() == whole.scores[::2].tolist()
    assert "2 more, left out" in " ".join(tables.footnotes(results))
