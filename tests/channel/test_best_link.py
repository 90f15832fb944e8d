import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar
from scipy.special import lambertw

from tera_gym.channel import best_link as links
from tera_gym.channel.octave_table import look_up, tabulate


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


gains, powers = powers_of_ten(2, 8), powers_of_ten(-9, 3)
absorptions = st.just(0.0) | powers_of_ten(-6, 2)
minimums = st.just(0.0) | st.floats(0.01, 20)


def efficiency(gain, k, power, d):
    return math.log1p(gain * power * math.exp(-k * d) / d**2) / math.log(2)


def test_clear_air_optimum():
    distance, found = links.best_link(1e5, 0.0, 1.0, 0.0)
    assert found == pytest.approx(2.2991, abs=1e-4)
    assert 1e5 / distance**2 == pytest.approx(3.92155, abs=1e-5)


@given(st.just(0.0) | powers_of_ten(-8, 2.5))
def test_lemma_1_is_lamberts_function(depth):
    b = 2 + depth
    nats = b + lambertw(-b * math.exp(-b)).real
    assert links.best_efficiency_at_depth(depth) == pytest.approx(nats / math.log(2), rel=1e-11)


@given(gains, absorptions | powers_of_ten(2, 40), powers, st.floats(0.01, 20))
def test_longest_distance_is_lamberts_function(gain, k, power, eta):
    s = math.sqrt(gain * power / (2**eta - 1))
    expected = s * math.exp(-lambertw(k * s / 2).real)
    assert links.longest_distance(gain, k, power, eta) == pytest.approx(expected, rel=1e-11, abs=0)


@given(gains, absorptions, powers, minimums)
def test_best_link_agrees_with_a_search_over_distance(gain, k, power, minimum):
    def eta(log_d):
        return efficiency(gain, k, power, math.exp(log_d))

    farthest = brentq(lambda log_d: eta(log_d) - max(minimum, 0.01), -40, 20, xtol=1e-14)
    search = minimize_scalar(
        lambda x: -math.exp(x) * eta(x), bounds=(farthest - 10, farthest), options={"xatol": 1e-9}
    )
    expected = max(-search.fun, math.exp(farthest) * eta(farthest))
    distance, found = links.best_link(gain, k, power, minimum)
    assert distance * found == pytest.approx(expected, rel=1e-9, abs=0)
    assert found == pytest.approx(efficiency(gain, k, power, distance), rel=1e-10)
    assert found >= minimum


@given(st.booleans(), gains, absorptions, powers_of_ten(-1, 4), st.floats(0.1, 20))
def test_priced_link_is_the_best_over_power(variable, gain, k, price, demand):
    def profit(power):
        return math.prod(links.link(variable, gain, k, power, demand)) - price * power

    power, value = links.priced_link(variable, gain, k, price, demand)
    assert profit(power) == pytest.approx(value, rel=1e-9, abs=1e-14)
    for other in (0.999 * power, 1.001 * power, 0.3 * power, 3 * power, power + 1e-3):
        assert profit(other) <= value * (1 + 1e-10)


def test_tables_do_not_depend_on_the_default_integer(monkeypatch):
    """It has 32 bits on Windows before NumPy 2."""
    arange = np.arange
    with monkeypatch.context() as patch:
        patch.setattr(np, "arange", lambda *limits, dtype=np.int32: arange(*limits, dtype=dtype))
        table = tabulate(np.log1p)
    assert look_up(table, 5.0) == pytest.approx(np.log(6), rel=1e-10)
