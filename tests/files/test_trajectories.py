import copy
import gzip
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tera_gym.files import Trajectories, read_trajectories, source

NAN = [np.nan, np.nan]
# id, frame at 25 a second, x, y. Both walk at 1.25 m/s.
SAMPLES = [(2, f, f / 20, 1.0) for f in (0, 10, 20, 30)]
SAMPLES += [(10, f, 6.0, 5 - f / 20) for f in (10, 20, 30, 40)]
RATE = {"frame_rate_hz": 25}


def lines(form, separator=" "):
    def cells(i, f, x, y):
        values = {"i": i, "f": f, "x": x, "y": y, "t": f / 25, "ms": f * 40}
        return form.format(**values, X=x * 100, Y=y * 100).replace(" ", separator)

    return "".join(cells(*sample) + "\n" for sample in sorted(SAMPLES, key=lambda s: s[1]))


def assert_is_the_sample(walks):
    expected = [[NAN, NAN], [[0.25, 1], NAN], [[1.5, 1], [6, 3.5]], [NAN, [6, 3]], [NAN, NAN]]
    np.testing.assert_allclose(walks.positions_m([-0.1, 0.2, 3 * 0.4, 1.6, 1.7]), expected)
    assert walks.median_speed_m_s == pytest.approx(1.25)


JUPEDSIM = (
    "#description: jpscore\n#framerate: 25.00\n#X,Y,Z: coordinates (in metres)\n"
    "#V: speed (in m/s)\n\n#ID\tFR\tX\tY\tZ\tA\tB\tANGLE\tCOLOR\n"
)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines("{f} {i} {x} {y}"), RATE),
        (lines("{i} {f} {x} {y}"), RATE),
        (lines("{f}.0 {i}.0 {x} {y}", "\t"), RATE),
        (lines("{f:e} {i:e} {x} 0 {y} 1 0 1"), RATE),
        (lines("{f} {i} {X} {Y}"), RATE | {"length_unit": "centimetres"}),
        (lines("{i} {f} {x} {y} 1.8"), RATE | {"columns": "id,frame,x,y,z"}),
        (lines("{y} {x} 7 {t} {i}"), {"columns": ["y", "x", "-", "time", "id"]}),
        (JUPEDSIM + lines("{i} {f} {x} {y} 0 .2 .2 90 0", "\t"), {}),
        (JUPEDSIM + lines("{i} {f} {x} {y} 0 .2 .2 90 0"), RATE),
        ("# framerate: 25 fps\n# id frame x/cm y/cm z/cm\n" + lines("{i} {f} {X} {Y} 176"), {}),
        ("# 25 fps\n# X,Y: positions in cm\n# PersID Frame X Y\n" + lines("{i} {f} {X} {Y}"), {}),
        ("fps,25\nframe_id,track_id,pos_y,pos_x\n" + lines("{f} {i} {y} {x}", ","), {}),
        (",id,frame,label,x_est,y_est,vx_est\n" + lines("0 {i} {f} ped {x} {y} 9", ","), RATE),
        ("Person;Time (ms);X [cm];Y [cm]\n" + lines("{i} {ms} {X} {Y}", ";").replace(".", ","), {}),
        ("id,time,x,y\n,s,cm,cm\n" + lines("{i} {t} {X} {Y}", ","), {}),
        ("name t x y\n" + lines("w{i:02} {t} {x} {y}"), {}),
        (lines("{f} {i} {x} {y} Pedestrian"), RATE | {"columns": "frame id x y -"}),
        ("name,t,x,y\n" + lines("w{i:02} {t} {x} {y}", ","), {}),
        ("id,timestamp,x,y\n" + lines("{i} {ms} {x} {y}", ","), {"time_unit": "ms"}),
        ("id,time,x,y\n" + lines("{i} 0:00:0{t} {x} {y}", ","), {}),
        ("id,time,x,y\n" + lines("{i} 2024-05-01T12:00:0{t}Z {x} {y}", ","), {}),
        ("id,frame,time_s,x,y\n" + lines("{i} {f} {t} {x} {y}", ","), {}),
        ("id,t,east,north\n" + lines("{i} {t} {x} {y}", ","), {"columns": "x=East, y=4"}),
        ("id,t,x,y\n" + lines("{i} {f} {x} {y}", ","), RATE | {"columns": {"frame": "t"}}),
        ("id,t,x,y\n" + lines("{i} {t} {x} {y}", ",") * 2, {}),
    ],
    ids=lambda value: "",
)
@pytest.mark.filterwarnings("error")
def test_files_that_look_alike_give_the_same_walks(save, text, options):
    assert_is_the_sample(read_trajectories(save(text), **options))


