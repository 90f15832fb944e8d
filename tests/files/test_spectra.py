import io
import math
import pickle
import struct
import zlib

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from tera_gym import Spectrum, read_spectrum
from tera_gym.files import array_files, source

F, K = [500e9, 550e9, 600e9, 700e9], [0.01, 2.5, 0.125, 0.5]
DB_PER_M = 10 * math.log10(math.e)
WAVENUMBER_HZ = 29_979_245_800


def rows(separator=",", f_unit=1e9, k_unit=1.0):
    return "".join(f"{f / f_unit!r}{separator}{k / k_unit!r}\n" for f, k in zip(F, K, strict=True))


def assert_is_the_sample(spectrum):
    np.testing.assert_allclose(spectrum.frequencies_hz, F, rtol=1e-14)
    np.testing.assert_allclose(spectrum.coefficients_per_m, K, rtol=1e-13)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def mat(variables, **options):
    scipy.io.savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    ("header", "f_unit", "k_unit"),
    [
        ("Frequency (GHz),Absorption (1/m)", 1e9, 1),
        ("f_ghz,k_per_m", 1e9, 1),
        ("F_THZ,GAMMA_DB_PER_KM", 1e12, 1e-3 / DB_PER_M),
        ("freqGHz,gamma_db_km", 1e9, 1e-3 / DB_PER_M),
        ("f / MHz,α [m⁻¹]", 1e6, 1),
        ("Wavenumber (cm⁻¹),Absorption (cm^-1)", WAVENUMBER_HZ, 100),
        ("nu [1/cm],loss in dB per metre", WAVENUMBER_HZ, 1 / DB_PER_M),
        ("f,k\nHz,dB/m", 1, 1 / DB_PER_M),
        ("f,k\n(GHz),(dB km-1)", 1e9, 1e-3 / DB_PER_M),
        ("# f_ghz k_per_cm", 1e9, 100),
        ("% frequency in THz, absorption in 1/m", 1e12, 1),
        ("Temperature,296\nFrequency step (GHz),50\n\nf (GHz),k (50% RH) (1/m)", 1e9, 1),
        ("296,dry air\nf (GHz),k (1/m)\n-----,-----", 1e9, 1),
        ("frequency,absorption", 1, 1),
        ("Indoor air", 1, 1),
        ("", 1, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as 1/m")
def test_units_come_from_the_header(save, header, f_unit, k_unit):
    assert_is_the_sample(read_spectrum(save(header + "\n" + rows(",", f_unit, k_unit))))


@pytest.mark.parametrize(
    "header",
    [
        "Frequency (GHz) Absorption coefficient (1/m)",
        "296 K, dry air\n# f_ghz k_per_m",
        "f GHz k 1/m",
        "Frequency in GHz    Absorption in 1/m",
        '"f (GHz)" "k (1/m)"',
        "f k\nGHz 1/m",
    ],
)
def test_blanks_may_separate_columns(save, header):
    assert_is_the_sample(
        read_spectrum(save(header + "\n" + rows("   ").replace("\n", " # ok\n", 1)))
    )


def test_units_come_from_the_arguments(save):
    path = save(rows(",", WAVENUMBER_HZ, 1e-3 / DB_PER_M))
    assert_is_the_sample(read_spectrum(path, frequency_unit="cm-1", absorption_unit="db/km"))


@pytest.mark.parametrize(
    ("label", "scale", "unit"),
    [
        ("Transmittance", 1, None),
        ("Transmission (%)", 100, None),
        ("T", 1, "transmittance"),
        ("T (%)", 100, "%"),
    ],
)
def test_transmittance_follows_the_law_of_beer_and_lambert(save, label, scale, unit):
    body = "".join(f"{f},{scale * math.exp(-k * 2)}\n" for f, k in zip(F, K, strict=True))
    path = save(f"f_hz,{label}\n{body}")
    assert_is_the_sample(read_spectrum(path, absorption_unit=unit, path_length_m=2))
    with pytest.raises(ValueError, match="path_length_m"):
        read_spectrum(path, absorption_unit=unit)


@pytest.mark.filterwarnings("ignore:.*read as 1/m")
def test_rows_may_be_unsorted_repeated_and_start_at_zero(save):
    spectrum = read_spectrum(save("6e11 3\n0 0\n5e11 1\n6e11 5\n"))
    assert spectrum.absorption_per_m([250e9, 550e9]).tolist() == [0.5, 2.5]
    with pytest.raises(ValueError, match="outside the spectrum"):
        spectrum.absorption_per_m(601e9)


@pytest.mark.parametrize("column", ["wet", "WET (1/m)", 4, "4"])
def test_a_column_is_chosen_by_label_or_number(save, column):
    body = "".join(f"x,9,{f},{k}\n" for f, k in zip(F, K, strict=True))
    path = save("note,dry (1/m),f (Hz),wet (1/m)\n" + body)
    assert_is_the_sample(read_spectrum(path, column=column))
    with pytest.raises(ValueError, match=r"give column.*2 dry \(1/m\), 4 wet"):
        read_spectrum(path)


def test_row_numbers_and_conditions_are_not_absorption(save):
    body = "".join(f"{i},{f},296,{k},80\n" for i, (f, k) in enumerate(zip(F, K, strict=True)))
    assert_is_the_sample(read_spectrum(save(",f_hz,Temperature (K),k_per_m,path_loss_db\n" + body)))


@pytest.mark.parametrize(
    ("frequencies", "absorption"),
    [
        ("5e+011\n5.5e+011\n6e+011\n7e+011\n", "1e-002\n2.5\n0.125\n0.5\n"),
        ("5e11\r\n5,5e11\r\n6e11\r\n7e11", "0,01\r\n2,5\r\n0,125\r\n0,5"),
        ("   5.0e+11   5.5e+11   6.0e+11   7.0e+11\n", "0.01,2.5,0.125,0.5\n"),
        ("[5e11, 5.5e11, 6e11, 7e11];", "1D-2\t2.5\t.125\t.5"),
        ("f (GHz)\n500\n550\n600\n700", "Absorption in 1/m\n0.01\n2.5\n0.125\n0.5"),
        ("f (THz)\n0.5 0.55 0.6 0.7", "# k (1/m)\n0.01 2.5 0.125 0.5"),
        (npy(F), npy([K])),
        (mat({"x": F}), mat({"y": K}, oned_as="column")),
    ],
    ids=range(8),
)
def test_frequencies_may_have_their_own_file(save, frequencies, absorption):
    pair = save(absorption, "k.txt"), save(frequencies, "f.txt")
    assert_is_the_sample(read_spectrum(pair[0], frequency_path=pair[1]))


def test_a_pair_must_match(save):
    with pytest.raises(ValueError, match=r"f\.txt: It has 3 frequencies for 2"):
        read_spectrum(save("1\n2\n"), frequency_path=save("1e11\n2e11\n3e11\n", "f.txt"))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (npy([F, K]), "rows.npy"),
        (npy(np.transpose([F, K])), "columns.npy"),
        (npy(np.rec.fromarrays([K, np.divide(F, 1e9)], names="k_per_m,f_ghz")), "named.npy"),
        (mat({"table": [F, K]}), "rows.mat"),
        (mat({"alpha": K, "T": 296, "freq": F, "note": "lab"}, do_compression=True), "named.mat"),
        (mat({"f": F, "k": K}, format="4"), "old.mat"),
        (rows(" ", 1), "ascii.mat"),
        ("5e11 5.5e11 6e11 7e11\n0.01 2.5 0.125 0.5\n", "rows.txt"),
        ("f (GHz),500,550,600,700\nk (1/m),0.01,2.5,0.125,0.5\n", "labelled.csv"),
        ({"Notes": [["By hand"]], "Air": [["f_hz", "k_per_m"], *zip(F, K, strict=True)]}, "a.xlsx"),
    ],
    ids=range(10),
)
@pytest.mark.filterwarnings("ignore:.*read as 1/m")
def test_other_formats(save, content, name):
    assert_is_the_sample(read_spectrum(save(content, name)))


