"""`scenario=` as a function, a list or a folder, in the envs and the benchmark of both families."""

import dataclasses
import itertools
import json
import threading

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import tera_gym
from tera_gym.benchmark import Comparison, compare, score, suite, tables
from tera_gym.benchmark.journal import Journal
from tera_gym.files import write_json
from tera_gym.methods import make_policy
from tera_gym.network import SCENARIOS, check_schedule, line_of_sight_gains
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.files import as_scenario
from tera_gym.network.methods.samples import HORIZON, LANES, samples_of

NETWORK, TINY = "TeraIoT-Network-v0", SCENARIOS["tiny"]


def fading(rng):
    hall = TINY.sample(rng.integers(2**63))
    gains = line_of_sight_gains(hall)
    return dataclasses.replace(hall, path_gains=gains * rng.exponential(size=gains.shape))


def varied(rng):
    """Episodes of several lengths, with gains of several shapes or none."""
    hall = dataclasses.replace(TINY, slots=int(rng.integers(5, 15))).sample(rng.integers(2**63))
    shape = np.where(rng.random(4) < 0.5, line_of_sight_gains(hall).shape, 1)
    gains = rng.uniform(1e-12, 1e-10, shape) if rng.random() < 0.7 else None
    return dataclasses.replace(hall, path_gains=gains)


def periodic(rng):
    """Each device asks for 1 Gbit within 3 slots, every 5 slots from a phase of its own."""
    hall = dataclasses.replace(TINY, slots=120).sample(rng.integers(2**63))
    arrivals = (rng.integers(5, size=(4, 1)) + np.arange(0, 110, 5)).ravel()
    return dataclasses.replace(
        hall,
        request_devices=np.repeat(np.arange(4), 22),
        request_arrivals=arrivals,
        request_deadlines=arrivals + 3,
        request_bits=np.full(88, 1e9),
    )


def rates(rng):
    return tera_gym.SCENARIOS["tiny"].sample("variable", rng.integers(2**63))


def pairs(rng):
    return tera_gym.SCENARIOS["tiny"].sample("noma", rng.integers(2**63))


def some(draw, count, first=100):
    return [draw(np.random.default_rng(seed)) for seed in range(first, first + count)]


def in_splits(draw):
    return {"train": some(draw, 3), "validation": some(draw, 2, 200), "test": some(draw, 2, 300)}


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    ("env_id", "draw", "options"),
    [
        (NETWORK, varied, {}),
        (NETWORK, varied, {"threads": 3}),
        ("TeraIoT-Online-v0", rates, {}),
        ("TeraIoT-Noma-v0", pairs, {}),
    ],
)
def test_env_i_of_a_batch_is_a_single_env_seeded_s_plus_i(env_id, draw, options, mode, listed):
    scenario, mode = some(draw, 6) if listed else draw, gymnasium.vector.AutoresetMode(mode)
    batch = gymnasium.make_vec(env_id, 4, scenario=scenario, autoreset_mode=mode, **options)
    singles = gymnasium.vector.SyncVectorEnv(
        [lambda: gymnasium.make(env_id, scenario=scenario)] * 4, autoreset_mode=mode
    )
    assert data_equivalence(batch.reset(seed=7)[0], singles.reset(seed=7)[0], exact=True)
    batch.action_space.seed(0)
    played = []
    for _ in range(40):
        actions = batch.action_space.sample()
        ours, theirs = batch.step(actions), singles.step(actions)
        assert data_equivalence(ours[:3], theirs[:3], exact=True)
        assert (ours[4]["action_mask"] == theirs[4]["action_mask"]).all()
        assert batch.get_attr("instance") == singles.get_attr("instance")
        played += [each for each in batch.get_attr("instance") if each not in played]
    assert len(played) > 4
    assert not listed or all(each in scenario for each in played)


def test_threads_never_call_the_function():
    callers = set()

    def draw(rng):
        callers.add(threading.current_thread())
        return varied(rng)

    gymnasium.make_vec(NETWORK, 8, scenario=draw, threads=4).reset(seed=0)
    assert callers == {threading.current_thread()}


@pytest.mark.parametrize(("task", "draw"), [(NETWORK, fading), ("TeraIoT-v0", rates)])
def test_a_functions_suites_are_frozen_and_apart_from_training(task, draw):
    test, validation = suite(task, draw, instances=3), suite(task, draw, "validation", 3)
    assert test == some(draw, 3, 2**63)
    assert validation == some(draw, 3, 2**62)
    env = gymnasium.make(task, scenario=draw)
    for seed in 0, 2**62, 2**63:
        env.reset(seed=seed)
        assert env.unwrapped.instance not in test + validation


