import io
import warnings
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tera_gym import SCENARIOS
from tera_gym.files import Devices, read_devices, with_devices, workbook

HEAD = "Name,Distance (m)\n"
TWO = Devices(names=("a", "b"), distances_m=(1.5, 20))


@pytest.mark.parametrize(
    ("label", "field", "value"),
    [
        ("Distance (m)", "distances_m", 2.5),
        ("DISTANCE_KM", "distances_m", 2500),
        ("range in centimetres", "distances_m", 0.025),
        ("d [ft]", "distances_m", 0.762),
        ("Min rate (bit/s)", "min_rates_bps", 2.5),
        ("min_rate_kbps", "min_rates_bps", 2.5e3),
        ("MIN RATE (MBPS)", "min_rates_bps", 2.5e6),
        ("R_min / Gb/s", "min_rates_bps", 2.5e9),
        ("Rate (terabits per second)", "min_rates_bps", 2.5e12),
        ("Min rate (bit/s/Hz)", "min_rates_bps_per_hz", 2.5),
        ("min_rate_bps_per_hz", "min_rates_bps_per_hz", 2.5),
    ],
)
def test_units_come_from_the_header(save, label, field, value):
    devices = read_devices(save(f"{label}\n2.5\n"))
    assert getattr(devices, field) == pytest.approx((value,))
    assert (devices.names, len(devices)) == (None, 1)
    assert devices.variable_distances == (field != "distances_m")


@pytest.mark.parametrize(
    "text",
    [
        "Device distances (m)\nExported,2024\n\n" + HEAD + "a,1.5\nb,20\n",
        "Name,Distance\n,m\na,1.5\nb,20\n",
        "#,Name,Distance (m)\n1,a,1.5\n2,b,20\n",
        "ID,Height (m),Distance (m),Device name\n7,2,1.5,a\n8,2,20,b\n",
        "sep=;\nWho;Distance (m)\na;1,5\nb;20\n",
        HEAD + "# distances (m) by laser\na,1.5 # twice\n# c,7\nb,20\n",
        HEAD + '"# moved, twice",\na,"1,5"\nb,20\nTotal,21.5\n',
        HEAD + "\x1b[32ma\x1b[0m,1.5\nb\0,２０\n",
    ],
)
def test_finds_the_devices_among_other_things(save, text):
    assert read_devices(save(text)) == TWO


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("distance_m\n1,5\n20\n", (1.5, 20)),
        ("# id,distance_m\n1,5\n2,20\n", (5, 20)),
        ("name;distance_m\na;1,500\n", (1.5,)),
        ("name;distance_m\na;1.500\nb;2.5\n", (1.5, 2.5)),
        ("name;distance_m\na;1.500\nb;2.500,5\n", (1500, 2500.5)),
        ("name;distance_m\na;1\xa0500,5\n", (1500.5,)),
        ('name,distance_m\na,"1,500.5"\nb,1.500\n', (1500.5, 1.5)),
    ],
)
def test_commas_and_points(save, text, values):
    assert read_devices(save(text)).distances_m == values


def test_code_pages_are_never_guessed_in_silence(save):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read_devices(save(f"{HEAD}Größe,1".encode("cp1252"))).names == ("Größe",)
    cyrillic = save(f"{HEAD}Датчик,1".encode("cp1251"))
    with pytest.raises(ValueError, match=r"Line 2.*give encoding"):
        read_devices(cyrillic)
    assert read_devices(cyrillic, encoding="cp1251").names == ("Датчик",)
    with pytest.raises(ValueError, match="encoding is 'cp9'"):
        read_devices(cyrillic, encoding="cp9")


def test_reads_the_sheet_that_lists_devices(save):
    rows = [["Hall 2"], [], [None, "Name", "Distance (m)"], [None, "a", 1.5], [], [None, "b", "20"]]
    assert read_devices(save({"Notes": [["Hello"]], "List": rows}, "a.xlsx")) == TWO
    both = save({"Old": [["Distance (m)"], [3]], "New": rows}, "a.xlsx")
    assert read_devices(both, sheet="New") == TWO
    with pytest.raises(ValueError, match=r"'Old', 'New'.*give sheet"):
        read_devices(both)


