"""Results are the same however the work is spread, and wherever it was interrupted."""

import dataclasses
import os
import threading

import numpy as np
import pytest

from tera_gym import SCENARIOS, Spectrum
from tera_gym.baselines import make_policy
from tera_gym.benchmark import compare, measuring, score, workers
from tera_gym.benchmark.callables import Function
from tera_gym.benchmark.journal import Journal
from tera_gym.envs import TeraEnv
from tera_gym.files.cache import digest_of_code
from tera_gym.network import parallel_env
from tera_gym.network.envs import NetworkEnv

pytestmark = pytest.mark.filterwarnings("ignore:.*the env repaired them")

SETTINGS = {"task": "fixed-online", "scenario": "tiny", "instances": 8}
METHODS = ["optimal", "two-stage", "random"]


def untimed(comparison):
    return {
        name: [row | {"decision_time_s": None} for row in report.rows]
        for name, report in comparison.items()
    }


def everything(**spread):
    env = TeraEnv("fixed-online", scenario="tiny", action="continuous")
    scratch = np.zeros(200_000)  # so large that joblib would share it as a read-only map
    policies = {name: name for name in METHODS}
    policies |= {
        "bound": make_policy("greedy", env),
        "sampled": lambda _: env.action_space.sample(),
        "writing": lambda observation: scratch.fill(observation[0]) or int(scratch[0] * 79),
        "peeking": lambda _: env.action_for(env.free.argmax(), 1 / env.instance.n_devices),
    }
    central, team = NetworkEnv(scenario="tiny"), parallel_env("tiny")
    (size,) = team.action_space("ap_0").shape
    in_a_network = {"random": "random", "bound": make_policy("max-weight", central)}
    in_a_network["team"] = dict.fromkeys(team.possible_agents, lambda seen: seen[:size] / 3)

    def draw(rng):
        return SCENARIOS["tiny"].sample("fixed", rng.integers(2**63))

    own = [draw, [draw(np.random.default_rng(seed)) for seed in range(3)]]
    return [
        untimed(compare(policies, **SETTINGS, **spread)),
        *(untimed(compare(METHODS, "fixed-online", each, instances=3, **spread)) for each in own),
        untimed(compare(in_a_network, "network", "tiny", instances=2, **spread)),
    ]


def test_processes_give_the_same_results_and_errors():
    assert everything(jobs=2) == everything()
    with pytest.raises(ValueError, match="samples is 0"):
        score("replan", samples=0, jobs=2, **SETTINGS)


def local_cluster(workers):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={
            "dashboard": False,
            "dashboard_address": "127.0.0.1:0",
            "allowed_failures": 0,
        },
    )


def test_a_dask_cluster_gives_the_same_results_and_errors(monkeypatch):
    expected, lock = everything(), threading.Lock()
    with local_cluster(1) as cluster:
        remote = SETTINGS | {"scheduler": cluster.scheduler_address}
        with monkeypatch.context() as here:
            here.setattr(TeraEnv, "step", None)  # so the cluster must do the work
            assert everything(scheduler=cluster.scheduler_address) == expected
            here.setattr(workers, "code_digest", lambda: "edited")
            with pytest.raises(ValueError, match="another version"):
                score("greedy", **remote)
        with pytest.raises(ZeroDivisionError):
            score(lambda _: 1 / 0, **remote)
        with pytest.raises(ValueError, match="cannot be sent"):
            score(lambda _: lock.locked(), **remote)
        with pytest.raises(ChildProcessError, match="A worker died"):
            score(lambda _: os._exit(1), **remote)


def test_a_cluster_without_workers_or_scheduler(monkeypatch):
    with local_cluster(0) as cluster:
        address = cluster.scheduler_address
        monkeypatch.setattr("tera_gym.benchmark.cluster._WORKERS_TIMEOUT_S", 0.2)
        with pytest.raises(ValueError, match="has no workers"):
            score("greedy", scheduler=address, **SETTINGS)
    monkeypatch.setattr("tera_gym.benchmark.cluster._CONNECT_TIMEOUT_S", 0.2)
    with pytest.raises(ValueError, match="No Dask scheduler answers"):
        score("greedy", scheduler=address, **SETTINGS)


def interrupt_at(count):
    def progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


def test_an_interrupted_run_resumes_even_after_a_torn_line(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        compare(METHODS, journal=tmp_path, progress=interrupt_at(10), **SETTINGS)
    torn = max(tmp_path.iterdir())
    torn.write_bytes(torn.read_bytes()[:-20])
    counts = []
    resumed = compare(METHODS, journal=tmp_path, progress=lambda *c: counts.append(c), **SETTINGS)
    assert counts == [(done, 24) for done in range(9, 25)]
    assert untimed(resumed) == untimed(compare(METHODS, **SETTINGS))
    assert compare(METHODS, journal=tmp_path, **SETTINGS) == resumed  # its times too


OTHER_AIR = dataclasses.replace(SCENARIOS["tiny"], spectrum=Spectrum([4e11, 7e11], [0.1, 0.2]))


@pytest.mark.parametrize(
    ("policy", "changes", "reused"),
    [
        ("random", {}, 24),
        ("random", {"instances": 10}, 24),
        ("random:seed=1", {}, 16),
        ("random", {"task": "fixed"}, 16),
        ("random", {"seed": 1}, 0),
        ("random", {"split": "validation"}, 0),
        ("random", {"scenario": OTHER_AIR}, 0),
    ],
)
def test_only_rows_of_the_same_settings_are_reused(tmp_path, policy, changes, reused):
    compare(METHODS, journal=tmp_path, **SETTINGS)
    journal = Journal(tmp_path)
    second = compare([policy], journal=journal, **(SETTINGS | changes))
    assert journal.reused == reused
    assert untimed(second) == untimed(compare([policy], **(SETTINGS | changes)))


def test_rows_of_other_versions_weights_or_callables_are_not_reused(tmp_path, monkeypatch):
    def reused(policy):
        journal = Journal(tmp_path)
        compare([*METHODS[:2], policy], journal=journal, **SETTINGS)
        return journal.reused

    assert [reused(Function(lambda _: 7, "agent", content=c)) for c in "aab"] == [0, 24, 16]
    assert [reused(lambda _: 7), reused(lambda _: 8)] == [16, 16]
    monkeypatch.setattr(measuring, "versions", lambda: {"tera-gym": "99"})
    assert reused("random") == 0


def test_the_code_digest_covers_every_folder_and_ignores_line_ends(tmp_path):
    def digest(name, text, file="deep/er/rule.py"):
        (tmp_path / name / file).parent.mkdir(parents=True)
        (tmp_path / name / file).write_bytes(text)
        return digest_of_code(tmp_path / name)

    plain = digest("unix", b"a = 1\nb = 2\n")
    assert digest("windows", b"a = 1\r\nb = 2\r\n") == plain
    assert digest("edited", b"a = 1\nb = 3\n") != plain
    assert digest("bounds", b"{}", "a/bounds.json") != digest("others", b"[]", "a/bounds.json")
