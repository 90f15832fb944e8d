import csv
import math

import numpy as np
import pytest

from tera_gym import Atmosphere, Spectrum
from tera_gym.channel import path_loss_db, spreading_loss_db


def test_matches_the_reference(reference):
    rows = reference("absorption")
    assert len(rows) == 24
    for row in rows:
        air = Atmosphere(
            *(float(row[k]) for k in ("temperature_k", "pressure_hpa", "water_vapor_g_m3"))
        )
        found = air.absorption_per_m(float(row["frequency_ghz"]) * 1e9)
        assert found == pytest.approx(float(row["absorption_per_m"]), rel=1e-7)


def test_matches_itus_validation_values(external_data):
    with (external_data / "itu_p676_validation.csv").open() as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    assert len(rows) >= 350
    for row in rows:
        total_hpa = row["P_hPa"] + row["rho_g_m3"] * row["T_K"] / 216.7  # ITU lists dry pressure
        found = Atmosphere(row["T_K"], total_hpa, row["rho_g_m3"]).absorption_per_m(
            row["f_GHz"] * 1e9
        )
        assert found * 1e4 / math.log(10) == pytest.approx(row["gamma"], rel=1e-6)


@pytest.mark.parametrize(("celsius", "saturated_g_m3"), [(0, 4.85), (20, 17.3), (30, 30.4)])
def test_relative_humidity_follows_the_steam_tables(celsius, saturated_g_m3):
    air = Atmosphere.from_relative_humidity(50, temperature_k=273.15 + celsius)
    assert air.water_vapor_g_m3 == pytest.approx(saturated_g_m3 / 2, rel=0.01)


def test_path_loss_is_friis_plus_beer_lambert():
    friis_db = 20 * math.log10(4 * math.pi * 500e9 * 10 / 299_792_458)
    assert spreading_loss_db(500e9, 10) == pytest.approx(friis_db)
    assert path_loss_db(500e9, 0.2, 10, 15, 12) == pytest.approx(friis_db + 8.685889638 - 27)
    assert path_loss_db(557e9, 100, 35) == pytest.approx(15318.6, abs=0.1)  # e^3500 overflows


def test_spectrum_sorts_averages_and_interpolates():
    spectrum = Spectrum([3e11, 1e11, 3e11, 0], [4, 1, 2, 0])
    np.testing.assert_allclose(spectrum.absorption_per_m([1e11, 2e11, 3e11]), [1, 2, 3])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: Atmosphere().absorption_per_m([5e11, 1.5e12]),
            r'1\.5e\+12 Hz.*"am" or a spectrum',
        ),
        (lambda: Atmosphere().absorption_per_m(550), "550 Hz.*are in Hz"),
        (lambda: Atmosphere().absorption_per_m([5e11, math.nan]), r"frequencies_hz\[1\] is nan"),
        (lambda: Atmosphere(temperature_k=23), "temperature_k is 23.*150 to 400"),
        (lambda: Atmosphere(pressure_hpa=5, water_vapor_g_m3=7.5), "raise pressure_hpa"),
        (lambda: Atmosphere.from_relative_humidity(120), "is 120.*0 to 100"),
        (lambda: Spectrum([1e11, 2e11], [1, 2]).absorption_per_m(3e11), "300 GHz.*100 to 200 GHz"),
        (lambda: Spectrum([1e11, 2e11], [1, -2]), r"\[1\] is -2"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
