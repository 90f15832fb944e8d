"""Time a slot of the network's `replan` as devices are added; write replan_speed.json.

    python baselines/replan_speed.py

The hall is `small`'s, with two APs. Times are CPU times on one core, and the sizes take turns, so
each ratio is within this run. The target is at most 20 times from 12 devices to 120.
"""

import argparse
import time
from pathlib import Path
from statistics import mean

import gymnasium

from tera_gym.baselines import make_policy
from tera_gym.files.documents import write_document

DEVICES = (12, 30, 60, 120)


def slot_ms(env: gymnasium.Env, seed: int) -> float:
    """The mean time of a decision. An episode's first is left out, since it samples the futures."""
    policy, spent = make_policy("replan", env), []
    observation, _ = env.reset(seed=seed)
    ended = False
    while not ended:
        start = time.process_time()
        action = policy(observation)
        spent.append(time.process_time() - start)
        observation, _, ended, _, _ = env.step(action)
    return 1e3 * mean(spent[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--episodes", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path(__file__).with_suffix(".json"))
    arguments = parser.parse_args()
    envs = [
        gymnasium.make("TeraIoT-Network-v0", scenario={"base": "small", "devices": devices})
        for devices in DEVICES
    ]
    turns = [[slot_ms(env, seed) for env in envs] for seed in range(arguments.episodes)]
    times = [mean(column) for column in zip(*turns, strict=True)]
    for devices, ms in zip(DEVICES, times, strict=True):
        print(f"{devices:4} devices: {ms:5.1f} ms a slot, {ms / times[0]:4.1f} times")
    results = {
        "version": 1,
        "episodes": arguments.episodes,
        "devices": DEVICES,
        "slot_ms": [round(ms, 2) for ms in times],
        "ratios": [round(ms / times[0], 1) for ms in times],
    }
    write_document(arguments.out, results)


if __name__ == "__main__":
    main()
