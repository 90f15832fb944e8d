import importlib.util
import os
import subprocess
import sys

import numpy as np
import pytest

from tera_gym import Atmosphere, Scenario
from tera_gym._checks import MissingExtraError

needs_am = pytest.mark.skipif(not importlib.util.find_spec("am"), reason="needs the am extra")
AIR = Atmosphere(model="am")


@needs_am
@pytest.mark.parametrize("air", [(296, 1013.25, 3.2), (288.15, 1013.25, 7.5), (260, 600, 1.0)])
def test_agrees_with_p676_where_both_hold(air):
    frequencies = np.linspace(100e9, 1e12, 91)
    ratio = Atmosphere(*air, "am").absorption_per_m(frequencies)
    ratio /= Atmosphere(*air).absorption_per_m(frequencies)
    assert np.median(ratio) == pytest.approx(1, abs=0.1)  # their continua differ
    assert np.abs(ratio - 1).max() < 0.2


@needs_am
def test_finds_the_water_line_at_1669_9_ghz():
    frequencies = np.arange(1665e9, 1680e9, 0.1e9)
    peak = frequencies[AIR.absorption_per_m(frequencies).argmax()]
    assert peak == pytest.approx(1669.9e9, abs=0.2e9)


@needs_am
@pytest.mark.parametrize("low_hz", [1e9, 1.4e12, 9.98e12])
def test_a_value_does_not_depend_on_the_other_frequencies(low_hz, capfd):
    frequencies = np.linspace(low_hz, low_hz + 20e9, 29)
    alone = [AIR.absorption_per_m(frequency) for frequency in frequencies[::4]]
    np.testing.assert_allclose(AIR.absorption_per_m(frequencies)[::4], alone, rtol=1e-5)
    assert capfd.readouterr() == ("", "")


@needs_am
def test_keeps_the_shape_and_order_of_its_input():
    high, low = AIR.absorption_per_m(557e9), AIR.absorption_per_m(300e9)
    assert high.shape == ()
    assert AIR.absorption_per_m([]).shape == (0,)
    assert AIR.absorption_per_m([[557e9, 300e9, 557e9]]).tolist() == [[high, low, high]]


@needs_am
def test_a_scenario_above_one_terahertz_follows_the_model():
    scenario = Scenario(absorption_model="am", band_hz=(1.4e12, 1.5e12))
    dry, wet = (
        Atmosphere(water_vapor_g_m3=density, model="am").absorption_per_m(scenario.frequencies_hz)
        for density in (1, 15)
    )
    absorption = scenario.sample(seed=0).absorption_per_m
    assert ((dry < absorption) & (absorption < wet)).all()


@pytest.mark.parametrize("frequency", [500, 1.1e13])
def test_refuses_a_frequency_outside_its_band(frequency):
    with pytest.raises(ValueError, match="1 GHz to 10 THz"):
        AIR.absorption_per_m([1e12, frequency])


def test_names_the_extra_when_it_is_missing(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(MissingExtraError, match=r"\[am\]"):
        AIR.absorption_per_m(2e12)


@needs_am
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_process_can_use_it_after_its_parent_did_on_several_threads():
    code = """
import multiprocessing, numpy as np, tera_gym
absorption = tera_gym.Atmosphere(model="am").absorption_per_m
frequencies = np.linspace(500e9, 510e9, 20)
expected = absorption(frequencies)
with multiprocessing.get_context("fork").Pool(1) as pool:
    np.testing.assert_allclose(pool.apply_async(absorption, [frequencies]).get(60), expected)
"""
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"OMP_NUM_THREADS": "3"}, check=True
    )
