"""Stable-Baselines3 models are scored as they play, from memory and from their files."""

import copy
import json
import pickle
import zipfile

import cloudpickle
import gymnasium
import pytest

pytest.importorskip("sb3_contrib")

from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from tera_gym.agents.sb3_files import load_model
from tera_gym.benchmark import score, suite
from tera_gym.benchmark.models import Model
from tera_gym.cell.problem.task import as_task
from tera_gym.cli import main
from tera_gym.problem import SCENARIOS

FEW = {"scenario": "tiny", "instances": 4}
ON_POLICY = {"n_steps": 32, "batch_size": 32, "n_epochs": 1}
OFF_POLICY = {"buffer_size": 64, "learning_starts": 28, "batch_size": 8}
SETTINGS = {A2C: {}, TRPO: {"n_steps": 32, "batch_size": 32}, ARS: {"zero_policy": False}}
SETTINGS |= {DQN: OFF_POLICY, QRDQN: OFF_POLICY | {"policy_kwargs": {"n_quantiles": 3}}}
SETTINGS |= dict.fromkeys(
    [SAC, TD3, DDPG, TQC, CrossQ], OFF_POLICY | {"policy_kwargs": {"net_arch": [8]}}
)

# A model that is played as it was trained draws no warning.
pytestmark = pytest.mark.filterwarnings("error:The score of")


def trained(algorithm, normalized=False, seed=0, **modes):
    envs = DummyVecEnv([lambda: gymnasium.make("TeraIoT-v0", scenario="tiny", **modes)])
    if normalized:
        keys = ["observations"] if "observation" in modes else None
        envs = VecNormalize(envs, norm_obs_keys=keys)
    network = "MultiInputPolicy" if "observation" in modes else "MlpPolicy"
    network = "MlpLstmPolicy" if algorithm is RecurrentPPO else network
    settings = copy.deepcopy(SETTINGS.get(algorithm, ON_POLICY))  # SAC writes to them
    return algorithm(network, envs, seed=seed, **settings).learn(32)


def played(model, **modes):
    """The TCs of a plain loop, as a user would write it."""
    env, capacities = gymnasium.make("TeraIoT-v0", scenario="tiny", **modes), []
    scale = getattr(model.get_vec_normalize_env(), "normalize_obs", lambda same: same)
    for instance in suite(**FEW):
        (observation, info), state = env.reset(options={"instance": instance}), None
        for _ in range(instance.n_devices):
            masks = {"action_masks": info["action_mask"]} if isinstance(model, MaskablePPO) else {}
            action, state = model.predict(scale(observation), state, deterministic=True, **masks)
            observation, _, _, _, info = env.step(action)
        capacities.append(info["transport_capacity"])
    return pytest.approx(capacities, rel=1e-12)


def capacities(model, **keywords):
    return score(model, **FEW, **keywords).column("transport_capacity").tolist()


def benchmark(capsys, *arguments):
    code = main(["benchmark", "--scenario", "tiny", "--instances", "4", "--json", *arguments])
    out, err = capsys.readouterr()
    return json.loads(out)["reports"] if code == 0 else err


@pytest.mark.parametrize(
    ("algorithm", "normalized", "modes"),
    [
        (PPO, False, {}),
        (PPO, True, {"action": "continuous"}),
        (MaskablePPO, False, {"action": "subwindow"}),
        (MaskablePPO, True, {"observation": "dict"}),
        (RecurrentPPO, False, {"action": "continuous"}),
        (A2C, False, {"action": "continuous"}),
        (DQN, True, {}),
        (SAC, False, {"action": "continuous"}),
        (TD3, False, {"action": "continuous"}),
        (DDPG, False, {"action": "continuous"}),
        (TQC, False, {"action": "continuous"}),
        (CrossQ, False, {"action": "continuous"}),
        (ARS, False, {"action": "continuous"}),
        (QRDQN, False, {}),
        (TRPO, False, {}),
    ],
)
def test_a_model_scores_as_it_plays(tmp_path, capsys, algorithm, normalized, modes):
    model = trained(algorithm, normalized, **modes)
    expected = played(model, **modes)
    assert capacities(model) == expected
    assert model.get_env() is not None

    model.save(tmp_path / "model.zip")
    if normalized:
        model.get_env().save(tmp_path / "vecnormalize.pkl")
    _, report = benchmark(capsys, "--methods", "greedy", "--model", tmp_path)
    assert [row["transport_capacity"] for row in report["rows"]] == expected
    assert report["policy"]["algorithm"] == algorithm.__name__
    if algorithm is MaskablePPO:
        assert report["summary"]["repaired_actions"] == 0


