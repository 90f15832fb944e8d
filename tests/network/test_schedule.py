import dataclasses

import numpy as np
import pytest

from tera_gym.network import Schedule, check_schedule
from tera_gym.network.problem.blockage import clearances_m
from tera_gym.network.problem.schedule import checked_outcome


def test_the_check_gives_the_reference_values(reference):
    instance, schedule, expected = reference
    outcome = checked_outcome(instance, schedule)
    np.testing.assert_array_equal(outcome.blocked, expected["blocked"])
    np.testing.assert_array_equal(clearances_m(instance) < 0, expected["blocked"])
    np.testing.assert_allclose(outcome.sent_bits, expected["sent_bits"], rtol=1e-9, atol=1e-3)
    capacity = expected["transport_capacity"]
    assert check_schedule(instance, schedule) == pytest.approx(capacity, rel=1e-9)


def serving(path):
    """The corridor's device takes this path, and gets 1 W on subwindow 0 while it is attached."""
    devices, powers = np.full((len(path), 2, 2), -1), np.zeros((len(path), 2, 2))
    for t, m in enumerate(path):
        if m >= 0:
            devices[t, m, 0], powers[t, m, 0] = 0, 1.0
    return Schedule(devices=devices, powers_w=powers, access_points=np.array(path)[:, None])


def test_a_request_is_worth_its_distance_to_the_nearest_ap_whoever_serves_it(corridor):
    for path in [0] * 6, [-1, -1, 1, 1, 1, 1]:
        assert check_schedule(corridor(), serving(path)) == pytest.approx(1e8 * 13**0.5 / 0.15)


def test_the_measures_of_a_schedule_that_can_be_worked_out_by_hand(corridor):
    snr = 1e3 * (299_792_458 / (4 * np.pi * 500e9)) ** 2 * np.exp(-0.01 * 13**0.5) / 13 / 10**-10.8
    bits = 1e9 * 0.025 * np.log2(1 + snr)
    instance = corridor(
        request_devices=[0, 0],
        request_arrivals=[0, 3],
        request_deadlines=[3, 6],
        request_bits=[1.5 * bits, 1.01 * bits],
        blocker_positions_m=[[[np.nan, np.nan]]] * 2 + [[[2.5, 0]]] + [[[9, 9]]] * 3,
    )
    outcome = checked_outcome(instance, serving([0, 0, 0, 0, -1, -1]))
    assert outcome[:8] == pytest.approx(
        (1.5 * bits * 13**0.5 / 0.15, 2.5 * bits / 0.15, 1, 1, 0.05, 1, 0.025, 0.1)
    )


@pytest.mark.parametrize(
    "path", [[1] * 6, [0, 0, 1, 1, 1, 1], [0, -1, 1, 1, 1, 1], [0, -1, -1, -1, 1, 1]]
)
def test_a_handover_takes_exactly_its_time(corridor, path):
    with pytest.raises(ValueError, match="each handover takes exactly 2"):
        check_schedule(corridor(), serving(path))


@pytest.mark.parametrize(
    ("field", "index", "value", "message"),
    [
        ("powers_w", (2, 0, 0), 1.001, "budget"),
        ("powers_w", (2, 1, 1), 0.1, "idle subwindow"),
        ("powers_w", (2, 0, 0), np.nan, "powers_w"),
        ("powers_w", (2, 0, 0), -0.1, "powers_w"),
        ("devices", (2, 1, 0), 0, "not attached"),
        ("devices", (2, 0, 0), 1, "devices is 1"),
        ("access_points", (2, 0), 2, "access_points is 2"),
    ],
)
def test_a_broken_constraint_is_named(corridor, field, index, value, message):
    schedule = serving([0] * 6)
    array = getattr(schedule, field).copy()
    array[index] = value
    with pytest.raises(ValueError, match=message):
        check_schedule(corridor(), dataclasses.replace(schedule, **{field: array}))


@pytest.mark.parametrize(
    ("claim", "message"),
    [({"transport_capacity": 1e9}, "claims"), ({"upper_bound": 1}, "no bound")],
)
def test_a_false_claim_is_refused(corridor, claim, message):
    with pytest.raises(ValueError, match=message):
        check_schedule(corridor(), dataclasses.replace(serving([0] * 6), **claim))


def test_part_of_an_episode_is_refused(corridor):
    with pytest.raises(ValueError, match="whole episode"):
        check_schedule(corridor(), serving([0] * 5))