def test_workbooks_and_gzip(save):
    book = {"Notes": [["Hall 2"]], "Walks": [["ID", "Frame", "x (m)", "y (m)"], *SAMPLES]}
    assert_is_the_sample(read_trajectories(save(book, "a.xlsx"), **RATE))
    packed = gzip.compress(lines("{f} {i} {x} {y}").encode())
    assert_is_the_sample(read_trajectories(save(packed, "a.txt.gz"), **RATE))


def test_it_reports_what_it_read_and_what_it_had_to_tell(save):
    walks = read_trajectories(save(lines("{i} {f} {x} {y}")), **RATE)
    assert walks.ids == (2, 10)
    assert str(walks) == (
        "2 walkers over 1.6 s, x 0.0 to 6.0 m, y 1.0 to 4.5 m, median speed 1.250 m/s; "
        "read as id, frame, x, y; lengths taken as metres"
    )


def test_a_walker_that_leaves_and_returns_is_absent_meanwhile(save):
    times = [0, 1, 2, 3, 5, 6, 7, 8, 9, 40, 41]
    with pytest.warns(UserWarning, match="crowd is gone"):
        walks = read_trajectories(save("id,t,x,y\n" + "".join(f"1,{t},{t},0\n" for t in times)))
    np.testing.assert_array_equal(walks.positions_m([4, 9, 20, 40])[:, 0, 0], [4, 9, np.nan, 40])


NS2 = """\
# two nodes
$node_(1) set X_ 9.0
$node_(1) set Y_ 9.0
$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$node_(0) set Z_ 0.0
$god_ set-dist 0 1 1
$ns_ at 12.0 "$node_(0) setdest 3.0 0.0 2.0"
$ns_ at 2.0 "$node_(0) setdest 30.0 40.0 0.5"
# $ns_ at 5.0 "$node_(0) setdest 0.0 0.0 1.0"
$ns_ at 15.0 "$node_(1) set X_ 8.0"
"""


def test_ns2_nodes_wait_turn_in_mid_leg_and_jump(save):
    positions = read_trajectories(save(NS2, "a.tcl")).positions_m([1, 7, 12, 13, 14.5, 15])
    np.testing.assert_allclose(positions[:, 0], [[0, 0], [1.5, 2], [3, 4], [3, 2], [3, 0], [3, 0]])
    np.testing.assert_allclose(positions[:, 1], [[9, 9]] * 5 + [[8, 9]])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("0 0 0 10 10 0 20 10 10\n0 5 5 20 5 25\n", "a.movements"),
        ("#3D\n0 0 0 1 10 10 0 1 20 10 10 1\n0 5 5 1 20 5 25 1\n", "a.movements"),
        ("0 0 0 10 10 0 20 10 10\n0 5 5 20 5 25\n0 1 1\n", "a.txt"),
    ],
)
def test_bonnmotion_has_a_line_for_each_walker(save, text, name):
    positions = read_trajectories(save(text, name)).positions_m([5, 15], walkers=[0, 1])
    np.testing.assert_allclose(positions, [[[5, 0], [5, 10]], [[10, 5], [5, 20]]])