@pytest.fixture(scope="module")
def normalized():
    return trained(PPO, normalized=True, action="continuous")


def test_a_normalized_model_is_never_scored_without_its_statistics(normalized, tmp_path, capsys):
    normalized.save(tmp_path / "mine")
    normalized.get_env().save(tmp_path / "elsewhere.pkl")
    raw = gymnasium.make("TeraIoT-v0", scenario="tiny", action="continuous")
    with pytest.raises(ValueError, match="trained under VecNormalize"):
        score(PPO.load(tmp_path / "mine"), **FEW)
    with pytest.warns(UserWarning, match="whether it was trained under VecNormalize"):
        score(PPO.load(tmp_path / "mine", raw), **FEW)
    with pytest.raises(ValueError, match="has seen no observation"):
        score(PPO.load(tmp_path / "mine", VecNormalize(DummyVecEnv([lambda: raw]))), **FEW)
    assert "trained under VecNormalize" in benchmark(capsys, "--methods", tmp_path / "mine")

    expected = played(normalized, action="continuous")
    statistics = pickle.loads((tmp_path / "elsewhere.pkl").read_bytes())
    assert capacities(PPO.load(tmp_path / "mine"), vec_normalize=statistics) == expected
    _, report = benchmark(
        capsys,
        "--methods=greedy",
        "--model",
        tmp_path / "mine.zip",
        "--vec-normalize",
        tmp_path / "elsewhere.pkl",
    )
    assert [row["transport_capacity"] for row in report["rows"]] == expected


def test_another_models_statistics_are_not_picked_up(normalized, tmp_path, capsys):
    normalized.get_env().save(tmp_path / "vecnormalize.pkl")
    plain = trained(A2C, action="continuous")
    plain.save(tmp_path / "plain.zip")
    (report,) = benchmark(capsys, "--methods", tmp_path / "plain.zip")
    assert [row["transport_capacity"] for row in report["rows"]] == played(
        plain, action="continuous"
    )
    with pytest.raises(ValueError, match="leave them out"):
        score(plain, vec_normalize=normalized.get_env(), **FEW)


@pytest.mark.parametrize(
    "name",
    ["rl_64_steps_vecnormalize.pkl", "rl_vecnormalize_64_steps.pkl", "TeraIoT-v0/vecnormalize.pkl"],
)
def test_statistics_are_found_where_the_usual_tools_put_them(normalized, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    normalized.get_env().save(tmp_path / name)
    normalized.save(tmp_path / "rl_64_steps.zip")
    assert load_model(tmp_path / "rl_64_steps.zip").files[1] == tmp_path / name


def test_a_model_can_be_sent_to_workers_without_its_envs(normalized):
    sent = Model(normalized, as_task("variable"), SCENARIOS["tiny"])
    for _ in range(2):  # a Dask worker may pass it on to another
        data = cloudpickle.dumps(sent)
        sent = pickle.loads(data)
    assert b"DummyVecEnv" not in data
    assert capacities(sent) == played(normalized, action="continuous")


def test_other_weights_under_the_same_name_are_other_content(tmp_path, capsys):
    contents = set()
    for seed in 0, 1:
        trained(A2C, seed=seed).save(tmp_path / "model.zip")
        contents.add(benchmark(capsys, "--methods", tmp_path)[0]["policy"]["content"])
    assert len(contents) == 2


def test_mismatches(normalized):
    with pytest.raises(ValueError, match="do not fit this task and scenario"):
        score(normalized, scenario="small")
    with pytest.raises(ValueError, match="trained on TeraIoT-v0, not on TeraIoT-Fixed-v0"):
        score(normalized, "fixed", "tiny")
    wider = VecNormalize(DummyVecEnv([lambda: gymnasium.make("TeraIoT-v0")]))
    with pytest.raises(ValueError, match="give those that it was trained with"):
        score(normalized, vec_normalize=wider, **FEW)


def test_damaged_files(normalized, tmp_path):
    path = tmp_path / "model.zip"
    normalized.save(path)
    whole = path.read_bytes()
    for content in b"garbage", pickle.dumps([1]):
        (tmp_path / "vecnormalize.pkl").write_bytes(content)
        with pytest.raises(ValueError, match="holds no VecNormalize"):
            load_model(path)
    middle = len(whole) // 2
    for content in b"", whole[:middle], whole[:middle] + bytes(99) + whole[middle + 99 :]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged or no Stable-Baselines3 model"):
            load_model(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("holiday.txt", "")
    with pytest.raises(ValueError, match="holds no policy"):
        load_model(path)
