"""Each example runs on the dispatch task for a moment. That is too short to learn it."""

import re

import pytest

ENV_ID = "TeraIoT-Dispatch-v0"


@pytest.mark.parametrize(
    ("library", "example", "steps"),
    [
        ("torchrl", "torchrl_ppo", 2048),
        ("tianshou", "tianshou_dqn", 512),
        ("rl_zoo3", "zoo_ppo", 1),
    ],
)
def test_a_library_trains(need, run_example_here, tmp_path, library, example, steps):
    need(library)
    folder = ["--out", tmp_path] if library == "rl_zoo3" else []
    output = run_example_here(example, "--env", ENV_ID, "--steps", steps, "--instances", 1, *folder)
    before, after = map(float, re.findall(r"^(?:before|after): .*?: (\d\.\d+)", output, re.M))
    assert ENV_ID in output
    assert 0 < before != after > 0


def test_minari_records_the_rule(need, run_example_here, tmp_path):
    need("minari")
    output = run_example_here("minari_record", "--env", ENV_ID, "--episodes", 1, "--out", tmp_path)
    assert float(re.search(r"1 episodes, 400 steps, score (\S+)", output)[1]) > 0.75