HEAD = "f (GHz),k (1/m)\n"
HITRAN = " 11   18.577385 5.207E-20 3.477E-03.10390.486   23.79440.760.006200\n"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (rows(), {}, "give frequency_unit"),
        (rows(), {"frequency_unit": "GHz"}, "give absorption_unit"),
        ("Frequency (Hz),Absorption\n" + rows(",", 1), {}, "give absorption_unit"),
        ("# all values in dB/km, see notes, page 3\n" + rows(",", 1), {}, "give absorption_unit"),
        ("f,k (Np/m)\n" + rows(",", 1), {}, "give absorption_unit"),
        ("f_hz,alpha_np_per_m\n" + rows(",", 1), {}, "give absorption_unit"),
        ("f_hz,k x1000 (1/m)\n" + rows(",", 1), {}, "give absorption_unit"),
        ("f_hz,log10 k (1/m)\n" + rows(",", 1), {}, "give absorption_unit"),
        ("# Wavenumber cm-1\n" + rows(" "), {"frequency_unit": "1/cm"}, "give absorption_unit"),
        ("f_ghz,k_per_m\nTHz,1/m\n" + rows(), {}, "give frequency_unit"),
        (HEAD + rows(), {"absorption_unit": "dB/km"}, "but the header says"),
        (HEAD + rows(), {"absorption_unit": "dB/kn"}, "Did you mean 'dB/km'"),
        (HEAD + rows(), {"path_length_m": 1}, "leave it out"),
        (HEAD + rows(), {"column": 1}, "counted from 1"),
        (HEAD + rows(), {"sheet": "Air"}, "not a workbook"),
        ("f_ghz,1,2\n500,3,4\n600,5,6", {"column": 2}, "number of one column and the label"),
        (HEAD + rows(",", 1), {}, "Line 2.*beyond visible light"),
        (HEAD + "n/a,1\n" + rows(), {}, "Line 2.*'n/a'"),
        (HEAD + rows() + "#N/A,1\n", {}, "Line 6"),
        (HEAD + rows(",", k_unit=-1), {}, "Line 2.*negative"),
        (HEAD + "500,0,5\n600,0,7\n", {}, "Line 2 has 3 cells"),
        (HEAD + rows() + HEAD + rows(), {}, "Line 6"),
        ("5e11 1 2\n6e11 3\n7e11 4 5\n", {"column": 2}, "Line 2 has 2 cells"),
        ("f_ghz\tk_per_m\n1,000\t2\n1,100\t3\n", {}, "Line 2.*decimals or thousands"),
        ("f_ghz,Transmittance\n500,50\n600,70", {"path_length_m": 1}, "Line 2.*at most 1"),
        ("f_ghz,Transmittance\n500,1\n600,0", {"path_length_m": 1}, "Line 3.*above 0"),
        ("f_ghz,Transmittance (%)\n500,.5\n600,.7", {"path_length_m": 1}, "may be a fraction"),
        ("f_ghz,rh,k_per_m\n500,10,1\n600,10,2\n500,50,5\n600,50,9", {}, "each value of column 2"),
        ("1 2 3 4\n2 3 4 5\n3 4 5 6", {"column": 2}, "first row or the first column"),
        (HITRAN * 3, {}, "spectral lines"),
        ("nu,sw,gamma_air\n18.5,5e-20,0.1\n25.0,3e-20,0.1", {"column": "sw"}, "spectral lines"),
        ("f0, b1, b2\n22.2,0.1,2.1\n183.3,2.2,0.6\n557,497,0.1", {"column": 2}, "spectral lines"),
        ("5.57e11 5e-20\n7.52e11 3e-20", {}, "spectral lines"),
        ("0.1\n0.2\n0.3\n", {}, "frequency_path"),
        ("0.1 0.2 0.3\n", {}, "frequency_path"),
        (npy(K), {}, "frequency_path"),
        (HEAD, {}, "no row of plain numbers"),
        (HEAD + "500,1", {}, "at least two"),
        ("\n", {}, "empty"),
        (bytes(range(256)), {}, "not text"),
        (npy([[1j, 2], [3, 4]]), {}, "real numbers"),
        (npy(np.ones((2, 2, 2))), {}, "shape"),
        (npy(np.transpose([[5e11, np.nan, 6e11, 7e11], K])), {}, "Entry 2.*nan"),
        (npy([F, K])[:-8], {}, "cannot be read"),
        (mat({"a": F, "b": K}), {}, "named as a vector of frequencies"),
        (mat({"f": F, "k": K}) + bytes(range(1, 33)), {}, "no variable begins at byte"),
        (mat({"s": {"f": F}}), {}, "plain arrays"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", {}, "-v7"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refuses_what_it_could_misread(save, content, options, message):
    with pytest.raises(ValueError, match=message) as error:
        read_spectrum(save(content), **options)
    assert "\n" not in str(error.value)


def test_never_unpickles(save, tmp_path):
    class Payload:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    for content in npy(np.array([Payload(), 1], dtype=object)), pickle.dumps(Payload()):
        with pytest.raises(ValueError, match=r"a\.npy"):
            read_spectrum(save(content, "a.npy"))
    assert not (tmp_path / "ran").exists()


def test_limits(save, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 100,000,000 bytes"):
        read_spectrum(tmp_path / "huge.csv")
    with pytest.raises(ValueError, match="limit of 2,000,000 lines"):
        read_spectrum(save("1 1\n" * (source.MAX_ROWS + 1)))
    monkeypatch.setattr(array_files, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="when unpacked"):
        read_spectrum(save(mat({"a": np.zeros((2, 1000))}, do_compression=True)))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.csv: No such file"):
        read_spectrum(tmp_path / "absent.csv")


@given(
    data=st.data(),
    table=st.dictionaries(st.floats(1, 1e4), st.floats(1e-9, 1e4), min_size=2, max_size=8),
)
def test_every_dialect_gives_the_same_spectrum(save, as_people_save, data, table):
    header = ["Frequency (GHz)", "Absorption (1/m)"]
    spectrum = read_spectrum(save(data.draw(as_people_save(header, list(table.items()), ",;\t "))))
    assert spectrum == Spectrum(np.multiply(list(table), 1e9), list(table.values()))


@pytest.mark.parametrize(
    "sample", [(HEAD + rows()).encode(), rows(" ", 1).encode(), npy([F, K])], ids=range(3)
)
@pytest.mark.filterwarnings("ignore::UserWarning")
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_in_one_line(save, damaged, sample, data):
    try:
        spectrum = read_spectrum(save(data.draw(damaged(sample))))
    except ValueError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(spectrum.coefficients_per_m).all()


@pytest.mark.filterwarnings("error")
def test_reads_the_table_of_the_paper(external_data):
    paths = [external_data / "terasim" / name for name in ("data_frequency.txt", "data_AbsCoe.txt")]
    band = np.linspace(100e9, 9e12, 500)
    spectrum = read_spectrum(paths[1], frequency_path=paths[0])
    np.testing.assert_allclose(
        spectrum.absorption_per_m(band), np.interp(band, *map(np.loadtxt, paths))
    )


@pytest.mark.parametrize(
    ("name", "unit"), [("ITURP676-12_gamma.csv", None), ("itu_p676_validation.csv", "dB/km")]
)
def test_reads_the_tables_of_the_itu(external_data, name, unit):
    spectrum = read_spectrum(external_data / name, column="gamma", absorption_unit=unit)
    assert spectrum.band_hz == (1e9, 350e9)
    assert spectrum.absorption_per_m(60e9) * 1000 * DB_PER_M == pytest.approx(14.77831664)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.filterwarnings("error")
def test_a_matlab_object_beside_the_spectrum_is_ignored(save, compressed):
    def variable(of_class, *parts):
        body = struct.pack("<4I", 6, 8, of_class, 0)
        for kind, data in parts:
            body += struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)
        whole = struct.pack("<II", 14, len(body)) + body
        packed = zlib.compress(whole)
        return struct.pack("<II", 15, len(packed)) + packed if compressed else whole

    # A string is an opaque object, whose content is in a nameless array of bytes at the end.
    string = variable(17, (1, b"note"), (1, b"MCOS"), (1, b"string"))
    content = variable(9, (5, struct.pack("<ii", 1, len(F))), (1, b""), (2, bytes(len(F))))
    path = save(mat({"f_hz": F, "k_per_m": K}, do_compression=compressed) + string + content)
    assert read_spectrum(path).coefficients_per_m.tolist() == list(K)