@pytest.mark.parametrize(
    ("task", "draw", "method"), [(NETWORK, fading, "index"), ("online", rates, "two-stage")]
)
def test_a_list_or_a_folder_is_scored_once_in_order(task, draw, method, tmp_path):
    listed = some(draw, 3)
    for number, instance in zip((1, 2, 10), listed, strict=True):
        write_json(tmp_path / f"drop-{number}.json", instance)
    alone = [score(method, task, instance).mean_score for instance in listed]
    for scenario in listed, tmp_path, str(tmp_path):
        report = score(method, task, scenario)
        assert report.scores.tolist() == alone
        assert suite(task, scenario) == listed
        assert "3 listed instances" in repr(report)
    assert "not held out" in " ".join(tables.footnotes(Comparison([report])))


def test_only_a_list_with_splits_holds_anything_out(tmp_path, recwarn):
    splits = in_splits(fading)
    for split, listed in splits.items():
        for i, instance in enumerate(listed):
            write_json(tmp_path / split / f"{i}.json", instance)
    for scenario in splits, tmp_path:
        assert suite(NETWORK, scenario) == splits["test"]
        assert suite(NETWORK, scenario, "validation") == splits["validation"]
        batch = gymnasium.make_vec(NETWORK, 20, scenario=scenario)
        batch.reset(seed=0)
        assert {splits["train"].index(each) for each in batch.get_attr("instance")} == {0, 1, 2}
    assert not recwarn
    del splits["validation"]
    for scenario, name in (splits, "training"), (splits["train"], "listed"):
        with pytest.warns(UserWarning, match="validates on its training instances"):
            assert score("index", NETWORK, scenario, split="validation").settings["split"] == name


def test_a_team_plays_the_single_envs_episode():
    pytest.importorskip("pettingzoo")
    team, env = tera_gym.network.parallel_env(fading), gymnasium.make(NETWORK, scenario=fading)
    team.reset(seed=3)
    env.reset(seed=3)
    assert team.central.instance == env.unwrapped.instance


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (lambda rng: None, "gives None; it must give instances"),
        (lambda rng: TINY, "it must give instances"),
        (lambda: TINY.sample(), "whose one argument is a NumPy Generator"),
        (type(TINY), "whose one argument is a NumPy Generator"),
        (lambda rng: TINY.sample(5), "ignores its generator"),
        (lambda rng: TINY.sample(), "two instances for one seed"),
        (lambda rng: TINY.sample(np.random.randint(2**31)), "two instances"),  # noqa: NPY002
        (
            lambda rng: dataclasses.replace(TINY, devices=rng.integers(1, 99)).sample(0),
            "with n_devices = ",
        ),
        (rates, "another family"),
        ([], "holds no list of instances"),
        ([TINY.sample(0), SCENARIOS["small"].sample(0)], "n_devices = 4 and with n_devices = 12"),
        ([TINY.sample(0), *some(rates, 1)], "only instances of the class NetworkInstance"),
        (["tiny", "small"], "must give instances"),
        ({"train": some(fading, 1), "validation": some(fading, 1, 5)}, 'no "test"'),
        ({"train": some(fading, 1), "test": []}, '"test" of the list holds no'),
        ({"train": some(fading, 1), "tests": some(fading, 1, 5)}, "'tests'"),
        ({"train": some(fading, 2), "test": some(fading, 1)}, "keep the splits apart"),
        ("model.py:draw", "only the commands import"),
    ],
)
def test_bad_input_is_refused(scenario, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make(NETWORK, scenario=scenario)


def test_a_bad_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"neither \.json files nor folders"):
        suite(NETWORK, tmp_path)
    write_json(tmp_path / "hall.json", TINY)
    with pytest.raises(ValueError, match=r"hall\.json holds no instance"):
        suite(NETWORK, tmp_path)


def test_a_function_that_chooses_among_few_instances_holds_none_out():
    two = some(fading, 2)
    with pytest.warns(UserWarning, match="one of its training instances"):
        suite(NETWORK, lambda rng: two[int(rng.random() < 0.2)], instances=4)


