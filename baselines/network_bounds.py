"""Prove the bounds that ship with the package, in tera_gym/network/bound/bounds.json.

    python baselines/network_bounds.py [--scenarios medium ...] [--again]

They cover each test suite, and the validation instances that training scores. The file is saved
after each bound and a run skips those that it holds, so a stopped run can be resumed.
"""

import argparse
import json
import time
from collections.abc import Iterator

from tera_gym.files.atomic import atomic_write
from tera_gym.network import SCENARIOS, NetworkInstance
from tera_gym.network.bound import upper_bound
from tera_gym.network.bound.stored import FORMAT_VERSION, SHIPPED, shipped_bounds
from tera_gym.network.problem.scenario import draw_instance
from tera_gym.network.suites import fingerprint, suite_keys

VALIDATION_INSTANCES = {"tiny": 60, "small": 60, "medium": 60}


def covered(name: str) -> Iterator[NetworkInstance]:
    """The instances of a named scenario whose bounds ship."""
    scenario = SCENARIOS[name]
    keys = suite_keys(scenario, "test", None)
    if name in VALIDATION_INSTANCES:
        keys += suite_keys(scenario, "validation", VALIDATION_INSTANCES[name])
    return (draw_instance(scenario, key) for key in keys)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", nargs="+", choices=list(SCENARIOS), default=list(SCENARIOS))
    parser.add_argument("--again", action="store_true", help="replace the bounds that are there")
    arguments = parser.parse_args()
    bounds = dict(shipped_bounds())
    for name in arguments.scenarios:
        start, proved = time.process_time(), 0
        for instance in covered(name):
            key = fingerprint([instance])
            if arguments.again or key not in bounds:
                bounds[key], proved = upper_bound(instance), proved + 1
                document = {"version": FORMAT_VERSION, "bounds": bounds}
                with atomic_write(SHIPPED) as draft:
                    text = json.dumps(document, indent=1, sort_keys=True)
                    draft.write_text(text + "\n", encoding="utf-8")
        print(f"{name}: {proved} bounds in {time.process_time() - start:.0f} CPU s", flush=True)


if __name__ == "__main__":
    main()
