"""Tables that are read with a warning, or of which only a part can be used."""

import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tera_gym import Scenario, read_spectrum
from tera_gym.cli import main
from tera_gym.files import as_scenario, from_dict, to_dict

quietly = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("header", ["freq,alpha\n", "f,k\n", ""])
def test_an_assumed_unit_is_named(save, header):
    path = save(header + "5e11,2\n6e11,4\n")
    with pytest.warns(UserWarning, match="read as 1/m.*1/cm; give absorption_unit"):
        assert read_spectrum(path).absorption_per_m(5.5e11) == 3
    assert read_spectrum(path, absorption_unit="1/cm").absorption_per_m(5.5e11) == 300


@pytest.mark.parametrize(
    ("label", "bad", "message"),
    [
        ("Transmittance", "0", "above 0"),
        ("Transmittance", "-0.002", "above 0"),
        ("Transmittance", "1.03", "at most 1"),
        ("k (1/m)", "-0.1", "negative"),
        ("k (1/m)", "nan", "'nan'"),
        ("k (1/m)", "1e999", "finite"),
        ("k (1/m)", "1e30", "too much"),
        ("k (1/m)", "#N/A", "'#N/A'"),
        ("k (1/m)", "10³", "'10³'"),
        ("k (1/m)", "", "empty"),
    ],
)
def test_a_bad_value_stops_only_a_band_that_needs_it(save, label, bad, message):
    path = save(f"f (THz),{label}\n0.7,0.5\n0.8,0.5\n3.6,0.5\n3.65,{bad}\n3.7,0.5\n")
    options = {"path_length_m": 2} if label == "Transmittance" else {}
    with pytest.warns(UserWarning, match="Line 5.*left out"):
        spectrum = read_spectrum(path, **options)
    instance = Scenario(band_hz=(750e9, 800e9), spectrum=spectrum).sample(seed=0)
    assert instance.absorption_per_m == pytest.approx(math.log(2) / 2 if options else 0.5)
    with pytest.raises(ValueError, match=rf"table\.csv: Line 5.*{message}.* at 3650 GHz"):
        Scenario(band_hz=(3600e9, 3620e9), spectrum=spectrum)


@quietly
@given(good=st.lists(st.booleans(), min_size=2, max_size=9).filter(lambda rows: sum(rows) > 1))
def test_absorption_is_known_exactly_at_and_between_good_rows(save, good):
    body = "".join(f"{100 + f},{f if fine else -1}\n" for f, fine in enumerate(good))
    read = read_spectrum(save("f_ghz,k_per_m\n" + body))
    for spectrum in read, pickle.loads(pickle.dumps(read)):
        for f in (half / 2 for half in range(2 * len(good) - 1)):
            if good[math.floor(f)] and good[math.ceil(f)]:
                assert spectrum.absorption_per_m(1e11 + f * 1e9) == pytest.approx(f)
            else:
                with pytest.raises(ValueError, match="negative"):
                    spectrum.absorption_per_m(1e11 + f * 1e9)


@quietly
def test_a_stored_scenario_remembers_the_bad_rows(save):
    path = save("f_ghz,k_per_m\n500,1\n600,1\n700,nan\n800,1\n")
    scenario = as_scenario({"spectrum": path})
    assert from_dict(to_dict(scenario)) == scenario
    with pytest.raises(ValueError, match="Line 4"):
        as_scenario(to_dict(scenario) | {"band_hz": [600e9, 700e9]})


def test_percentages_do_not_pass_for_fractions(save):
    body = "".join(f"{500 + f},{60 if f < 3 else 0.5}\n" for f in range(10))
    with pytest.warns(UserWarning) as caught:
        read_spectrum(save("f_ghz,Transmittance\n" + body), path_length_m=1)
    assert "absorption_unit '%'" in str(caught[0].message)


LABELLED = "F 0.10000 0.50000 2.00000\n500 1 2 3\n600 1 2 3\n"
UNITS = {"frequency_unit": "GHz", "absorption_unit": "1/m"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("column", "value"),
    [("0.5", 2), (0.5, 2), (".10", 1), ("0,5", 2), ("2.0", 3), ("2.00000", 3), ("3", 2), (4.0, 3)],
)
def test_a_label_that_is_a_number_matches_by_value(save, column, value):
    assert read_spectrum(save(LABELLED), column=column, **UNITS).absorption_per_m(5e11) == value


@pytest.mark.parametrize(("column", "value", "label"), [("2", 3, "2.00000"), (2, 1, "0.10000")])
def test_a_label_that_is_another_columns_number_warns(save, column, value, label):
    with pytest.warns(UserWarning, match=f"labelled '{label}' is read"):
        assert read_spectrum(save(LABELLED), column=column, **UNITS).absorption_per_m(5e11) == value


def test_a_workbooks_numbers_are_never_parsed_as_text(save):
    rows = [["f (GHz)", "k (1/m)"], [500.125, 1.234], [600, "1.234,5"], [700, "2.345"]]
    spectrum = read_spectrum(save({"Air": rows}, "a.xlsx"))
    assert spectrum.coefficients_per_m.tolist() == [1.234, 1234.5, 2345]
    assert spectrum.band_hz[0] == 500.125e9


def command(capsys, path, *arguments):
    code = main(["spectrum", "--spectrum", path, *arguments])
    return code, *capsys.readouterr()


def test_the_command_warns_past_the_limit_in_one_line(save, capsys):
    code, _, notes = command(capsys, save("f_ghz,k_per_m\n500,1\n600,4e9\n"))
    (line,) = notes.splitlines()
    assert code == 0
    assert line.startswith("Warning: ")
    assert "Line 3, column 2 ('k_per_m'), is 4e9; that is past the limit of 1e+06" in line


def test_the_command_leaves_out_bad_rows_unless_their_band_is_asked_for(save, capsys):
    path = save("f_ghz,k_per_m\n500,1\n600,1\n700,-1\n800,1\n900,1\n")
    code, table, _ = command(capsys, path, "--points", 5)
    assert (code, "600" in table, "700" in table) == (0, True, False)
    code, _, notes = command(capsys, path, "--band-ghz", 500, 900, "--json")
    assert (code, "Error: table.csv: Line 4" in notes) == (1, True)
