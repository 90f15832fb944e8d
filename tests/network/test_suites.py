import dataclasses

import numpy as np
import pytest

from tera_gym.benchmark import suite
from tera_gym.network import SCENARIOS, NetworkScenario
from tera_gym.network.bound import stored as stored_bounds
from tera_gym.network.problem.scenario import next_key
from tera_gym.network.suites import fingerprint, suite_keys

# Published scores rest on these. A change here makes them incomparable.
PINNED = {
    "tiny": (100, "2fc58fed426a1cf5"),
    "small": (50, "99a04b2287160d46"),
    "medium": (50, "1e68500e10a289bd"),
    "large": (10, "13854c0f738c5eb5"),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_test_suites_never_change(name):
    instances = suite("network", name)
    assert (len(instances), fingerprint(instances)) == PINNED[name]


def test_no_two_suites_share_a_key_and_training_draws_none_of_them():
    keys = [
        key
        for scenario in [*SCENARIOS.values(), NetworkScenario()]
        for split in ("test", "validation")
        for key in suite_keys(scenario, split, None)
    ]
    assert len(set(keys)) == len(keys)
    generator = np.random.default_rng(0)
    assert max(next_key(generator) for _ in range(5000)) < min(keys)


def test_the_fingerprint_ignores_last_digits_and_notices_a_change_in_any_field():
    (instance,) = suite("network", "tiny", instances=1)
    weights = np.ones_like(instance.request_bits)
    instance = dataclasses.replace(instance, path_gains=1e-12, request_weights=weights)

    def changed(name, change):
        return fingerprint(
            [instance.unchecked(**vars(instance) | {name: change(vars(instance)[name])})]
        )

    assert changed("device_positions_m", lambda x: np.nextafter(x, 0)) == fingerprint([instance])
    for field in dataclasses.fields(instance):
        assert changed(field.name, lambda x: x * 1.001) != fingerprint([instance])
    absent = changed("blocker_positions_m", lambda x: np.where(x > 7, np.nan, x))
    assert absent != changed("blocker_positions_m", lambda x: np.where(x > 6, np.nan, x))


@pytest.fixture
def proofs(tmp_path, monkeypatch):
    """The instances whose bounds were computed, with a cache that starts empty."""
    proved = []
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(stored_bounds, "_prove", lambda i: proved.append(i) or i.ap_power_w / 3)
    return proved


def test_another_bound_is_computed_once_and_again_if_its_file_is_damaged(proofs, tmp_path):
    instance = SCENARIOS["tiny"].sample(0)
    bound = instance.ap_power_w / 3
    assert [stored_bounds.stored_bound(instance) for _ in range(2)] == [bound, bound]
    assert len(proofs) == 1
    (path,) = tmp_path.rglob("*.json")
    whole = path.read_text()
    damages = ["", "[]", "null", whole[:30], whole.replace('"bound": ', '"bound": 1')]
    for damage in damages:
        path.write_text(damage)
        assert stored_bounds.stored_bound(instance) == bound
    assert len(proofs) == 1 + len(damages)
    nudged = dataclasses.replace(instance, request_bits=np.nextafter(instance.request_bits, 0))
    stored_bounds.stored_bound(nudged)
    assert proofs[-1] is nudged


@pytest.mark.parametrize("blocked", ["tera-gym", "tera-gym/bounds"])
def test_a_cache_that_cannot_be_written_costs_only_time(proofs, tmp_path, blocked):
    (tmp_path / blocked).parent.mkdir(exist_ok=True)
    (tmp_path / blocked).touch()
    instance = SCENARIOS["tiny"].sample(0)
    assert stored_bounds.stored_bound(instance) == instance.ap_power_w / 3