HEAD = "id,frame,x,y\n"
BODY = lines("{i} {f} {x} {y}", ",")
DATED = "id,date,time,x,y\n" + lines("{i} 01.05.2024 9:00:0{t}PM {x} {y}", ",")
GRID = "".join(f"{a} {b} {a} {b}\n" for a in range(3) for b in range(3))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (lines("{f} {i} {x} {y}"), {}, "give frame_rate_hz"),
        (lines("{f} {i} {X} {Y}"), RATE, "125 m/s; give length_unit"),
        (lines("{i} {f} {x} {y} 1.8"), RATE, "5 columns are; give columns"),
        (lines("{f} {i} {x} {y} 1 1 1 1"), RATE, "8 columns are; give columns"),
        (lines("{t} {i} {x} {y}"), {}, "give columns"),
        (GRID, RATE, "give columns"),
        ("# id frame x y z\n" + lines("{i} {f} {x} {y}"), RATE, "Line 1 names columns"),
        ("# framerate: 16\n" + HEAD + BODY, RATE, "header says 16"),
        ("id,frame,x (cm),y (cm)\n" + BODY, RATE | {"length_unit": "m"}, "header says 'cm'"),
        ("id,frame,x (cm),y (m)\n" + BODY, RATE, "as cm and as m"),
        ("id,frame,x (px),y (px)\n" + BODY, RATE, "not a known unit of length"),
        ("id,frame,lat,lon\n" + BODY, RATE, "project them"),
        ("id,frame,a,b\n" + BODY, RATE, "named as the x"),
        ("id,frame,x,y,pos_x\n" + lines("{i} {f} {x} {y} 1", ","), RATE, "may each be the x"),
        ("id,frame,x,y,z\n" + lines("{i} {f} {x} 1.7 {y}", ","), RATE, "y may be the height"),
        ("id,time,x,y\n" + lines("{i} {ms} {x} {y}", ","), {}, "give time_unit"),
        ("id,time (ticks),x,y\n" + BODY, {}, "give time_unit"),
        ("id,time,x,y\n" + BODY, RATE, "holds times"),
        ("who,frame,x,y\n" + BODY, RATE, "Line 3 and line 4.*column of ids"),
        (HEAD + BODY, RATE | {"columns": "frame,id,x,y"}, "against the header"),
        (HEAD + BODY, RATE | {"columns": "id,frame,x"}, "table has 4"),
        (HEAD + BODY, RATE | {"columns": "id,fraem,x,y"}, "Did you mean 'frame'"),
        (HEAD + BODY, {"frame_rate_hz": 0}, "frame_rate_hz is 0"),
        (HEAD + BODY + "2,0,5,5\n", RATE, "Line 2 and line 10.*two places"),
        (HEAD + BODY + "2,50,?,?\n", RATE, "Line 10.*not a number"),
        (HEAD + BODY + ",50,1,1\n", RATE, "Line 10.*walker's id"),
        (HEAD + BODY + "Total,160,27,19\n", RATE, "Line 10.*remove totals"),
        (HEAD + "2,x,y,z\n" + BODY, RATE, "Line 2"),
        (HEAD, RATE, "no row of numbers"),
        (NS2, RATE, "leave out frame_rate_hz"),
        (NS2 + '$ns_ at 1 "$node_(0) setdest 1 2"', {}, "Line 12"),
        (NS2 + '$ns_ at 1 "$node_(7) setdest 1 2 3"', {}, "Node 7 has no starting place"),
        ("0 0 0 9 1 1 5 2 2\n0 1 1 2 2 2\n0 1 1\n", {}, "Line 1.*rising times"),
        ('<?xml version="1.0"?>\n<fcd-export>\n<timestep time="0"/>', {}, "SUMO.*traceExporter"),
        ('{"scene": {"id": 0}}\n{"track": {"f": 1, "p": 1, "x": 0}}', {}, "TrajNet.*CSV"),
        ("SQLite format 3\0" + "\0" * 99, {}, "SQLite.*CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isprintable() else "",
)
def test_asks_for_what_it_could_misread(save, text, options, message):
    with pytest.raises(ValueError, match=message) as error:
        read_trajectories(save(text), **options)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "rate", "message"),
    [
        (HEAD + BODY, 250, r"table\.csv.*12\.5 m/s, is too fast"),
        (HEAD + BODY + "2,40,,\n2,50,NaN,NaN\n", 25, "2 of its rows have no position"),
        (HEAD + BODY, 2.5, "0.125 m/s, is too slow"),
        (HEAD + BODY + "2,40,30,30\n", 25, "1 of its steps.*share an id"),
        ("id,frame,x,y,type\n" + lines("{i} {f} {x} {y} k{i}", ","), 25, "has k10, k2"),
    ],
    ids=range(5),
)
def test_warns_of_what_people_cannot_do(save, text, rate, message):
    with pytest.warns(UserWarning, match=message):
        read_trajectories(save(text), frame_rate_hz=rate)