def test_a_journal_is_not_reused_when_an_instance_changes(tmp_path):
    second = suite(NETWORK, fading, instances=2)[1]

    def edited(rng):
        drawn = fading(rng)
        return (
            dataclasses.replace(drawn, request_bits=drawn.request_bits / 2)
            if drawn == second
            else drawn
        )

    def run(draw):
        journal = Journal(tmp_path)
        report = compare(["earliest-deadline"], NETWORK, draw, instances=2, journal=journal)[
            "earliest-deadline"
        ]
        return journal.reused, report.column("transport_capacity").tolist()

    edited.__name__ = "fading"
    (_, before), (reused, again), (fewer, after) = run(fading), run(fading), run(edited)
    assert (again, reused, fewer) == (before, 6, 3)
    assert after[0] == before[0]
    assert after[1] != before[1]


def test_a_report_says_whose_model_it_is_and_stores_no_code(tmp_path):
    def weighted(rng):
        drawn = fading(rng)
        return dataclasses.replace(drawn, request_weights=np.ones_like(drawn.request_bits))

    compare(["index"], NETWORK, weighted, instances=2).save(tmp_path / "result.json")
    stored = Comparison.load(tmp_path / "result.json")
    assert stored.settings["own_model"] == ["instances", "path_gains", "request_weights"]
    assert "own function weighted with own path gains and request weights" in repr(stored)
    shown = json.dumps(
        [tables.measure_table(stored), *tables.footnotes(stored)], ensure_ascii=False
    )
    assert "(Tbit/s)" in shown
    assert "user's own" in shown
    assert not any(word in shown for word in ("·m", "m·", "TC"))
    with pytest.raises(ValueError, match="only describes your own function weighted"):
        suite(NETWORK, stored.settings["scenario_definition"])
    assert "own_model" not in score("index", NETWORK, "tiny", instances=1).settings


def test_on_own_gains_a_rule_plays_through_the_scheduler():
    env = gymnasium.make(NETWORK, scenario=fading, action="priorities")
    named, in_env = score("index", NETWORK, fading, instances=3), score("index", env, instances=3)
    assert named.policy["action"] == "priorities"
    assert named.scores.tolist() == in_env.scores.tolist() == named.column("index_score").tolist()
    assert score("index", NETWORK, fading, instances=1, action="exact").policy["action"] == "exact"
    assert score("index", NETWORK, "tiny", instances=1).policy["action"] == "exact"


@pytest.mark.parametrize(("env_id", "draw"), [(NETWORK, fading), ("TeraIoT-Online-v0", rates)])
@pytest.mark.filterwarnings("ignore:.*the env repaired them")
def test_a_list_gives_no_future_away(env_id, draw):
    listed = some(draw, 2)
    env = gymnasium.make(env_id, scenario=listed).unwrapped
    env.reset(seed=0)
    twin = env.fork(0)
    assert twin.spec is None
    assert twin.scenario == twin.instance
    assert twin.instance not in listed
    twin.reset(seed=0)
    assert twin.instance not in listed
    action = env.action_space.sample()
    assert score(lambda _: env.scenario and action, env).sees_future
    assert not score(lambda _: env.fork(0).scenario and action, env).sees_future


@pytest.mark.parametrize("scenario", [periodic, in_splits(periodic)])
def test_forks_and_replan_expect_the_users_traffic(scenario):
    env = NetworkEnv(scenario=scenario)
    env.reset(seed=1)
    for seed in range(12):
        twin = env.fork(seed)
        future = dataclasses.replace(twin.instance)  # which checks it
        assert set(future.request_bits) == {1e9}
        assert set(future.request_deadlines - future.request_arrivals) == {3}
        for k in range(4):
            arrivals = future.request_arrivals[future.request_devices == k]
            assert set(np.diff(arrivals)) == {5}
            assert abs(len(arrivals) - 22) <= 1  # the lender's phase may differ
        env.step(env.action_space.sample())
    while not twin.step(twin.action_space.sample())[2]:
        pass
    check_schedule(future, twin.schedule)

    assert make_policy("replan", env).prior is env.scenario
    arrivals = samples_of(env.scenario).arrivals
    need = 1e9 / 3 / (future.slot_s * 3 * future.subwindow_bandwidth_hz * 2 / 4)
    due = (np.arange(HORIZON) % 5 == 2)[
        :30, None
    ]  # the next request comes 2 slots after a deadline
    assert np.allclose(arrivals[:, :30, :LANES], need * due)
    assert (arrivals[:, :30, LANES:] == 3 * due).all()


def test_replan_never_samples_the_instances_that_it_is_scored_on():
    assert make_policy("replan", NetworkEnv(scenario=some(periodic, 2))).prior is None


def test_a_source_is_checked_once():
    calls = itertools.count()
    source = as_scenario(lambda rng: (next(calls), fading(rng))[1])
    score("index", NETWORK, source, instances=2)
    assert next(calls) == 3 + 2