def test_a_formula_gives_its_result_or_else_stays_text(save):
    path = save({"S": [["Name", "Distance (m)"], ["=1+1", "=2*3"], [None, "=T(1)"]]}, "a.xlsx")
    with pytest.raises(ValueError, match=r"Row 2 of sheet 'S'.*'=2\*3'"):
        read_devices(path)
    computed = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(computed, "w") as new:
        for name in old.namelist():
            xml = old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            xml = xml.replace(b"2*3</f><v />", b"2*3</f><v>6</v>")
            new.writestr(name, xml.replace(b'<c r="B3"', b'<c r="B3" t="str"'))
    assert read_devices(save(computed.getvalue())) == Devices(names=("=1+1",), distances_m=(6,))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,1\nb,2\n", "No header"),
        ("Name,Height (m)\na,1\n", "No header"),
        ("Name,Distance\na,1\n", "Line 1 has 'Distance'"),
        ("Name,Rate (MB/s)\na,1\n", "known unit"),
        ("Name,Max rate (Gbps)\na,1\n", "not a distance or a minimum rate"),
        ("Distance (m),Rate (Gbps)\n1,2\n", "either one distance or one minimum rate"),
        (HEAD, "No device"),
        (HEAD + "a,\nb,2\n", "Line 2.*empty"),
        (HEAD + "a,1\nb,0\n", "Line 3.*is 0; give a number from"),
        (HEAD + "a,1,5\nb,2\n", "Line 2 has 3 cells"),
        (HEAD + '"a,1\nb,2\n', "Line 2 opens a quote"),
        (HEAD + '"a\nb",1\nc,x\n', "Line 4"),
        (HEAD + "#1,5\nb,2\n", "Line 2.*a device or a comment"),
        (HEAD + "a,1\nb,3\nAverage,2\n", "Line 4 looks like a total"),
        (HEAD + "a,1\nb,3\n,4\n", "Line 4 has no name"),
        (HEAD + 'a,"1,500"\n', "Line 2.*write 1,5000 or 1500"),
        ("name;distance_m\na;1.500\nb;2,5\n", "Line 2.*decimals or thousands"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), r"\.xls"),
        (b"PK\x03\x04" + bytes(50), "cannot be read"),
    ],
)
def test_refuses_what_it_could_misread(save, content, message):
    with pytest.raises(ValueError, match=message):
        read_devices(save(content))


def test_limits(save, monkeypatch):
    with pytest.raises(ValueError, match="limit of 100,000 devices"):
        read_devices(save("distance_m\n" + "1\n" * 100_001))
    monkeypatch.setattr(workbook, "MAX_BYTES", 100_000)
    with pytest.raises(ValueError, match="when unpacked"):
        read_devices(
            save(
                {"S": [["x" * 30_000]] * 2 + [["y" * 30_000, "z" * 30_000, "w" * 30_000]]}, "a.xlsx"
            )
        )


NAMES = st.text("abXY019 ,;\"'=+-@[]/.", min_size=1, max_size=8).map(lambda text: f"n{text}e")
ROWS = st.lists(st.tuples(NAMES, st.floats(1e-3, 1e3)), min_size=1, max_size=8)


@given(data=st.data(), rows=ROWS)
def test_every_dialect_gives_the_same_devices(save, as_people_save, data, rows):
    names, distances = zip(*rows, strict=True)
    content = data.draw(as_people_save(["Name", "Distance (m)"], rows))
    assert read_devices(save(content)) == Devices(names=names, distances_m=distances)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_in_one_line(save, damaged, name, data):
    rows = {"S": [["Name", "Distance (m)"], ["a", 1.5]]}
    sample = save(rows if name == "a.xlsx" else HEAD + "a,1.5\nb,20\n", name).read_bytes()
    try:
        assert len(read_devices(save(data.draw(damaged(sample)), name))) >= 1
    except ValueError as error:
        assert "\n" not in str(error)


def test_devices_replace_those_of_a_scenario_or_an_instance():
    scenario = with_devices(SCENARIOS["paper"], Devices(min_rates_bps_per_hz=(3, 1, 2)))
    instance = scenario.sample(seed=0)
    assert instance.min_rates_bps.tolist() == [3e9, 1e9, 2e9]
    assert scenario.name not in SCENARIOS
    fixed = with_devices(instance, TWO)
    assert (fixed.distances_m.tolist(), fixed.min_rates_bps) == ([1.5, 20], None)
    with pytest.raises(ValueError, match="6 devices and only 5 subwindows"):
        with_devices(SCENARIOS["tiny"], Devices(distances_m=(1,) * 6))