def test_the_size_limit_holds_for_what_is_unpacked(save, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="when unpacked"):
        read_trajectories(save(gzip.compress(BODY.encode() * 100)))


def test_it_is_a_value(save):
    walks = read_trajectories(save(HEAD + BODY), **RATE)
    others = [read_trajectories(save(lines("{f} {i} {x} {y}")), **RATE), copy.deepcopy(walks)]
    for other in *others, pickle.loads(pickle.dumps(walks)):
        assert (other, hash(other)) == (walks, hash(walks))
        with pytest.raises(ValueError, match="read-only"):
            other.points_m[0] = 1
    assert walks != read_trajectories(save(HEAD + BODY), frame_rate_hz=24)
    with pytest.raises(ValueError, match="goes backwards"):
        Trajectories(ids=[1], sample_counts=[2], times_s=[1, 0], points_m=[[0, 0], [1, 1]])


@given(seed=st.integers(0, 2**32), id_first=st.booleans(), stride=st.sampled_from([1, 6, 10]))
def test_the_order_of_id_and_frame_is_right_or_asked_for(save, seed, id_first, stride):
    random = np.random.default_rng(seed)
    rows, starts = [], random.uniform(0, 8, (random.integers(1, 6), 2))
    for walker, start in enumerate(starts):
        heading = np.exp(1j * random.uniform(0, 7))
        for step in range(random.integers(3, 9)):
            place = complex(*start) + heading * step * stride / 25
            pair = [walker, step * stride][:: 1 if id_first else -1]
            rows.append(f"{pair[0]} {pair[1]} {place.real:.6f} {place.imag:.6f}\n")
    try:
        walks = read_trajectories(save("".join(rows)), **RATE)
    except ValueError as error:
        assert "give columns" in str(error)
    else:
        np.testing.assert_allclose(walks.positions_m(0), starts, atol=1e-6)


@given(data=st.data())
def test_every_dialect_gives_the_same_walks(save, as_people_save, data):
    content = data.draw(as_people_save(["ID", "Frame", "x (m)", "y (m)"], SAMPLES, ",;\t "))
    assert_is_the_sample(read_trajectories(save(content), **RATE))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("sample", ["#fps: 25\n" + HEAD + BODY, NS2, DATED], ids=range(3))
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_in_one_line(save, damaged, sample, data):
    try:
        assert len(read_trajectories(save(data.draw(damaged(sample.encode()))))) >= 1
    except ValueError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("name", "rate", "walkers", "duration_s", "speed_m_s"),
    [
        ("crowds_zara02.txt", 25, 379, 416.8, 0.867),
        ("zara01_obsmat.txt", 25, 148, 360.4, 1.186),
        ("citr_5v5_01.csv", 29.97, 10, 6.07, 1.429),
        ("traj_UNI_CORR_500_01.txt", None, 148, 75.52, 1.448),
        ("bonnmotion.ns_movements", None, 1, 1000, 0.573),
        ("bonnmotion_scenario.movements", None, 100, 900, 0.565),
    ],
)
@pytest.mark.filterwarnings("error")
def test_reads_real_recordings(external_data, name, rate, walkers, duration_s, speed_m_s):
    walks = read_trajectories(external_data / "trajectories" / name, frame_rate_hz=rate)
    assert len(walks) == walkers
    assert walks.duration_s == pytest.approx(duration_s, abs=0.005)
    assert walks.median_speed_m_s == pytest.approx(speed_m_s, abs=0.0005)
