import numpy as np
import pytest
from scipy import optimize, stats

from tera_gym import SCENARIOS, Atmosphere, Scenario, Spectrum
from tera_gym.keys import TEST_KEYS, VALIDATION_KEYS, training_key


@pytest.mark.parametrize(
    ("name", "n", "fewest", "most"),
    [("tiny", 5, 3, 5), ("small", 20, 12, 20), ("medium", 100, 60, 100), ("paper", 100, 100, 100)],
)
def test_named_sizes(name, n, fewest, most):
    instances = [SCENARIOS[name].sample("fixed", seed) for seed in range(300)]
    assert {instance.n_devices for instance in instances} == set(range(fewest, most + 1))
    np.testing.assert_allclose(
        instances[0].frequencies_hz, 500e9 + 100e9 * (np.arange(n) + 0.5) / n
    )


def vapor_of(instance):
    def excess(vapor):
        air = Atmosphere(water_vapor_g_m3=vapor)
        return air.absorption_per_m(instance.frequencies_hz[0]) - instance.absorption_per_m[0]

    return optimize.brentq(excess, 0, 20)


def test_draws_are_uniform_and_absorption_is_that_of_one_atmosphere():
    instances = [SCENARIOS["small"].sample("variable", seed) for seed in range(300)]
    vapors = [vapor_of(instance) for instance in instances]
    powers_dbm = [10 * np.log10(instance.total_power_w) + 30 for instance in instances]
    rates = np.concatenate([instance.min_rates_bps for instance in instances]) / 5e9
    for values, low, high in (vapors, 1, 15), (powers_dbm, 20, 40), (rates, 1, 8):
        assert stats.kstest(values, stats.uniform(low, high - low).cdf).pvalue > 0.001
    assert abs(np.corrcoef(vapors, powers_dbm)[0, 1]) < 0.2
    for instance, vapor in zip(instances, vapors, strict=True):
        exact = Atmosphere(water_vapor_g_m3=vapor).absorption_per_m(instance.frequencies_hz)
        np.testing.assert_allclose(instance.absorption_per_m, exact, rtol=1e-8)


def test_devices_are_uniform_over_the_disc():
    distances = np.concatenate(
        [SCENARIOS["paper"].sample("fixed", s).distances_m for s in range(30)]
    )
    assert stats.kstest((distances / 15) ** 2, "uniform").pvalue > 0.001


def test_the_papers_groups_come_in_random_order():
    rates = (
        np.array([SCENARIOS["paper"].sample("variable", s).min_rates_bps for s in range(200)]) / 1e9
    )
    assert (np.sort(rates) == np.repeat([1, 2, 3, 4], 25)).all()
    np.testing.assert_allclose(rates.mean(axis=0), 2.5, atol=0.35)


def test_three_ranges_of_the_air_match_one_atmosphere():
    scenario = Scenario(
        temperature_k=(280, 305), pressure_hpa=(900, 1050), relative_humidity_percent=(10, 90)
    )
    instance = scenario.sample(seed=1)

    def misfit(air):
        exact = Atmosphere.from_relative_humidity(*air).absorption_per_m(instance.frequencies_hz)
        return exact / instance.absorption_per_m - 1

    fit = optimize.least_squares(
        misfit, [50, 290, 975], bounds=([10, 280, 900], [90, 305, 1050]), xtol=1e-15, gtol=1e-15
    )
    assert np.abs(fit.fun).max() < 1e-7


def test_listed_devices_are_not_silently_replaced_by_drawn_ones():
    with pytest.raises(ValueError, match=r"scenario gives distances.*use fixed or"):
        Scenario(listed_distances_m=[1, 2]).sample("variable")


def test_training_keys_lie_below_the_held_out_ones():
    keys = [training_key(np.uint64(2**64 - 1 - s), e) for s in range(40) for e in range(50)]
    assert len(set(keys)) == len(keys)
    assert 2**61 < max(keys) < VALIDATION_KEYS < TEST_KEYS


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"devices": [10, 30]}, "30 devices and only 20 subwindows"),
        ({"power_dbm": [40, 20]}, "lower end first"),
        ({"power_dbm": [1, 2, 3]}, r"range as \[low, high\]"),
        ({"band_hz": [9e11, 11e11]}, "outside ITU-R P.676"),
        ({"band_hz": 5e11}, "two ends"),
        ({"subwindows": 2.5}, "whole number"),
        ({"listed_distances_m": [1, 2], "devices": 3}, "only 2 are listed"),
        ({"spectrum": Spectrum([1e11, 2e11], [0, 0])}, "outside the spectrum"),
        ({"spectrum": Spectrum([5.01e11, 6e11], [0, 0])}, "500 GHz is outside the spectrum"),
    ],
)
def test_bad_scenarios_are_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**fields)
