import math

import pytest

from tera_gym import Atmosphere, Spectrum
from tera_gym.plots import save_spectrum
from tera_gym.plots.spectrum_table import sample_spectrum

TABLE = Spectrum([0, 100e9, 200e9, 400e9], [0, 1, 2, 0])


def test_the_picture_shows_friis_loss_plus_absorption(tmp_path, saved_figures):
    save_spectrum([600e9, 300e9], [0.5, 0.0], tmp_path / "a.png", distances_m=[2])
    above, below = saved_figures[0].axes
    friis = [20 * math.log10(4 * math.pi * f * 2 / 299_792_458) for f in (300e9, 600e9)]
    assert above.lines[0].get_xydata().tolist() == [[300, 0], [600, 0.5]]
    assert below.lines[0].get_ydata() == pytest.approx([friis[0], friis[1] + 10 / math.log(10)])


def test_a_table_keeps_its_own_rows_above_zero():
    assert [list(each) for each in sample_spectrum(TABLE)] == [[100e9, 200e9, 400e9], [1, 2, 0]]
    frequencies, absorption = sample_spectrum(TABLE, (150e9, 300e9))
    assert (list(frequencies), list(absorption)) == ([150e9, 200e9, 300e9], [1.5, 2, 1])


def test_air_is_sampled_across_its_model():
    frequencies, absorption = sample_spectrum(Atmosphere())
    assert (frequencies[0], frequencies[-1]) == (100e9, 1000e9)
    assert frequencies[absorption.argmax()] == pytest.approx(556.9e9, abs=0.5e9)


@pytest.mark.parametrize(
    ("band", "message"),
    [((300e9, 200e9), "lower first"), ((math.nan, 1e11), "nan"), ((1e11, 5e11), "outside")],
)
def test_a_bad_band_is_refused(band, message):
    with pytest.raises(ValueError, match=message):
        sample_spectrum(TABLE, band)
