"""Recordings that can be read in more than one way, and those that no crowd could have walked."""

import contextlib
import datetime
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tera_gym.files import read_trajectories

pytestmark = pytest.mark.filterwarnings("error")

# For 40 s, three walkers go along x at 1 m/s, 3 m apart.
SAMPLES = [(walker, t) for t in range(41) for walker in (1, 2, 3)]


def table(header, form, samples=SAMPLES, **more):
    """`more` has functions of the walker and the time, for further fields of the form."""
    rows = [
        form.format(
            row=row, w=w, t=t, f=15 * t, x=t, y=3 * w, **{k: v(w, t) for k, v in more.items()}
        )
        for row, (w, t) in enumerate(samples)
    ]
    return "\n".join([header, *rows, ""])


def assert_is_the_crowd(walks):
    assert walks.duration_s == pytest.approx(40, abs=1e-4)
    positions = walks.positions_m(walks.span_s[0] + np.array([0.5, 19.5, 39.5]))
    expected = [[[x, y] for y in (3, 6, 9)] for x in (0.5, 19.5, 39.5)]
    np.testing.assert_allclose(positions, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("labels", "cells"),
    [
        *[(f"id,{name}", "{row},{w}") for name in ("person", "track", "person_id", "Subject")],
        ("participant,id", "P{w},{row}"),
        (",TrackID", "{row},{w}"),
        ("id,tag", "7,{w}"),  # the recording's id
        ("id,name", "{w},walker {w}"),
    ],
)
def test_the_id_is_the_column_that_tells_walkers_apart(save, labels, cells):
    text = table(f"{labels},t,x,y", cells + ",{t},{x},{y}")
    assert_is_the_crowd(read_trajectories(save(text)))


def test_other_ids_are_asked_for_or_named(save):
    with pytest.raises(ValueError, match="one of these: 1 id, 2 who"):
        read_trajectories(save(table("id,who,t,x,y", "{row},{w},{t},{x},{y}")))
    path = save(
        table("track_id,person,t,x,y", "{n},{w},{t},{x},{y}", n=lambda w, t: w + t // 21 * 3)
    )
    with pytest.warns(UserWarning, match="with 6 walkers.*has 3; give columns as 'id=1' or 'id=2'"):
        read_trajectories(path)
    assert_is_the_crowd(read_trajectories(path, columns="id=2"))
    alone = read_trajectories(save(table("id,t,x,y", "{row},{t},{x},{y}", SAMPLES[::3])))
    assert alone.sample_counts.tolist() == [41]


SPELLINGS = [
    *["%H:%M:%S", "%H:%M:%S.%f", "%H:%M:%S,%f", "%H:%M:%S:250", "%H:%M:%SZ", "%M:%S.0", "%M:%S"],
    *["%I:%M:%S %p", "%I:%M:%S", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f+02:00"],
    *["%Y%m%dT%H%M%S", "%Y-%m-%d %H:%M:%S UTC", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S"],
    *["%d/%m/%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S", "%B %d, %Y, %H:%M:%S"],
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    "start",
    ["2024-05-01 09:30:05", "2024-05-01 12:59:40", "2024-05-01 23:59:40", "2024-12-31 23:59:40"],
)
def test_times_of_day_run_on_past_the_hour_noon_and_midnight(save, spelling, start):
    def clock(_, t):
        moment = datetime.datetime.fromisoformat(start) + datetime.timedelta(seconds=t)
        return moment.strftime(spelling)

    by_walker = table("id;time;x;y", "{w};{clock};{x};{y}", sorted(SAMPLES), clock=clock)
    assert_is_the_crowd(read_trajectories(save(by_walker)))


@pytest.mark.parametrize(
    ("label", "time", "options"),
    [
        ("time of day", lambda t: f"8:00:{t:02}", {}),
        ("elapsed", lambda t: f"0 days 00:00:{t:02}.000000", {}),
        ("time", lambda t: f'"{datetime.timedelta(seconds=86380 + t)}"', {}),
        ("Date", lambda t: datetime.datetime(2024, 5, 1, 8, 0, t), {}),
        (
            "date,time",
            lambda t: f"01.05.2024,23:59:{20 + t}" if t < 40 else "02.05.2024,0:00:00",
            {},
        ),
        ("local_time,time", lambda t: f"noon,{t}", {}),
        ("unix_time", lambda t: 1714550400 + t, {}),
        ("ts_ms", lambda t: 1714550400000 + 1000 * t, {}),
        ("timestamp", lambda t: (1714550400 + t) * 10**9, {"time_unit": "ns"}),
        ("Time (min)", lambda t: t / 60, {}),
        ("time", lambda t: 45413.5 + t / 86400, {"time_unit": "d"}),
    ],
)
def test_other_columns_of_times(save, label, time, options):
    text = table(f"id,{label},x,y", "{w},{time},{x},{y}", time=lambda _, t: time(t))
    assert_is_the_crowd(read_trajectories(save(text), **options))


def test_two_fields_are_minutes_and_seconds_unless_hours_are_stated(save):
    rows = "1,10:00,0,0\n1,10:01,60,0\n"
    with pytest.raises(ValueError, match=r"60 m/s.*time_unit"):
        read_trajectories(save("id,time,x,y\n" + rows))
    assert read_trajectories(save("id,time,x,y\n" + rows), time_unit="h").duration_s == 60
    assert read_trajectories(save("id,time (hh:mm),x,y\n" + rows)).duration_s == 60


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (lambda t: 45413.5 + t / 86400, "time_unit 'd' for 1 m/s"),
        (lambda t: 1000 * t, "time_unit 'ms' for 1 m/s"),
        (lambda t: f"8:00:{t:02} {'CET' if t else 'CEST'}", "Line 5.*write all times alike"),
        (lambda t: f"8:00:{t:02}:12", "write all times alike"),
        (lambda t: f"{31 + t // 40}.05.2024 8:00:{t:02}", "Line 122.*give it a date"),
        (lambda t: "01.05.2024 8:00", "times fine enough"),
    ],
)
def test_times_in_doubt_are_refused(save, time, message):
    with pytest.raises(ValueError, match=message):
        read_trajectories(save(table("id,time,x,y", "{w},{s},{x},{y}", s=lambda _, t: time(t))))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("id,frame,time (s),x,y", "{w},{f},{t},{x},{y}"),
        ("id,frame,timestamp,x,y", "{w},{f},{t}000,{x},{y}"),
        ("id,frame,time,x,y", "{w},{f},12:00:{t:02},{x},{y}"),
        ("id,frame,fps,x,y", "{w},{f},15,{x},{y}"),
        *[
            (f"# {remark}\nid,frame,x,y", "{w},{f},{x},{y}")
            for remark in ("frame-rate = 15 Hz", "filmed at 15 frames/s", "a frame rate of 15")
        ],
    ],
)
def test_a_frame_rate_must_agree_with_the_file(save, header, form):
    path = save(table(header, form))
    assert_is_the_crowd(read_trajectories(path, frame_rate_hz=15))
    with pytest.raises(ValueError, match=r"rate.* is 25.*, but .* 15"):
        read_trajectories(path, frame_rate_hz=25)


