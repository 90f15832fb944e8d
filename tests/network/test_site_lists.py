"""Lists of positions as people keep them, and halls that make no sense."""

import pytest

from tera_gym.files import Trajectories, read_devices
from tera_gym.network.files import as_scenario

pytestmark = pytest.mark.filterwarnings("error")


def site(save, other, header="Name,Type,x (m),y (m)"):
    return save(f"{header}\na,AP,4,4\nb,{other},12,4\nc,sensor,1,2\nd,Camera 2,15,7\n")


@pytest.mark.parametrize(
    "kind",
    ["router", "gNB", "gNodeB", "WiFi AP", "AP (ceiling)", "ap_2", "AccessPoint", "Base-Station"],
)
def test_an_access_point_has_many_names(save, kind):
    scenario = as_scenario({"devices_file": site(save, kind)})
    assert (scenario.ap_positions_m, scenario.device_names) == (((4, 4), (12, 4)), ("c", "d"))


@pytest.mark.parametrize("kind", ["hub", "AP client", "laptop bag AP", "map"])
def test_a_type_in_doubt_is_named_and_can_be_chosen(save, kind):
    path = site(save, kind)
    with pytest.warns(UserWarning, match=f"type 'AP', and not those of '{kind}'.*point_types"):
        assert as_scenario({"devices_file": path}).n_aps == 1
    for types, aps in ("ap", 1), (f"AP, {kind}", 2), (["AP", kind], 2):
        scenario = as_scenario({"devices_file": {"path": path, "access_point_types": types}})
        assert (scenario.n_aps, scenario.devices) == (aps, 4 - aps)
    assert read_devices(path, access_point_types=kind).names == ("a", "c", "d")
    with pytest.raises(ValueError, match=r"has 'relay'.*choose from 'AP', "):
        read_devices(path, access_point_types="relay")


def test_access_points_outside_a_column_of_types_are_not_devices_in_silence(save):
    path = save("Name,x,y\nAP1,4,4\nlobby,1,2\n")
    with pytest.warns(UserWarning, match="Line 2, column 1.*'AP1'.*column 'Type'"):
        assert as_scenario({"devices_file": path}).devices == 2
    assert as_scenario({"access_points_file": path}).n_aps == 2
    path = save("Type,x,y\nhub,4,4\nsensor,1,2\n")
    with pytest.warns(UserWarning, match="type 'hub' are read as devices"):
        as_scenario({"devices_file": path})
    assert as_scenario({"devices_file": {"path": path, "access_point_types": []}}).devices == 2
    assert len(read_devices(path, access_point=(0, 0))) == 2


@pytest.mark.parametrize(
    "text",
    [
        "name,type,x,y,z\na,AP,4,6,3\nb,sensor,7.5,3,1\n",
        "Positions in cm\nname,type,x,y,z\na,AP,400,600,300\nb,sensor,750,300,100\n",
        "name,type,x (mm),y (mm),Height (m)\na,AP,4000,6000,3\nb,sensor,7500,3000,1\n",
    ],
)
def test_plain_labels_are_metres_unless_the_file_says_otherwise(save, text):
    scenario = as_scenario({"devices_file": save(text)})
    assert (scenario.ap_positions_m, scenario.device_positions_m) == (((4, 6, 3),), ((7.5, 3, 1),))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n400,600\n1600,300\n", "in metres it spans 1200 × 300 m"),
        ("x,y\n8.5401,47.3701\n8.5403,47.3702\n", "in metres it spans 0.0002 × 0.0001 m"),
        ("x,y,z\n4,3,6\n7,1,12\n", "y may be the height"),
    ],
)
def test_a_site_without_sense_is_reported(save, text, message):
    with pytest.warns(UserWarning, match=message):
        read_devices(save(text), access_point=[0] * text.split()[0].count(",") + [0])


def walks_over(width_m, depth_m):
    points = [[0, 0], [8, 8], [width_m, depth_m], [width_m - 8, depth_m - 8]]
    return Trajectories(ids=(1, 2), sample_counts=[2, 2], times_s=[0, 40] * 2, points_m=points)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trajectories": walks_over(850, 700)}, r"850 × 700 m, a device is typically \d\d m"),
        (
            {"ap_positions_m": [[0, 0]], "device_positions_m": [[30, 40]]},
            "a device is typically 50",
        ),
        (
            {
                "ap_positions_m": [[100, 0]],
                "device_positions_m": [[101, 1]],
                "trajectories": walks_over(16, 8),
            },
            "a walker is typically 92 m",
        ),
    ],
)
def test_a_hall_out_of_its_access_points_reach_is_reported(keys, message):
    with pytest.warns(UserWarning, match=message + ".*hall_m"):
        as_scenario(keys)


def test_a_part_of_a_wide_recording_is_within_reach():
    keys = {"trajectories": walks_over(850, 700), "hall_m": [16, 8], "corner_m": [0, 0]}
    assert as_scenario(keys).n_aps == 2
    assert as_scenario({"trajectories": walks_over(64, 64)}).n_aps == 64


@pytest.mark.parametrize(
    "text",
    [
        "ID,x,y,Name\n1,1,2,a\n2,4,7,b\nTotal,5,9,\n",
        "x,y,Type\n1,2,AP\n4,7,sensor\n5,9,Total\n",
        "Name,x,y\na,1,2\nb,4,7\n,5,9\n",
    ],
)
def test_a_total_is_no_position(save, text):
    with pytest.raises(ValueError, match=r"Line 4 .*total"):
        as_scenario({"devices_file": save(text)})