@pytest.mark.parametrize(
    "fields",
    [{}, {"distances_m": [1], "min_rates_bps": [1]}, {"distances_m": [1], "names": ["a", "b"]}],
)
def test_devices_are_checked(fields):
    with pytest.raises(ValueError, match="give"):
        Devices(**fields)


@pytest.mark.parametrize(
    ("header", "ignored"),
    [
        ("Name,Distance,Min rate (Mbps)", "'Distance' is ignored"),
        ("Name,Rate,Distance (m)", "'Rate' is ignored"),
        ("Name,Max rate (Gbps),Min rate (Mbps)", r"'Max rate \(Gbps\)' is ignored"),
        ("Name,Quantity,Distance (m)", "'Quantity' is ignored"),
        ("Name,x (m),Min rate (Mbps)", r"'x \(m\)' is ignored"),
        ("Name,Floor,Bandwidth (Mbps)", "is read as the minimum rate; if that is meant"),
    ],
)
def test_a_column_that_may_matter_is_never_dropped_in_silence(save, header, ignored):
    path = save(header + "\na,3,4\n")
    with pytest.warns(UserWarning, match=ignored):
        devices = read_devices(path)
    assert (devices.distances_m or devices.min_rates_bps) in [(4,), (4e6,)]
    with warnings.catch_warnings(action="error"):
        assert read_devices(path, column=header.split(",")[2]) == devices


def test_column_chooses_between_distances_and_rates(save):
    path = save("Distance (m),Rate (Gbps)\n1,2\n")
    assert read_devices(path, column="distance").distances_m == (1,)
    assert read_devices(path, column="Rate").min_rates_bps == (2e9,)
    with pytest.raises(ValueError, match="column is 'speed'"):
        read_devices(path, column="speed")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "Name,Priority,Distance (m)\na,Average,1\nb,High,2\nc,Mean,3\n",
        "Name,Coverage,Distance (m)\na,Partial,1\nb,Average,2\nc,Total,3\n",
        "Priority,Distance (m)\nAverage,1\nHigh,2\nAverage,3\n",
        "Name,Priority,Distance (m)\na,Average,1\nb,High,2\nc,Low,3\n,Total,6\n",
    ],
)
def test_a_grade_is_no_total(save, text):
    assert read_devices(save(text)).distances_m == (1, 2, 3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "access_point"),
    [
        ("Name,x (m),y (m)\na,4,5\nb,-4,13\n", (1, 1)),
        ("name,x,y\na,4,5\nb,-4,13\n", (1, 1)),
        ("Name;Y [cm];X [cm]\na;500;400\nb;1300;-400\n", "1, 1"),
        ("Name,x (m),y (m)\na,4,5\nhub,1,1\nb,-4,13\n", "hub"),
        ("Name,Type,x_m,y_m\nhub,AP,1,1\na,camera,4,5\nb,door,-4,13\n", None),
        ("Name,x (m),y (m),Height (m)\na,4,1,1\nb,1,13,0\n", [1, 1, 5]),
    ],
)
def test_positions_give_distances_from_the_access_point(save, text, access_point):
    devices = read_devices(save(text), access_point=access_point)
    assert devices == Devices(names=("a", "b"), distances_m=(5, 13))


@pytest.mark.parametrize(
    ("text", "access_point", "message"),
    [
        ("x (m),y (m)\n1,2\n", None, "give access_point as x,y in metres"),
        ("x (m),y (m),z (m)\n1,2,3\n", (0, 0), "give access_point as x,y,z"),
        ("x (m),y (m)\n1,2\n", "hub", "access_point is 'hub'"),
        ("x (m),y (m)\n1,2\n", (1, 2), "Device 1 stands on the access point"),
        ("x (px),y (px)\n1,2\n", (0, 0), r"label them like 'x \(m\)'"),
        (HEAD + "a,1\n", (0, 0), "No header names positions"),
    ],
)
def test_positions_are_never_guessed_at(save, text, access_point, message):
    with pytest.raises(ValueError, match=message):
        read_devices(save(text), access_point=access_point)
