import dataclasses

import numpy as np
import pytest

from tera_gym import SCENARIOS, Scenario, Spectrum
from tera_gym.benchmark import suite
from tera_gym.cell.suites import fingerprint, scenario_label, suite_keys
from tera_gym.keys import training_key

# Published scores rest on these. A change here makes them incomparable.
PINNED = {
    "tiny": (200, "69bce067fb53843b", "8102b3303cb2e81a"),
    "small": (200, "0c4fa5b060806767", "d0e72bc20fff38a6"),
    "medium": (100, "a30871211a39ee0b", "30599f85b22b4991"),
    "paper": (50, "3dc00c7248876ed2", "986df40a6f3fabb2"),
    "large": (20, "2e5a988abb2eca8c", "38f8fe0513b21a4d"),
}
FLAT = Spectrum([4e11, 7e11], [0.1, 0.2])


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_test_suites_never_change(name):
    variable, fixed = suite("variable", name), suite("fixed", name)
    assert (len(variable), fingerprint(variable), fingerprint(fixed)) == PINNED[name]


def test_the_noma_suites_never_change():
    pinned = {"tiny": "416c392b9d0117f8", "small": "eba5d5f4353eb427", "medium": "1f7f4aa2d0cf5242"}
    assert {name: fingerprint(suite("noma", name)) for name in pinned} == pinned
    assert {instance.n_devices for instance in suite("noma", "small")} == set(range(24, 41))


def test_an_online_task_has_the_instances_of_its_offline_task():
    assert suite("online", "tiny") == suite("TeraIoT-v0", "tiny")
    assert suite("fixed-online", "tiny") == suite("TeraIoT-Fixed-v0", "tiny")


def test_the_fingerprint_ignores_last_digits_and_notices_small_changes():
    first, *rest = suite("fixed", "small")

    def with_first(**changes):
        return fingerprint([dataclasses.replace(first, **changes), *rest])

    nudged = [
        dataclasses.replace(
            i,
            absorption_per_m=i.absorption_per_m * (1 + 4e-16),
            distances_m=np.nextafter(i.distances_m, 0),
        )
        for i in [first, *rest]
    ]
    assert fingerprint(nudged) == with_first()
    assert with_first(distances_m=first.distances_m[::-1]) != with_first()
    assert with_first(total_power_w=first.total_power_w * 1.001) != with_first()
    assert fingerprint([*rest, first]) != with_first()


def test_no_two_suites_share_a_key_and_training_draws_none_of_them():
    keys = [
        key
        for scenario in [*SCENARIOS.values(), Scenario()]
        for split in ("test", "validation")
        for key in suite_keys(scenario, split, None)
    ]
    assert len(set(keys)) == len(keys)
    assert max(training_key(np.uint64(7), episode) for episode in range(5000)) < min(keys)


def test_sizes():
    assert len(suite("fixed", Scenario(subwindows=7))) == 100
    assert len(suite_keys(Scenario(subwindows=10_000), "test", None)) == 5
    assert len(suite("fixed", "tiny", "validation", 300)) == 300
    assert suite("fixed", "tiny", instances=3) == suite("fixed", "tiny")[:3]
    instance = SCENARIOS["tiny"].sample("fixed", 0)
    assert suite("fixed-online", instance) == [instance]


def test_another_spectrum_changes_nothing_but_the_absorption():
    other = dataclasses.replace(SCENARIOS["tiny"], spectrum=FLAT)
    for usual, changed in zip(suite("fixed", "tiny"), suite("fixed", other), strict=True):
        assert changed != usual
        assert dataclasses.replace(changed, absorption_per_m=usual.absorption_per_m) == usual


def test_only_an_unchanged_scenario_goes_by_its_name():
    tiny = SCENARIOS["tiny"]
    assert scenario_label(tiny) == "tiny"
    assert scenario_label(dataclasses.replace(tiny, spectrum=FLAT)) == "tiny with another spectrum"
    assert scenario_label(dataclasses.replace(tiny, power_dbm=0)) == "tiny, changed"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"split": "train"}, "Unknown split 'train'"),
        ({"instances": 0}, "instances is 0"),
        ({"instances": 201}, "from 1 to 200"),
        ({"scenario": SCENARIOS["tiny"].sample("fixed", 0)}, "use fixed or fixed-online"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(ValueError, match=message):
        suite("variable", **keywords)