def test_either_side_of_a_disagreement_can_be_chosen(save):
    path = save(table("# fps: 25\nid,frame,time (s),x,y", "{w},{f},{t},{x},{y}"))
    with pytest.raises(ValueError, match="'time=3', or else as 'frame=2'"):
        read_trajectories(path)
    assert read_trajectories(path, columns="time=3").duration_s == 40
    assert read_trajectories(path, columns="frame=2").duration_s == 24
    path = save(table("# sampled at 15 Hz\nid,frame,x,y", "{w},{f},{x},{y}"))
    with pytest.warns(UserWarning, match="speaks of a rate of 15"):
        read_trajectories(path, frame_rate_hz=25)


def test_a_height_in_y_is_not_taken_for_the_floor(save):
    height = {"h": lambda w, t: 1.5 + w / 10 + 0.03 * math.sin(t)}
    path = save(table("id,t,pos_x,pos_y,pos_z", "{w},{t},{x},{h},{y}", **height))
    for columns in None, "id=1":
        with pytest.raises(ValueError, match="'y=5' for a floor of x and z, or 'y=4'"):
            read_trajectories(path, columns=columns)
    assert_is_the_crowd(read_trajectories(path, columns="y=5"))
    with pytest.warns(UserWarning, match="only 0.26 m wide in y"):
        read_trajectories(path, columns="y=4")
    in_cm = table("id,t,x (m),y (m),z (cm)", "{w},{t},{x},{y},1{w}0")
    assert_is_the_crowd(read_trajectories(save(in_cm)))
    assert_is_the_crowd(read_trajectories(save(table("id;t;x;y;z", "{w};{t};{x}.0;{y}.0;1.760"))))


