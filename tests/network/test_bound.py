import dataclasses

import gymnasium
import numpy as np
import pytest

from tera_gym.channel import Spectrum
from tera_gym.methods import make_policy, solve
from tera_gym.network import SCENARIOS, check_schedule
from tera_gym.network.bound import Link, Prices, Split, check_certificate, prove_bound, upper_bound
from tera_gym.network.bound import stored as stored_bounds
from tera_gym.network.methods.table import METHODS
from tera_gym.network.problem.scenario import draw_instance
from tera_gym.network.suites import fingerprint, suite_keys

NO_REQUESTS = {f"request_{name}": [] for name in ("devices", "arrivals", "deadlines", "bits")}
EDGES = {
    "instant handovers": {"handover_slots": 0},
    "endless handovers": {"handover_slots": 100_000},
    "one AP": {"ap_positions_m": [[8, 4, 3]]},
    "more APs than candidates": {"ap_positions_m": [[1.5 * m, 4, 3] for m in range(11)]},
    "no requests": NO_REQUESTS,
    "dead subwindows": {"absorption_per_m": [1e6, 0.01, 1e3]},
    "all dead": {"absorption_per_m": [1e6] * 3},
    "wide beams": {"tx_gain_dbi": 0, "rx_gain_dbi": 0, "noise_dbm_per_hz": -200},
    "loud": {"ap_power_w": 1e9, "tx_gain_dbi": 100, "rx_gain_dbi": 100, "noise_dbm_per_hz": -220},
    "silent": {"ap_power_w": 1e-15, "noise_dbm_per_hz": -50},
    "long slots": {"slot_s": 1e4},
    "opaque bodies": {"blockage_loss_db": 300},
}


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def played(method, instance, scenario):
    env = gymnasium.make("TeraIoT-Network-v0", scenario=scenario, action="exact")
    policy, done = make_policy(method, env), False
    observation, _ = env.reset(seed=0, options={"instance": instance})
    while not done:
        observation, _, done, _, _ = env.step(policy(observation))
    return env.unwrapped.schedule


def test_a_lone_request_counts_exactly_if_it_fits(corridor):
    # Shannon's formula for one subwindow at 500 GHz, with 30 dB of antennas, over √13 m.
    snr = 1e3 * (299792458 / (4 * np.pi * 500e9)) ** 2 / 13 / (10 ** (-19.8) * 1e9)
    most = 6 * 0.025 * 1e9 * np.log2(1 + snr)
    band = {"frequencies_hz": [500e9], "absorption_per_m": [0.0]}
    fitting = corridor(request_bits=[0.999 * most], **band)
    worth = 0.999 * most * np.sqrt(13) / (6 * 0.025)
    assert upper_bound(fitting) == pytest.approx(worth, rel=1e-7)
    assert solve(fitting, "hindsight").transport_capacity == pytest.approx(worth)
    assert upper_bound(corridor(request_bits=[1.001 * most], **band)) == 0


def test_one_slot_is_enough(corridor):
    instance = corridor(slots=1, request_bits=[1e6])
    schedule = solve(instance, "hindsight")
    assert check_schedule(instance, schedule) == pytest.approx(1e6 * np.sqrt(13) / 0.025)
    assert schedule.upper_bound == pytest.approx(schedule.transport_capacity, rel=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("edge", EDGES)
def test_bound_and_hindsight_stay_close_at_the_edges(edge):
    instance = dataclasses.replace(SCENARIOS["tiny"].sample(1), **EDGES[edge])
    found = check_schedule(instance, solve(instance, "hindsight", trials=20))
    bound = upper_bound(instance)
    assert (0.1 if edge == "wide beams" else 0.7) * bound <= found <= bound


@pytest.mark.filterwarnings("error")
def test_weak_signals_with_requests_to_match():
    instance = SCENARIOS["tiny"].sample(1)
    weak = {"ap_power_w": 1e-15, "request_bits": instance.request_bits * 1e-14}
    instance = dataclasses.replace(instance, **weak)
    schedule = solve(instance, "hindsight", trials=20)
    assert 0 < 0.7 * schedule.upper_bound <= check_schedule(instance, schedule)


@pytest.mark.parametrize("seed", [0, 3])
def test_every_method_stays_under_the_bound_and_hindsight_replays_exactly(seed):
    instance = SCENARIOS["tiny"].sample(seed)
    bound, certificate = prove_bound(instance)
    assert check_certificate(instance, certificate) == bound == upper_bound(instance)
    reached = {m: check_schedule(instance, played(m, instance, "tiny")) for m in METHODS}
    assert max(reached.values()) == reached["hindsight"] <= bound
    assert reached["hindsight"] == solve(instance, "hindsight").transport_capacity


def test_hindsight_comes_close_on_a_longer_episode():
    instance = dataclasses.replace(SCENARIOS["medium"], slots=60).sample(3)
    schedule = solve(instance, "hindsight", trials=60)
    assert check_schedule(instance, schedule) > 0.9 * schedule.upper_bound


def test_a_faulty_certificate_is_refused(corridor):
    zero = Prices(np.zeros((6, 2, 2)), np.zeros((6, 2)), np.zeros((1, 1)))
    assert check_certificate(corridor(), zero) > 0
    for certificate, message in [
        (zero._replace(power=zero.power - 1), "out of range"),
        (zero._replace(data=zero.data + np.nan), "out of range"),
        (zero._replace(data=np.zeros((1, 0))), "shapes"),
        (zero._replace(power=np.zeros(2)), "shapes"),
        (None, "give Prices or a Split"),
        (Split(-1, zero, zero), "splits on -1"),
        (Split(Link(-1, 0, 0), zero, zero), "splits on Link"),
        (Split(0, zero, Split(0, zero, zero)), "only once"),
    ]:
        with pytest.raises(ValueError, match=message):
            check_certificate(corridor(), certificate)
    with pytest.raises(ValueError, match="give a NetworkInstance"):
        upper_bound("medium")
    with pytest.raises(ValueError, match="trials"):
        solve(corridor(), "hindsight", trials=-1)


def test_another_spectrum_gets_its_own_bound_from_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_bounds, "_prove", lambda instance: 7.0)
    for name in "small", "medium":
        scenario = dataclasses.replace(SCENARIOS[name], spectrum=Spectrum([4e11, 7e11], [0.1, 0.2]))
        instance = draw_instance(scenario, suite_keys(scenario, "test", 1)[0])
        assert stored_bounds.stored_bound(instance) == 7.0
    assert len(list(tmp_path.rglob("bounds/*.json"))) == 2


@pytest.mark.parametrize("name", SCENARIOS)
def test_shipped_bounds_cover_the_suites_and_can_be_proved_again(name):
    scenario, shipped = SCENARIOS[name], stored_bounds.shipped_bounds()
    keys = suite_keys(scenario, "test", None)
    keys += suite_keys(scenario, "validation", 60) if name != "large" else []
    bounds = [shipped[fingerprint([draw_instance(scenario, key)])] for key in keys]
    # The search rounds differently on other processors, and ends at slightly other prices.
    for i in range({"tiny": 3, "small": 1, "medium": 1, "large": 0}[name]):
        assert upper_bound(draw_instance(scenario, keys[i])) == pytest.approx(bounds[i], rel=3e-3)