@pytest.mark.parametrize(("separator", "lost"), [("\t", "NaN"), (" ", "NA"), (",", "")])
@pytest.mark.parametrize("row", [0, 50])
def test_a_lost_sample_needs_no_header(save, separator, lost, row):
    rows = table("", "{f} {w} {x} {y}").replace(" ", separator).splitlines()[1:]
    rows.insert(row, separator.join(["7", "2", lost, lost]))
    with pytest.warns(UserWarning, match="1 of its rows have no position"):
        assert_is_the_crowd(read_trajectories(save("\n".join(rows)), frame_rate_hz=15))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"who": lambda w, t: w if t < 30 else 10 * t + w}, "33 of its walkers have one sample"),
        ({"east": lambda w, t: w}, "Nobody in it moves"),
        ({"east": lambda w, t: min(t, 30)}, "stands still from 32 s to 40 s.*duration_s"),
        ({"time": lambda w, t: t if t < 40 else 400 + w}, "crowd is gone"),
        ({"time": lambda w, t: t + t // 11 * 6}, "Nobody is there in 36%"),
    ],
)
def test_a_crowd_without_sense_is_reported_with_what_was_read(save, fields, message):
    usual = {"who": lambda w, t: w, "time": lambda w, t: t, "east": lambda w, t: t}
    with pytest.warns(UserWarning, match=message + r".*It was read as \d+ walkers over"):
        read_trajectories(save(table("id,t,x,y", "{who},{time},{east},{y}", **usual | fields)))


def test_duration_keeps_the_beginning(save):
    path = save("id,t,x,y\n1,10,0,0\n1,50,40,0\n2,10,0,5\n2,20,9,5\n3,45,1,1\n3,50,2,2\n")
    walks = read_trajectories(path, duration_s=30)
    assert (walks.ids, walks.span_s) == ((1, 2), (10, 40))
    np.testing.assert_array_equal(walks.positions_m(40), [[30, 0], [np.nan, np.nan]])


def random_waypoints(seed, pause_s, by_setdest):
    """An ns-2 file of a run of 300 s, whose node 0 sets out very slowly after 150 s."""
    rng, lines = np.random.default_rng(seed), []
    for node in range(10):
        time, here = 0.0, rng.uniform(0, 40, 2)
        lines += [f"$node_({node}) set X_ {here[0]}", f"$node_({node}) set Y_ {here[1]}"]
        while time < 300:
            there = rng.uniform(0, 40, 2)
            speed = 0.004 if node == 0 and time > 150 else rng.uniform(0.8, 1.5)
            arrival = time + math.dist(here, there) / speed
            if arrival > 300 and not by_setdest:
                there = here + (there - here) * (300 - time) / (arrival - time)
            order = f'$ns_ at {{}} "$node_({node}) setdest {there[0]} {there[1]} {{}}"'
            lines.append(order.format(time, speed))
            if pause_s and arrival < 300:
                lines.append(("" if by_setdest else "# ") + order.format(arrival, 0))
            time, here = arrival + pause_s, there
    return "\n".join(lines)


@given(seed=st.integers(0, 2**32), pause_s=st.sampled_from([0, 5]), by_setdest=st.booleans())
def test_an_ns2_run_ends_as_its_generator_ended_it(save, seed, pause_s, by_setdest):
    path = save(random_waypoints(seed, pause_s, by_setdest), "run.tcl")
    doubt = pytest.warns(UserWarning, match=r"like setdest's.*last arrival.*duration_s")
    with doubt if by_setdest else contextlib.nullcontext():
        walks = read_trajectories(path)
    exact = read_trajectories(path, duration_s=300)
    assert walks.duration_s == pytest.approx(300, abs=25 if by_setdest else 1e-6)
    assert exact.duration_s == 300
    np.testing.assert_allclose(walks.positions_m(275), exact.positions_m(275))


def test_setdests_header_tells_where_no_node_has_arrived_yet(save):
    node = "$node_({0}) set X_ 0\n$node_({0}) set Y_ {0}\n"
    node += '$ns_ at 0 "$node_({0}) setdest 30 {0} {1}"'
    text = f"{node.format(0, 1)}\n{node.format(1, 0.75)}"
    assert read_trajectories(save(text)).duration_s == 40
    header = "# nodes: 2, pause: 0.00, max speed: 1.50, max x: 40.00, max y: 40.00\n"
    walks = read_trajectories(save(header + text))
    assert walks.duration_s == 30
    assert "the last arrival is at 40 s" in str(walks)


def test_a_bonnmotion_node_stays_after_its_last_waypoint(save):
    walks = read_trajectories(save("0 0 0 20 20 0\n0 5 5 8 5 13\n0 1 1\n", "a.movements"))
    np.testing.assert_allclose(walks.positions_m(19), [[19, 0], [5, 13], [1, 1]])
    assert walks.median_speed_m_s == 1
